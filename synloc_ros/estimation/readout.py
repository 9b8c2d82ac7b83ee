"""From the mixture over the antenna's states to one estimate of base_link."""

import math

import numpy as np

from synloc_ros.core.estimate import ClockEstimate, Estimate, Status
from synloc_ros.core.geometry import Array, major_variance, wrap
from synloc_ros.core.time import LIGHT_SPEED, from_metres
from synloc_ros.estimation.belief import OFFSET, SKEW, VEHICLE, Belief, Key
from synloc_ros.estimation.integrity import protection_level
from synloc_ros.estimation.mixture import POSITION, YAW, Mixture
from synloc_ros.estimation.models.sight import MULTIPATH, SURVEY_STATES
from synloc_ros.estimation.motion import WHEEL_SCALE, YAW_RATE

VAGUEST_HEADING = 0.7**2


def read_estimate(belief: Belief, vehicle: str, status: Status) -> Estimate:
    whole, core = belief.mixture.collapsed(), len(belief.motion.states)
    mean, covariance = whole.mean[0, :core], whole.covariance[0, :core, :core]
    velocity, velocity_slopes = _velocity(belief, whole)
    yaw, yaw_slopes = _heading(whole, velocity, velocity_slopes)
    yaw_variance = float(yaw_slopes @ covariance @ yaw_slopes)
    heading_known = yaw_variance < VAGUEST_HEADING
    rate = whole.index.get(YAW_RATE)

    position, slopes = mean[POSITION].copy(), np.eye(3, core)
    forward, left, up = belief.settings.antenna_offset
    position[2] -= up
    unknown_lever = 0.0
    if not heading_known:
        unknown_lever = (forward**2 + left**2) / 2
    elif forward or left:
        lever = complex(forward, left) * complex(math.cos(yaw), math.sin(yaw))
        swing = np.array([-lever.imag, lever.real, 0.0])
        position[:2] -= lever.real, lever.imag
        slopes = slopes - np.outer(swing, yaw_slopes)
        if rate is not None:
            velocity = velocity - mean[rate] * swing
            velocity_slopes = velocity_slopes - np.outer(swing, np.eye(core)[rate])
    position_covariance = slopes @ covariance @ slopes.T
    position_covariance[[0, 1], [0, 1]] += unknown_lever

    levels = _protection(belief, mean, slopes, unknown_lever, yaw if heading_known else None)
    return Estimate(
        belief.time,
        vehicle,
        position,
        position_covariance,
        velocity,
        velocity_slopes @ covariance @ velocity_slopes.T,
        levels[0],
        status,
        yaw if heading_known else None,
        yaw_variance if heading_known else 0.0,
        None if rate is None else float(mean[rate]),
        0.0 if rate is None else float(covariance[rate, rate]),
        _clock(belief, whole),
        *levels[1:],
    )


def _velocity(belief: Belief, whole: Mixture) -> tuple[Array, Array]:
    velocity, slopes = belief.motion.velocity(whole)
    return velocity[0], slopes[0]


def _heading(whole: Mixture, velocity: Array, velocity_slopes: Array) -> tuple[float, Array]:
    """The yaw state, or else the direction of travel; with its Jacobian."""
    if YAW in whole.index:
        return wrap(float(whole[YAW][0])), np.eye(velocity_slopes.shape[1])[whole.index[YAW]]
    vx, vy = velocity[:2]
    slopes = (vx * velocity_slopes[1] - vy * velocity_slopes[0]) / (vx * vx + vy * vy + 1e-12)
    # At rest the direction is noise, however small the linearised variance: widen it.
    return math.atan2(vy, vx), slopes if vx or vy else velocity_slopes[0] * 1e6


def _protection(
    belief: Belief, centre: Array, slopes: Array, extra: float, yaw: float | None
) -> tuple[float, float | None, float | None]:
    """The horizontal level and, where the heading is known, those along and across it."""
    mixture, risk, core = belief.mixture, belief.settings.risk, len(centre)
    weights, slopes = mixture.weights, slopes[:2]
    full_centre = np.concatenate([centre, mixture.mean[0, core:]])
    offsets = mixture.offsets(full_centre)[:, :core] @ slopes.T
    covariances = slopes @ mixture.covariance[:, :core, :core] @ slopes.T
    distances = np.hypot(offsets[:, 0], offsets[:, 1])
    level = protection_level(weights, distances, major_variance(covariances) + extra, risk, 2)
    if yaw is None:
        return level, None, None
    cos, sin = math.cos(yaw), math.sin(yaw)
    along, across = (
        protection_level(weights, np.abs(offsets @ axis), covariances @ axis @ axis, risk, 1)
        for axis in np.array([[cos, sin], [-sin, cos]])
    )
    return level, along, across


def _clock(belief: Belief, whole: Mixture) -> ClockEstimate | None:
    if VEHICLE not in belief.clock_origins:
        return None
    columns = np.array([whole.index[Key(VEHICLE, OFFSET)], whole.index[Key(VEHICLE, SKEW)]])
    offset, skew = whole.mean[0, columns]
    return ClockEstimate(
        belief.clock_origins[VEHICLE] + from_metres(offset),
        float(skew / LIGHT_SPEED),
        whole.covariance[0][columns[:, None], columns] / LIGHT_SPEED**2,
    )


def read_anchor_corrections(belief: Belief) -> dict[str, dict[str, tuple[float, float]]]:
    """Value and sigma of each anchor's constants. The delay and scale that all two-way ranges
    share are put down to the anchors, since one vehicle cannot tell whose they are."""
    whole, found = belief.mixture.collapsed(), dict[str, dict[str, tuple[float, float]]]()
    shared = whole.index.get(Key(VEHICLE, "range_offset_m"))
    for name, item in read_calibration(belief).items():
        anchor, _, state = name.rpartition("/")
        if anchor and state in (*SURVEY_STATES, "delay_m"):
            found.setdefault(anchor, {})[state] = item["value"], item["sigma"]
    for anchor, own in found.items():
        if shared is not None and "delay_m" in own:
            column, (value, sigma) = whole.index.get(Key(anchor, "delay_m")), own["delay_m"]
            cross = 0.0 if column is None else whole.covariance[0, column, shared]
            variance = sigma**2 + whole.covariance[0, shared, shared] + 2 * cross
            own["delay_m"] = value + whole.mean[0, shared], math.sqrt(max(variance, 0.0))
        if (scale := whole.index.get(Key(VEHICLE, "range_scale"))) is not None:
            own["scale"] = whole.mean[0, scale], math.sqrt(whole.covariance[0, scale, scale])
    return found


def read_calibration(belief: Belief) -> dict[str, dict[str, float]]:
    """Learnt constants with their sigmas, and the factors found on each noise's sigma."""
    whole = belief.mixture.collapsed()
    found = dict(belief.remembered)
    if (column := whole.index.get(WHEEL_SCALE)) is not None:
        found[Key(VEHICLE, WHEEL_SCALE)] = (
            whole.mean[0, column],
            whole.covariance[0, column, column],
        )
    for key in belief.drifts:
        if not key.name.startswith(MULTIPATH):
            column = whole.index[key]
            found[key] = whole.mean[0, column], whole.covariance[0, column, column]
    calibration = {
        f"{key.owner}/{key.name}".lstrip("/"): {"value": float(mean), "sigma": math.sqrt(variance)}
        for key, (mean, variance) in found.items()
    }
    calibration["noise_sigma_factors"] = {
        noise[0]: math.sqrt(level.factor) for noise, level in belief.white_levels.items()
    }
    return calibration
