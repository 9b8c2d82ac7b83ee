"""Received power against range. It says little of position, but a sudden loss betrays blockage."""

import math
from collections.abc import Iterator

from synloc_ros.core.measurements import LinkVerdict
from synloc_ros.core.site import Anchor
from synloc_ros.estimation.belief import VEHICLE, Belief, Drift
from synloc_ros.estimation.models.sight import Sight, add_term, set_noise
from synloc_ros.estimation.update import Row

GUESSED_SIGMA = 3.0
LEVEL, SHADOW = Drift(200.0), Drift(7.0, seconds=30.0, metres=40.0)  # the element's pattern too
BLOCKED_LOSS = 12.0
SPREADING = 20 / math.log(10)


def power_rows(belief: Belief, anchor: Anchor, verdict: LinkVerdict) -> Iterator[Row]:
    """-power = 20 log10(distance) + the site's level + the link's shadowing, in dB."""
    if verdict.power_db is None:
        return
    sight = Sight(belief, anchor)
    row = Row(
        "power", -verdict.power_db - SPREADING * belief.mixture.maths.log(sight.distance), 0.0, {}
    )
    row.curvature = 75 * sight.radial / sight.distance**2
    row.blocked_width, row.delayed = BLOCKED_LOSS, True
    add_term(belief, row, belief.drift(VEHICLE, "path_loss_db", *LEVEL), 1.0)
    add_term(belief, row, belief.drift(anchor.name, "shadow_db", *SHADOW), 1.0)
    yield set_noise(belief, row, None, GUESSED_SIGMA)
