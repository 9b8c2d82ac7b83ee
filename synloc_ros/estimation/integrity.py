"""Protection levels: distances that the error exceeds with no more than a stated risk."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from synloc_ros.estimation.each import Each

# Errors are taken as Student-t, not Gaussian: the variances themselves are only learnt.
DEGREES_OF_FREEDOM = 10


@lru_cache(maxsize=16)
def _radius(risk: float, dimensions: int) -> float:
    """Sigmas outside which a t-distributed error lies with probability `risk`."""
    if dimensions == 1:
        return float(stdtrit(DEGREES_OF_FREEDOM, 1 - risk / 2))
    return math.sqrt(DEGREES_OF_FREEDOM * (risk ** (-2 / DEGREES_OF_FREEDOM) - 1))


class Scatter(NamedTuple):
    """Each component's weight, its level offset from the estimate, and its covariance."""

    weight: Each
    x: Each
    y: Each
    xx: Each
    xy: Each
    yy: Each


def protection_levels(
    scatter: Scatter, risk: float, yaw: float | None
) -> tuple[float, float | None, float | None]:
    """The horizontal level and, where the heading is known, those along and across it."""
    weight, x, y, xx, xy, yy = scatter
    major = 0.5 * (xx + yy) + (0.25 * (xx - yy) ** 2 + xy * xy) ** 0.5
    level = _bound(weight, (x * x + y * y) ** 0.5, major, risk, 2)
    if yaw is None:
        return level, None, None
    cos, sin = math.cos(yaw), math.sin(yaw)
    along = cos * cos * xx + 2 * cos * sin * xy + sin * sin * yy
    return (
        level,
        _bound(weight, cos * x + sin * y, along, risk, 1),
        _bound(weight, cos * y - sin * x, xx + yy - along, risk, 1),
    )


def _bound(weight: Each, offset: Each, variance: Each, risk: float, dimensions: int) -> float:
    """The farthest components are passed over while their weights sum to less than half the risk.
    The other half goes to the tails of the rest."""
    bounds = abs(offset) + _radius(risk / 2, dimensions) * abs(variance) ** 0.5
    if isinstance(bounds, float):
        return bounds
    order = np.argsort(-bounds)
    return float(bounds[order[np.searchsorted(np.cumsum(weight[order]), risk / 2)]])
