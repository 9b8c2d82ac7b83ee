"""Writes and scores what a pipeline produces, step by step."""

from collections import Counter, defaultdict
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from synloc_ros.core.estimate import Estimate, Step, TrackPoint
from synloc_ros.core.time import SECOND
from synloc_ros.estimation.platoon import Platoon, PlatoonSettings
from synloc_ros.evaluation.score import Score, ScoreSettings
from synloc_ros.evaluation.trace import Trace
from synloc_ros.evaluation.truth import TruthLookup
from synloc_ros.formats.logs import Log
from synloc_ros.formats.table import TableWriter
from synloc_ros.formats.track import (
    ANCHOR_CLOCK_COLUMNS,
    GAP_COLUMNS,
    TRACK_COLUMNS,
    anchor_clock_row,
)
from synloc_ros.pipeline import Pipeline

ANCHOR_CLOCK_PERIOD = SECOND


class Results(ExitStack):
    """`track.csv`, and where they apply `gaps.csv` and `anchor_clocks.csv`."""

    def __init__(self, log: Log, pipeline: Pipeline, values: Any, folder: Path) -> None:
        super().__init__()
        self.score, self.trace, self.rows = (
            Score(ScoreSettings.from_values(values).settle),
            Trace(),
            0,
        )
        self.by_anchor: dict[str, Counter[str]] = defaultdict(Counter)
        self._pipeline, self._folder = pipeline, folder
        self._platoon_settings = PlatoonSettings.from_values(values)
        self._platoon = Platoon(self._platoon_settings)
        self._truths, self._true_clocks = (
            TruthLookup(log.truth()),
            TruthLookup(log.anchor_offsets(), ""),
        )
        self._tables: dict[str, TableWriter] = {}
        self._clocks_due: int | None = None

    def add(self, step: Step) -> None:
        epoch, estimate, outcomes = step
        point = TrackPoint.of(estimate) if estimate else None
        truth = self._truths.at(epoch.time, epoch.vehicle)
        if truth:
            self.score.add(point, truth)
        for outcome in outcomes:
            self.by_anchor[outcome.source][outcome.reason or "used"] += 1
        if estimate and point:
            self.rows += 1
            self._write("track", TRACK_COLUMNS, point._asdict())
            self.trace.add(point, truth, outcomes)
            self._add_gaps(estimate)
        if self._pipeline.maker.network and (
            self._clocks_due is None or epoch.time >= self._clocks_due
        ):
            self._clocks_due = epoch.time + ANCHOR_CLOCK_PERIOD
            for clock in self._pipeline.maker.anchor_clocks(epoch.time):
                self._write("anchor_clocks", ANCHOR_CLOCK_COLUMNS, anchor_clock_row(clock))
                self.score.add_anchor_clock(clock, self._true_clocks.at(epoch.time, clock.anchor))

    def _add_gaps(self, estimate: Estimate) -> None:
        for gap in self._platoon.add(estimate):
            self._write("gaps", GAP_COLUMNS, gap._asdict())
            ahead, behind = (self._truths.at(gap.time, name) for name in (gap.ahead, gap.vehicle))
            self.score.add_gap(gap, ahead, behind, self._platoon_settings.vehicle_length)

    def _write(self, name: str, columns: Any, row: Any) -> None:
        if name not in self._tables:
            self._tables[name] = self.enter_context(
                closing(TableWriter(self._folder / f"{name}.csv", columns))
            )
        self._tables[name].write(row)
