"""The Kalman update, one scalar row at a time, with a heavy-tailed alternative to every row."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache

import numpy as np

from synloc_ros.core.geometry import Array
from synloc_ros.estimation.each import Each, Triple, pick
from synloc_ros.estimation.mixture import Mixture

OUTLIER_SHARE = 2e-3
OUTLIER_WIDTH = 10.0
SHARP = 1e3  # predicted over noise variance, past which the short form loses digits
_GAUSSIAN_PEAK, _CAUCHY_SCALE = 1 / math.sqrt(math.tau), OUTLIER_WIDTH / math.pi


@dataclass(slots=True)
class Row:
    """One scalar measurement z = h(state) + noise, linearised at each component.

    `residual` is z - h. `gradient` is dh/d(position), and `slopes` holds dh/d(state) for the other
    states. `curvature` is the variance of the linearisation error. While its link is blocked the
    residual spreads over `blocked_width`, upward only if `delayed`. A row that names its `noise`
    or its `multipath` state teaches the filter their levels.
    """

    quantity: str
    residual: Each
    variance: float
    slopes: dict[Hashable, Each]
    gradient: Triple | None = None
    curvature: Each = 0.0
    blocked_width: float = 0.0
    delayed: bool = False
    outlier_share: float = OUTLIER_SHARE
    noise: tuple[str, bool] | None = None
    multipath: Hashable = None

    def jacobian(self, mixture: Mixture) -> Array:
        """[K, n], or [n] for a single component."""
        index = mixture.index
        jacobian = np.zeros(len(index) if mixture.count == 1 else (len(index), mixture.count))
        if self.gradient is not None:
            jacobian[0], jacobian[1], jacobian[2] = self.gradient
        for state, slope in self.slopes.items():
            jacobian[index[state]] = slope
        return jacobian if mixture.count == 1 else jacobian.T

    def expected(self, mixture: Mixture) -> tuple[float, float]:
        """The best component's residual, and its variance but for the curvature."""
        best, predicted = mixture.best, mixture.project(self.jacobian(mixture))[1]
        return pick(self.residual, best), pick(predicted, best) + self.variance


@dataclass(slots=True)
class Innovation:
    """A row's residual, its predicted variance, and its chance of being no outlier."""

    row: Row
    residual: Each
    variance: Each
    inlier: Each

    def of(self, component: int) -> "Innovation":
        values = self.residual, self.variance, self.inlier
        return Innovation(self.row, *(pick(value, component) for value in values))


def update(mixture: Mixture, row: Row) -> Innovation:
    """Condition every component on the row, and weigh it by the row's likelihood.

    With b the inlier probability, v the residual and C = P H', the moment-matched posterior is
    x + b v C / S and P - b (1 - (1 - b) v^2 / S) C C' / S.
    """
    maths, residual, jacobian = mixture.maths, row.residual, row.jacobian(mixture)
    cross, predicted = mixture.project(jacobian)
    predicted, noise = abs(predicted), row.variance + row.curvature
    variance = predicted + noise
    normalised = residual * residual / variance

    # Both densities are per sigma.
    regular = (1.0 - row.outlier_share) * _GAUSSIAN_PEAK * maths.exp(-0.5 * normalised) + 1e-300
    wild = row.outlier_share * _CAUCHY_SCALE / (OUTLIER_WIDTH * OUTLIER_WIDTH + normalised)
    likelihood = regular + wild
    inlier = regular / likelihood
    mixture.log_weight = mixture.log_weight + maths.log(likelihood / maths.sqrt(variance))

    gain = inlier / variance
    mixture.move(cross, gain * residual, gain * ((1.0 - inlier) * normalised - 1.0))
    if maths.any(predicted > SHARP * noise):
        spread = (noise + (1.0 - inlier) * (predicted + gain * predicted * residual**2)) / variance
        _restore_digits(mixture, jacobian, cross, gain, spread)
    return Innovation(row, residual, variance, inlier)


def _restore_digits(
    mixture: Mixture, jacobian: Array, cross: Array, gain: Each, left: Each
) -> None:
    """Joseph's correction: P H' must now be `left` times what it was, and rounding is taken out."""
    error = mixture.project(jacobian)[0] - (cross.T * left).T
    mixture.covariance -= (
        np.atleast_2d(error)[:, :, None] * np.atleast_2d((cross.T * gain).T)[:, None]
    )


@cache
def outlier_sigmas(share: float) -> float:
    """Past this, a row is more likely an outlier than not: 3.4 to 4.2 sigmas."""
    return math.sqrt(-2 * math.log(share * math.sqrt(math.tau) / (math.pi * OUTLIER_WIDTH)))
