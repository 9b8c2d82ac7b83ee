"""The centre line, as a measurement that the antenna is on it."""

from collections.abc import Iterator

import numpy as np

from synloc_ros.core.site import CentreLine
from synloc_ros.estimation.belief import VEHICLE, Belief, Drift
from synloc_ros.estimation.mixture import POSITION
from synloc_ros.estimation.models.sight import add_term
from synloc_ros.estimation.update import Row

DEVIATION_LENGTH = 300.0
PAST_THE_END = 20.0


def rail_rows(belief: Belief, line: CentreLine) -> Iterator[Row]:
    """offset from the line = deviation, sideways and, if the line has heights, upward.

    The deviation is a state: the same survey error is met again at every epoch, so treating it as
    fresh noise would shrink the covariance far below the tolerance.
    """
    sigma = line.tolerance / 2
    has_height = line.points.shape[1] == 3 and belief.settings.height is None
    for quantity in ("lateral", "vertical")[: 1 + has_height]:
        position = belief.mixture.mean[:, POSITION]
        foot, tangent, beyond = line.project(position[:, :2])
        normal = np.zeros_like(position)
        if quantity == "lateral":
            normal[:, 0], normal[:, 1] = -tangent[:, 1], tangent[:, 0]
            offset = ((position[:, :2] - foot[:, :2]) * normal[:, :2]).sum(axis=1)
        else:
            normal[:, :2], normal[:, 2] = -tangent[:, :2] * tangent[:, 2:], 1.0
            offset = position[:, 2] - foot[:, 2]
        if beyond[belief.mixture.best] > PAST_THE_END:
            return
        row = Row(quantity, -offset, (0.2 * sigma) ** 2, {}, normal)
        spread = belief.mixture.covariance[:, 0, 0] + belief.mixture.covariance[:, 1, 1]
        row.curvature = (spread / (2 * max(belief.settings.turn_radius, 1.0))) ** 2
        drift = Drift(sigma, metres=DEVIATION_LENGTH)
        add_term(belief, row, belief.drift(VEHICLE, f"{quantity}_deviation_m", drift), -1.0)
        yield row
