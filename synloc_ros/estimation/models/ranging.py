"""Reported ranges."""

from collections.abc import Iterator

from synloc_ros.core.measurements import Range
from synloc_ros.core.site import Anchor
from synloc_ros.estimation.belief import VEHICLE, Belief, Drift
from synloc_ros.estimation.models.sight import (
    Sight,
    add_anchor_delay,
    add_link_errors,
    add_term,
    distance_row,
    set_noise,
)
from synloc_ros.estimation.update import Row

GUESSED_SIGMA = 0.5
OUTSIDE_SHARE = 0.1
SCALE_SHOWS_OVER = 20.0  # m of site


def range_rows(belief: Belief, anchor: Anchor, measured: Range) -> Iterator[Row]:
    """range = (1 + scale) distance + shared delay + the anchor's delay + multipath, in metres."""
    # Seen from outside a cluster of anchors, their delays are just a bearing and a distance. Left
    # free they would be bent to smooth the track, so they are taken as nearly calibrated.
    outside = 0 < belief.site_size < min(measured.range, SCALE_SHOWS_OVER)
    row = two_way_row(belief, anchor, "range", measured.range, OUTSIDE_SHARE if outside else 1.0)
    # Between close anchors a scale looks like their delays, and from outside it cannot be seen.
    sigma = belief.settings.range_scale_sigma * min(belief.site_size / SCALE_SHOWS_OVER, 1.0) ** 2
    scale = belief.drift(VEHICLE, "range_scale", Drift(sigma))
    assert row.gradient is not None
    row.gradient = row.gradient * (1 + belief.mixture[scale])[:, None]
    add_term(belief, row, scale, Sight(belief, anchor).distance)
    set_noise(belief, row, measured.sigma, GUESSED_SIGMA)
    row.variance *= 1 + (belief.settings.range_growth * measured.range) ** 2
    yield add_link_errors(belief, row, anchor)


def two_way_row(
    belief: Belief, anchor: Anchor, quantity: str, metres: float, doubt: float = 1.0
) -> Row:
    """A distance with the hardware delays of a round trip; `doubt` scales their priors."""
    row = distance_row(belief, anchor, quantity, metres)
    shared = belief.drift(
        VEHICLE, "range_offset_m", Drift(doubt * belief.settings.range_offset_sigma)
    )
    add_term(belief, row, shared, 1.0)
    add_anchor_delay(belief, row, anchor, doubt)
    return row
