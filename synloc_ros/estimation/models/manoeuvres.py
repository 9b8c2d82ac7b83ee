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
    last sample. The step's integral goes to the heading or the position."""
    elapsed = min(to_seconds(belief.time - belief.times.get(row.quantity, belief.time)), 1.0)
    belief.times[row.quantity] = belief.time
    mixture = belief.mixture
    best = mixture.best
    jacobian, surprise = row.jacobian(mixture)[best], abs(row.residual[best])
    sigma = np.sqrt(jacobian @ mixture.covariance[best] @ jacobian + row.variance)
    if SURPRISE * sigma < surprise < fastest_change * elapsed:
        effect = np.zeros(mixture.mean.shape)
        effect[:, mixture.index[state]] = 1.0
        if state == YAW_RATE:
            effect[:, [mixture.index[YAW], mixture.index[TURNED]]] = elapsed / 2
        elif state == SPEED:
            effect[:, mixture.index[DRIVEN]] = elapsed / 2
            effect[:, X] = elapsed / 2 * np.cos(mixture[YAW])
            effect[:, Y] = elapsed / 2 * np.sin(mixture[YAW])
        effect *= surprise / max(abs(jacobian @ effect[best]), 0.25)
        mixture.covariance = mixture.covariance + effect[:, :, None] * effect[:, None, :]
    return row
