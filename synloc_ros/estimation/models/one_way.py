"""One-way delays and Doppler: distance and clocks in one number."""

from collections.abc import Iterator

import numpy as np

from synloc_ros.core.measurements import Doppler, Downlink, Uplink
from synloc_ros.core.site import Anchor
from synloc_ros.core.time import LIGHT_SPEED, to_metres
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.each import entries
from synloc_ros.estimation.models.clocks import add_clocks, add_skews, clock_origin
from synloc_ros.estimation.models.sight import (
    Sight,
    add_anchor_delay,
    add_link_errors,
    distance_row,
    set_noise,
)
from synloc_ros.estimation.update import Row

GUESSED_DELAY_SIGMA = 1.0
GUESSED_RATE_SIGMA = 3.0
BLOCKED_RATE = 10.0


def delay_rows(belief: Belief, anchor: Anchor, measured: Downlink | Uplink) -> Iterator[Row]:
    """c delay = distance + c (receiver's clock - sender's clock), in metres."""
    sign = 1 if isinstance(measured, Downlink) else -1
    origin = clock_origin(belief, anchor, sign * measured.delay)
    quantity = "downlink" if sign > 0 else "uplink"
    sight = Sight(belief, anchor)
    row = distance_row(belief, sight, quantity, to_metres(measured.delay - sign * origin))
    add_clocks(belief, row, anchor, sign)
    add_anchor_delay(belief, row, anchor)
    sigma = measured.sigma and LIGHT_SPEED * measured.sigma
    yield add_link_errors(belief, set_noise(belief, row, sigma, GUESSED_DELAY_SIGMA), sight)


def doppler_rows(belief: Belief, anchor: Anchor, measured: Doppler) -> Iterator[Row]:
    """-wavelength shift = d(distance)/dt + c (vehicle's skew - anchor's skew), in m/s."""
    wavelength = LIGHT_SPEED / measured.carrier
    sight = Sight(belief, anchor)
    motion, mixture = belief.motion, belief.mixture
    (x, y, z), (vx, vy, vz), distance = sight.unit, motion.velocity(mixture), sight.distance
    rate = x * vx + y * vy + z * vz
    gradient = (vx - rate * x) / distance, (vy - rate * y) / distance, (vz - rate * z) / distance
    jacobian, core = motion.velocity_slopes(mixture), len(motion.states)
    slopes = entries(np.array(sight.unit).T.reshape(-1, 1, 3) @ jacobian)[0]
    row = Row("doppler", -wavelength * measured.shift - rate, 0.0, {}, gradient)
    row.slopes = dict(zip(motion.states[3:], slopes[3:], strict=True))
    speed_spread = entries((jacobian @ mixture.covariance[:, :core, :core] * jacobian).sum((1, 2)))
    row.curvature = speed_spread * (sight.radial + sight.across) / distance**2
    row.blocked_width = BLOCKED_RATE
    if add_skews(belief, row, anchor, 1.0):
        sigma = measured.sigma and wavelength * measured.sigma
        yield set_noise(belief, row, sigma, GUESSED_RATE_SIGMA)
