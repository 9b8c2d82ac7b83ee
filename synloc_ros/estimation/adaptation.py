"""Feeds the noise learners from what each update did to the best component."""

import math

from synloc_ros.core.time import SECOND, to_seconds
from synloc_ros.estimation.belief import (
    SKEW,
    VEHICLE,
    Belief,
)
from synloc_ros.estimation.learning import UNLEARNT, Adaptation, WhiteLevel, clamp
from synloc_ros.estimation.motion import (
    ACCELERATION,
    ACROSS,
    ALONG,
    YAW_ACCELERATION,
    Kinematic,
)
from synloc_ros.estimation.update import Innovation

MANOEUVRES = Adaptation(memory=1.0, gain=1.0, least=0.1, most=30.0)
CLOCK = Adaptation(memory=3.0, gain=0.08, least=0.01, most=1e8)
MULTIPATH_GAIN = 0.1
SETTLED_COMPONENTS = 16
LEAST_OF_STATED, LEAST_OF_GUESSED = 0.5, 1e-3
_STATED = WhiteLevel()

Driven = dict[str, tuple[float, float]]


def learn_white(belief: Belief, innovation: Innovation, clear: float) -> None:
    """From one component's innovation. A stated sigma may be raised, or lowered a little; a missing
    one is free."""
    noise, variance, residual = innovation.row.noise, innovation.variance, innovation.residual
    if noise is not None:
        belief.white_levels[noise] = belief.white_levels.get(noise, _STATED).taught(
            innovation.row.variance / variance,
            residual * residual / variance,
            clear * innovation.inlier,
            LEAST_OF_GUESSED if noise[1] else LEAST_OF_STATED,
        )


def learn_multipath(belief: Belief, innovations: list[Innovation], elapsed: float) -> None:
    """For a unit Gauss-Markov state, E[mean^2] = 1 - variance. More means the level is too low."""
    mixture, settings, levels = belief.mixture, belief.settings, belief.multipath_levels
    if mixture.count > SETTLED_COMPONENTS:
        return
    best, mean = mixture.best, mixture.mean
    gain = MULTIPATH_GAIN * clamp(elapsed, 0.0, 0.5)
    for innovation in innovations:
        if (row := innovation.row).multipath:
            column = mixture.index[row.multipath]
            expected = 1.0 - mixture.covariance.item(best, column, column)
            surprise = (mean.item(best, column) ** 2 - expected) / (expected + 0.05)
            level = levels.get(row.quantity, settings.multipath)
            level *= math.exp(gain * (surprise if surprise < 8.0 else 8.0))
            levels[row.quantity] = clamp(level, 0.1 * settings.multipath, settings.most_multipath)


def driven_states(belief: Belief) -> Driven:
    """Mean and variance of each state whose process noise is learnt, or none while unsettled."""
    mixture, driven = belief.mixture, Driven()
    if mixture.count > SETTLED_COMPONENTS:
        return driven
    best = mixture.best
    mean, covariance = mixture.mean[best].item, mixture.covariance[best].item
    columns = {}
    for owner in belief.clock_origins:  # the first anchor's that is heard, or else the vehicle's
        if belief.time - belief.heard.get(owner, belief.time) < SECOND:
            columns[SKEW] = mixture.index[owner, SKEW]
            if owner != VEHICLE:
                break
    if isinstance(belief.motion, Kinematic):
        x, y = Kinematic.AX, Kinematic.AY
        heading = math.atan2(mean(Kinematic.VY), mean(Kinematic.VX))
        cos, sin, xx, yy = math.cos(heading), math.sin(heading), covariance(x, x), covariance(y, y)
        along = cos * cos * xx + 2.0 * cos * sin * covariance(x, y) + sin * sin * yy
        driven[ALONG] = cos * mean(x) + sin * mean(y), along
        driven[ACROSS] = cos * mean(y) - sin * mean(x), xx + yy - along
    else:
        columns |= {ALONG: mixture.index[ACCELERATION], ACROSS: mixture.index[YAW_ACCELERATION]}
    for name, column in columns.items():
        driven[name] = mean(column), covariance(column, column)
    return driven


def learn_drives(belief: Belief, before: Driven) -> None:
    for name, (mean, variance) in driven_states(belief).items():
        if name not in before or variance > 0.9999 * before[name][1]:
            continue
        elapsed = to_seconds(belief.time - belief.times.get(("taught", name), belief.time))
        belief.times["taught", name] = belief.time
        removed = before[name][1] - variance
        if removed < 20 * variance:  # the first updates of a vague prior say nothing of the noise
            belief.drive_levels[name] = belief.drive_levels.get(name, UNLEARNT).taught(
                mean - before[name][0],
                removed,
                elapsed,
                MANOEUVRES if name in (ALONG, ACROSS) else CLOCK,
            )
