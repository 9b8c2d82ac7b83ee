"""The settings that only nodes have."""

from dataclasses import dataclass

from synloc_ros.core.geometry import Vector
from synloc_ros.core.settings import Settings, setting
from synloc_ros.evaluation.score import ScoreSettings
from synloc_ros.pipeline import SETTINGS
from synloc_ros.scenarios import SCENARIOS
from synloc_ros.streaming.settings import FrameSettings, StreamSettings


@dataclass(frozen=True)
class InputSettings(Settings):
    site: str = setting("", "Folder with anchors.csv. Empty: wait for /synloc/site.")
    datum: Vector | None = setting(None, "The map's origin: latitude, longitude, altitude.")
    reliable: bool = setting(False, "Subscribe reliably, for loss-free replay, not best-effort.")


@dataclass(frozen=True)
class PlayerSettings(Settings):
    rate: float = setting(1.0, "Speed as a multiple of real time.", 0.01, 1000)
    listeners: str = setting("", "Topics that must each have a subscriber before playing starts.")


@dataclass(frozen=True)
class ScenarioChoice(Settings):
    scenario: str = setting("", "The built-in scenario.", choices=("", *SCENARIOS))


@dataclass(frozen=True)
class LogSettings(Settings):
    log: str = setting("", "The log folder or bag to play.")
    start: float = setting(0.0, "Seconds to skip at the beginning.", 0, 1e9)
    loop: bool = setting(False, "Play again at the end.")


def all_names() -> set[str]:
    """Every node's, since a parameter file keyed by /** reaches them all."""
    own = (InputSettings, FrameSettings, PlayerSettings, ScenarioChoice, LogSettings)
    simulators = [scenario.simulator_class().Settings for scenario in SCENARIOS.values()]
    groups: tuple[type[Settings], ...] = (
        *SETTINGS,
        *own,
        *simulators,
        StreamSettings,
        ScoreSettings,
    )
    return {name for group in groups for name in group.names()}
