"""Seeded runs of a scenario, scored in memory and spread over cores or a cluster by joblib."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from synloc_ros.core.boxes import Counts
from synloc_ros.core.estimate import TrackPoint, Truth
from synloc_ros.core.measurements import Epoch, LinkVerdict, Radio
from synloc_ros.core.site import Site
from synloc_ros.estimation.platoon import Platoon, PlatoonSettings
from synloc_ros.evaluation.limit import as_the_bound_assumes, run_bound
from synloc_ros.evaluation.score import Score, ScoreSettings
from synloc_ros.runtime.pipeline import FrontEnds, Pipeline
from synloc_ros.runtime.scenarios import SCENARIOS, resolve

Values = Mapping[str, Any]
Run = list[tuple[Epoch, Truth, dict[str, int]]]


@dataclass(frozen=True)
class Variant:
    """One way of locating in a run. With `links`, only that many of the nearest are kept. With
    `white`, the measurements' errors are redrawn as the bound assumes them."""

    values: Values = field(default_factory=dict)
    links: int | None = None
    white: bool = False

    @property
    def front_end_method(self) -> str:
        return "default" if self.values.get("method", "default") == "default" else "paper"


def scenario_values(scenario: str, chosen: Values) -> tuple[str, dict[str, Any]]:
    name, stored = resolve(scenario)
    return name, SCENARIOS[name].values({**stored, **chosen})


def measure(scenario: str, chosen: Values, methods: Sequence[str]) -> tuple[Site, dict[str, Run]]:
    """Simulate once, through each method's front ends. Truth rides beside the epochs."""
    name, values = scenario_values(scenario, chosen)
    simulation = SCENARIOS[name].simulate(values)
    front_ends = {m: FrontEnds(simulation.site, {**values, "method": m}, Counts()) for m in methods}
    runs: dict[str, Run] = {method: [] for method in methods}
    for epoch, truth, offsets in simulation.run_with_clocks():
        for method in methods:
            runs[method].append((front_ends[method].measure(epoch), truth, offsets))
    return simulation.site, runs


def locate(site: Site, run: Run, values: Values) -> Score:
    pipeline, score = Pipeline(site, values), Score(ScoreSettings.from_values(values).settle)
    trucks = PlatoonSettings.from_values(values)
    platoon, latest = Platoon(trucks), dict[str, Truth]()
    for epoch, truth, offsets in run:
        estimate, latest[truth.vehicle] = pipeline.step(epoch).estimate, truth
        score.add(TrackPoint.of(estimate) if estimate else None, truth)
        for gap in platoon.add(estimate) if estimate else ():
            if latest[gap.ahead].time == latest[gap.vehicle].time == gap.time:
                score.add_gap(gap, latest[gap.ahead], latest[gap.vehicle], trucks.vehicle_length)
        for clock in pipeline.maker.anchor_clocks(epoch.time) if offsets else ():
            score.add_anchor_clock(
                clock, Truth(epoch.time, clock.anchor, 0, 0, clock_offset=offsets.get(clock.anchor))
            )
    return score


def _narrowed(epoch: Epoch, links: int | None, verdicts: bool) -> Epoch:
    kept = list(dict.fromkeys(m.anchor for m in epoch.measurements if isinstance(m, Radio)))[:links]
    chosen = (m for m in epoch.measurements if not isinstance(m, Radio) or m.anchor in kept)
    return Epoch(
        epoch.time,
        tuple(m for m in chosen if verdicts or not isinstance(m, LinkVerdict)),
        epoch.vehicle,
    )


def compare(
    scenario: str, chosen: Values, variants: Sequence[Variant], bound: bool = False
) -> list[Score]:
    """Every variant on the same simulated run. With `bound`, default variants record theirs."""
    site, runs = measure(
        scenario, chosen, sorted({variant.front_end_method for variant in variants})
    )
    scores = []
    for variant in variants:
        values = scenario_values(scenario, {**chosen, **variant.values})[1]
        verdicts = values.get("nlos_model") != "none"
        run = [
            (_narrowed(epoch, variant.links, verdicts), truth, offsets)
            for epoch, truth, offsets in runs[variant.front_end_method]
        ]
        if variant.white:
            rng = np.random.default_rng(values.get("seed", 0))
            run = [(as_the_bound_assumes(site, e, truth, rng), truth, c) for e, truth, c in run]
        scores.append(score := locate(site, run, values))
        if bound and variant.front_end_method == "default":
            known = values.get("height") is not None, values.get("clock") != "perfect"
            score.samples["bound"].append(
                run_bound(site, (row[:2] for row in run), *known, score.settle)
            )
    return scores


def trial(scenario: str, chosen: Values) -> Score:
    return compare(scenario, chosen, [Variant({"method": chosen.get("method", "default")})])[0]


def pooled(scores: Iterable[Score]) -> dict[str, float]:
    total = None
    for score in scores:
        total = (total or Score(score.settle)).pool(score)
    return total.summary() if total else {}
