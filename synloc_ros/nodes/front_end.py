"""A node around one front end: signals in, measurements out."""

from typing import Any

from rclpy.node import Node

from synloc_ros.core.boxes import Counts
from synloc_ros.core.measurements import Epoch
from synloc_ros.core.site import Site
from synloc_ros.formats.ros.fields import header
from synloc_ros.formats.ros.inputs import INPUTS, MEASUREMENTS
from synloc_ros.methods import FRONT_ENDS, MethodSettings
from synloc_ros.nodes.base import Feed, SiteFeed, configure, queue_depth
from synloc_ros.nodes.diagnostics import Diagnostics
from synloc_ros.nodes.messages import build, message_class
from synloc_ros.nodes.parameters import NODE_OPTIONS
from synloc_ros.nodes.settings import InputSettings
from synloc_ros.pipeline import FrontEnds


class FrontEndNode(Node):
    """Answers every message, if only with an empty one, so that the filter need not wait."""

    def __init__(self, kind: str, **options: Any) -> None:
        super().__init__(kind, **NODE_OPTIONS, **options)
        self._kind, self._counts = kind, Counts()
        groups = [InputSettings, MethodSettings, FRONT_ENDS[kind].settings]
        self._values, self._complaints = configure(self, groups)
        self._inputs = InputSettings.from_values(self._values)
        self._publisher = self.create_publisher(
            message_class(MEASUREMENTS.type), MEASUREMENTS.topic, queue_depth(MEASUREMENTS, True)
        )
        self._feed: Feed | None = None
        self._site = SiteFeed(self, self._inputs, self._on_site)
        Diagnostics(self, self._counts, self._inspect)

    def _on_site(self, site: Site) -> None:
        self._front_ends = FrontEnds(site, self._values, self._counts, [self._kind])
        self._front_ends.prepare()
        if self._feed is None:
            route = next(item for item in INPUTS if item.carries is FRONT_ENDS[self._kind].signal)
            self._feed = Feed(self, route, self._inputs.reliable, self._counts, self._on_epoch)

    def _on_epoch(self, epoch: Epoch, message: Any) -> None:
        fields = MEASUREMENTS.encode(self._front_ends.measure(epoch).measurements)
        fields["header"] = header(epoch.time, message.header.frame_id)
        fields["vehicle"], fields["source"] = epoch.vehicle, self.get_fully_qualified_name()
        self._publisher.publish(build(MEASUREMENTS.type, fields))

    def _inspect(self) -> tuple[list[str], dict[str, Any]]:
        # Whether its signal is expected at all is for the filter to notice.
        silence = self._feed.silence(needed=False) if self._feed else ""
        return [*self._complaints, self._site.problem, silence], {}
