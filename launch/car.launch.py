"""The car: simulator, NLoS classifier, angle estimator and filter."""

from launch import LaunchDescription
from synloc_ros.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("car")
