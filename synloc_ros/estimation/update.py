"""The Kalman update, one scalar row at a time, with a heavy-tailed alternative to every row."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from synloc_ros.core.geometry import Array
from synloc_ros.estimation.mixture import POSITION, Mixture

OUTLIER_SHARE = 2e-3
OUTLIER_WIDTH = 10.0


@dataclass(slots=True)
class Row:
    """One scalar measurement z = h(state) + noise, linearised at each component.

    `residual` is z - h. `gradient` is dh/d(position) [K, 3], and `slopes` holds dh/d(state) for
    the other states. `curvature` is the variance of the linearisation error. A row with a `noise`
    name teaches the filter that noise's level. While its link is blocked the residual spreads over
    `blocked_width`, upward only if `delayed`.
    """

    quantity: str
    residual: Array
    variance: float
    slopes: dict[Hashable, Array | float]
    gradient: Array | None = None
    curvature: Array | float = 0.0
    noise: Hashable | None = None
    outlier_share: float = OUTLIER_SHARE
    blocked_width: float = 0.0
    delayed: bool = False

    def jacobian(self, mixture: Mixture) -> Array:
        jacobian = np.zeros(mixture.mean.shape)
        if self.gradient is not None:
            jacobian[:, POSITION] = self.gradient
        for state, slope in self.slopes.items():
            jacobian[:, mixture.index[state]] = slope
        return jacobian


@dataclass(slots=True)
class Innovation:
    """A row's predicted variance and its chance of being no outlier, for each component."""

    row: Row
    variance: Array
    inlier: Array


def update(mixture: Mixture, row: Row) -> Innovation:
    """Condition every component on the row, and weigh it by the row's likelihood.

    With b the inlier probability, G = P H' / S and K = b G, the moment-matched posterior is
    x + K v and, in Joseph form, (I - K H) P (I - K H)' + (b S - b^2 H P H' + b (1 - b) v^2) G G'.
    """
    jacobian = row.jacobian(mixture)[:, :, None]
    cross = mixture.covariance @ jacobian
    predicted = np.maximum((jacobian.transpose(0, 2, 1) @ cross)[:, 0, 0], 0.0)
    noise = row.variance + row.curvature
    variance = predicted + noise
    squared = row.residual * row.residual

    gaussian = np.exp(-0.5 * squared / variance) / np.sqrt(math.tau * variance)
    regular = (1 - row.outlier_share) * gaussian + 1e-300
    likelihood = regular + row.outlier_share * cauchy(squared, OUTLIER_WIDTH**2 * variance)
    inlier = regular / likelihood

    full_gain = cross / variance[:, None, None]
    gain = full_gain * inlier[:, None, None]
    spread = (noise + (1 - inlier) * (predicted + squared))[:, None, None]
    half = mixture.covariance - gain * cross.transpose(0, 2, 1)
    mixture.covariance = half - (half @ jacobian - spread * full_gain) * gain.transpose(0, 2, 1)
    mixture.mean = mixture.mean + gain[:, :, 0] * row.residual[:, None]
    mixture.log_weight = mixture.log_weight + np.log(likelihood)
    return Innovation(row, variance, inlier)


def cauchy(squared: Array, squared_width: Array) -> Array:
    """The Cauchy density at a value whose square is given."""
    return np.sqrt(squared_width) / (math.pi * (squared_width + squared))


def outlier_threshold(variance: float, share: float) -> float:
    """The residual past which a row is more likely an outlier than not: 3.4 to 4.2 sigmas."""
    tail = share * math.sqrt(math.tau) / (math.pi * OUTLIER_WIDTH)
    return math.sqrt(-2 * math.log(tail) * variance)
