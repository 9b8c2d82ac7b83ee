"""Everything that a running filter knows, and the side states that models may ask for."""

import copy
import math
from collections.abc import Hashable
from typing import Any, NamedTuple

from synloc_ros.core.measurements import Wheels
from synloc_ros.core.time import LIGHT_SPEED, SECOND, from_metres, to_metres
from synloc_ros.estimation.learning import UNLEARNT, DriveLevel, WhiteLevel
from synloc_ros.estimation.mixture import Mixture
from synloc_ros.estimation.motion import Motion
from synloc_ros.estimation.settings import FilterSettings

VEHICLE = ""  # owner of the states that belong to no anchor
OFFSET, SKEW, ANCHOR_SKEW = "clock_offset", "clock_skew", "anchor_skew"
STEPS_ARE_RARE = 5 * SECOND
UNKNOWN_OFFSET_SIGMA = 3e3


class Key(NamedTuple):
    """Names a side state. Those of an anchor leave the mixture when it falls silent."""

    owner: str
    name: str


class Drift(NamedTuple):
    """A zero-mean Gauss-Markov state that forgets over `seconds`, and over `metres` driven."""

    sigma: float
    seconds: float = math.inf
    metres: float = math.inf


class Belief:
    """The mixture at `time`, with its motion model, side states and learnt noise levels.

    A clock's states are its offset and skew times c, in m and m/s. The offset is held relative to
    `clock_origins`, an exact integer, so that it stays small however far the clock is off.
    """

    def __init__(
        self,
        time: int,
        mixture: Mixture,
        motion: Motion,
        settings: FilterSettings,
        site_size: float = math.inf,
    ):
        self.time = self.born = time
        self.mixture = mixture
        self.motion = motion
        self.settings = settings
        self.site_size = site_size
        self.drifts: dict[Key, Drift] = {}
        self.clock_origins: dict[str, int] = {}
        self.white_levels: dict[tuple[str, bool], WhiteLevel] = {}
        self.drive_levels: dict[str, DriveLevel] = {}
        self.multipath_levels: dict[str, float] = {}
        self.times: dict[Hashable, int] = {}
        self.last_wheels: tuple[int, Wheels] | None = None
        self.given_heading: tuple[float, float] | None = None  # a user's yaw and its variance
        self.suspicion: dict[str, float] = {}  # of each anchor; from one up it is excluded
        self.verdicts: dict[str, float] = {}  # the classifier's last, as log odds
        self.agreed_clocks: Any = None  # what this vehicle and the network last both knew
        self.generations: dict[str, int] = {}
        self.stepped: tuple[str, ...] = ()  # anchors whose clocks this vehicle has seen step
        self.heard: dict[str, int] = {}
        self.remembered: dict[Key, tuple[float, float]] = {}

    def copy(self) -> "Belief":
        twin = copy.copy(self)
        twin.mixture = self.mixture.copy()
        twin.drifts = dict(self.drifts)
        twin.clock_origins = dict(self.clock_origins)
        twin.white_levels = dict(self.white_levels)
        twin.drive_levels = dict(self.drive_levels)
        twin.multipath_levels = dict(self.multipath_levels)
        twin.times = dict(self.times)
        twin.suspicion = dict(self.suspicion)
        twin.verdicts = dict(self.verdicts)
        twin.heard = dict(self.heard)
        return twin

    def drift(
        self,
        owner: str,
        name: str,
        sigma: float,
        seconds: float = math.inf,
        metres: float = math.inf,
    ) -> tuple[str, str]:
        """The key of a side state, which is created as this `Drift` on first use."""
        if (key := (owner, name)) not in self.drifts:
            new = Key(owner, name)
            self.drifts[new] = Drift(sigma, seconds, metres)
            self.mixture.add({new: self.prior_of(new)})
        return key

    def start_clock(self, owner: str, offset: int) -> None:
        """Give `owner` a clock about which nothing is known but a rough offset."""
        self.clock_origins[owner] = offset
        self.mixture.add(
            {key: self.prior_of(key) for key in (Key(owner, OFFSET), Key(owner, SKEW))}
        )

    def prior_of(self, key: Any) -> tuple[float, float]:
        """The mean and variance with which a side state enters the mixture."""
        if key.name == OFFSET:
            return 0.0, UNKNOWN_OFFSET_SIGMA**2
        if key.name == SKEW:
            return 0.0, (LIGHT_SPEED * self.settings.skew_sigma) ** 2
        return self.remembered.get(key, (0.0, self.drifts[key].sigma ** 2))

    def drop_clock(self, owner: str) -> None:
        if self.clock_origins.pop(owner, None) is not None:
            self.mixture.remove([Key(owner, OFFSET), Key(owner, SKEW)])

    def relearn_clock(self, owner: str) -> None:
        self.drop_clock(owner)
        if owner != VEHICLE:
            self.stepped += (owner,)
        elif self.time - self.times.get("relearnt", self.born) < STEPS_ARE_RARE:
            # A clock that keeps stepping is only wandering faster than we thought.
            factor = self.drive_levels.get(SKEW, UNLEARNT).factor
            self.drive_levels[SKEW] = DriveLevel(min(30 * factor, 1e8))
        self.times["relearnt"] = self.time

    def recentre_clocks(self) -> None:
        for owner, origin in self.clock_origins.items():
            column = self.mixture.index[owner, OFFSET]
            if abs(offset := self.mixture.mean.item(0, column)) > 1e6:
                shift = from_metres(offset)
                self.clock_origins[owner] = origin + shift
                self.mixture.state[column] -= to_metres(shift)

    def retire(self, anchor: str) -> None:
        """Take an anchor's states out of the mixture, and remember those that do not drift."""
        whole = self.mixture.collapsed()
        keys = [key for key in self.drifts if key.owner == anchor]
        constants = {}
        for key in keys:
            if self.drifts.pop(key).seconds == math.inf:
                column = whole.index[key]
                constants[key] = whole.mean[0, column], whole.covariance[0, column, column]
        self.remembered = {**self.remembered, **constants}
        self.mixture.remove(keys)
        self.mixture.links = {k: v for k, v in self.mixture.links.items() if k != anchor}
        self.drop_clock(anchor)
        self.verdicts.pop(anchor, None)
        del self.heard[anchor]
