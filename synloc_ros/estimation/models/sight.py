"""The line of sight from an anchor, and the errors that every radio measurement on it shares."""

import math
from collections.abc import Hashable

import numpy as np

from synloc_ros.core.geometry import Array
from synloc_ros.core.site import Anchor
from synloc_ros.estimation.belief import Belief, Drift
from synloc_ros.estimation.mixture import POSITION
from synloc_ros.estimation.update import Row

DETOUR = 3.0  # m, the typical excess path of a blocked link
MULTIPATH = "multipath"
SURVEY_STATES = ("x_m", "y_m", "z_m", "turn_x_rad", "turn_y_rad", "turn_z_rad")  # in map axes


class Sight:
    """The antenna as an anchor sees it, for every component."""

    def __init__(self, belief: Belief, anchor: Anchor) -> None:
        self._spread = belief.mixture.covariance[:, POSITION, POSITION]
        self.offset = belief.mixture.mean[:, POSITION] - anchor.xyz
        self.distance = np.sqrt((self.offset * self.offset).sum(axis=1) + 1e-6)
        self.unit = self.offset / self.distance[:, None]

    def spreads(self) -> tuple[Array, Array]:
        """Position variance along the line of sight, and summed across it."""
        radial = (self.unit[:, None, :] @ self._spread @ self.unit[:, :, None])[:, 0, 0]
        return radial, np.maximum(self._spread.trace(axis1=1, axis2=2) - radial, 0.0)


def distance_row(belief: Belief, anchor: Anchor, quantity: str, metres: float) -> Row:
    """metres = |antenna - anchor|. The caller adds its own terms, and the noise."""
    sight = Sight(belief, anchor)
    across = sight.spreads()[1]
    curvature = np.minimum(0.5 * (across / sight.distance) ** 2, across)
    residual = metres - anchor.delay - (1 + anchor.scale) * sight.distance
    return Row(
        quantity, residual, 0.0, {}, sight.unit, curvature, blocked_width=DETOUR, delayed=True
    )


def add_term(belief: Belief, row: Row, state: Hashable, slope: Array | float) -> None:
    """Add slope * state to the row's prediction."""
    row.residual = row.residual - slope * belief.mixture[state]
    row.slopes[state] = row.slopes.get(state, 0.0) + slope


def set_noise(belief: Belief, row: Row, sigma: float | None, guess: float) -> Row:
    """White noise: the stated sigma or a guess, times the level learnt for this quantity."""
    row.noise = (row.quantity, sigma is None)
    row.variance = belief.variance(row.quantity, sigma, guess)
    return row


def add_link_errors(belief: Belief, row: Row, anchor: Anchor) -> Row:
    """The link's persistent errors: its anchor's survey, and multipath, which is a unit
    Gauss-Markov state scaled to the row's noise."""
    if belief.settings.anchor_position_sigma or belief.settings.anchor_angle_sigma:
        _add_survey_errors(belief, row, anchor)
    drift = Drift(1.0, belief.settings.multipath_time)
    state = belief.drift(anchor.name, f"{MULTIPATH} {row.quantity}", drift)
    level = belief.multipath_levels.get(state.name, belief.settings.multipath)
    add_term(belief, row, state, math.sqrt(level * row.variance))
    return row


def _add_survey_errors(belief: Belief, row: Row, anchor: Anchor) -> None:
    """Moving or turning the anchor looks like moving the antenna the other way."""
    assert row.gradient is not None
    settings = belief.settings
    slopes = np.hstack([-row.gradient, np.cross(row.gradient, Sight(belief, anchor).offset)])
    turns = 0.0 if row.delayed else settings.anchor_angle_sigma
    sigmas = [settings.anchor_position_sigma] * 3 + [turns] * 3
    for name, sigma, slope in zip(SURVEY_STATES, sigmas, slopes.T, strict=True):
        if sigma:
            add_term(belief, row, belief.drift(anchor.name, name, Drift(sigma)), slope)


def add_anchor_delay(belief: Belief, row: Row, anchor: Anchor, doubt: float = 1.0) -> None:
    own = belief.drift(anchor.name, "delay_m", Drift(doubt * belief.settings.anchor_delay_sigma))
    add_term(belief, row, own, 1.0)
