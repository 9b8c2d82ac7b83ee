"""The line of sight from an anchor, and the errors that every radio measurement on it shares."""

import math
from collections.abc import Hashable

from synloc_ros.core.site import Anchor
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.each import Each
from synloc_ros.estimation.update import Row

DETOUR = 3.0  # m, the typical excess path of a blocked link
MULTIPATH = "multipath "
SURVEY_STATES = ("x_m", "y_m", "z_m", "turn_x_rad", "turn_y_rad", "turn_z_rad")  # in map axes


class Sight:
    """The antenna as an anchor sees it, in map axes. `radial` is its variance along the line of
    sight, and `across` the sum of those across it."""

    __slots__ = "across", "anchor", "distance", "offset", "radial", "unit"

    def __init__(self, belief: Belief, anchor: Anchor) -> None:
        mixture, self.anchor = belief.mixture, anchor
        state, spread, place = mixture.state, mixture.spread, anchor.position
        self.offset = x, y, z = state[0] - place[0], state[1] - place[1], state[2] - place[2]
        self.distance = distance = mixture.maths.sqrt(x * x + y * y + z * z + 1e-6)
        self.unit = x, y, z = x / distance, y / distance, z / distance
        xx, xy, xz = spread[0, 0], spread[0, 1], spread[0, 2]
        yy, yz, zz = spread[1, 1], spread[1, 2], spread[2, 2]
        self.radial = (
            x * (x * xx + 2.0 * (y * xy + z * xz)) + y * (y * yy + 2.0 * z * yz) + z * z * zz
        )
        self.across = abs(xx + yy + zz - self.radial)


def distance_row(belief: Belief, sight: Sight, quantity: str, metres: float) -> Row:
    """metres = |antenna - anchor|. The caller adds its own terms, and the noise."""
    anchor, angle = sight.anchor, sight.across / sight.distance
    curvature = belief.mixture.maths.minimum(0.5 * angle * angle, sight.across)
    residual = metres - anchor.delay - (1.0 + anchor.scale) * sight.distance
    return Row(quantity, residual, 0.0, {}, sight.unit, curvature, DETOUR, True)


def add_term(belief: Belief, row: Row, state: Hashable, slope: Each) -> None:
    """Add slope * state to the row's prediction."""
    mixture, slopes = belief.mixture, row.slopes
    row.residual = row.residual - slope * mixture.state[mixture.index[state]]
    slopes[state] = slopes[state] + slope if state in slopes else slope


def set_noise(belief: Belief, row: Row, sigma: float | None, guess: float) -> Row:
    """White noise: the stated sigma or a guess, times the level learnt for this quantity."""
    row.noise = row.quantity, sigma is None
    level = belief.white_levels.get(row.noise)
    sigma = guess if sigma is None else sigma
    row.variance = sigma * sigma * level.factor if level else sigma * sigma
    return row


def add_link_errors(belief: Belief, row: Row, sight: Sight) -> Row:
    """The link's persistent errors: its anchor's survey, and multipath, which is a unit
    Gauss-Markov state scaled to the row's noise."""
    settings = belief.settings
    if settings.anchor_position_sigma or settings.anchor_angle_sigma:
        _add_survey_errors(belief, row, sight)
    name = MULTIPATH + row.quantity
    row.multipath = belief.drift(sight.anchor.name, name, 1.0, settings.multipath_time)
    level = belief.multipath_levels.get(row.quantity, settings.multipath)
    add_term(belief, row, row.multipath, math.sqrt(level * row.variance))
    return row


def _add_survey_errors(belief: Belief, row: Row, sight: Sight) -> None:
    """Moving or turning the anchor looks like moving the antenna the other way."""
    assert row.gradient is not None
    settings, (u, v, w), (x, y, z) = belief.settings, row.gradient, sight.offset
    slopes = -u, -v, -w, v * z - w * y, w * x - u * z, u * y - v * x
    turns = 0.0 if row.delayed else settings.anchor_angle_sigma
    sigmas = [settings.anchor_position_sigma] * 3 + [turns] * 3
    for name, sigma, slope in zip(SURVEY_STATES, sigmas, slopes, strict=True):
        if sigma:
            add_term(belief, row, belief.drift(sight.anchor.name, name, sigma), slope)


def add_anchor_delay(belief: Belief, row: Row, anchor: Anchor, doubt: float = 1.0) -> None:
    own = belief.drift(anchor.name, "delay_m", doubt * belief.settings.anchor_delay_sigma)
    add_term(belief, row, own, 1.0)
