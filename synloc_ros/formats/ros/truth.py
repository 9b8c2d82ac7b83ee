"""The messages that carry truth."""

import math
from typing import Any

import numpy as np

from synloc_ros.core.estimate import (
    ClockEstimate,
    Truth,
)
from synloc_ros.core.geometry import rotation
from synloc_ros.formats.ros.fields import (
    Fields,
    from_xyz,
    header,
    quaternion,
    time_of,
    xyz,
)
from synloc_ros.formats.ros.outputs import CLOCK_TYPE, ODOMETRY_TYPE, Context, clock_fields

TRUTH_TOPIC, TRUE_CLOCK_TOPIC = "odometry/truth", "clock_offset/truth"
TRUE_ANCHOR_CLOCKS_TOPIC = "anchor_clocks/truth"


def encode_truth(truth: Truth) -> list[tuple[str, str, Fields]]:
    """Topic, type and fields. A variance of 1e3 marks a z or yaw that the truth lacks."""
    yaw, unknown = truth.yaw or 0.0, np.zeros((6, 6))
    unknown[2, 2], unknown[5, 5] = 1e3 * (truth.z is None), 1e3 * (truth.yaw is None)
    pose = {
        "position": xyz((truth.x, truth.y, truth.z or 0.0)),
        "orientation": quaternion(0.0, 0.0, yaw),
    }
    velocity = np.array(truth.velocity or (0, 0, 0)) @ rotation(0.0, 0.0, yaw)
    fields = {
        "header": header(truth.time, Context.map_frame),
        "child_frame_id": Context.base_frame,
        "pose": {"pose": pose, "covariance": unknown.ravel()},
        "twist": {"twist": {"linear": xyz(velocity)}},
    }
    messages = [(TRUTH_TOPIC, ODOMETRY_TYPE, fields)]
    if truth.clock_offset is not None:
        clock = ClockEstimate(truth.clock_offset, 0.0, np.zeros((2, 2)))
        fields = clock_fields(truth.time, truth.vehicle, clock, Context.reference)
        messages.append((TRUE_CLOCK_TOPIC, CLOCK_TYPE, fields))
    return messages


def decode_truth(message: Any, vehicle: str) -> Truth:
    pose, covariance = message.pose.pose, message.pose.covariance
    x, y, z = from_xyz(pose.position)
    yaw = 2 * math.atan2(pose.orientation.z, pose.orientation.w)
    known_z, known_yaw = covariance[14] < 1e3, covariance[35] < 1e3
    return Truth(
        time_of(message), vehicle, x, y, z if known_z else None, yaw if known_yaw else None
    )
