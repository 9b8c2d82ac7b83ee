"""GNSS fixes."""

import math
from collections.abc import Iterator

import numpy as np

from synloc_ros.core.geodesy import Datum
from synloc_ros.core.geometry import Vector, as_vector
from synloc_ros.core.measurements import Fix
from synloc_ros.estimation.belief import VEHICLE, Belief
from synloc_ros.estimation.mixture import POSITION, YAW
from synloc_ros.estimation.models.sight import add_term
from synloc_ros.estimation.update import Row

GUESSED_SIGMA = 3.0
PERSISTENT_SHARE = 0.8
PERSISTS = 60.0
REFLECTED = 10.0


def fix_in_map(fix: Fix, datum: Datum, near: Vector) -> Vector:
    """A fix with no altitude takes that of the point `near`."""
    altitude = datum.to_geodetic(near)[2] if fix.altitude is None else fix.altitude
    return datum.to_map(fix.latitude, fix.longitude, altitude)


def fix_rows(belief: Belief, datum: Datum, fix: Fix) -> Iterator[Row]:
    """fix = antenna + R(yaw) lever + an error that mostly persists for a minute, per map axis."""
    settings = belief.settings
    place = fix_in_map(fix, datum, as_vector(belief.mixture.mean[belief.mixture.best, POSITION]))
    lever = np.subtract(settings.gnss_offset, settings.antenna_offset).tolist()
    sigma = fix.sigma or GUESSED_SIGMA
    sigmas = [sigma, sigma]
    if fix.altitude is not None and settings.height is None:
        sigmas.append(fix.altitude_sigma or 2 * sigma)

    for axis, sigma in enumerate(sigmas):
        name, mixture = "xyz"[axis], belief.mixture
        row = Row(f"fix {name}", place[axis] - mixture[name], 0.0, {name: 1.0})
        if axis == 2:
            row.residual = row.residual - lever[2]
        elif YAW in mixture.index:
            turned = complex(*lever[:2]) * mixture.maths.phasor(mixture[YAW] - axis * math.pi / 2)
            row.residual, row.slopes[YAW] = row.residual - turned.real, -turned.imag
        else:
            sigma = math.hypot(sigma, math.hypot(*lever[:2]))
        row.variance, row.blocked_width = (1 - PERSISTENT_SHARE) * sigma**2, REFLECTED
        error = belief.drift(VEHICLE, f"gnss_error_{name}", 1.0, PERSISTS)
        add_term(belief, row, error, math.sqrt(PERSISTENT_SHARE) * sigma)
        yield row
