"""The topics that carry measurements, relative to a vehicle's namespace."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from synloc_ros.core.measurements import (
    BeamReport,
    Channel,
    Epoch,
    Fix,
    Imu,
    IqBurst,
    Measurement,
    Pilots,
    Radio,
    Wheels,
)
from synloc_ros.formats.ros import radio, sensors
from synloc_ros.formats.ros.fields import Fields, header

BASE_FRAME = "base_link"


@dataclass(frozen=True)
class Input:
    """`single` messages hold one measurement each; `ours` have a `vehicle` field."""

    topic: str
    type: str
    carries: Any
    decode: Callable[[Any], list[Measurement]]
    encode: Callable[[Any], Fields]
    single: bool = True

    @property
    def ours(self) -> bool:
        return self.type.startswith("synloc_ros/")

    def topic_under(self, prefix: str) -> str:
        """A fleet shares our topics; the standard ones go in each vehicle's namespace."""
        return self.topic if self.ours else prefix + self.topic


MEASUREMENTS = Input(
    "radio/measurements",
    "synloc_ros/msg/RadioMeasurements",
    Radio,
    radio.decode_measurements,
    radio.encode_measurements,
    single=False,
)
IQ = Input("radio/iq", "synloc_ros/msg/IqBurst", IqBurst, radio.decode_burst, radio.encode_burst)
CHANNELS = Input(
    "radio/channels",
    "synloc_ros/msg/Channels",
    Channel,
    radio.decode_channels,
    radio.encode_channels,
    single=False,
)
BEAMS = Input(
    "radio/beams",
    "synloc_ros/msg/BeamReports",
    BeamReport,
    radio.decode_reports,
    radio.encode_reports,
    single=False,
)
PILOTS = Input(
    "radio/pilots",
    "synloc_ros/msg/PilotSet",
    Pilots,
    radio.decode_pilots,
    radio.encode_pilots,
    single=False,
)
ODOMETRY = Input(
    "odom", "nav_msgs/msg/Odometry", Wheels, sensors.decode_wheels, sensors.encode_wheels
)
TWIST = Input(
    "twist",
    "geometry_msgs/msg/TwistWithCovarianceStamped",
    Wheels,
    sensors.decode_wheels,
    sensors.encode_wheels,
)
IMU = Input("imu/data", "sensor_msgs/msg/Imu", Imu, sensors.decode_imu, sensors.encode_imu)
GNSS = Input("gps/fix", "sensor_msgs/msg/NavSatFix", Fix, sensors.decode_fix, sensors.encode_fix)
WRITTEN = (IMU, ODOMETRY, GNSS, MEASUREMENTS, IQ, CHANNELS, BEAMS, PILOTS)
INPUTS = (*WRITTEN, TWIST)


def route_for(signal: type) -> Input:
    return next(route for route in INPUTS if route.carries is signal)


def stream_name(route: Input, message: Any) -> str:
    """Radio sources share a topic, so each is a stream of its own."""
    return f"{route.topic} {message.source}".strip() if route is MEASUREMENTS else route.topic


def encode_epoch(epoch: Epoch, source: str) -> Iterator[tuple[Input, Fields]]:
    """The messages that carry an epoch. An empty one is a radio that heard nothing."""
    for route in WRITTEN:
        items = [item for item in epoch.measurements if isinstance(item, route.carries)]
        groups = [[item] for item in items] if route.single else [items]
        for group in groups:
            if group or (route is MEASUREMENTS and not epoch.measurements):
                fields = {"header": header(epoch.time, BASE_FRAME), **route.encode(group)}
                if route.ours:
                    fields["vehicle"] = epoch.vehicle
                    fields["header"]["frame_id"] = ""
                if route is MEASUREMENTS:
                    fields["source"] = source
                if route is ODOMETRY:
                    fields["header"]["frame_id"], fields["child_frame_id"] = "odom", BASE_FRAME
                yield route, fields
