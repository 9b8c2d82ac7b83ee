"""A graph as a launch description: one process for each node."""

from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription
from synloc_ros.graphs import ARGUMENTS, graph


def describe(name: str) -> LaunchDescription:
    def nodes(context: Any) -> list[Any]:
        arguments = {key: context.launch_configurations[key] for key in ARGUMENTS[name]}
        return [
            Node(
                package="synloc_ros",
                executable=f"{spec.kind}_node",
                name=spec.name or None,
                namespace=spec.namespace or None,
                parameters=[{key: _literal(value) for key, value in spec.parameters.items()}],
                output="screen",
                on_exit=Shutdown() if spec.ends_graph else None,
            )
            for spec in graph(name, arguments)
        ]

    declared = [
        DeclareLaunchArgument(key, default_value="", description=description)
        for key, description in ARGUMENTS[name].items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])


def _literal(value: Any) -> Any:
    """launch would read text as YAML again."""
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value
