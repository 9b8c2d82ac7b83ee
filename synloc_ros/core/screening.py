"""The one check of measurement values, made where they enter a filter."""

import math

from synloc_ros.core.errors import BadMeasurementError
from synloc_ros.core.exchange import check_causal
from synloc_ros.core.measurements import (
    Angle,
    Doppler,
    Downlink,
    Exchange,
    Fix,
    Imu,
    LinkVerdict,
    Measurement,
    Range,
    Uplink,
    Wheels,
)

_SIGMA = (1e-15, 1e6)
_TIME_SIGMA = (1e-15, 1e-2)

# Far outside real use, yet small enough that no square overflows.
LIMITS: dict[type, dict[str, tuple[float, float]]] = {
    Range: {"range": (-10.0, 1e5), "sigma": _SIGMA},
    Angle: {
        "azimuth": (-6.3, 6.3),
        "elevation": (-1.571, 1.571),
        "azimuth_sigma": _SIGMA,
        "elevation_sigma": _SIGMA,
    },
    Downlink: {"sigma": _TIME_SIGMA},
    Uplink: {"sigma": _TIME_SIGMA},
    Doppler: {"shift": (-1e8, 1e8), "carrier": (1e6, 1e12), "sigma": _SIGMA},
    Exchange: {"sigma": _TIME_SIGMA},
    LinkVerdict: {"p_nlos": (0.0, 1.0), "power_db": (-400.0, 400.0)},
    Wheels: {
        "speed": (-200.0, 200.0),
        "yaw_rate": (-35.0, 35.0),
        "speed_sigma": _SIGMA,
        "yaw_rate_sigma": _SIGMA,
    },
    Imu: {
        "acceleration": (-200.0, 200.0),
        "angular_rate": (-35.0, 35.0),
        "acceleration_sigma": _SIGMA,
        "angular_rate_sigma": _SIGMA,
    },
    Fix: {
        "latitude": (-90.0, 90.0),
        "longitude": (-180.0, 360.0),
        "altitude": (-1e4, 1e5),
        "sigma": _SIGMA,
        "altitude_sigma": _SIGMA,
    },
}


def screen(measurement: Measurement) -> None:
    """Raise BadMeasurementError, naming the field, if a value cannot be real."""
    for name, (low, high) in LIMITS.get(type(measurement), {}).items():
        field = getattr(measurement, name)
        if field is None or (type(field) is float and low <= field <= high):
            continue
        for value in field if isinstance(field, tuple) else (field,):
            if not low <= value <= high:
                cause = "out of range" if math.isfinite(value) else "not finite"
                raise BadMeasurementError(f"{name} {cause}")
    if isinstance(measurement, Exchange):
        check_causal(measurement)
