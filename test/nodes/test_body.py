"""Antennas, time differences and attitude over DDS."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.rig import LATCHED, ODOMETRY, build, encode_epoch, from_xyz, time_of
from support.yard import Yard, edited, rms
from synloc_ros.core.measurements import Imu
from synloc_ros.estimation.compiled import kernels
from synloc_ros.formats.ros.inputs import RADIO
from synloc_ros.formats.ros.transforms import STATIC_TOPIC, TRANSFORMS_TYPE, encode_places

TWO = {"front": (0.4, 0.0, 0.2), "rear": (-0.4, 0.0, 0.2)}


def mount(rig, *vehicles):
    transforms = [
        item for base, places in vehicles for item in encode_places(base, places)["transforms"]
    ]
    rig.send(STATIC_TOPIC, TRANSFORMS_TYPE, {"transforms": transforms}, LATCHED)
    rig.spin(0.3)


def angles(message):
    turn = message.pose.pose.orientation
    return Rotation.from_quat([*from_xyz(turn), turn.w]).as_euler("xyz")


@pytest.mark.parametrize("by_parameter", [False, True])
def test_antennas_that_take_turns_are_told_apart_by_their_frames(rig, by_parameter):
    yard = Yard(speed=1.0, sigma=0.04)
    given = {f"antennas.{name}": list(place) for name, place in TWO.items()} if by_parameter else {}
    rig.filter(yard.site, platform="robot", range_scale_sigma=0.0, **given)
    if not by_parameter:
        mount(rig, ("base_link", TWO))

    def in_turn(t, m):
        return m if getattr(m, "antenna", "") != ("front", "rear")[round(10 * t) % 2] else None

    track = rig.played(edited(yard.epochs(10, yard.from_antennas(TWO), yard.wheels), in_turn))
    assert rms([yard.error(*fix) for fix in track[20:]]) < 0.05
    assert track[-1][1][2] == 1.0
    assert angles(rig.heard["odometry/synloc"][-1])[2] == pytest.approx(yard.pose(9.9)[1], abs=0.05)

    rig.play(yard.epochs(10.3, yard.from_antennas({"roof": (0, 0, 1)}), start=10))
    rig.says("no static transform from base_link to roof: it is an unknown antenna")


def test_each_vehicle_of_a_fleet_has_its_own_antennas(rig):
    yard = Yard(speed=0.0, sigma=0.03)
    mounted = {
        "one": {"one/front": (0.5, 0, 0), "one/rear": (-0.5, 0, 0)},
        "two": {"two/left": (0, 0.7, 0), "two/right": (0.2, -0.7, 0)},
    }
    rig.node("fleet", height=1.0, platform="robot", reliable=True, sensor_timeout=60.0)
    rig.publish_site(yard.site)
    mount(rig, *((f"{name}/base_link", places) for name, places in mounted.items()))
    heard = [rig.listen(f"/{name}/odometry/synloc", ODOMETRY) for name in mounted]
    radio = rig.publisher(RADIO[0].topic, RADIO[0].type)
    rig.until(radio.get_subscription_count)
    for epochs in zip(
        *(yard.epochs(5, yard.from_antennas(own)) for own in mounted.values()), strict=True
    ):
        for name, epoch in zip(mounted, epochs, strict=True):
            for route, fields in encode_epoch(replace(epoch, vehicle=name), ""):
                radio.publish(build(route.type, fields))
        rig.spin(0.03)
    rig.until(lambda: all(own and time_of(own[-1]) == epoch.time for own in heard))
    for own in heard:
        assert yard.error(epoch.time, from_xyz(own[-1].pose.pose.position)) < 0.06
        assert angles(own[-1])[2] == pytest.approx(math.pi / 2, abs=0.1)


def test_time_differences_alone_give_the_command_lines_track(rig):
    yard = Yard()
    epochs = yard.epochs(4, yard.differences)
    rig.filter(yard.site)
    assert rig.played(epochs)[-1][1] == pytest.approx(yard.locate(epochs)[-1].position, abs=1e-6)
    rig.play(yard.epochs(8, yard.differences, start=4), pause=0.1)
    assert "waiting" not in rig.said()


def test_roll_and_pitch_reach_odometry_and_twist_is_in_the_tilted_frame(rig):
    yard, tilt = Yard(speed=2.0, radius=6.0, sigma=0.03), Rotation.from_euler("xyz", (0.3, -0.2, 0))

    def tilted(t, m):
        if type(m) is not Imu:
            return m
        force, rate = tilt.inv().apply([m.acceleration, m.angular_rate])
        return replace(m, acceleration=tuple(force), angular_rate=tuple(rate))

    epochs = edited(yard.epochs(20, yard.ranges, yard.imu), tilted)
    rig.filter(yard.site, platform="drone")
    rig.played(epochs)
    last, offline = rig.heard["odometry/synloc"][-1], yard.locate(epochs, platform="drone")[-1]
    assert angles(last)[:2] == pytest.approx((0.3, -0.2), abs=0.1)
    assert last.pose.covariance[[21, 28]] == pytest.approx(
        [offline.roll_variance, offline.pitch_variance]
    )
    attitude = Rotation.from_euler("xyz", angles(last))
    assert attitude.apply(from_xyz(last.twist.twist.linear)) == pytest.approx(offline.velocity)


def test_a_robots_lateral_twist_is_fused(rig):
    yard = Yard(speed=1.0, radius=6.0, sigma=0.05, crab=1.0)
    rig.filter(yard.site, platform="robot")
    track = rig.played(yard.epochs(12, yard.ranges, yard.wheels))
    assert rms([yard.error(*fix) for fix in track[40:]]) < 0.05
    twist = from_xyz(rig.heard["odometry/synloc"][-1].twist.twist.linear)
    assert twist == pytest.approx([np.cos(1), np.sin(1), 0], abs=0.06)


STARTED = """
import sys, rclpy
from synloc_ros.nodes.main import make_node
rclpy.init()
make_node(sys.argv[1])
kernels = sys.modules["synloc_ros.estimation.compiled.kernels"]
before = set(kernels._entries)
assert not kernels._waiting
from support.yard import Yard
yard = Yard()
yard.locate(yard.epochs(1, yard.exchanges, yard.wheels, yard.imu))
assert set(kernels._entries) == before
assert not [name for name in sys.modules if name.startswith("synloc_ros.baselines.")]
"""


@pytest.mark.skipif(not kernels.numba, reason="needs numba")
@pytest.mark.parametrize("kind", ["filter", "fleet"])
def test_a_node_has_all_its_code_before_it_is_active_and_no_baseline(kind, request):
    paths = f"import sys; sys.path.append({str(request.config.rootpath / 'test')!r})"
    done = subprocess.run(
        [sys.executable, "-c", paths + STARTED, kind], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
