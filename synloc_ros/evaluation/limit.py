"""The posterior bound of a simulated run, given the very measurements that the filter had."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from synloc_ros.core.estimate import Truth
from synloc_ros.core.exchange import own_range
from synloc_ros.core.geometry import Array, bearing, wrap
from synloc_ros.core.measurements import Angle, Downlink, Epoch, Exchange, Measurement, Uplink
from synloc_ros.core.site import Site
from synloc_ros.core.time import LIGHT_SPEED, from_metres, from_seconds, to_seconds
from synloc_ros.evaluation.bounds import link_information, posterior_bounds

BLOCKED = 4.0  # sigmas of true error past which a measurement is taken to carry nothing
OWN_RANGE_NOISE = 2.3  # a range from an exchange's own stamps is this much noisier


def run_bound(
    site: Site,
    run: Iterable[tuple[Epoch, Truth]],
    height_known: bool,
    free_clock: bool,
    settle: float,
) -> float:
    """Least horizontal RMSE. It takes the front ends' sigmas as true and their errors as white,
    knows which links are blocked and the anchors' clocks, and uses no map and no Doppler."""
    rows = defaultdict(list)
    for epoch, truth in run:
        place = np.array([truth.x, truth.y, truth.z])
        rows[epoch.vehicle].append(
            (epoch.time, place, _information(site, epoch, place, free_clock))
        )
    squares = []
    for stamps, places, information in (zip(*each, strict=True) for each in rows.values()):
        times = np.array([to_seconds(stamp - stamps[0]) for stamp in stamps])
        bound, _ = posterior_bounds(
            times, np.array(places), np.array(information), height_known, 1e-9
        )
        squares.append(bound[times >= settle] ** 2)
    return math.sqrt(np.concatenate(squares).mean())


def as_the_bound_assumes(site: Site, epoch: Epoch, truth: Truth, rng: np.random.Generator) -> Epoch:
    """The epoch's angles and downlinks, with errors drawn afresh: white, and of the stated sigma.

    What a filter gains on these is the part of its gap to the bound that the channel causes.
    """
    place, redrawn = np.array([truth.x, truth.y, truth.z]), list[Measurement]()
    for measured in epoch.measurements:
        if not isinstance(measured, Angle | Downlink):
            continue
        anchor = site.anchors[measured.anchor]
        sight = place - anchor.xyz
        if isinstance(measured, Downlink):
            late = from_seconds(rng.normal(0.0, measured.sigma or 0.0)) + (truth.clock_offset or 0)
            redrawn.append(replace(measured, delay=from_metres(math.hypot(*sight)) + late))
            continue
        sigmas = measured.azimuth_sigma or 0.0, measured.elevation_sigma or 0.0
        azimuth, elevation = rng.normal(bearing(sight @ anchor.to_map), sigmas).tolist()
        elevation = None if measured.elevation is None else elevation
        redrawn.append(replace(measured, azimuth=wrap(azimuth), elevation=elevation))
    return replace(epoch, measurements=tuple(redrawn))


def _information(site: Site, epoch: Epoch, place: Array, free_clock: bool) -> Array:
    total = np.zeros((4, 4))
    for measured in epoch.measurements:
        if not isinstance(measured, Angle | Exchange | Uplink | Downlink):
            continue
        anchor = site.anchors[measured.anchor]
        sight, sigmas, errors = place - anchor.xyz, np.full(3, np.inf), np.zeros(3)
        if isinstance(measured, Angle):
            sigmas[1:] = measured.azimuth_sigma or np.inf, measured.elevation_sigma or np.inf
            angles = np.array([measured.azimuth, measured.elevation or 0.0])
            errors[1:] = wrap(angles - bearing(sight @ anchor.to_map))
        elif isinstance(measured, Exchange):
            sigmas[0] = LIGHT_SPEED * (measured.sigma or np.inf) / math.sqrt(3)
            errors[0] = (own_range(measured).range - np.linalg.norm(sight)) / OWN_RANGE_NOISE
        else:
            sigmas[0] = LIGHT_SPEED * (measured.sigma or np.inf)
        sigmas[np.abs(errors) > BLOCKED * sigmas] = np.inf
        total += link_information(
            sight, anchor.to_map, sigmas, free_clock and isinstance(measured, Uplink | Downlink)
        )
    return total
