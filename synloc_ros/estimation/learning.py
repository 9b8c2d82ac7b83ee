"""Noise levels learnt from the innovations. Each is a factor on a configured variance."""

import math
from typing import NamedTuple


def clamp(value: float, least: float, most: float) -> float:
    return least if value < least else most if value > most else value


class WhiteLevel(NamedTuple):
    """A measurement noise's factor, by recursive maximum likelihood.

    With r = R / S the noise's share of the innovation variance, the score for log R is
    r (v^2 / S - 1) / 2 and its Fisher information r^2 / 2.
    """

    factor: float = 1.0
    information: float = 6.0

    def taught(self, share: float, normalised: float, weight: float, least: float) -> "WhiteLevel":
        information = clamp(self.information + weight * share * share, 0.0, 150.0)
        step = weight * share * (clamp(normalised, 0.0, 16.0) - 1.0) / information
        factor = self.factor * math.exp(step if step < 0.7 else 0.7)
        return WhiteLevel(clamp(factor, least, 1e4), information)


class Adaptation(NamedTuple):
    """How a driving noise adapts: its memory (s), its gain (per s) and its factor's limits."""

    memory: float
    gain: float
    least: float
    most: float


class DriveLevel(NamedTuple):
    """A process noise's factor, from the corrections that updates make to the state it drives.

    A consistent filter's corrections are uncorrelated, so their leaky sum has a known variance:
    the leaky sum of the variance removed. A larger sum means that the filter lags; a smaller one
    that it chases noise.
    """

    factor: float = 1.0
    correction: float = 0.0
    expected: float = 0.0

    def taught(
        self, correction: float, removed: float, elapsed: float, how: Adaptation
    ) -> "DriveLevel":
        if removed <= 0:
            return self
        keep = math.exp(-elapsed / how.memory)
        correction += keep * self.correction
        expected = removed + keep * keep * self.expected
        surprise = clamp(correction * correction / expected, 0.0, 16.0) - 1.0
        growth = math.exp(how.gain * clamp(elapsed, 0.0, 0.25 * how.memory) * surprise)
        return DriveLevel(clamp(self.factor * growth, how.least, how.most), correction, expected)


UNLEARNT = DriveLevel()
