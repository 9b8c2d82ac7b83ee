"""One value for each component of a mixture: an array [K], or a plain float while K is 1.

A settled filter has a single component, and numpy on arrays of one costs ten times what float
arithmetic does. Equations are written once, with operators and a `Maths`, and run on either.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from synloc_ros.core.geometry import Array

Each = Any
Triple = tuple[Each, Each, Each]


@dataclass(frozen=True, slots=True)
class Maths:
    """The functions that floats and arrays do not share. `phasor(a)` is exp(j a)."""

    sqrt: Callable[..., Each]
    exp: Callable[..., Each]
    log: Callable[..., Each]
    atan2: Callable[..., Each]
    phasor: Callable[..., Each]
    maximum: Callable[..., Each]
    minimum: Callable[..., Each]
    logaddexp: Callable[..., Each]
    normal_cdf: Callable[..., Each]
    any: Callable[..., Any]


FLOATS = Maths(
    sqrt=math.sqrt,
    exp=math.exp,
    log=math.log,
    atan2=math.atan2,
    phasor=lambda angle: cmath.rect(1.0, angle),
    maximum=lambda a, b: a if a > b else b,
    minimum=lambda a, b: a if a < b else b,
    logaddexp=lambda a, b: (a if a > b else b) + math.log1p(math.exp(-abs(a - b))),
    normal_cdf=lambda x: 0.5 * math.erfc(-x / 2**0.5),
    any=bool,
)
ARRAYS = Maths(
    sqrt=np.sqrt,
    exp=np.exp,
    log=np.log,
    atan2=np.arctan2,
    phasor=lambda angle: np.exp(1j * angle),
    maximum=np.maximum,
    minimum=np.minimum,
    logaddexp=np.logaddexp,
    normal_cdf=ndtr,
    any=np.count_nonzero,
)


def entries(values: Array) -> Any:
    """Values [K, ...] arranged so that indexing by the other axes gives an `Each`."""
    return values[0].tolist() if len(values) == 1 else values.transpose(*range(1, values.ndim), 0)


def cells(values: Array) -> Array:
    """A view of values [K, ...] whose cells each take an `Each`."""
    return values[0] if len(values) == 1 else values.transpose(*range(1, values.ndim), 0)


def pick(value: Each, component: int) -> float:
    return value.item(component) if isinstance(value, np.ndarray) else value


def turned(rotation: Any, x: Each, y: Each, z: Each) -> Triple:
    """A 3x3 matrix, given as rows, times a vector."""
    (a, b, c), (d, e, f), (g, h, i) = rotation
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z
