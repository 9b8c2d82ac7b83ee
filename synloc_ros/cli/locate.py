"""`synloc locate`."""

from argparse import Namespace
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from synloc_ros.cli.common import open_log, progress, warn
from synloc_ros.core.errors import InputError
from synloc_ros.core.estimate import TrackPoint
from synloc_ros.evaluation.score import Score, ScoreSettings, comparison
from synloc_ros.evaluation.truth import TruthLookup
from synloc_ros.formats.log_folder import LogFolder
from synloc_ros.formats.output import output_folder, write_summary
from synloc_ros.formats.table import TableWriter
from synloc_ros.formats.track import TRACK_COLUMNS
from synloc_ros.pipeline import Pipeline


def main(arguments: Namespace) -> None:
    log, values = open_log(arguments)
    with output_folder(arguments.out, arguments.overwrite) as folder:
        summary = locate(log, values, folder)
    announce(summary, arguments.out)


def locate(
    log: LogFolder, values: Mapping[str, Any], folder: Path, extra: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Write `track.csv` and `summary.json`, to which `extra` is added."""
    pipeline, truths = Pipeline(log.site, values), TruthLookup(log.truth())
    score, rows = Score(ScoreSettings.from_values(values).settle), 0
    with closing(TableWriter(folder / "track.csv", TRACK_COLUMNS)) as track:
        for epoch, estimate, _ in pipeline.track(progress(log.epochs(), "locating")):
            point = TrackPoint.of(estimate) if estimate else None
            if point:
                track.write(point._asdict())
                rows += 1
            if truth := truths.at(epoch.time, epoch.vehicle):
                score.add(point, truth)

    counts = pipeline.counts
    if not rows:
        cause = ", ".join(counts.faults()) or "it has too few usable radio rows"
        raise InputError(f"{log.path}: no position was found; {cause}")
    summary = {
        **(extra or {}),
        "settings": pipeline.settings,
        "track_rows": rows,
        "measurements": counts.summary(),
        "warnings": counts.faults() + _doubts(pipeline),
        "calibration": {name: each.calibration() for name, each in pipeline.filters.items()},
        "errors": score.summary(),
    }
    write_summary(folder, summary)
    return summary


def _doubts(pipeline: Pipeline) -> list[str]:
    """A quantity that is mostly rejected points to a wrong unit, sign or site."""
    doubts = []
    for quantity, reasons in pipeline.counts.summary()["rejected"].items():
        misfits = sum(reasons.get(reason, 0) for reason in ("blocked", "outlier", "slip"))
        share = misfits / max(misfits + pipeline.counts.used[quantity], 1)
        if share > 0.5:
            doubts.append(
                f"{share:.0%} of {quantity} rows do not fit; check their unit and the site"
            )
    return doubts


def announce(summary: Mapping[str, Any], out: Path) -> None:
    for warning in summary["warnings"]:
        warn(warning)
    print(f"{summary['track_rows']} fixes in {out / 'track.csv'}")
    if summary["errors"]:
        print(comparison(summary["errors"], summary.get("published", {})))
