"""Publishers of one vehicle's estimates."""

from typing import Any

from synloc_ros.formats.ros import outputs
from synloc_ros.formats.ros.outputs import Context
from synloc_ros.nodes.messages import build, message_class
from synloc_ros.streaming.follower import Output

DEPTH = 200


class Outlets:
    """Builds only the messages that someone subscribes to."""

    def __init__(self, node: Any, prefix: str = "", products: Any = outputs.PRODUCTS) -> None:
        def publisher(topic: str, kind: str) -> Any:
            return node.create_publisher(message_class(kind), prefix + topic, DEPTH)

        self._node = node
        self._products = [(item, publisher(item.topic, item.type)) for item in products]
        self._status = publisher(outputs.STATUS_TOPIC, outputs.STATUS_TYPE)

    def publish(self, output: Output, context: Context) -> None:
        for product, publisher in self._products:
            if publisher.get_subscription_count() and (
                fields := product.encode(output.estimate, context)
            ):
                publisher.publish(build(product.type, fields))
        if self._status.get_subscription_count():
            self._status.publish(build(outputs.STATUS_TYPE, outputs.status(*output, context)))

    def destroy(self) -> None:
        for publisher in (self._status, *(publisher for _, publisher in self._products)):
            self._node.destroy_publisher(publisher)
