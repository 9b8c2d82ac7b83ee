"""The clock terms of a link: the vehicle's clock minus the anchor's."""

from synloc_ros.core.site import Anchor
from synloc_ros.estimation.belief import OFFSET, SKEW, VEHICLE, Belief, Key
from synloc_ros.estimation.models.sight import add_term
from synloc_ros.estimation.update import Row


def _owners(belief: Belief, anchor: Anchor) -> list[tuple[str, int]]:
    """The free-running clocks of a link, each with its sign."""
    owners = [(VEHICLE, 1)] if belief.settings.clock == "free" else []
    return [*owners, (anchor.name, -1)] if anchor.free_clock else owners


def clock_origin(belief: Belief, anchor: Anchor, rough: int) -> int:
    """The exact part of the link's offset, in ps. Unknown clocks are started from `rough`."""
    owners, origins = _owners(belief, anchor), belief.clock_origins
    for owner, sign in owners:
        if owner not in origins:
            others = sum(s * origins.get(other, 0) for other, s in owners)
            belief.start_clock(owner, sign * (rough - others))
    return sum(sign * origins[owner] for owner, sign in owners)


def add_clocks(belief: Belief, row: Row, anchor: Anchor, slope: float, lag: float = 0.0) -> None:
    """Add slope * (the link's offset `lag` seconds after the filter's time)."""
    for owner, sign in _owners(belief, anchor):
        add_term(belief, row, Key(owner, OFFSET), sign * slope)
        if lag:
            add_term(belief, row, Key(owner, SKEW), sign * slope * lag)


def add_skews(belief: Belief, row: Row, anchor: Anchor, slope: float) -> bool:
    """Add slope * (the link's skew). False if no delay has started the clocks yet."""
    owners = _owners(belief, anchor)
    if any(owner not in belief.clock_origins for owner, _ in owners):
        return False
    for owner, sign in owners:
        add_term(belief, row, Key(owner, SKEW), sign * slope)
    return True
