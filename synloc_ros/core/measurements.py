"""What radios and vehicle sensors report.

SI units and radians; instants and delays are integer picoseconds. A sigma is one standard
deviation, and None where the source does not know it.
"""

from dataclasses import dataclass

from synloc_ros.core.geometry import Array, Vector


@dataclass(frozen=True, slots=True)
class Range:
    """The 3-D distance to an anchor, as a radio reports it."""

    anchor: str
    range: float
    sigma: float | None = None


@dataclass(frozen=True, slots=True)
class Angle:
    """The direction to the vehicle in the anchor's frame, on arrival or departure."""

    anchor: str
    azimuth: float
    elevation: float | None = None
    azimuth_sigma: float | None = None
    elevation_sigma: float | None = None


@dataclass(frozen=True, slots=True)
class Downlink:
    """The vehicle's receive stamp minus the anchor's send stamp. `sigma` is in seconds."""

    anchor: str
    delay: int
    sigma: float | None = None


@dataclass(frozen=True, slots=True)
class Uplink:
    """The anchor's receive stamp minus the vehicle's send stamp. `sigma` is in seconds."""

    anchor: str
    delay: int
    sigma: float | None = None


@dataclass(frozen=True, slots=True)
class Doppler:
    """A downlink carrier's offset in Hz, as the vehicle sees it: motion and oscillator together."""

    anchor: str
    shift: float
    carrier: float
    sigma: float | None = None


@dataclass(frozen=True, slots=True)
class Exchange:
    """Two-way stamps, each on its owner's clock.

    The initiator sends at t1 and t3, which the other side receives at t2 and t4. The other side
    sends at t5, which the initiator receives at t6. `sigma` is one message's jitter in seconds.
    """

    anchor: str
    t1: int
    t2: int
    t5: int
    t6: int
    t3: int | None = None
    t4: int | None = None
    sigma: float | None = None
    vehicle_initiates: bool = False


@dataclass(frozen=True, slots=True)
class LinkVerdict:
    """The probability that the direct path is blocked, judged at even prior odds.

    `power_db` is the received power on any scale that stays fixed.
    """

    anchor: str
    p_nlos: float
    power_db: float | None = None


@dataclass(frozen=True, slots=True)
class Wheels:
    """Forward speed (negative in reverse) and yaw rate of base_link."""

    speed: float
    yaw_rate: float | None = None
    speed_sigma: float | None = None
    yaw_rate_sigma: float | None = None


@dataclass(frozen=True, slots=True)
class Imu:
    """Specific force (+g on z at rest) and angular rate, in the IMU's own axes."""

    acceleration: Vector | None
    angular_rate: Vector | None
    acceleration_sigma: float | None = None
    angular_rate_sigma: float | None = None


@dataclass(frozen=True, slots=True)
class Fix:
    """A GNSS fix on WGS 84: degrees, and metres above the ellipsoid. Sigmas are per axis."""

    latitude: float
    longitude: float
    altitude: float | None = None
    sigma: float | None = None
    altitude_sigma: float | None = None


@dataclass(frozen=True, slots=True, eq=False)
class IqBurst:
    """Baseband samples [antenna panels, samples]. `start` is the first, on the vehicle's clock."""

    samples: Array
    start: int
    sample_rate: float
    carrier: float


@dataclass(frozen=True, slots=True, eq=False)
class Channel:
    """An anchor array's frequency response [elements, subcarriers] to the vehicle.

    A path from unit direction u with delay tau adds a exp(+j 2 pi p.u / lambda) exp(-j 2 pi f tau),
    for element positions p [elements, 3] and offsets f from the carrier.
    """

    anchor: str
    response: Array
    frequencies: Array
    carrier: float
    elements: Array


@dataclass(frozen=True, slots=True)
class BeamReport:
    """Amplitude gains of a station's beams at the vehicle, on any common scale.

    `strongest` says that the beams left out are weaker than these.
    """

    anchor: str
    beams: tuple[str, ...]
    gains: tuple[float, ...]
    sigma: float | None = None
    strongest: bool = True


@dataclass(frozen=True, slots=True, eq=False)
class Pilots:
    """A head's uplink channel [ports, pilots] on pilots `spacing` Hz apart, lowest first.

    `window` is the head's stamp of its FFT window minus the vehicle's send stamp. A path that
    arrives tau after the window adds exp(-j 2 pi f tau), and `window_sigma` is tau's spread in s.
    """

    anchor: str
    response: Array
    spacing: float
    window: int
    window_sigma: float


Radio = Range | Angle | Downlink | Uplink | Doppler | Exchange | LinkVerdict
Sensor = Wheels | Imu | Fix
Signal = IqBurst | Channel | BeamReport | Pilots
Measurement = Radio | Sensor | Signal


@dataclass(frozen=True, slots=True)
class Epoch:
    """Everything measured of one vehicle at one instant on the logger's clock."""

    time: int
    measurements: tuple[Measurement, ...]
    vehicle: str = "vehicle"


def kind_of(measurement: Measurement) -> str:
    """The name under which a measurement is counted."""
    return type(measurement).__name__.lower()
