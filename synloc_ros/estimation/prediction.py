"""The time update: motion, clocks and drifting side states together."""

import math
from functools import cache
from typing import Any

import numpy as np

from synloc_ros.core.geometry import Array
from synloc_ros.core.time import LIGHT_SPEED, to_seconds
from synloc_ros.estimation.belief import ANCHOR_SKEW, OFFSET, SKEW, VEHICLE, Belief
from synloc_ros.estimation.each import pick
from synloc_ros.estimation.learning import UNLEARNT
from synloc_ros.estimation.mixture import X, Y

LONGEST_STEP = 0.25


def predict(belief: Belief, time: int) -> None:
    """Advance the belief to `time`."""
    elapsed = to_seconds(time - belief.time)
    if elapsed <= 0:
        return
    steps = math.ceil(elapsed / LONGEST_STEP)
    for _ in range(steps):
        _step(belief, elapsed / steps)
    belief.time = time


def clock_noise(dt: float, jitter: float, wander: float) -> Array:
    """Q of offset and skew, for white and random-walk frequency noise densities."""
    cross = wander * dt**2 / 2
    return np.array([[jitter * dt + wander * dt**3 / 3, cross], [cross, wander * dt]])


def _step(belief: Belief, dt: float) -> None:
    mixture, size = belief.mixture, len(belief.mixture.index)
    moved, core_jacobian, core_noise = belief.motion.transition(mixture, dt, belief.drive_levels)
    x, y = mixture.state[X] + moved.real, mixture.state[Y] + moved.imag
    jacobian, noise = _identity(size).copy(), np.zeros((size, size))
    _fill_drifts(belief, dt, pick(abs(moved), 0), jacobian.data, noise.data)
    if belief.clock_origins:
        _fill_clocks(belief, dt, jacobian, noise)

    core = slice(core_noise.shape[1])
    if mixture.count > 1:
        jacobian, noise = (np.repeat(part[None], mixture.count, 0) for part in (jacobian, noise))
    jacobian[..., core, core], noise[..., core, core] = core_jacobian, core_noise
    mixture.transform(jacobian, noise)
    mixture.state[X], mixture.state[Y] = x, y


_identity = cache(np.eye)


def _fill_drifts(belief: Belief, dt: float, driven: float, jacobian: Any, noise: Any) -> None:
    index = belief.mixture.index
    for key, (sigma, seconds, metres) in belief.drifts.items():
        if exponent := dt / seconds + driven / metres:
            own = (index[key],) * 2
            jacobian[own] = fade = math.exp(-exponent)
            noise[own] = sigma * sigma * (1.0 - fade * fade)


def _fill_clocks(belief: Belief, dt: float, jacobian: Array, noise: Array) -> None:
    settings, levels = belief.settings, belief.drive_levels
    jitter = (LIGHT_SPEED * settings.clock_jitter) ** 2
    wander = (LIGHT_SPEED * settings.clock_wander) ** 2 * levels.get(SKEW, UNLEARNT).factor
    own = (LIGHT_SPEED * settings.anchor_clock_wander) ** 2
    own *= levels.get(ANCHOR_SKEW, UNLEARNT).factor
    shared = clock_noise(dt, jitter, wander) if settings.clock == "free" else 0.0
    offsets = {owner: belief.mixture.index[owner, OFFSET] for owner in belief.clock_origins}
    for owner, first in offsets.items():
        jacobian[first, first + 1] = dt
        for second in offsets.values():  # the vehicle's oscillator is in every link's clock
            noise[first : first + 2, second : second + 2] = shared
        if owner != VEHICLE:
            noise[first : first + 2, first : first + 2] += clock_noise(dt, jitter, own)
