"""Protection levels: distances that the error exceeds with no more than a stated risk."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from synloc_ros.core.geometry import Array

# Errors are taken as Student-t, not Gaussian: the variances themselves are only learnt.
DEGREES_OF_FREEDOM = 10


@lru_cache(maxsize=16)
def _radius(risk: float, dimensions: int) -> float:
    """Sigmas outside which a t-distributed error lies with probability `risk`."""
    if dimensions == 1:
        return float(stdtrit(DEGREES_OF_FREEDOM, 1 - risk / 2))
    return math.sqrt(DEGREES_OF_FREEDOM * (risk ** (-2 / DEGREES_OF_FREEDOM) - 1))


def protection_level(
    weights: Array, distances: Array, variances: Array, risk: float, dimensions: int
) -> float:
    """A bound over components at `distances` from the estimate, each with its largest variance.

    The farthest components are passed over while their weights sum to less than half the risk.
    The other half goes to the tails of the rest.
    """
    bounds = distances + _radius(risk / 2, dimensions) * np.sqrt(variances)
    if len(bounds) == 1:
        return float(bounds[0])
    order = np.argsort(-bounds)
    return float(bounds[order[np.searchsorted(np.cumsum(weights[order]), risk / 2)]])
