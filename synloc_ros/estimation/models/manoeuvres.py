"""Sudden changes of speed or yaw rate, which the smooth motion model would reject as outliers."""

import numpy as np

from synloc_ros.core.time import to_seconds
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.mixture import YAW, X, Y
from synloc_ros.estimation.motion import DRIVEN, SPEED, TURNED, YAW_RATE
from synloc_ros.estimation.update import Row

SURPRISE = 2.5
SENSOR_SILENT = 0.5
FASTEST_TURN_CHANGE = 200.0  # rad/s^2


def is_live(belief: Belief, quantity: str) -> bool:
    """Whether the sensor that measures this quantity has been heard just now."""
    last = belief.times.get(quantity)
    return last is not None and to_seconds(belief.time - last) < SENSOR_SILENT


def allow_step(belief: Belief, row: Row, state: str, fastest_change: float) -> Row:
    """If the row is a surprise that physics allows, let `state` have stepped since the sensor's
    last sample. What is allowed grows with the time since the sensor last fitted, so a true change
    is never locked out."""
    fitted = row.quantity, "fitted"
    elapsed = min(to_seconds(belief.time - belief.times.get(row.quantity, belief.time)), 1.0)
    unchecked = to_seconds(belief.time - belief.times.setdefault(fitted, belief.time))
    belief.times[row.quantity] = belief.time
    mixture = belief.mixture
    residual, variance = row.expected(mixture)
    surprise = abs(residual)
    if surprise**2 < SURPRISE**2 * variance:
        belief.times[fitted] = belief.time
    elif surprise < fastest_change * unchecked:
        belief.times[fitted] = belief.time
        # One step held over the whole interval, a smaller one at its end, and the slip of a jerk.
        held, last, slip = np.zeros((3, *mixture.mean.shape))
        held[:, mixture.index[state]], last[:, mixture.index[state]] = 1.0, 0.5
        if state == YAW_RATE:
            held[:, [mixture.index[YAW], mixture.index[TURNED]]] = elapsed
        elif state == SPEED:
            held[:, mixture.index[DRIVEN]] = elapsed
            held[:, X], held[:, Y] = elapsed * np.cos(mixture[YAW]), elapsed * np.sin(mixture[YAW])
        slip[:, [X, Y]] = held[:, [X, Y]]
        steps = surprise * np.stack([held, last, slip], axis=2)
        mixture.covariance += steps @ steps.transpose(0, 2, 1)
    return row
