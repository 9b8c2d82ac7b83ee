"""The dense network: simulator, trackers, and one filter for all vehicles and heads."""

from launch import LaunchDescription
from synloc_ros.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("udn")
