"""Reported ranges."""

from collections.abc import Iterator

from synloc_ros.core.measurements import Range
from synloc_ros.core.site import Anchor
from synloc_ros.estimation.belief import VEHICLE, Belief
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
    small = belief.site_size < SCALE_SHOWS_OVER
    outside = small and 0 < belief.site_size < measured.range
    sight = Sight(belief, anchor)
    row = two_way_row(belief, sight, "range", measured.range, OUTSIDE_SHARE if outside else 1.0)
    # Between close anchors a scale looks like their delays, and from outside it cannot be seen.
    sigma = belief.settings.range_scale_sigma * (
        (belief.site_size / SCALE_SHOWS_OVER) ** 2 if small else 1.0
    )
    scale = belief.drift(VEHICLE, "range_scale", sigma)
    (x, y, z), stretch = sight.unit, 1.0 + belief.mixture[scale]
    row.gradient = stretch * x, stretch * y, stretch * z
    add_term(belief, row, scale, sight.distance)
    set_noise(belief, row, measured.sigma, GUESSED_SIGMA)
    row.variance *= 1 + (belief.settings.range_growth * measured.range) ** 2
    yield add_link_errors(belief, row, sight)


def two_way_row(
    belief: Belief, sight: Sight, quantity: str, metres: float, doubt: float = 1.0
) -> Row:
    """A distance with the hardware delays of a round trip; `doubt` scales their priors."""
    row = distance_row(belief, sight, quantity, metres)
    shared = belief.drift(VEHICLE, "range_offset_m", doubt * belief.settings.range_offset_sigma)
    add_term(belief, row, shared, 1.0)
    add_anchor_delay(belief, row, sight.anchor, doubt)
    return row
