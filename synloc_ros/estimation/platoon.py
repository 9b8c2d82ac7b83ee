"""The gap from each vehicle of a platoon to the one ahead."""

import math
from dataclasses import dataclass

import numpy as np

from synloc_ros.core.estimate import Estimate, Gap
from synloc_ros.core.settings import Settings, setting
from synloc_ros.core.time import SECOND, to_seconds

STALE_AFTER = SECOND
UNSEEN_ACCELERATION = 2.0


@dataclass(frozen=True)
class PlatoonSettings(Settings):
    platoon: str = setting(
        "", "The platoon's vehicles, leader first, separated by spaces or commas."
    )
    vehicle_length: float = setting(0.0, "Taken off the distance between base_links, m.", 0, 1e3)

    @property
    def order(self) -> list[str]:
        return self.platoon.replace(",", " ").split()


class Platoon:
    """Takes estimates in any order, and gives each gap once both of its vehicles have reached
    the follower's time. The two filters' errors are taken as independent."""

    def __init__(self, settings: PlatoonSettings) -> None:
        self._length = settings.vehicle_length
        self._pairs = list(zip(settings.order, settings.order[1:], strict=False))
        self._latest: dict[str, Estimate] = {}
        self._waiting: dict[str, Estimate] = {}

    def add(self, estimate: Estimate) -> list[Gap]:
        self._latest[estimate.vehicle] = estimate
        gaps = []
        for leader, follower in self._pairs:
            ahead = self._latest.get(leader)
            if estimate.vehicle not in (leader, follower):
                continue
            due = [self._waiting.pop(follower)] if follower in self._waiting else []
            if estimate.vehicle == follower:
                due.append(estimate)
            for behind in due:
                if ahead is None or abs(behind.time - ahead.time) > STALE_AFTER:
                    continue
                if ahead.time < behind.time and behind is estimate:
                    self._waiting[follower] = behind
                else:
                    gaps.append(gap_between(ahead, behind, self._length))
        return gaps


def gap_between(ahead: Estimate, behind: Estimate, length: float) -> Gap:
    """Level distance less `length`, and its rate of decrease, at the follower's time."""
    dt = to_seconds(behind.time - ahead.time)
    apart = (ahead.position + dt * ahead.velocity - behind.position)[:2]
    distance = math.hypot(*apart) + 1e-9
    along, relative = apart / distance, (ahead.velocity - behind.velocity)[:2]
    place = (
        ahead.position_covariance + behind.position_covariance + dt**2 * ahead.velocity_covariance
    )[:2, :2]
    speed = (ahead.velocity_covariance + behind.velocity_covariance)[:2, :2]
    swing = (relative - along * (along @ relative)) / distance
    unseen = UNSEEN_ACCELERATION * dt
    return Gap(
        behind.time,
        behind.vehicle,
        ahead.vehicle,
        distance - length,
        float(np.sqrt(along @ place @ along + (unseen * dt / 2) ** 2)),
        float(-along @ relative),
        float(np.sqrt(along @ speed @ along + swing @ place @ swing + unseen**2)),
    )
