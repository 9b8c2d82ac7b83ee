"""Seeded runs of a scenario, scored in memory and spread over cores or a cluster by joblib."""

from collections.abc import Iterable, Mapping
from typing import Any

from synloc_ros.core.estimate import TrackPoint
from synloc_ros.evaluation.score import Score, ScoreSettings
from synloc_ros.pipeline import Pipeline
from synloc_ros.scenarios import SCENARIOS, resolve


def trial(scenario: str, chosen: Mapping[str, Any]) -> Score:
    name, stored = resolve(scenario)
    values = SCENARIOS[name].values({**stored, **chosen})
    simulation = SCENARIOS[name].simulate(values)
    pipeline, score = (
        Pipeline(simulation.site, values),
        Score(ScoreSettings.from_values(values).settle),
    )
    for epoch, truth in simulation.run():
        estimate = pipeline.step(epoch).estimate
        score.add(TrackPoint.of(estimate) if estimate else None, truth)
    return score


def trials(
    scenario: str, chosen: Mapping[str, Any], seeds: Iterable[int], jobs: int = -1
) -> list[Score]:
    from joblib import Parallel, delayed

    return Parallel(jobs)(delayed(trial)(scenario, {**chosen, "seed": seed}) for seed in seeds)


def pooled(scores: list[Score]) -> dict[str, float]:
    total = Score(scores[0].settle)
    for score in scores:
        total.pool(score)
    return total.summary()
