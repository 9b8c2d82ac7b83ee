"""The centre line, as a measurement that the antenna is on it."""

from collections.abc import Iterator

from synloc_ros.core.site import CentreLine
from synloc_ros.estimation.belief import VEHICLE, Belief
from synloc_ros.estimation.each import entries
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
        mixture = belief.mixture
        feet, tangents, beyond = line.project(mixture.mean[:, :2])
        if beyond[mixture.best] > PAST_THE_END:
            return
        foot, tangent, (x, y, z) = entries(feet), entries(tangents), mixture.state[:3]
        if quantity == "lateral":
            normal = -tangent[1], tangent[0], 0.0
            offset = (x - foot[0]) * normal[0] + (y - foot[1]) * normal[1]
        else:
            normal = -tangent[0] * tangent[2], -tangent[1] * tangent[2], 1.0
            offset = z - foot[2]
        row = Row(quantity, -offset, (0.2 * sigma) ** 2, {}, normal)
        spread = mixture.spread[0, 0] + mixture.spread[1, 1]
        row.curvature = (spread / (2 * max(belief.settings.turn_radius, 1.0))) ** 2
        deviation = belief.drift(VEHICLE, f"{quantity}_deviation_m", sigma, metres=DEVIATION_LENGTH)
        add_term(belief, row, deviation, -1.0)
        yield row
