"""`synloc run`: simulate into a log folder, then locate in that as in any recording."""

from argparse import Namespace
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from synloc_ros.cli.common import check_keys, chosen_settings, progress
from synloc_ros.cli.locate import announce, locate
from synloc_ros.core.boxes import Counts
from synloc_ros.estimation.settings import FilterSettings
from synloc_ros.formats.log_folder import LogFolder, LogWriter
from synloc_ros.formats.output import output_folder
from synloc_ros.methods import filter_factory
from synloc_ros.pipeline import FrontEnds
from synloc_ros.scenarios import SCENARIOS, resolve
from synloc_ros.simulation.scenario import Scenario


def main(arguments: Namespace) -> None:
    name, stored = resolve(arguments.scenario)
    description = SCENARIOS[name]
    own = description.simulator_class().Settings
    check_keys(stored, own)
    values = description.values(stored | chosen_settings(arguments, own))
    scenario = description.simulate(values)
    filter_factory(scenario.site, values)  # refuses bad settings before the long part
    extra = {
        "scenario": {"name": name, **asdict(own.from_values(values))},
        "published": dict(description.published),
    }
    with output_folder(arguments.out, arguments.overwrite) as folder:
        _record(scenario, values, folder / "log")
        summary = locate(LogFolder(folder / "log"), values, folder, extra)
    announce(summary, arguments.out)


def _record(scenario: Scenario, values: Mapping[str, Any], folder: Path) -> None:
    """IQ is too large to keep, so the log holds what the receiver measured from it."""
    known = {key: values[key] for key in FilterSettings.names() if key in values}
    receiver = FrontEnds(scenario.site, values, Counts(), ["receiver"])
    with closing(LogWriter(folder, scenario.site, known)) as log:
        for epoch, truth in progress(scenario.run(), "simulating"):
            log.write(receiver.measure(epoch))
            log.write_truth(truth)
