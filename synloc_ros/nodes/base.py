"""What all our nodes do alike: settings, the site, sensor subscriptions and diagnostics."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from synloc_ros.core.boxes import Counts
from synloc_ros.core.errors import BadMeasurementError, InputError
from synloc_ros.core.geodesy import Datum
from synloc_ros.core.measurements import Epoch
from synloc_ros.core.settings import Settings, unknown_keys
from synloc_ros.core.site import Site
from synloc_ros.core.time import NANOSECOND
from synloc_ros.formats.ros.fields import time_of
from synloc_ros.formats.ros.inputs import IQ, Input
from synloc_ros.formats.ros.site import SITE_TOPIC, SITE_TYPE, decode_site
from synloc_ros.formats.site_files import read_site
from synloc_ros.nodes import parameters
from synloc_ros.nodes.messages import message_class, queue_depth
from synloc_ros.nodes.settings import InputSettings, all_names

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
SILENT_AFTER = 3.0


def configure(node: Any, groups: Sequence[type[Settings]]) -> tuple[dict[str, Any], list[str]]:
    """Declare the groups' parameters. Returns what the user gave, and complaints about it."""
    values = parameters.given_values(node)
    parameters.declare(node, values, [group.from_values(values) for group in groups])
    own = {name for group in groups for name in group.names()}
    return values, unknown_keys(values, all_names()) if set(values) - own else []


def steady_timer(node: Any, period: float, callback: Callable[[], None]) -> Any:
    """Fires whether or not /clock does."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def node_time(node: Any) -> int:
    return node.get_clock().now().nanoseconds * NANOSECOND


class SiteFeed:
    """The site from the `site` parameter or else its topic, handed on whenever it changes."""

    def __init__(self, node: Any, settings: InputSettings, on_site: Callable[[Site], None]) -> None:
        self.problem = f"waiting for anchors: set `site`, or publish {SITE_TOPIC}"
        self._settings, self._on_site, self._last = settings, on_site, None
        self._subscription = None
        if settings.site:
            on_site(read_site(Path(settings.site), settings.datum))
            self.problem = ""
        else:
            kind = message_class(SITE_TYPE)
            self._subscription = node.create_subscription(kind, SITE_TOPIC, self._receive, LATCHED)

    def _receive(self, message: Any) -> None:
        if message == self._last:
            return
        try:
            site = decode_site(message)
        except InputError as error:
            self.problem = f"the site on {SITE_TOPIC} was refused: {error}"
            return
        if self._settings.datum:
            site.datum = Datum(*self._settings.datum)
        self._last, self.problem = message, ""
        self._on_site(site)


class Feed:
    """A sensor topic, decoded into epochs. What cannot be decoded is counted and dropped."""

    def __init__(
        self,
        node: Any,
        route: Input,
        reliable: bool,
        counts: Counts,
        on_epoch: Callable[[Epoch, Any], None],
        wants: Callable[[Any], bool] | None = None,
        prefix: str = "",
    ) -> None:
        self.route, self.heard, self._wants = route, 0, wants
        self._node, self._counts, self._on_epoch = node, counts, on_epoch
        self._reliable, self._last = reliable, time.monotonic()
        # A burst spans many datagrams and one lost spoils it, so IQ is always reliable.
        self._reliable |= route is IQ
        policy = ReliabilityPolicy.RELIABLE if self._reliable else ReliabilityPolicy.BEST_EFFORT
        qos = QoSProfile(depth=queue_depth(route, reliable), reliability=policy)
        kind = message_class(route.type)
        self.subscription = node.create_subscription(kind, prefix + route.topic, self._receive, qos)

    def _receive(self, message: Any) -> None:
        self.heard += 1
        self._last = time.monotonic()
        if self._wants and not self._wants(message):
            return
        try:
            measurements = tuple(self.route.decode(message))
        except BadMeasurementError as reason:
            self._counts.reject(self.route.topic, str(reason))
            return
        vehicle = message.vehicle if self.route.ours else ""
        self._on_epoch(Epoch(time_of(message), measurements, vehicle), message)

    def silence(self, needed: bool) -> str:
        """Why nothing arrives; empty if something does, or if nothing was expected."""
        if time.monotonic() - self._last < SILENT_AFTER:
            return ""
        topic = self.subscription.topic_name
        publishers = self._node.get_publishers_info_by_topic(topic)
        for publisher in publishers:
            if publisher.topic_type != self.route.type:
                return f"{topic} carries {publisher.topic_type}, not {self.route.type}"
            if (
                self._reliable
                and publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
            ):
                return f"incompatible QoS: {topic} is published best-effort, and read reliably"
        if self.heard:
            return f"{topic} has fallen silent"
        if needed:
            return f"waiting for {topic}" + ("" if publishers else ", which nothing publishes")
        return ""
