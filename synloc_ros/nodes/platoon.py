"""Publishes each truck's gap to the one ahead, from their odometry."""

from functools import partial
from typing import Any

from rclpy.node import Node

from synloc_ros.core.boxes import Counts
from synloc_ros.core.errors import BadMeasurementError, InputError
from synloc_ros.estimation.platoon import Platoon, PlatoonSettings
from synloc_ros.formats.ros import outputs
from synloc_ros.formats.ros.estimates import decode_estimate
from synloc_ros.formats.ros.fields import header, namespace_of
from synloc_ros.nodes.base import configure
from synloc_ros.nodes.diagnostics import Diagnostics
from synloc_ros.nodes.messages import build, message_class
from synloc_ros.nodes.parameters import NODE_OPTIONS

GAP_TOPIC, GAP_TYPE = "gap", "synloc_ros/msg/Gap"


class PlatoonNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("platoon", **NODE_OPTIONS, **options)
        values, complaints = configure(self, [PlatoonSettings])
        settings = PlatoonSettings.from_values(values)
        if len(settings.order) < 2:
            raise InputError("the parameter `platoon` must name at least two vehicles")
        self._platoon, self._counts, self._outlets = Platoon(settings), Counts(), {}
        for name in settings.order:
            prefix, odometry = namespace_of(name), message_class(outputs.ODOMETRY_TYPE)
            self.create_subscription(
                odometry, prefix + outputs.ESTIMATE_TOPIC, partial(self._receive, name), 50
            )
            if name != settings.order[0]:
                self._outlets[name] = self.create_publisher(
                    message_class(GAP_TYPE), prefix + GAP_TOPIC, 50
                )
        Diagnostics(self, self._counts, lambda: (complaints, {}))

    def _receive(self, name: str, message: Any) -> None:
        try:
            estimate = decode_estimate(message, name)
        except BadMeasurementError as reason:
            self._counts.reject("odometry", str(reason))
            return
        for gap in self._platoon.add(estimate):
            fields = gap._asdict()
            fields["header"] = header(fields.pop("time"), fields.pop("vehicle"))
            self._outlets[gap.vehicle].publish(build(GAP_TYPE, fields))
