"""From the mixture over the antenna's states to one estimate of base_link."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from synloc_ros.core.estimate import ClockEstimate, Estimate, Status
from synloc_ros.core.geometry import Array, wrap
from synloc_ros.core.time import LIGHT_SPEED, from_metres
from synloc_ros.estimation.belief import OFFSET, VEHICLE, Belief
from synloc_ros.estimation.each import Triple, entries
from synloc_ros.estimation.integrity import Scatter, protection_levels
from synloc_ros.estimation.mixture import YAW, Mixture
from synloc_ros.estimation.motion import YAW_RATE

VAGUEST_HEADING = 0.7**2


class _Point(NamedTuple):
    """A point of the vehicle, with its Jacobians on the motion's states. None is the identity."""

    position: Array
    velocity: Array
    slopes: Array | None
    velocity_slopes: Array


def read_estimate(belief: Belief, vehicle: str, status: Status) -> Estimate:
    whole, core = belief.mixture.collapsed(), len(belief.motion.states)
    covariance = whole.covariance[0, :core, :core].copy()
    moving, velocity_slopes = belief.motion.velocity(whole), belief.motion.velocity_slopes(whole)[0]
    velocity_covariance = velocity_slopes.dot(covariance).dot(velocity_slopes.T)
    yaw, yaw_variance = _heading(whole, moving, velocity_covariance)
    rate = whole.index.get(YAW_RATE)

    antenna = _Point(whole.mean[0, :3].copy(), np.array(moving), None, velocity_slopes)
    base, unknown_lever = _base_link(belief, whole, antenna, yaw)
    position_covariance = covariance[:3, :3]
    if base.slopes is not None:
        position_covariance = base.slopes @ covariance @ base.slopes.T
        velocity_covariance = base.velocity_slopes @ covariance @ base.velocity_slopes.T
    if unknown_lever:
        position_covariance = position_covariance + np.diag([unknown_lever, unknown_lever, 0.0])

    if belief.mixture.count == 1:
        (xx, xy, _), (_, yy, _), _ = position_covariance.tolist()
        scatter = Scatter(1.0, 0.0, 0.0, xx, xy, yy)
    else:
        scatter = _scatter(belief.mixture, whole, base.slopes, unknown_lever)
    level, along, across = protection_levels(scatter, belief.settings.risk, yaw)
    return Estimate(
        belief.time,
        vehicle,
        base.position,
        position_covariance,
        base.velocity,
        velocity_covariance,
        level,
        status,
        yaw,
        yaw_variance,
        None if rate is None else whole.state[rate],
        0.0 if rate is None else covariance.item(rate, rate),
        _clock(belief, whole),
        along,
        across,
    )


def _base_link(
    belief: Belief, whole: Mixture, antenna: _Point, yaw: float | None
) -> tuple[_Point, float]:
    """With the variance that a lever arm adds to x and y while the heading is unknown."""
    forward, left, up = belief.settings.antenna_offset
    position, velocity, _, velocity_slopes = antenna
    position[2] -= up
    if yaw is None or not (forward or left):
        return antenna, (forward * forward + left * left) / 2
    lever, core = complex(forward, left) * cmath.rect(1.0, yaw), velocity_slopes.shape[1]
    swing = np.array([[-lever.imag], [lever.real], [0.0]])
    position[:2] -= lever.real, lever.imag
    slopes = np.eye(3, core) - swing * _heading_slopes(whole, velocity, velocity_slopes)
    if (rate := whole.index.get(YAW_RATE)) is not None:
        velocity = velocity - whole.state[rate] * swing[:, 0]
        velocity_slopes = velocity_slopes - swing * np.eye(core)[rate]
    return _Point(position, velocity, slopes, velocity_slopes), 0.0


def _heading(whole: Mixture, velocity: Triple, spread: Array) -> tuple[float | None, float]:
    """The yaw state, or else the direction of travel, with its variance; None while it is vague."""
    if (column := whole.index.get(YAW)) is not None:
        yaw, variance = wrap(whole.state[column]), whole.spread[column, column]
    else:
        (vx, vy, _), ((xx, xy, _), (_, yy, _), _) = velocity, spread.tolist()
        yaw, squared = math.atan2(vy, vx), vx * vx + vy * vy
        across = vx * vx * yy - 2 * vx * vy * xy + vy * vy * xx
        variance = across / (squared * squared) if squared > 1e-12 else math.inf
    return (yaw, variance) if variance < VAGUEST_HEADING else (None, 0.0)


def _heading_slopes(whole: Mixture, velocity: Array, velocity_slopes: Array) -> Array:
    if YAW in whole.index:
        return np.eye(velocity_slopes.shape[1])[whole.index[YAW]]
    vx, vy, _ = velocity
    return (vx * velocity_slopes[1] - vy * velocity_slopes[0]) / (vx * vx + vy * vy)


def _scatter(mixture: Mixture, whole: Mixture, slopes: Array | None, extra: float) -> Scatter:
    """Each component's base_link around the estimate, for its `slopes` on the first states."""
    slopes = np.eye(2) if slopes is None else slopes[:2]
    used = slice(slopes.shape[1])
    x, y = slopes @ mixture.offsets(whole.mean[0])[:, used].T
    (xx, xy), (_, yy) = entries(slopes @ mixture.covariance[:, used, used] @ slopes.T)
    return Scatter(mixture.weights, x, y, xx + extra, xy, yy + extra)


def _clock(belief: Belief, whole: Mixture) -> ClockEstimate | None:
    if VEHICLE not in belief.clock_origins:
        return None
    first = whole.index[VEHICLE, OFFSET]
    both = slice(first, first + 2)  # a clock's skew follows its offset
    offset, skew = whole.state[both]
    return ClockEstimate(
        belief.clock_origins[VEHICLE] + from_metres(offset),
        skew / LIGHT_SPEED,
        whole.covariance[0, both, both] / LIGHT_SPEED**2,
    )
