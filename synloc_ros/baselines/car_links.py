"""What the three published car filters make of an epoch's links."""

import math
from dataclasses import dataclass

import numpy as np

from synloc_ros.core.estimate import Outcome
from synloc_ros.core.geometry import Array, direction, wrap
from synloc_ros.core.measurements import Angle, Epoch, Exchange, LinkVerdict
from synloc_ros.core.site import Anchor, Site
from synloc_ros.core.time import LIGHT_SPEED, to_metres, to_seconds

AZIMUTH_SIGMA = math.radians(1.5)  # the paper's bound on MUSIC's error
STAMP_SIGMA = 2e-9
DEFAULT_HEIGHT = 1.5


@dataclass(frozen=True)
class Link:
    """Equations (7) to (9) solved for one round: clock terms and distance in metres, as of t1."""

    anchor: Anchor
    angle: Angle | None
    offset: float
    skew: float
    span: float
    distance: float
    sigma: float

    def geometry(self, xy: Array, height: float) -> tuple[Array, Array, Array]:
        """Residuals [K, rows], their Jacobians [K, rows, 2] and variances: distance, then azimuth.

        The paper's distance is 2-D although its arrays are 10 m up. This one is 3-D.
        """
        sight = np.column_stack([xy, np.full(len(xy), height)]) - self.anchor.xyz
        distance = np.linalg.norm(sight, axis=1) + 1e-9
        rows = [(self.distance - distance, sight[:, :2] / distance[:, None], self.sigma**2)]
        if self.angle:
            x, y, _ = (sight @ self.anchor.to_map).T
            slope = np.column_stack([-y, x]) @ self.anchor.to_map[:2, :2].T
            residual = wrap(self.angle.azimuth - np.arctan2(y, x))
            rows.append((residual, slope / (x * x + y * y + 1e-9)[:, None], AZIMUTH_SIGMA**2))
        residuals, slopes, variances = zip(*rows, strict=True)
        return np.stack(residuals, axis=1), np.stack(slopes, axis=1), np.array(variances)

    def first_position(self) -> Array | None:
        if self.angle is None:
            return None
        towards = self.anchor.to_map @ direction(self.angle.azimuth, self.angle.elevation or 0.0)
        return (self.anchor.xyz + self.distance * towards)[:2]


def clear_links(epoch: Epoch, site: Site) -> tuple[list[Link], list[Outcome]]:
    """Six-stamp, anchor-initiated links that the classifier passes: its verdict is a switch."""
    angles = {m.anchor: m for m in epoch.measurements if isinstance(m, Angle)}
    blocked = {
        m.anchor for m in epoch.measurements if isinstance(m, LinkVerdict) and m.p_nlos > 0.5
    }
    links, outcomes = [], []
    for m in epoch.measurements:
        if not isinstance(m, Exchange):
            continue
        if m.t3 is None or m.t4 is None or m.vehicle_initiates:
            outcomes.append(Outcome(m.anchor, "exchange", "not the paper's six stamps"))
            continue
        outcomes.append(Outcome(m.anchor, "exchange", "blocked" if m.anchor in blocked else ""))
        if m.anchor in blocked:
            continue
        span = to_seconds(m.t3 - m.t1)
        second, back = to_metres(m.t4 - m.t3), to_metres(m.t6 - m.t5)
        skew = (second - to_metres(m.t2 - m.t1)) / span
        offset = (second - back) / 2 - skew * to_seconds(m.t3 + m.t6 - 2 * m.t1) / 2
        distance = back + offset + skew * to_seconds(m.t6 - m.t1)
        sigma = LIGHT_SPEED * (m.sigma or STAMP_SIGMA)
        links.append(
            Link(site.anchors[m.anchor], angles.get(m.anchor), offset, skew, span, distance, sigma)
        )
    return links, outcomes
