"""A graph as a launch description: one process for each node."""

from importlib.util import find_spec
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription
from synloc_ros.runtime.graphs import ARGUMENTS, NodeSpec, graph


def describe(name: str) -> LaunchDescription:
    def nodes(context: Any) -> list[Any]:
        arguments = {key: context.launch_configurations[key] for key in ARGUMENTS[name]}
        specs = graph(name, arguments)
        if arguments.get("player") != "source" and (command := _rosbag2(specs[0])):
            # rosbag2 offers what the sensors offered, which is often best-effort.
            rest = [s._replace(parameters=s.parameters | {"reliable": False}) for s in specs[1:]]
            player = ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown())
            return [player, *map(_process, rest)]
        return [_process(spec) for spec in specs]

    declared = [
        DeclareLaunchArgument(key, default_value="", description=description)
        for key, description in ARGUMENTS[name].items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])


def _rosbag2(source: NodeSpec) -> list[str] | None:
    if source.kind != "source" or not find_spec("ros2bag"):
        return None
    from synloc_ros.formats.bags.playing import play_command

    return play_command(source.parameters, source.namespace)


def _process(spec: NodeSpec) -> Any:
    return Node(
        package="synloc_ros",
        executable=f"{spec.kind}_node",
        name=spec.name or None,
        namespace=spec.namespace or None,
        parameters=[{key: _literal(value) for key, value in spec.parameters.items()}],
        output="screen",
        on_exit=Shutdown() if spec.ends_graph else None,
    )


def _literal(value: Any) -> Any:
    """launch would read text as YAML again."""
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value
