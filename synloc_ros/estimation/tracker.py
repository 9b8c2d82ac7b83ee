"""One step of the Gaussian-mixture filter, from prediction to reduction."""

from collections.abc import Callable, Iterator
from typing import Any, cast

from synloc_ros.core.estimate import Outcome
from synloc_ros.core.measurements import (
    Angle,
    Doppler,
    Downlink,
    Epoch,
    Exchange,
    Fix,
    Imu,
    LinkVerdict,
    Radio,
    Range,
    Sensor,
    Uplink,
    Wheels,
)
from synloc_ros.core.site import Anchor, Site
from synloc_ros.core.time import SECOND
from synloc_ros.estimation import acquisition, adaptation, blockage, faults
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.links import GNSS, WHEELS, apply_link, apply_rows
from synloc_ros.estimation.models import (
    angles,
    enclosure,
    gnss,
    inertial,
    one_way,
    rails,
    two_way,
    wheels,
)
from synloc_ros.estimation.models.power import power_rows
from synloc_ros.estimation.models.ranging import range_rows
from synloc_ros.estimation.motion import Wheeled
from synloc_ros.estimation.prediction import predict
from synloc_ros.estimation.reduction import merged
from synloc_ros.estimation.update import Row

# In the order applied: angles first, since they make the ranges that follow nearly linear.
LINK_MODELS: dict[type, Callable[[Belief, Anchor, Any], Iterator[Row]]] = {
    Angle: angles.angle_rows,
    Range: range_rows,
    Exchange: two_way.exchange_rows,
    Downlink: one_way.delay_rows,
    Uplink: one_way.delay_rows,
    Doppler: one_way.doppler_rows,
    LinkVerdict: power_rows,
}
_ORDER = {kind: place for place, kind in enumerate(LINK_MODELS)}
SLIP_SHARE, REFLECTED_FIX_SHARE = 0.003, 0.05
EXCLUDED = 20.0  # log odds
ANCHORS_ALWAYS_KEPT = 4
RETIRE_AFTER = 5 * SECOND
RAIL_PERIOD, OUTLINE_PERIOD = SECOND // 20, SECOND // 2


def step(belief: Belief, site: Site, epoch: Epoch) -> tuple[list[Outcome], float]:
    """Apply one screened epoch. Returns what became of each row, and the log-likelihood of those
    that speak of position."""
    links: dict[str, list[Any]] = {}
    sensors: list[Any] = []
    for measured in epoch.measurements:
        if type(measured) in _ORDER:
            links.setdefault(cast(Radio, measured).anchor, []).append(measured)
        else:
            sensors.append(measured)

    predict(belief, epoch.time)
    before = adaptation.driven_states(belief)
    clocks = list(belief.clock_origins)
    outcomes = _apply_dead_reckoning(belief, sensors) if sensors else []
    weight_before = belief.mixture.total_log_weight
    outcomes += _apply_gnss(belief, site, sensors) if sensors else []
    outcomes += _apply_radio(belief, site, links) if links else []
    outcomes += _apply_maps(belief, site)
    weight = belief.mixture.total_log_weight

    belief.mixture = merged(belief.mixture)
    belief.mixture.log_weight = belief.mixture.log_weight - weight
    if clocks == list(belief.clock_origins):
        adaptation.learn_drives(belief, before)
    _retire_silent_anchors(belief)
    belief.recentre_clocks()
    return outcomes, weight - weight_before


def _apply_dead_reckoning(belief: Belief, sensors: list[Sensor]) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for measured in sensors:
        if isinstance(measured, Imu) and _has_heading(belief, sensors):
            outcomes += apply_rows(belief, "imu", inertial.imu_rows(belief, measured))
    for measured in sensors:
        if isinstance(measured, Wheels) and _has_heading(belief, sensors):
            outcomes += apply_rows(belief, "wheels", wheels.turn_rows(belief, measured))
            outcomes += apply_link(belief, WHEELS, wheels.speed_rows(belief, measured), SLIP_SHARE)
            wheels.close_interval(belief, measured)
    return outcomes


def _apply_gnss(belief: Belief, site: Site, sensors: list[Sensor]) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for measured in sensors:
        if isinstance(measured, Fix) and site.datum:
            rows = gnss.fix_rows(belief, site.datum, measured)
            outcomes += apply_link(belief, GNSS, rows, REFLECTED_FIX_SHARE)
    return outcomes


def _has_heading(belief: Belief, sensors: list[Sensor]) -> bool:
    """Headings multiply the components, so they wait until the position has few."""
    if not isinstance(belief.motion, Wheeled):
        if belief.mixture.count > acquisition.FEW_ENOUGH_FOR_HEADINGS:
            return False
        speeds = [item.speed for item in sensors if isinstance(item, Wheels)]
        acquisition.take_up_heading(belief, speeds[0] if speeds else None)
    return True


def _apply_radio(belief: Belief, site: Site, links: dict[str, list[Any]]) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for name in sorted(links):
        anchor, heard, verdict = site.anchors[name], links[name], 0.0
        for measured in heard:
            if type(measured) is Exchange:
                outcomes += apply_rows(belief, name, two_way.clock_rows(belief, anchor, measured))
            elif type(measured) is LinkVerdict:
                verdict = blockage.fresh_evidence(belief, measured)
        if faults.is_excluded(belief, name):
            verdict = EXCLUDED
        rows = _link_rows(belief, anchor, heard)
        outcomes += apply_link(belief, name, rows, belief.settings.blocked_share, verdict)
    faults.find_clock_steps(belief, outcomes)
    return faults.review(belief, outcomes) if outcomes else outcomes


def _link_rows(belief: Belief, anchor: Anchor, heard: list[Any]) -> Iterator[Row]:
    heard.sort(key=lambda measured: _ORDER[type(measured)])
    for measured in heard:
        yield from LINK_MODELS[type(measured)](belief, anchor, measured)


def _apply_maps(belief: Belief, site: Site) -> list[Outcome]:
    settings, outcomes = belief.settings, []
    if site.centre_line and settings.track_map and _is_due(belief, "rails", RAIL_PERIOD):
        outcomes += apply_rows(belief, "centre line", rails.rail_rows(belief, site.centre_line))
    if (
        settings.enclosure
        and site.outline is not None
        and _is_due(belief, "outline", OUTLINE_PERIOD)
    ):
        apply_rows(belief, "", enclosure.enclosure_rows(belief, site.outline))
    return outcomes


def _is_due(belief: Belief, name: str, period: int) -> bool:
    if due := belief.time - belief.times.get(name, belief.time - period) >= period:
        belief.times[name] = belief.time
    return due


def _retire_silent_anchors(belief: Belief) -> None:
    """Keeps the state's size independent of the site's."""
    if (
        len(belief.heard) <= ANCHORS_ALWAYS_KEPT
        or belief.time - min(belief.heard.values()) <= RETIRE_AFTER
    ):
        return
    anchors = [link for link in belief.heard if link not in (WHEELS, GNSS)]
    for anchor in sorted(anchors, key=belief.heard.__getitem__)[:-ANCHORS_ALWAYS_KEPT]:
        if belief.time - belief.heard[anchor] > RETIRE_AFTER:
            belief.retire(anchor)
