"""`synloc locate`."""

from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import astuple
from pathlib import Path
from typing import Any

from synloc_ros.cli.common import log_and_settings, progress, warn
from synloc_ros.cli.results import Results
from synloc_ros.core.errors import InputError
from synloc_ros.core.estimate import Step
from synloc_ros.estimation.faults import FAULTY
from synloc_ros.evaluation.score import comparison
from synloc_ros.formats.logs import Log
from synloc_ros.formats.output import output_folder, write_summary
from synloc_ros.pipeline import Pipeline


def main(arguments: Namespace) -> None:
    log, values = log_and_settings(arguments)
    with output_folder(arguments.out, arguments.overwrite) as folder:
        summary = locate(log, values, folder, arguments)
    announce(summary, arguments.out)


def locate(
    log: Log,
    values: Mapping[str, Any],
    folder: Path,
    arguments: Namespace,
    extra: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Write the track, the summary with `extra` in it, and what else the arguments ask for."""
    pipeline = Pipeline(log.site, values)
    steps = pipeline.track(progress(log.epochs(), "locating"))
    with Results(log, pipeline, values, folder) as results:
        for step in _into_bag(steps, log, values, folder / "bag") if arguments.bag else steps:
            results.add(step)
    counts = pipeline.counts
    if not results.rows:
        cause = ", ".join([*log.warnings, *counts.faults()]) or "it has too few usable radio rows"
        raise InputError(f"{log.path}: no position was found; {cause}")
    summary = {
        **(extra or {}),
        "settings": pipeline.settings,
        "datum": astuple(log.site.datum) if log.site.datum else None,
        "clock_reference": pipeline.maker.reference,
        "track_rows": results.rows,
        "measurements": counts.summary() | {"by_source": dict(sorted(results.by_anchor.items()))},
        "warnings": [
            *log.warnings,
            *counts.faults(),
            *pipeline.maker.notices,
            *doubts(pipeline, results),
        ],
        "calibration": {name: each.calibration() for name, each in pipeline.filters.items()},
        "errors": results.score.summary(),
    }
    write_summary(folder, summary)
    if not arguments.no_report:
        from synloc_ros.evaluation.report import write_report

        write_report(folder / "report.html", log.site, summary, results.trace, results.score)
    return summary


def _into_bag(
    steps: Iterator[Step], log: Log, values: Mapping[str, Any], folder: Path
) -> Iterator[Step]:
    """The measurements that the filter took, truth, and the estimates."""
    from synloc_ros.formats.bags.writer import BagWriter

    truths = log.truth()
    truth = next(truths, None)
    known = {
        key: values[key] for key in ("platform", "height", "clock", "track_map") if key in values
    }
    with closing(BagWriter(folder, log.site, known)) as bag:
        for step in steps:
            while truth and truth.time <= step.epoch.time:
                bag.write_truth(truth)
                truth = next(truths, None)
            bag.write(step.epoch)
            if step.estimate:
                bag.write_estimate(step.estimate)
            yield step


def doubts(pipeline: Pipeline, results: Results) -> list[str]:
    """A quantity that is mostly rejected points to a wrong unit, sign or site."""
    found = []
    for quantity, reasons in pipeline.counts.summary()["rejected"].items():
        misfits = sum(reasons.get(reason, 0) for reason in ("blocked", "outlier", "slip", FAULTY))
        share = misfits / max(misfits + pipeline.counts.used[quantity], 1)
        if share > 0.5:
            found.append(
                f"{share:.0%} of {quantity} rows do not fit; check their unit and the site"
            )
    for source, reasons in results.by_anchor.items():
        if (share := reasons[FAULTY] / reasons.total()) > 0.1:
            found.append(f"anchor {source} was excluded as faulty for {share:.0%} of its rows")
    return found


def announce(summary: Mapping[str, Any], out: Path) -> None:
    for warning in summary["warnings"]:
        warn(warning)
    print(f"{summary['track_rows']} fixes in {out / 'track.csv'}")
    if summary["errors"]:
        print(comparison(summary["errors"], summary.get("published", {})))
