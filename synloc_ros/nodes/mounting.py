"""Lever arms and the IMU's orientation: from the parameters if given, else from /tf_static."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from transforms3d.euler import mat2euler

from synloc_ros.core.geometry import as_vector
from synloc_ros.core.measurements import Epoch, Wheels
from synloc_ros.formats.ros.inputs import GNSS, IMU, MEASUREMENTS, ODOMETRY, Input
from synloc_ros.nodes.frames import StaticFrames

_OFFSET = {MEASUREMENTS: "antenna_offset", IMU: "imu_offset", GNSS: "gnss_offset"}


class Mounting:
    """`found` holds the settings that TF has supplied so far."""

    def __init__(self, frames: StaticFrames, base: str, given: Mapping[str, Any]) -> None:
        self.found: dict[str, Any] = {}
        self._frames, self._base, self._given = frames, base, given
        self._looked_up: dict[str, tuple[str, int]] = {}
        self._problems: dict[str, str] = {}
        self._wheel_poses: dict[str, Any] = {}

    def problems(self) -> list[str]:
        return list(self._problems.values())

    def note(self, route: Input, message: Any) -> bool:
        """Look up the message's frame. True if `found` has changed."""
        frame = message.child_frame_id if route is ODOMETRY else message.header.frame_id
        if not frame or self._looked_up.get(route.topic) == (frame, self._frames.version):
            return False
        self._looked_up[route.topic] = frame, self._frames.version
        name, pose = _OFFSET.get(route), self._frames.lookup(self._base, frame)
        self._problems.pop(route.topic, None)
        if pose is None:
            if name not in self._given and not (route is IMU and "imu_orientation" in self._given):
                self._problems[route.topic] = (
                    f"no static transform from {self._base} to {frame}: "
                    f"taking {route.topic} as measured at {self._base}"
                )
            return False
        if name is None:
            self._wheel_poses[route.topic] = pose
            return False
        values = {name: as_vector(pose[:3, 3])}
        if route is IMU:
            values["imu_orientation"] = as_vector(mat2euler(pose[:3, :3], "sxyz"))
        before = self.found
        self.found = before | {k: v for k, v in values.items() if k not in self._given}
        return self.found != before

    def in_base(self, route: Input, epoch: Epoch) -> Epoch:
        """Wheel readings moved to base_link, from a level frame that faces forward or back."""
        pose = self._wheel_poses.get(route.topic)
        if pose is None:
            return epoch
        (wheels,) = epoch.measurements
        assert isinstance(wheels, Wheels)
        rate = wheels.yaw_rate and wheels.yaw_rate * float(pose[2, 2])
        speed = wheels.speed * float(pose[0, 0]) + (rate or 0.0) * float(pose[1, 3])
        return replace(epoch, measurements=(replace(wheels, speed=speed, yaw_rate=rate),))
