"""One step of the Gaussian-mixture filter, from prediction to reduction."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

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
    Uplink,
    Wheels,
)
from synloc_ros.core.site import Anchor, Site
from synloc_ros.core.time import SECOND, to_seconds
from synloc_ros.estimation import acquisition, adaptation, blockage, faults
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.models import angles, gnss, inertial, one_way, rails, two_way, wheels
from synloc_ros.estimation.models.power import power_rows
from synloc_ros.estimation.models.ranging import range_rows
from synloc_ros.estimation.motion import Wheeled
from synloc_ros.estimation.prediction import predict
from synloc_ros.estimation.reduction import merged
from synloc_ros.estimation.update import Innovation, Row, outlier_threshold, update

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
WHEELS, GNSS = "<wheels>", "<gnss>"
SLIP_SHARE, REFLECTED_FIX_SHARE = 0.003, 0.05
EXCLUDED = 20.0  # log odds
ANCHORS_ALWAYS_KEPT = 4
RETIRE_AFTER = 5 * SECOND
RAIL_PERIOD = SECOND // 20


def step(belief: Belief, site: Site, epoch: Epoch) -> tuple[list[Outcome], float]:
    """Apply one screened epoch. Returns what became of each row, and the log-likelihood of those
    that speak of position."""
    predict(belief, epoch.time)
    before = adaptation.driven_states(belief)
    clocks = list(belief.clock_origins)
    outcomes = _apply_dead_reckoning(belief, epoch)
    weight_before = np.logaddexp.reduce(belief.mixture.log_weight)
    outcomes += _apply_gnss(belief, site, epoch)
    outcomes += _apply_radio(belief, site, epoch)
    outcomes += _apply_rails(belief, site)
    weight = np.logaddexp.reduce(belief.mixture.log_weight)

    belief.mixture = merged(belief.mixture)
    belief.mixture.log_weight = belief.mixture.log_weight - weight
    if clocks == list(belief.clock_origins):
        adaptation.learn_drives(belief, before)
    _retire_silent_anchors(belief)
    belief.recentre_clocks()
    return outcomes, float(weight - weight_before)


def _apply_dead_reckoning(belief: Belief, epoch: Epoch) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for measured in epoch.measurements:
        if isinstance(measured, Imu) and _has_heading(belief, epoch):
            outcomes += _apply(belief, "imu", inertial.imu_rows(belief, measured))
    for measured in epoch.measurements:
        if isinstance(measured, Wheels) and _has_heading(belief, epoch):
            outcomes += _apply(belief, "wheels", wheels.turn_rows(belief, measured))
            outcomes += _apply_link(belief, WHEELS, wheels.speed_rows(belief, measured), SLIP_SHARE)
            wheels.close_interval(belief, measured)
    return outcomes


def _apply_gnss(belief: Belief, site: Site, epoch: Epoch) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for measured in epoch.measurements:
        if isinstance(measured, Fix) and site.datum:
            rows = gnss.fix_rows(belief, site.datum, measured)
            outcomes += _apply_link(belief, GNSS, rows, REFLECTED_FIX_SHARE)
    return outcomes


def _has_heading(belief: Belief, epoch: Epoch) -> bool:
    """Headings multiply the components, so they wait until the position has few."""
    if not isinstance(belief.motion, Wheeled):
        if len(belief.mixture) > acquisition.FEW_ENOUGH_FOR_HEADINGS:
            return False
        speeds = [item.speed for item in epoch.measurements if isinstance(item, Wheels)]
        acquisition.take_up_heading(belief, speeds[0] if speeds else None)
    return True


def _apply_radio(belief: Belief, site: Site, epoch: Epoch) -> list[Outcome]:
    links: dict[str, list[Any]] = defaultdict(list)
    for measured in epoch.measurements:
        if isinstance(measured, Radio):
            links[measured.anchor].append(measured)
    outcomes: list[Outcome] = []
    for name in sorted(links):
        anchor, verdict = site.anchors[name], 0.0
        for measured in links[name]:
            if isinstance(measured, Exchange):
                outcomes += _apply(belief, name, two_way.clock_rows(belief, anchor, measured))
            elif isinstance(measured, LinkVerdict):
                verdict = blockage.fresh_evidence(belief, measured)
        rows = [
            model(belief, anchor, measured)
            for kind, model in LINK_MODELS.items()
            for measured in links[name]
            if isinstance(measured, kind)
        ]
        if faults.is_excluded(belief, name):
            verdict = EXCLUDED
        outcomes += _apply_link(belief, name, chain(*rows), belief.settings.blocked_share, verdict)
    faults.find_clock_steps(belief, outcomes)
    return faults.review(belief, outcomes) if outcomes else outcomes


def _apply_rails(belief: Belief, site: Site) -> list[Outcome]:
    if site.centre_line is None or not belief.settings.track_map:
        return []
    if belief.time - belief.times.get("rails", belief.time - RAIL_PERIOD) < RAIL_PERIOD:
        return []
    belief.times["rails"] = belief.time
    return _apply(belief, "centre line", rails.rail_rows(belief, site.centre_line))


def _apply(belief: Belief, source: str, rows: Iterable[Row]) -> list[Outcome]:
    """Rows that no blockage affects."""
    outcomes = []
    for row in rows:
        best = belief.mixture.best
        innovation = update(belief.mixture, row)
        adaptation.learn_white(belief, innovation, best, 1.0)
        outcomes.append(_outcome(source, innovation, best, 0.0))
    return outcomes


def _apply_link(
    belief: Belief, link: str, rows: Iterable[Row], share: float, verdict: float = 0.0
) -> list[Outcome]:
    """Rows that stand or fall together, with `verdict` as more log odds on falling."""
    elapsed = to_seconds(belief.time - belief.heard.get(link, belief.time))
    belief.heard[link] = belief.time
    known = belief.mixture.blocked.get(link, share)
    prior = blockage.relaxed(known, share, max(elapsed, 0.01), belief.settings.blockage_time)
    odds = math.exp(verdict) * prior
    prior = odds / (odds + 1 - prior)
    prior = np.broadcast_to(prior, len(belief.mixture))

    before = belief.mixture.copy()
    innovations = [update(belief.mixture, row) for row in rows]
    for state in list(belief.mixture.index)[len(before.index) :]:
        before.add(state, *belief.prior_of(state))
    best = int(np.argmax(np.logaddexp(belief.mixture.log_weight, before.log_weight - 30)))
    last = belief.detours.pop(link, {})
    belief.mixture, chance = blockage.weigh(
        before, belief.mixture, link, prior, innovations, last, belief.settings.short_share
    )
    if chance[best] > 0.5 and link != WHEELS:
        belief.detours[link] = {
            item.row.quantity: item.row.residual[best]
            for item in innovations
            if item.row.residual[best] ** 2 > 6 * item.variance[best]
        }
    for innovation in innovations:
        adaptation.learn_white(belief, innovation, best, 1 - chance[best])
    adaptation.learn_multipath(belief, innovations, elapsed * (1 - chance[best]))
    return [_outcome(link.strip("<>"), item, best, float(chance[best])) for item in innovations]


def _outcome(source: str, innovation: Innovation, best: int, blocked: float) -> Outcome:
    reason = ""
    if blocked > 0.5:
        reason = "slip" if source == "wheels" else "blocked"
    elif innovation.inlier[best] < 0.5:
        reason = "outlier"
    threshold = outlier_threshold(innovation.variance[best], innovation.row.outlier_share)
    row = innovation.row
    return Outcome(source, row.quantity, reason, float(row.residual[best]), threshold, blocked)


def _retire_silent_anchors(belief: Belief) -> None:
    """Keeps the state's size independent of the site's."""
    anchors = [link for link in belief.heard if link not in (WHEELS, GNSS)]
    for anchor in sorted(anchors, key=belief.heard.__getitem__)[:-ANCHORS_ALWAYS_KEPT]:
        if belief.time - belief.heard[anchor] > RETIRE_AFTER:
            belief.retire(anchor)
