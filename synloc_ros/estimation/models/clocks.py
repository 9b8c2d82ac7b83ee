"""A link's clock: the vehicle's minus the anchor's.

All anchors on the reference share one, which is the vehicle's own offset. Each free anchor has
its own. Holding differences leaves nothing in the state that cannot be observed.
"""

from synloc_ros.core.site import Anchor
from synloc_ros.estimation.belief import OFFSET, SKEW, VEHICLE, Belief
from synloc_ros.estimation.models.sight import add_term
from synloc_ros.estimation.update import Row


def _owner(belief: Belief, anchor: Anchor) -> str | None:
    if anchor.free_clock:
        return anchor.name
    return VEHICLE if belief.settings.clock == "free" else None


def clock_origin(belief: Belief, anchor: Anchor, rough: int) -> int:
    """The exact part of the link's offset, in ps. An unknown clock is started from `rough`."""
    owner = _owner(belief, anchor)
    if owner is None:
        return 0
    if owner not in belief.clock_origins:
        belief.start_clock(owner, rough)
    return belief.clock_origins[owner]


def add_clocks(belief: Belief, row: Row, anchor: Anchor, slope: float, lag: float = 0.0) -> None:
    """Add slope * (the link's offset `lag` seconds after the filter's time)."""
    if (owner := _owner(belief, anchor)) is not None:
        add_term(belief, row, (owner, OFFSET), slope)
        if lag:
            add_term(belief, row, (owner, SKEW), slope * lag)


def add_skews(belief: Belief, row: Row, anchor: Anchor, slope: float) -> bool:
    """Add slope * (the link's skew). False if no delay has started its clock yet."""
    owner = _owner(belief, anchor)
    if owner in belief.clock_origins:
        add_term(belief, row, (owner, SKEW), slope)
    return owner is None or owner in belief.clock_origins
