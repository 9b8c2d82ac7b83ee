"""The high-speed train: simulator, SS-block receiver and filter."""

from launch import LaunchDescription
from synloc_ros.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("hst")
