"""`synloc measure`: the front ends alone."""

from argparse import Namespace
from contextlib import closing

from synloc_ros.cli.common import log_and_settings, progress, warn
from synloc_ros.core.boxes import Counts
from synloc_ros.core.errors import BadMeasurementError, InputError
from synloc_ros.core.exchange import own_range
from synloc_ros.core.measurements import Epoch, Exchange, Measurement, Signal
from synloc_ros.core.screening import screen
from synloc_ros.estimation.models.two_way import CRYSTAL_TOLERANCE
from synloc_ros.formats.log_folder import LogWriter
from synloc_ros.formats.output import output_folder, write_summary
from synloc_ros.pipeline import FrontEnds


def main(arguments: Namespace) -> None:
    log, values = log_and_settings(arguments)
    counts = Counts()
    front_ends = FrontEnds(log.site, values, counts)
    with output_folder(arguments.out, arguments.overwrite) as folder:
        with closing(LogWriter(folder, log.site, log.settings)) as writer:
            for epoch in progress(log.epochs(), "measuring"):
                signals = tuple(item for item in epoch.measurements if isinstance(item, Signal))
                measured = front_ends.measure(
                    Epoch(epoch.time, signals, epoch.vehicle)
                ).measurements
                writer.write(Epoch(epoch.time, (*measured, *_ranges(epoch, counts)), epoch.vehicle))
        if not counts.used:
            cause = ", ".join(counts.faults()) or "it holds no channels, IQ or exchanges"
            raise InputError(f"{log.path}: nothing to measure; {cause}")
        write_summary(folder, {"measurements": counts.summary(), "warnings": counts.faults()})
    for fault in (*log.warnings, *counts.faults()):
        warn(fault)
    print(
        ", ".join(f"{n} {what} rows" for what, n in counts.used.items()),
        f"measured into {arguments.out}",
    )


def _ranges(epoch: Epoch, counts: Counts) -> list[Measurement]:
    ranges: list[Measurement] = []
    for item in epoch.measurements:
        if isinstance(item, Exchange):
            try:
                screen(item)
            except BadMeasurementError as reason:
                counts.reject("exchange", str(reason))
            else:
                counts.used["exchange"] += 1
                ranges.append(own_range(item, CRYSTAL_TOLERANCE))
    return ranges
