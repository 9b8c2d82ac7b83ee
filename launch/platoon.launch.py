"""The truck platoon: simulator, a DoD node for each station, filters and gaps."""

from launch import LaunchDescription
from synloc_ros.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("platoon")
