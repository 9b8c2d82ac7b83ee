"""The IMU of a ground vehicle: yaw rate, and specific force forward and sideways.

Roll and pitch are not states. The gravity that they leak is a drifting error of each axis.
"""

from collections.abc import Iterator
from functools import lru_cache

from synloc_ros.core.errors import BadMeasurementError
from synloc_ros.core.geometry import GRAVITY, Vector, rotation
from synloc_ros.core.measurements import Imu
from synloc_ros.core.time import to_seconds
from synloc_ros.estimation.belief import VEHICLE, Belief, Drift
from synloc_ros.estimation.each import turned
from synloc_ros.estimation.mixture import YAW
from synloc_ros.estimation.models.manoeuvres import FASTEST_TURN_CHANGE, allow_step, is_live
from synloc_ros.estimation.models.sight import add_term, set_noise
from synloc_ros.estimation.models.wheels import BIAS_TIME
from synloc_ros.estimation.motion import (
    ACCELERATION,
    SPEED,
    YAW_ACCELERATION,
    YAW_RATE,
)
from synloc_ros.estimation.settings import FilterSettings
from synloc_ros.estimation.update import Row

GUESSED_RATE_SIGMA, GUESSED_FORCE_SIGMA = 0.005, 0.1
GYRO_SCALE_SIGMA = 0.005
FASTEST_JERK = 1e3


@lru_cache(maxsize=8)
def _mounting(orientation: Vector) -> list[list[float]]:
    return rotation(*orientation).tolist()


def check_upright(measured: Imu, settings: FilterSettings) -> None:
    """Refuse an IMU that, as mounted, sees gravity anywhere but down: its yaw rate is not ours."""
    if measured.acceleration is not None:
        x, y, z = turned(_mounting(settings.imu_orientation), *measured.acceleration)
        if z < -0.5 * GRAVITY or (z < 0.3 * GRAVITY and x * x + y * y > (0.8 * GRAVITY) ** 2):
            raise BadMeasurementError("gravity is not down; give the IMU's mounting")


def imu_rows(belief: Belief, measured: Imu) -> Iterator[Row]:
    """At offset l: f_x = a - w^2 l_x - w' l_y and f_y = v w - w^2 l_y + w' l_x, plus errors."""
    settings = belief.settings
    mounting, (lx, ly, _) = _mounting(settings.imu_orientation), settings.imu_offset
    if measured.angular_rate is not None:
        rate = turned(mounting, *measured.angular_rate)[2]
        if is_live(belief, "gyro"):
            scale = belief.drift(VEHICLE, "gyro_scale", GYRO_SCALE_SIGMA)
            angle = belief.mixture[YAW_RATE] * to_seconds(belief.time - belief.times["gyro"])
            belief.mixture.shift([(YAW, scale, angle)])
        bias = belief.drift(VEHICLE, "gyro_bias_rad_s", settings.gyro_bias_sigma, BIAS_TIME)
        row = Row("gyro", rate - belief.mixture[YAW_RATE], 0.0, {YAW_RATE: 1.0})
        add_term(belief, row, bias, 1.0)
        set_noise(belief, row, measured.angular_rate_sigma, GUESSED_RATE_SIGMA)
        yield allow_step(belief, row, YAW_RATE, FASTEST_TURN_CHANGE)
    if measured.acceleration is None:
        return

    force = turned(mounting, *measured.acceleration)
    rate = belief.mixture[YAW_RATE]
    row = Row("forward force", force[0] + rate * rate * lx, 0.0, {YAW_RATE: -2 * rate * lx})
    add_term(belief, row, ACCELERATION, 1.0)
    add_term(belief, row, YAW_ACCELERATION, -ly)
    yield allow_step(belief, _with_errors(belief, row, measured, "x"), ACCELERATION, FASTEST_JERK)

    rate, speed = belief.mixture[YAW_RATE], belief.mixture[SPEED]
    residual = force[1] - speed * rate + rate * rate * ly
    row = Row("lateral force", residual, 0.0, {SPEED: rate, YAW_RATE: speed - 2 * rate * ly})
    row.curvature = (0.2 * speed * rate) ** 2  # body roll and cant grow with the turn
    add_term(belief, row, YAW_ACCELERATION, lx)
    yield _with_errors(belief, row, measured, "y")


def _with_errors(belief: Belief, row: Row, measured: Imu, axis: str) -> Row:
    settings = belief.settings
    bias = Drift(settings.accelerometer_bias_sigma, BIAS_TIME)
    tilt = Drift(GRAVITY * settings.grade, metres=max(20 * settings.turn_radius, 50.0))
    add_term(belief, row, belief.drift(VEHICLE, f"accelerometer_bias_{axis}_m_s2", *bias), 1.0)
    add_term(belief, row, belief.drift(VEHICLE, f"tilt_{axis}_m_s2", *tilt), 1.0)
    return set_noise(belief, row, measured.acceleration_sigma, GUESSED_FORCE_SIGMA)
