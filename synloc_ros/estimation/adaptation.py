"""Feeds the noise learners from what each update did to the best component."""

import math
from typing import Any

import numpy as np

from synloc_ros.core.time import SECOND, to_seconds
from synloc_ros.estimation.belief import (
    SKEW,
    VEHICLE,
    Belief,
    Key,
)
from synloc_ros.estimation.learning import Adaptation, DriveLevel, WhiteLevel
from synloc_ros.estimation.models.sight import MULTIPATH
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

Driven = dict[str, tuple[float, float]]


def learn_white(belief: Belief, innovation: Innovation, best: int, clear: float) -> None:
    """A stated sigma may be raised, or lowered a little; a missing one is free."""
    noise: Any = innovation.row.noise
    if noise is None or len(innovation.variance) > SETTLED_COMPONENTS:
        return
    variance = innovation.variance[best]
    belief.white_levels[noise] = belief.white_levels.get(noise, WhiteLevel()).taught(
        innovation.row.variance / variance,
        innovation.row.residual[best] ** 2 / variance,
        clear * innovation.inlier[best],
        least=LEAST_OF_GUESSED if noise[1] else LEAST_OF_STATED,
    )


def learn_multipath(belief: Belief, innovations: list[Innovation], elapsed: float) -> None:
    """For a unit Gauss-Markov state, E[mean^2] = 1 - variance. More means the level is too low."""
    mixture = belief.mixture
    if len(mixture) > SETTLED_COMPONENTS:
        return
    best = mixture.best
    for innovation in innovations:
        for key in innovation.row.slopes:
            if isinstance(key, Key) and key.name.startswith(MULTIPATH):
                column = mixture.index[key]
                expected = 1 - mixture.covariance[best, column, column]
                surprise = min((mixture.mean[best, column] ** 2 - expected) / (expected + 0.05), 8)
                level = belief.multipath_levels.get(key.name, belief.settings.multipath)
                level *= math.exp(MULTIPATH_GAIN * min(elapsed, 0.5) * surprise)
                belief.multipath_levels[key.name] = min(
                    max(level, belief.settings.multipath / 10), belief.settings.most_multipath
                )


def driven_states(belief: Belief) -> Driven:
    """Mean and variance of each state whose process noise is learnt, or none while unsettled."""
    mixture = belief.mixture
    if len(mixture) > SETTLED_COMPONENTS:
        return {}
    best = mixture.best
    mean, covariance = mixture.mean[best], mixture.covariance[best]
    driven = {}
    owners = sorted(belief.clock_origins, key=lambda owner: owner == VEHICLE)
    skews = [
        Key(o, SKEW) for o in owners if belief.time - belief.heard.get(o, belief.time) < SECOND
    ]
    for name, state in (
        (SKEW, skews[0] if skews else None),
        (ALONG, ACCELERATION),
        (ACROSS, YAW_ACCELERATION),
    ):
        column = mixture.index.get(state)
        if column is not None:
            driven[name] = mean[column], covariance[column, column]
    if isinstance(belief.motion, Kinematic):
        heading = math.atan2(mean[5], mean[4])
        axes = np.array(
            [[math.cos(heading), math.sin(heading)], [-math.sin(heading), math.cos(heading)]]
        )
        block = Kinematic.PLANAR_ACCELERATION
        means, variances = axes @ mean[block], (axes @ covariance[block, block] * axes).sum(axis=1)
        driven[ALONG], driven[ACROSS] = zip(means, variances, strict=True)
    return driven


def learn_drives(belief: Belief, before: Driven) -> None:
    for name, (mean, variance) in driven_states(belief).items():
        if name not in before or variance > 0.9999 * before[name][1]:
            continue
        elapsed = to_seconds(belief.time - belief.times.get(("taught", name), belief.time))
        belief.times["taught", name] = belief.time
        removed = before[name][1] - variance
        if removed < 20 * variance:  # the first updates of a vague prior say nothing of the noise
            belief.drive_levels[name] = belief.drive_levels.get(name, DriveLevel()).taught(
                mean - before[name][0],
                removed,
                elapsed,
                MANOEUVRES if name in (ALONG, ACROSS) else CLOCK,
            )
