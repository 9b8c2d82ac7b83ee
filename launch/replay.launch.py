"""Plays a recording through the front ends and the filter."""

from launch import LaunchDescription
from synloc_ros.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("replay")
