"""Which nodes make up each launch. `ros2 launch` and the single-process runner both start these."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from synloc_ros.core.errors import InputError
from synloc_ros.formats.ros.inputs import INPUTS, MEASUREMENTS
from synloc_ros.formats.ros.outputs import TRUTH_TOPIC
from synloc_ros.formats.text import parse_yaml, read_settings
from synloc_ros.methods import FRONT_ENDS
from synloc_ros.scenarios import SCENARIOS

Values = Mapping[str, Any]
# Nothing is lost on the way, so the filter can afford to wait for a slow front end.
LOSS_FREE = {"reliable": True, "epoch_wait": 1.0, "use_sim_time": True, "odom_frame": ""}

_SHARED = {
    "method": "default, or a published method",
    "params_file": "YAML file of settings: flat, or a ROS parameter file",
    "set": "more settings, as in 'speed_kmh=500 track_map=false'",
    "namespace": "the vehicle's namespace",
}
_PLAYED = {"rate": "speed as a multiple of real time", "start": "seconds to skip"}
_SIMULATED = {"seed": "seeds the simulator", "duration": "seconds; 0 for the whole route"}
_OWN = {"platform": "train, truck, car, robot or pedestrian", "height": "the antenna's known z, m"}
ARGUMENTS = {
    **dict.fromkeys(SCENARIOS, _SHARED | _PLAYED | _SIMULATED),
    "replay": _SHARED | _PLAYED | _OWN | {"log": "a log folder", "loop": "play again at the end"},
    "live": _SHARED | _OWN | {"site": "the folder with anchors.csv"},
}
_PATHS = ("log", "site", "params_file", "namespace")


class NodeSpec(NamedTuple):
    """The graph stops when a node with `ends_graph` does."""

    kind: str
    namespace: str
    parameters: dict[str, Any]
    ends_graph: bool = False


def graph(name: str, arguments: Mapping[str, str]) -> list[NodeSpec]:
    """The nodes of a launch, from its arguments as text. An empty one keeps its default."""
    values = _settings(arguments)
    namespace = values.pop("namespace", None)
    if name in SCENARIOS:
        return _simulation(name, values, namespace or SCENARIOS[name].namespace)
    needed = "log" if name == "replay" else "site"
    if not values.get(needed):
        raise InputError(f"{name} needs {needed}:=PATH")
    if name == "replay":
        return _replay(values, namespace or "")
    return [NodeSpec(kind, namespace or "", values) for kind in (*FRONT_ENDS, "filter")]


def _settings(arguments: Mapping[str, str]) -> dict[str, Any]:
    given = {key: text for key, text in arguments.items() if text}
    path = given.pop("params_file", None)
    values = read_settings(Path(path)) if path else {}
    for assignment in given.pop("set", "").split():
        key, _, text = assignment.partition("=")
        given[key] = text
    return values | {k: text if k in _PATHS else parse_yaml(text, k) for k, text in given.items()}


def _playback(
    source: str, front_ends: tuple[str, ...], values: Values, namespace: str
) -> list[NodeSpec]:
    signals = [
        route.topic
        for kind in front_ends
        for route in INPUTS
        if route.carries is FRONT_ENDS[kind].signal
    ]
    listeners = " ".join([MEASUREMENTS.topic, TRUTH_TOPIC, *signals])
    common = {**LOSS_FREE, **values}
    player = {**common, "use_sim_time": False, "listeners": listeners}
    return [
        NodeSpec(source, namespace, player, ends_graph=True),
        *(NodeSpec(kind, namespace, {**common, "use_sim_time": False}) for kind in front_ends),
        NodeSpec("filter", namespace, common),
        NodeSpec("monitor", namespace, {**common, "use_sim_time": False}),
    ]


def _simulation(name: str, chosen: Values, namespace: str) -> list[NodeSpec]:
    values = {**SCENARIOS[name].values(chosen), "scenario": name}
    return _playback("simulator", SCENARIOS[name].front_ends, values, namespace)


def _replay(chosen: Values, namespace: str) -> list[NodeSpec]:
    from synloc_ros.formats.log_folder import LogFolder

    log = LogFolder(Path(chosen["log"]))
    front_ends = tuple(name for name, kind in FRONT_ENDS.items() if kind.signal in log.signals)
    return _playback("source", front_ends, {**log.settings, **chosen}, namespace)
