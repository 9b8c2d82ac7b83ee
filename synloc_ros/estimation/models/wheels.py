"""Wheel odometry.

A reading is taken as the mean since the last one, as encoders give it: that integrates without
error. Other drivers report an instant, or report late. A learnt latency L covers them all: the
true distance over an interval is larger by L times the change in the reading (L = -dt / 2 for
instants). Scale and latency stay out of the rows unless an IMU measures the same motion;
otherwise the filter would bend them to make the readings look as smooth as its motion model.
"""

from collections.abc import Hashable, Iterator

from synloc_ros.core.measurements import Wheels
from synloc_ros.core.time import SECOND, to_seconds
from synloc_ros.estimation.belief import VEHICLE, Belief
from synloc_ros.estimation.each import Each
from synloc_ros.estimation.mixture import YAW
from synloc_ros.estimation.models.manoeuvres import FASTEST_TURN_CHANGE, allow_step, is_live
from synloc_ros.estimation.models.sight import add_term, set_noise
from synloc_ros.estimation.motion import (
    ACCELERATION,
    DRIVEN,
    SPEED,
    TURNED,
    YAW_ACCELERATION,
    YAW_RATE,
)
from synloc_ros.estimation.update import Row

GUESSED_SPEED_SIGMA, GUESSED_RATE_SIGMA = 0.05, 0.01
SLIP = 1.0  # m/s, the typical error of a slipping or sliding wheel
BIAS_TIME = 5e4
LATENCY_SIGMA = 0.05
SHORTEST_INTERVAL, LONGEST_INTERVAL = 1e-4, 0.6
STANDSTILL_AFTER = SECOND // 2
_ZERO_SINCE = "wheels zero since"


def speed_rows(belief: Belief, measured: Wheels) -> list[Row]:
    row = _mean_row(belief, "wheel speed", measured.speed, SPEED, DRIVEN)
    row.blocked_width = SLIP
    if _stands(belief, measured):
        row.variance = 1e-6
    else:
        set_noise(belief, row, measured.speed_sigma, GUESSED_SPEED_SIGMA)
    if is_live(belief, "forward force"):
        # A step that the accelerometer did not feel is a slipping wheel.
        add_term(belief, row, _latency(belief), -belief.mixture[ACCELERATION])
        return [row]
    return [allow_step(belief, row, SPEED, belief.settings.hardest_braking)]


def turn_rows(belief: Belief, measured: Wheels) -> Iterator[Row]:
    """The yaw rate, with its bias. A steered vehicle at rest cannot turn at all."""
    if measured.speed == 0:
        belief.times.setdefault(_ZERO_SINCE, belief.time)
    else:
        belief.times.pop(_ZERO_SINCE, None)
    if measured.yaw_rate is not None:
        row = _mean_row(belief, "wheel yaw rate", measured.yaw_rate, YAW_RATE, TURNED)
        drift = belief.settings.gyro_bias_sigma, BIAS_TIME
        add_term(belief, row, belief.drift(VEHICLE, "wheel_yaw_rate_bias_rad_s", *drift), 1.0)
        set_noise(belief, row, measured.yaw_rate_sigma, GUESSED_RATE_SIGMA)
        if is_live(belief, "gyro"):
            add_term(belief, row, _turn_scale(belief), -belief.mixture[YAW_RATE])
            add_term(belief, row, _latency(belief), -belief.mixture[YAW_ACCELERATION])
            yield row
        else:
            yield allow_step(belief, row, YAW_RATE, FASTEST_TURN_CHANGE)
    if _stands(belief, measured) and belief.settings.turn_radius > 0:
        yield Row("standstill", -belief.mixture[YAW_RATE], 1e-8, {YAW_RATE: 1.0})


def close_interval(belief: Belief, measured: Wheels) -> None:
    """Correct the pose for latency and turn scale over the interval, and start the next."""
    terms: list[tuple[Hashable, Hashable, Each]] = []
    if belief.last_wheels and (interval := _interval(belief)):
        last, yaw = belief.last_wheels[1], belief.mixture[YAW]
        if not is_live(belief, "forward force"):
            gained = (measured.speed - last.speed) * belief.mixture.maths.phasor(yaw)
            terms += [("x", _latency(belief), gained.real), ("y", _latency(belief), gained.imag)]
        if not (measured.yaw_rate is None or last.yaw_rate is None or is_live(belief, "gyro")):
            terms.append((YAW, _latency(belief), measured.yaw_rate - last.yaw_rate))
            terms.append((YAW, _turn_scale(belief), measured.yaw_rate * interval))
    if terms:
        belief.mixture.shift(terms)
    belief.last_wheels = belief.time, measured
    belief.mixture.zero([DRIVEN, TURNED])


def _interval(belief: Belief) -> float | None:
    """Seconds since the last reading, if this one can be the mean over them."""
    interval = to_seconds(belief.time - belief.last_wheels[0]) if belief.last_wheels else 0.0
    return interval if SHORTEST_INTERVAL < interval < LONGEST_INTERVAL else None


def _mean_row(belief: Belief, quantity: str, value: float, state: str, integral: str) -> Row:
    interval = _interval(belief)
    source, slope = (integral, 1 / interval) if interval else (state, 1.0)
    return Row(quantity, value - slope * belief.mixture[source], 0.0, {source: slope})


def _latency(belief: Belief) -> Hashable:
    return belief.drift(VEHICLE, "wheel_latency_s", LATENCY_SIGMA)


def _turn_scale(belief: Belief) -> Hashable:
    return belief.drift(VEHICLE, "wheel_turn_scale", belief.settings.wheel_scale_sigma)


def _stands(belief: Belief, measured: Wheels) -> bool:
    """A crawling encoder also reads zero now and then, so zero must have lasted."""
    since = belief.times.get(_ZERO_SINCE, belief.time)
    return measured.speed == 0 and belief.time - since >= STANDSTILL_AFTER
