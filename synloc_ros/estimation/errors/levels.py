"""Measurement noise levels, learnt from the innovations. Each is a factor on a variance."""

import math
from collections.abc import Iterable

from synloc_ros.estimation.compiled.kernels import kernel
from synloc_ros.estimation.compiled.records import Record, Records, records_of
from synloc_ros.estimation.compiled.vectors import clamp
from synloc_ros.estimation.settings import FilterSettings

LEAST_OF_STATED, LEAST_OF_GUESSED = 0.5, 1e-3
FIRST_INFORMATION, MOST_INFORMATION = 6.0, 150.0
MULTIPATH_GAIN, LEAST_MULTIPATH = 0.1, 0.1  # per s; of the first guess
RANGING_MULTIPATH = 0.015  # m


class Level(Record):
    """Of one quantity. `white` is a factor on its stated or guessed variance. `multipath` is one on
    the first guess of that error's variance, which is `floor` plus `ratio` times the white noise's.
    `heard` is the time of its last row, and `fitted` of the last that fitted."""

    white: float
    information: float
    least_white: float
    multipath: float
    most_multipath: float
    floor: float
    ratio: float
    heard: float
    fitted: float


def unlearnt_levels(are_ranging: Iterable[bool], settings: FilterSettings) -> Records[Level]:
    """Two for each quantity. A stated sigma may be raised, or lowered a little; a guess is free."""
    most = settings.most_multipath / settings.multipath
    rows = [
        (
            1.0,
            FIRST_INFORMATION,
            least,
            1.0,
            most,
            is_ranging * RANGING_MULTIPATH**2,
            settings.multipath,
            math.inf,
            math.inf,
        )
        for is_ranging in are_ranging
        for least in (LEAST_OF_STATED, LEAST_OF_GUESSED)
    ]
    return records_of(Level, rows)


@kernel
def learn_white(level: Level, share: float, nis: float, weight: float) -> None:
    """Recursive maximum likelihood. With r = R / S the noise's share of the innovation variance,
    the score for log R is r (v^2 / S - 1) / 2, and its Fisher information r^2 / 2."""
    level.information = min(level.information + weight * share * share, MOST_INFORMATION)
    step = weight * share * (min(nis, 16.0) - 1.0) / level.information
    level.white = clamp(level.white * math.exp(min(step, 0.7)), level.least_white, 1e4)


@kernel
def learn_multipath(level: Level, mean: float, variance: float, elapsed: float) -> None:
    """For a unit Gauss-Markov state, E[mean^2] = 1 - variance. More means the level is too low."""
    expected = max(1.0 - variance, 0.0)
    surprise = min((mean * mean - expected) / (expected + 0.05), 8.0)
    grown = level.multipath * math.exp(MULTIPATH_GAIN * min(elapsed, 0.5) * surprise)
    level.multipath = clamp(grown, LEAST_MULTIPATH, level.most_multipath)
