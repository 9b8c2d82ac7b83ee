"""Starting with no pose: first a mixture over where the vehicle could be, later over headings."""

import math
from collections.abc import Hashable

import numpy as np

from synloc_ros.core.geometry import Array, Vector, wrap
from synloc_ros.core.site import Site
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.mixture import VZ, YAW, Mixture, Z
from synloc_ros.estimation.motion import (
    ACCELERATION,
    DRIVEN,
    SPEED,
    TURNED,
    WHEEL_SCALE,
    YAW_ACCELERATION,
    YAW_RATE,
    Kinematic,
    Wheeled,
)
from synloc_ros.estimation.reduction import pruned
from synloc_ros.estimation.settings import FilterSettings
from synloc_ros.estimation.update import Row, update

SECTORS = 24
INNERMOST_RING = 1.0
HEADINGS = 12
FEW_ENOUGH_FOR_HEADINGS = 40


def around(centre: Array, reach: float, site: Site, settings: FilterSettings) -> Mixture:
    """Components that tile a disc. They grow with the radius, so each sees a range or a bearing
    from the centre as nearly linear."""
    step = math.tau / SECTORS
    radii = np.exp(np.arange(math.log(INNERMOST_RING), math.log(reach) + step, step))
    radius = np.append(np.repeat(radii, SECTORS), 0.0)
    azimuth = np.append(np.tile(np.arange(SECTORS) * step, len(radii)), 0.0)
    xy = centre[:2] + radius[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)])
    sigma = np.where(radius > 0, 0.6 * step * radius, 0.6 * INNERMOST_RING)
    mixture = at(xy, sigma[:, None, None] ** 2 * np.eye(2), site, settings)
    mixture.log_weight = np.log(sigma / sigma.sum())  # every distance is equally likely
    return mixture


def at(xy: Array, covariance: Array, site: Site, settings: FilterSettings) -> Mixture:
    """Components at positions [K, 2], with the platform's priors on everything else."""
    z, z_sigma = _height_prior(xy[-1], site, settings)
    climb = 0.0 if settings.height is not None else settings.grade * settings.top_speed / 8
    acceleration = min(settings.jerk * math.sqrt(settings.manoeuvre_time), 2.0)
    sigmas = [0, 0, z_sigma, climb, *[settings.top_speed / 2] * 2, *[acceleration] * 2]
    mean = np.zeros((len(xy), len(sigmas)))
    mean[:, :2], mean[:, Z], mean[:, VZ] = xy, z, 0.0
    full = np.repeat(np.diag(np.square(sigmas))[None], len(xy), axis=0)
    full[:, :2, :2] = covariance
    index: dict[Hashable, int] = {state: column for column, state in enumerate(Kinematic.states)}
    return Mixture(index, mean, full, np.zeros(len(xy)), {})


def _height_prior(xy: Array, site: Site, settings: FilterSettings) -> tuple[float, float]:
    """The vehicle is taken to be below the anchors, which settles the mirror image in z."""
    if settings.height is not None:
        return settings.height, 0.0
    positions: list[Vector] = [anchor.position for anchor in site.anchors.values()]
    nearest = sorted(positions, key=lambda position: math.dist(position[:2], xy))[:4]
    lowest = min(position[2] for position in nearest)
    if 0 <= lowest <= 60:  # z = 0 looks like the ground
        return min(1.5, lowest - 0.5), min(1.0 + 0.1 * lowest, 2.0)
    return lowest - 5.0, 8.0


def take_up_heading(belief: Belief, speed: float | None) -> None:
    """Change from the kinematic model to the wheeled one, with a component for every heading.

    Each is tied to the velocity known so far, so a moving vehicle keeps only the right ones.
    """
    settings, count = belief.settings, belief.mixture.count
    mixture = belief.mixture.take(np.repeat(np.arange(count), HEADINGS))
    step = math.tau / HEADINGS
    mixture.log_weight = mixture.log_weight - math.log(HEADINGS)
    turn_variance = min(settings.turn_noise**2 * settings.manoeuvre_time, 0.25)
    if speed is None:
        spread = mixture.spread[4, 4] + mixture.spread[5, 5]
        speed_prior = np.hypot(mixture["vx"], mixture["vy"]), 0.01 + spread
    else:
        speed_prior = speed, (0.1 + 0.05 * speed) ** 2
    mixture.add(
        {
            YAW: (np.tile(np.arange(HEADINGS) * step, count), (0.55 * step) ** 2),
            YAW_RATE: (0.0, turn_variance),
            YAW_ACCELERATION: (0.0, turn_variance),
            DRIVEN: (0.0, 0.0),
            SPEED: speed_prior,
            ACCELERATION: (0.0, 1.0),
            TURNED: (0.0, 0.0),
            WHEEL_SCALE: (0.0, settings.wheel_scale_sigma**2),
        }
    )

    for axis, phase in (("vx", 0.0), ("vy", math.pi / 2)):
        along, across = np.cos(mixture[YAW] - phase), -np.sin(mixture[YAW] - phase)
        mismatch = mixture[axis] - mixture[SPEED] * along
        row = Row(axis, mismatch, 0.01, {axis: -1.0, SPEED: along, YAW: mixture[SPEED] * across})
        row.curvature = (0.05 * mixture[SPEED]) ** 2
        update(mixture, row)
    if belief.given_heading:
        yaw, variance = belief.given_heading
        update(mixture, Row(YAW, wrap(yaw - mixture[YAW]), variance, {YAW: 1.0}))
    side_states = [state for state in belief.mixture.index if state not in Kinematic.states]
    mixture.keep([*Wheeled.states, *side_states])
    belief.mixture, belief.motion = pruned(mixture), Wheeled(settings)
