"""The time update: motion, clocks and drifting side states together."""

import math

import numpy as np

from synloc_ros.core.geometry import Array
from synloc_ros.core.time import LIGHT_SPEED, to_seconds
from synloc_ros.estimation.belief import ANCHOR_SKEW, OFFSET, SKEW, VEHICLE, Belief, Key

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
    mixture, settings = belief.mixture, belief.settings
    count, size = mixture.mean.shape
    levels = {name: level.factor for name, level in belief.drive_levels.items()}
    motion = belief.motion.transition(mixture, dt, levels)
    core = motion.mean.shape[1]
    driven = math.hypot(*(motion.mean[0, :2] - mixture.mean[0, :2]))

    side, side_noise = np.eye(size), np.zeros((size, size))
    for key, drift in belief.drifts.items():
        column = mixture.index[key]
        fade = math.exp(-dt / drift.seconds - driven / drift.metres)
        side[column, column] = fade
        side_noise[column, column] = drift.sigma**2 * (1 - fade * fade)
    jitter = (LIGHT_SPEED * settings.clock_jitter) ** 2
    wander = (LIGHT_SPEED * settings.clock_wander) ** 2 * levels.get(SKEW, 1.0)
    own = (LIGHT_SPEED * settings.anchor_clock_wander) ** 2 * levels.get(ANCHOR_SKEW, 1.0)
    shared = clock_noise(dt, jitter, wander) * (settings.clock == "free")
    columns = [mixture.index[Key(owner, OFFSET)] for owner in belief.clock_origins]
    for owner, first in zip(belief.clock_origins, columns, strict=True):
        side[first, first + 1] = dt
        for second in columns:  # the vehicle's oscillator is in every link's clock
            side_noise[first : first + 2, second : second + 2] = shared
        if owner != VEHICLE:
            side_noise[first : first + 2, first : first + 2] += clock_noise(dt, jitter, own)

    jacobian = np.repeat(side[None], count, axis=0)
    jacobian[:, :core, :core] = motion.jacobian
    mean = mixture.mean @ side.T
    mean[:, :core] = motion.mean
    covariance = jacobian @ mixture.covariance @ jacobian.transpose(0, 2, 1) + side_noise
    covariance[:, :core, :core] += motion.noise
    mixture.mean = mean
    mixture.covariance = 0.5 * (covariance + covariance.transpose(0, 2, 1))
