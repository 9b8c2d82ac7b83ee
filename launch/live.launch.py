"""The front ends and the filter, for your own site and drivers."""

from launch import LaunchDescription
from synloc_ros.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("live")
