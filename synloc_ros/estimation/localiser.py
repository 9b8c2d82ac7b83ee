"""The default filter for one vehicle: starts itself, notices that it is lost, and starts again."""

import copy
import math
from dataclasses import replace

import numpy as np

from synloc_ros.core.estimate import Estimate, Outcome, Status
from synloc_ros.core.geometry import Array, major_variance
from synloc_ros.core.measurements import Epoch, Fix, LinkVerdict, Radio, Range
from synloc_ros.core.site import Site
from synloc_ros.core.time import SECOND
from synloc_ros.estimation import acquisition, tracker
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.clock_network import ClockNetwork
from synloc_ros.estimation.clock_sharing import share
from synloc_ros.estimation.constants import read_calibration
from synloc_ros.estimation.mixture import POSITION
from synloc_ros.estimation.models.gnss import GUESSED_SIGMA, fix_in_map
from synloc_ros.estimation.motion import Kinematic
from synloc_ros.estimation.prediction import predict
from synloc_ros.estimation.readout import read_estimate
from synloc_ros.estimation.rivalry import (
    DOUBT_CLEARED,
    DOUBT_RAISED,
    Record,
    Rival,
    position_outcomes,
)
from synloc_ros.estimation.settings import FilterSettings

FIRST_FIX_SIGMA = 5.0
FIRST_FIX_AT_LATEST = 2 * SECOND
COASTING_AFTER = SECOND


class Localiser:
    """Takes screened epochs in time order. Vehicles given one `network` share anchor clocks."""

    def __init__(
        self,
        site: Site,
        settings: FilterSettings,
        vehicle: str,
        network: ClockNetwork | None = None,
    ) -> None:
        self.site, self.settings, self.vehicle = site, settings, vehicle
        self.network = network
        self.belief: Belief | None = None
        self._rival: Rival | None = None
        self._record = Record()
        self._started = self._last_used = 0
        self._has_fix = self._undated = False

    def copy(self) -> "Localiser":
        twin = copy.copy(self)
        twin.belief = self.belief and self.belief.copy()
        return twin

    def step(self, epoch: Epoch) -> list[Outcome]:
        if self.belief and self._undated:
            self.belief.time, self._undated = epoch.time, False
        if self.belief and epoch.time - self.belief.time > self.settings.longest_gap * SECOND:
            self.belief = None
        if self.belief is None:
            self._restart(self._acquire(epoch))
            if self.belief is None:
                return []
        outcomes, likelihood = tracker.step(self.belief, self.site, epoch)
        fixes = position_outcomes(outcomes, self.site.anchors)
        self._record = self._record.after(fixes)
        if any(not outcome.reason for outcome in fixes):
            self._last_used = epoch.time
        if not self._has_fix:
            spread = major_variance(self.belief.mixture.collapsed().covariance[0])
            waited = epoch.time - self._started >= FIRST_FIX_AT_LATEST
            self._has_fix = bool(spread < FIRST_FIX_SIGMA**2) or waited
        self._try_rival(epoch, likelihood)
        if self.network and self._rival is None and self._last_used == epoch.time:
            share(self.belief, self.network, self.vehicle)
        return outcomes

    def estimate(self, time: int) -> Estimate | None:
        """The estimate at `time`, which may be later than the last epoch. None before a fix."""
        if self.belief is None or not self._has_fix:
            return None
        if time - self.belief.time > self.settings.longest_gap * SECOND:
            return None
        estimate = self._read(self.belief, time, self._status(time))
        if self._rival and estimate.status is Status.LOST:
            return _covering(estimate, self._read(self._rival.belief, time, Status.LOST))
        return estimate

    def calibration(self) -> dict[str, dict[str, float]]:
        return read_calibration(self.belief) if self.belief else {}

    def components(self) -> Array:
        """Where each component has the antenna [K, 3]."""
        return self.belief.mixture.mean[:, POSITION] if self.belief else np.empty((0, 3))

    def remount(self, settings: FilterSettings) -> None:
        """Take up new mountings of the IMU or the GNSS antenna, keeping the track."""
        self.settings, self._rival = settings, None
        if self.belief:
            self.belief.settings = settings

    def set_pose(
        self, time: int | None, xy: Array, covariance: Array, yaw: float, yaw_variance: float
    ) -> None:
        """Start again from a pose of base_link that the user believes in. With no `time`, it
        holds at the next epoch."""
        lever = complex(*self.settings.antenna_offset[:2]) * np.exp(1j * yaw)
        antenna = np.add(xy, [lever.real, lever.imag])
        spread = covariance + abs(lever) ** 2 * min(yaw_variance, 1.0) * np.eye(2)
        mixture = acquisition.at(antenna[None], spread[None], self.site, self.settings)
        belief = Belief(time or 0, mixture, Kinematic(self.settings), self.settings, self.site.size)
        belief.given_heading = yaw, yaw_variance
        self._restart(belief)
        self._has_fix, self._undated = True, time is None

    def _restart(self, belief: Belief | None) -> None:
        self.belief, self._rival, self._record, self._has_fix = belief, None, Record(), False
        if belief:
            self._started = self._last_used = belief.time

    def _acquire(self, epoch: Epoch) -> Belief | None:
        """A belief spread over everywhere that the epoch's first anchor or GNSS fix allows."""
        site, settings = self.site, self.settings
        heard = [
            m for m in epoch.measurements if isinstance(m, Radio) and not isinstance(m, LinkVerdict)
        ]
        fixes = [m for m in epoch.measurements if isinstance(m, Fix)]
        if heard:
            name = min(measured.anchor for measured in heard)
            ranges = [m.range for m in heard if isinstance(m, Range) and m.anchor == name]
            reach = max([settings.reach, *ranges])
            mixture = acquisition.around(site.anchors[name].xyz, reach, site, settings)
        elif fixes and site.datum:
            near = next(iter(site.anchors.values())).position
            xy = np.array([fix_in_map(fixes[0], site.datum, near)[:2]])
            spread = (10 * (fixes[0].sigma or GUESSED_SIGMA)) ** 2 * np.eye(2)
            mixture = acquisition.at(xy, spread[None], site, settings)
        else:
            return None
        return Belief(epoch.time, mixture, Kinematic(settings), settings, site.size)

    def _try_rival(self, epoch: Epoch, likelihood: float) -> None:
        rival, doubt = self._rival, self._record.doubt
        if doubt < DOUBT_CLEARED or (rival and rival.is_spent(self._record)):
            self._rival = None
            return
        if rival is None:
            belief = self._acquire(epoch) if doubt > DOUBT_RAISED else None
            if belief is None:
                return
            rival = Rival(belief, epoch.time, len(self.site.anchors) == 1)
        belief = rival.belief.copy()
        outcomes, own = tracker.step(belief, self.site, epoch)
        rival = rival.after(
            belief, position_outcomes(outcomes, self.site.anchors), own - likelihood
        )
        self._rival = rival
        if rival.has_won(self._record):
            self.belief, self._rival, self._record = belief, None, rival.record
            self._started = self._last_used = epoch.time

    def _status(self, time: int) -> Status:
        assert self.belief is not None
        if self._rival and self._rival.trial(self._record) is not None:
            return Status.LOST
        if time - self._last_used > COASTING_AFTER:
            return Status.COASTING
        mixture = self.belief.mixture
        if mixture.count > 1:
            own = major_variance(mixture.covariance[mixture.best])
            if major_variance(mixture.collapsed().covariance[0]) > max(4 * own, 1.0):
                return Status.INITIALISING
        return Status.TRACKING

    def _read(self, belief: Belief, time: int, status: Status) -> Estimate:
        if time > belief.time:
            belief = belief.copy()
            predict(belief, time)
        return read_estimate(belief, self.vehicle, status)


def _covering(estimate: Estimate, rival: Estimate) -> Estimate:
    """The estimate, widened to admit that the rival may be right."""
    gap = rival.position - estimate.position
    distance = math.hypot(gap[0], gap[1])
    return replace(
        estimate,
        position_covariance=estimate.position_covariance
        + rival.position_covariance
        + np.outer(gap, gap),
        protection_level=max(estimate.protection_level, distance + rival.protection_level),
        protection_along=None,
        protection_across=None,
    )
