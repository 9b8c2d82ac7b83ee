"""A poor network and a killed node."""

import math
import signal

import numpy as np

from support.rig import ODOMETRY, time_of
from support.yard import Yard, rms, seconds
from synloc_ros.formats.ros.inputs import MEASUREMENTS
from synloc_ros.graphs import NodeSpec


def test_loss_jitter_a_partition_and_a_restart(rig, tmp_path):
    yard, rng = Yard(), np.random.default_rng(0)
    values = {"height": 1.0, "reliable": True, "odom_frame": "", "sensor_timeout": 60.0}
    heard = rig.listen("odometry/synloc", ODOMETRY)
    radio = rig.publisher(MEASUREMENTS.topic, MEASUREMENTS.type)
    rig.publish_site(yard.site)

    def arriving(start, until):
        kept = [epoch for epoch in yard.epochs(until, start=start) if rng.random() > 0.2]
        return sorted(kept, key=lambda epoch: seconds(epoch.time) + rng.uniform(0, 0.2))

    for life, spans in enumerate(([(0, 8), (18, 26)], [(26, 34)])):
        process = rig.start_node(tmp_path, NodeSpec("filter", "", values, f"filter{life}"))
        rig.until(lambda n=life: radio.get_subscription_count() > n)
        rig.spin(0.5)
        for span in spans:
            rig.played(arriving(*span), pause=0.02)
        assert process.poll() is None
        process.send_signal(signal.SIGKILL)

    settled = []
    for message in heard:
        time, place = time_of(message), message.pose.pose.position
        error = yard.error(time, (place.x, place.y))
        assert error < 5 * math.sqrt(message.pose.covariance[0] + message.pose.covariance[7])
        if any(start + 3 < seconds(time) < start + 8 for start in (0, 18, 26)):
            settled.append(error)
    assert len(settled) > 80 and rms(settled) < 0.2
