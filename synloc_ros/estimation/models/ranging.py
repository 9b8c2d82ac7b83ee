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


def range_rows(belief: Belief, anchor: Anchor, measured: Range) -> Iterator[Row]:
    """range = (1 + scale) distance + shared delay + the anchor's delay + multipath, in metres."""
    row = two_way_row(belief, anchor, "range", measured.range)
    scale = belief.drift(VEHICLE, "range_scale", Drift(belief.settings.range_scale_sigma))
    assert row.gradient is not None
    row.gradient = row.gradient * (1 + belief.mixture[scale])[:, None]
    add_term(belief, row, scale, Sight(belief, anchor).distance)
    yield add_link_errors(belief, set_noise(belief, row, measured.sigma, GUESSED_SIGMA), anchor)


def two_way_row(belief: Belief, anchor: Anchor, quantity: str, metres: float) -> Row:
    """A distance with the hardware delays that a round trip picks up."""
    row = distance_row(belief, anchor, quantity, metres)
    shared = belief.drift(VEHICLE, "range_offset_m", Drift(belief.settings.range_offset_sigma))
    add_term(belief, row, shared, 1.0)
    add_anchor_delay(belief, row, anchor)
    return row
