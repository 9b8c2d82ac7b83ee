"""Publishes the measurements that arrive as text on a serial port, a pipe or a UDP port."""

import time
from collections import defaultdict
from typing import Any

from rclpy.node import Node

from synloc_ros.core.boxes import Counts
from synloc_ros.core.errors import BadMeasurementError, InputError
from synloc_ros.core.measurements import Epoch, Measurement
from synloc_ros.core.site import Site
from synloc_ros.formats.live import Dwm1001Parser, RowParser
from synloc_ros.formats.log_folder import join_measurement
from synloc_ros.formats.logs import ReadingSettings
from synloc_ros.formats.ports import Port
from synloc_ros.formats.ros.inputs import encode_epoch
from synloc_ros.formats.ros.site import SITE_TOPIC, SITE_TYPE, encode_site
from synloc_ros.nodes.base import LATCHED, SILENT_AFTER, configure, node_time, steady_timer
from synloc_ros.nodes.diagnostics import Diagnostics
from synloc_ros.nodes.messages import Publishers
from synloc_ros.nodes.parameters import NODE_OPTIONS
from synloc_ros.nodes.settings import StreamNodeSettings

TICK = 0.005
# Two returns within a second open the DWM1001's shell, and `lec` switches its output on or off.
WAKE_UP = ((2.0, b"\r\r"), (3.0, b"lec\r"))
WAKE_AGAIN = 6.0


class StreamNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("stream", **NODE_OPTIONS, **options)
        values, self._complaints = configure(self, (StreamNodeSettings, ReadingSettings))
        self._settings = StreamNodeSettings.from_values(values)
        reading = ReadingSettings.from_values(values)
        if not self._settings.device:
            raise InputError("the stream node needs the parameter `device`")
        self._is_kit = self._settings.protocol == "dwm1001"
        self._parser = (
            Dwm1001Parser() if self._is_kit else RowParser(reading.dialect(), self._settings.table)
        )
        self._port, self._counts = Port(self._settings.device, self._settings.baud), Counts()
        self._outlets, self._has_site = Publishers(self), bool(reading.site)
        self._outlets.open_inputs()
        self._site_sent: dict[str, Any] = {}
        self._heard = self._quiet_since = time.monotonic()
        self._wake_step = 0
        steady_timer(self, TICK, self._poll)
        Diagnostics(self, self._counts, self._inspect)

    def _poll(self) -> None:
        now, clock = time.monotonic(), node_time(self)
        epochs: dict[tuple[int, str], list[Measurement]] = defaultdict(list)
        for line in self._port.lines(now):
            try:
                epoch = self._parser.parse(line, clock)
            except BadMeasurementError as reason:
                self._counts.reject("line", str(reason))
                continue
            if epoch is None:
                continue
            for measured in epoch.measurements:
                self._counts.used["row"] += 1
                join_measurement(epochs[epoch.time, epoch.vehicle], measured)
        if epochs:
            self._heard, self._quiet_since, self._wake_step = now, now, 0
            self._publish_site()
        elif self._is_kit:
            self._wake(now)
        for (stamp, vehicle), measurements in epochs.items():
            whole = Epoch(stamp, tuple(measurements), vehicle)
            for route, fields in encode_epoch(whole, self.get_fully_qualified_name()):
                self._outlets.publish(route.topic, route.type, fields)

    def _publish_site(self) -> None:
        """The positions stored in a kit's anchors serve if the user gave no site."""
        if not self._has_site and self._parser.anchors != self._site_sent:
            self._site_sent = dict(self._parser.anchors)
            self._outlets.publish(
                SITE_TOPIC, SITE_TYPE, encode_site(Site(self._site_sent.values())), LATCHED
            )

    def _wake(self, now: float) -> None:
        quiet = now - self._quiet_since
        if quiet > WAKE_AGAIN:
            self._quiet_since, self._wake_step = now, 0
        elif self._wake_step < len(WAKE_UP) and quiet > WAKE_UP[self._wake_step][0]:
            self._port.write(WAKE_UP[self._wake_step][1])
            self._wake_step += 1

    def _inspect(self) -> tuple[list[str], dict[str, Any]]:
        silent = time.monotonic() - self._heard > SILENT_AFTER
        problem = self._port.problem or (
            f"no measurements from {self._port.address}" if silent else ""
        )
        return [*self._complaints, problem], {"connections": self._port.connections}

    def destroy_node(self) -> None:
        self._port.close()
        super().destroy_node()
