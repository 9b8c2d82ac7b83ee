"""One filter node on a poor link, killed, and overloaded."""

import math
import signal
import time

import numpy as np

from support.rig import ODOMETRY, time_of
from support.yard import Yard, rms, seconds
from synloc_ros.formats.ros.inputs import MEASUREMENTS, encode_epoch
from synloc_ros.nodes.messages import build
from synloc_ros.runtime.graphs import NodeSpec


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
        stamp, place = time_of(message), message.pose.pose.position
        error = yard.error(stamp, (place.x, place.y))
        assert error < 5 * math.sqrt(message.pose.covariance[0] + message.pose.covariance[7])
        if any(start + 3 < seconds(stamp) < start + 8 for start in (0, 18, 26)):
            settled.append(error)
    assert len(settled) > 80 and rms(settled) < 0.2


def test_overload_sheds_the_oldest_and_says_so(rig):
    yard = Yard()
    rig.filter(yard.site, reliable=False, longest_wait=2.0)
    rig.played(yard.epochs(3), pause=0.005)
    radio = rig.publishers[MEASUREMENTS.topic]
    for epoch in yard.epochs(6, start=3):  # while the node is busy with something else
        radio.publish(build(MEASUREMENTS.type, next(encode_epoch(epoch, ""))[1]))
    time.sleep(3)
    track = rig.played(yard.epochs(9, start=6), pause=0.005)
    rig.says("overloaded")
    assert not [stamp for stamp, _ in track if 3.15 < seconds(stamp) < 6]
    assert yard.error(*track[-1]) < 0.4
