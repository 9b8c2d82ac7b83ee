"""What users of other localisers ran into, each against the filter node over DDS."""

import math
import signal
import time
from dataclasses import replace

import numpy as np
import pytest

from support.rig import LATCHED, ODOMETRY, program, time_of
from support.yard import SECOND, T0, Yard, edited, rms, seconds
from synloc_ros.core.measurements import Epoch, Imu, Range, Wheels
from synloc_ros.formats.ros import inputs
from synloc_ros.formats.ros.fields import header, quaternion, stamp, xyz

TF, POSE = "tf2_msgs/msg/TFMessage", "geometry_msgs/msg/PoseWithCovarianceStamped"


def worst(yard, track, after=2.0):
    return max(yard.error(time, place) for time, place in track if seconds(time) >= after)


def transform(parent, child, place=(0, 0, 0), turn=None, time=T0):
    motion = {"translation": xyz(place), "rotation": turn or quaternion(0.0, 0.0, 0.0)}
    return {
        "transforms": [
            {"header": header(time, parent), "child_frame_id": child, "transform": motion}
        ]
    }


def pose(x, y, variance=0.01, turn=None):
    placed = {"position": xyz((x, y, 0)), "orientation": turn or quaternion(0.0, 0.0, 0.0)}
    return {
        "header": header(T0, "map"),
        "pose": {"pose": placed, "covariance": variance * np.eye(6).ravel()},
    }


def test_it_says_what_it_is_waiting_for(rig):
    rig.node("filter", use_sim_time=True)
    rig.says("waiting for anchors")
    rig.says("waiting for /clock")
    rig.publish_site(Yard().site)
    rig.says("waiting for /radio/measurements, which nothing publishes")


def test_incompatible_qos_is_named(rig):
    from rclpy.qos import qos_profile_sensor_data

    rig.publisher("imu/data", inputs.IMU.type, qos_profile_sensor_data)
    rig.filter(Yard().site)
    rig.says("incompatible QoS: /imu/data")


@pytest.mark.parametrize("poison", [math.nan, math.inf, 1e256])
def test_poisoned_fields_are_dropped_and_counted(rig, poison):
    yard = Yard()
    rig.filter(yard.site)

    def spoil(t, m):
        if round(t * 10) % 7 != 3:
            return m
        if isinstance(m, Range):
            return replace(m, range=poison) if m.anchor < "a2" else replace(m, sigma=poison)
        return (
            replace(m, speed=poison)
            if isinstance(m, Wheels)
            else replace(m, angular_rate=(0, 0, poison))
        )

    track = rig.played(edited(yard.epochs(6, yard.ranges, yard.wheels, yard.imu), spoil))
    assert worst(yard, track) < 0.4
    for message in rig.heard["odometry/synloc"]:
        assert np.isfinite([*message.pose.covariance, *message.twist.covariance]).all()
    for quantity in ("range", "wheels", "imu"):
        rig.says(f"dropping {quantity}")


def test_a_zero_quaternion_is_dropped(rig):
    yard = Yard()
    rig.filter(yard.site)
    rig.played(yard.epochs(3))
    rig.send("initialpose", POSE, pose(200, 0, turn={"w": 0.0}))
    rig.says("quaternion not of unit length")
    assert worst(yard, rig.played(yard.epochs(4, start=3))) < 0.4


@pytest.mark.parametrize(
    ("covariance", "words", "fused"),
    [
        (np.zeros(6), "all-zero covariance", True),
        ([4e-4, 1e308, 1e308, 1e308, 1e308, 4e-6], "tracking", True),
        ([-1.0, 1, 1, 1, 1, 1], "covariance negative", False),
    ],
)
def test_odd_wheel_covariances(rig, covariance, words, fused):
    yard = Yard()
    rig.filter(yard.site)

    def edit(route, fields):
        if route is inputs.ODOMETRY:
            fields["twist"]["covariance"] = np.diag(np.array(covariance, dtype=float)).ravel()

    assert worst(yard, rig.played(yard.epochs(5, yard.ranges, yard.wheels), edit=edit)) < 0.4
    rig.says(words)
    turning = rig.heard["odometry/synloc"][-1].twist.twist.angular.z
    assert turning == pytest.approx(0.2 if fused else 0.0, abs=0.02)


def test_the_second_lap_of_a_loop_is_as_good_as_the_first(rig):
    yard = Yard()
    rig.filter(yard.site, epoch_wait=0.3)
    clocks = rig.listen("clock_offset", "synloc_ros/msg/ClockOffset")
    epochs = yard.epochs(6, yard.exchanges, yard.wheels)
    first = dict(rig.played(epochs))
    second = dict(rig.played(epochs))
    assert min(second) < T0 + SECOND
    assert math.dist(first[epochs[-1].time], second[epochs[-1].time]) < 0.01
    rig.until(lambda: time_of(clocks[-1]) == epochs[-1].time)
    assert clocks[-1].offset == pytest.approx(yard.clock(5.9) / SECOND, abs=1e-9)


def test_a_stalled_node_catches_up(rig):
    yard = Yard()
    rig.filter(yard.site)
    rig.played(yard.epochs(3, yard.ranges, yard.wheels))
    spin_once, rig.executor.spin_once = rig.executor.spin_once, lambda **_: None
    rig.play(yard.epochs(8, yard.ranges, yard.wheels, start=3))
    time.sleep(5)
    rig.executor.spin_once = spin_once
    assert worst(yard, rig.played(yard.epochs(9, yard.ranges, yard.wheels, start=8))) < 0.4


@pytest.mark.parametrize("gap", [60.0, 1e6])
def test_a_gap_grows_the_covariance_or_starts_afresh(rig, gap):
    yard = Yard()
    rig.filter(yard.site)
    rig.played(yard.epochs(3))
    silent = [Epoch(e.time, ()) for e in yard.epochs(gap + 4, start=gap + 3)]
    rig.play(silent)
    track = rig.played(yard.epochs(gap + 9, start=gap + 4))
    assert worst(yard, track, gap + 7) < 0.5
    coasted = [m for m in rig.heard["odometry/synloc"] if gap < seconds(time_of(m)) < gap + 4]
    assert bool(coasted) == (gap < 120)
    assert all(m.pose.covariance[0] > 100 for m in coasted)


def test_time_that_steps_from_zero_to_unix(rig):
    yard = Yard()
    rig.filter(yard.site)
    rig.played([replace(e, time=e.time - T0 + SECOND) for e in yard.epochs(3)])
    assert worst(yard, rig.played(yard.epochs(8, start=3)), 5) < 0.4


@pytest.mark.parametrize(
    ("restamp", "words"),
    [
        (lambda k, time: time + 3 * SECOND, "dropping odom: stamp ahead"),
        (lambda k, time: time + (k == 20) * 365 * 86_400 * SECOND, "dropping odom: stamp ahead"),
        (lambda k, time: 0 if k == 20 else time, "dropping odom: zero stamp"),
    ],
)
def test_wrong_stamps_do_not_drag_the_filter(rig, restamp, words):
    yard = Yard()
    rig.filter(yard.site)
    epochs = []
    for k, epoch in enumerate(yard.epochs(4)):
        epochs += [epoch, Epoch(restamp(k, epoch.time), tuple(yard.wheels(k / 10)))]
    rig.play(epochs, pause=0.05)
    rig.says(words)
    track = rig.track()
    assert 3.5 < seconds(max(time for time, _ in track)) < 4
    assert worst(yard, track) < 0.4


def test_late_shuffled_and_repeated_radio_gives_the_same_result(rig):
    yard, rng = Yard(), np.random.default_rng(1)
    rig.filter(yard.site, epoch_wait=0.0)
    radio, wheels = yard.epochs(6), yard.epochs(7, yard.wheels)
    arrivals = [(seconds(e.time), e) for e in wheels]
    arrivals += [(seconds(e.time) + rng.uniform(0.05, 0.5), e) for e in radio + radio[::3]]
    track = rig.played(
        [epoch for _, epoch in sorted(arrivals, key=lambda item: item[0])], pause=0.004
    )
    merged = [
        replace(w, measurements=w.measurements + r.measurements)
        for w, r in zip(wheels, radio, strict=False)
    ]
    expected = yard.locate(merged + wheels[len(radio) :])[-1]
    assert math.dist(track[-1][1], expected.position) < 1e-6


def test_parameters_are_forgiving(rig):
    node = rig.node("filter", namespace="/some/where", frequency=30, publsh_tf=False)
    assert node.get_parameter("frequency").value == 30.0
    assert node.describe_parameter("frequency").floating_point_range[0].to_value == 500
    rig.says("unknown setting 'publsh_tf'; did you mean 'publish_tf'?")


@pytest.mark.parametrize("with_transform", [True, False])
def test_an_upside_down_imu_and_an_antenna_far_ahead(rig, with_transform):
    yard = Yard(lever=10.0)
    if with_transform:
        frames = transform("base_link", "imu", turn={"x": 1.0, "w": 0.0})
        frames["transforms"] += transform("base_link", "antenna", (10, 0, 0))["transforms"]
    rig.filter(yard.site)
    if with_transform:
        rig.send("/tf_static", TF, frames, LATCHED)
        rig.spin(0.3)

    def flip(t, m):
        if not isinstance(m, Imu):
            return m
        (ax, ay, az), (wx, wy, wz) = m.acceleration, m.angular_rate
        return replace(m, acceleration=(ax, -ay, -az), angular_rate=(wx, -wy, -wz))

    def name_frames(route, fields):
        frame = {inputs.IMU: "imu", inputs.MEASUREMENTS: "antenna"}.get(route)
        fields["header"]["frame_id"] = frame or fields["header"]["frame_id"]

    track = rig.played(
        edited(yard.epochs(15, yard.ranges, yard.wheels, yard.imu), flip), edit=name_frames
    )
    if with_transform:
        assert worst(yard, track, 8) < 0.4
        assert "gravity" not in rig.said()
    else:
        rig.says("no static transform from base_link to antenna")
        rig.says("gravity is not down")


def test_started_200_m_off_it_declares_itself_lost_and_recovers(rig):
    yard = Yard()
    rig.filter(yard.site)
    states = rig.listen("synloc/status", "synloc_ros/msg/FilterStatus")
    rig.played(yard.epochs(3, yard.ranges, yard.wheels))
    rig.send("set_pose", POSE, pose(225, 0))
    rig.spin(0.3)
    track = rig.played(yard.epochs(8, yard.ranges, yard.wheels, start=3))
    assert yard.error(*track[0]) > 150
    assert worst(yard, track, 6) < 0.5
    assert "lost" in {message.state for message in states}
    assert {link.reason for link in states[-1].links} == {""}


def test_a_stopped_imu_leaves_no_turn_behind(rig):
    yard = Yard()
    rig.filter(yard.site)
    rig.played(yard.epochs(4, yard.ranges, yard.imu))
    assert rig.heard["odometry/synloc"][-1].twist.twist.angular.z == pytest.approx(0.2, abs=0.02)
    rig.played([Epoch(e.time, ()) for e in yard.epochs(16, start=4)])
    assert abs(rig.heard["odometry/synloc"][-1].twist.twist.angular.z) < 0.02


def test_a_second_broadcaster_is_named(rig):
    yard = Yard()
    rig.filter(yard.site, odom_frame="odom")
    rig.send("/tf", TF, transform("map", "odom"))
    rig.says("another node also broadcasts map to odom")


def test_map_to_odom_composes_to_the_estimate(rig):
    yard = Yard()
    rig.filter(yard.site, odom_frame="odom")
    broadcast = rig.listen("/tf", TF)
    for epoch in yard.epochs(5, yard.ranges, yard.wheels):
        # Odometry whose frame is turned by 1 rad and shifted, sampled between our stamps.
        place, yaw = yard.pose(seconds(epoch.time) + 0.05)
        shifted = (complex(*place[:2]) - (3 + 4j)) * np.exp(-1j)
        moved = transform(
            "odom",
            "base_link",
            (shifted.real, shifted.imag, 0),
            quaternion(0.0, 0.0, yaw - 1),
            epoch.time + SECOND // 20,
        )
        rig.send("/tf", TF, moved)
        rig.play([epoch], pause=0.005)
    ours = rig.until(
        lambda: [
            t
            for m in broadcast
            for t in m.transforms
            if t.child_frame_id == "odom" and seconds(time_of(t)) > 4.5
        ]
    )
    shift, turn = ours[-1].transform.translation, ours[-1].transform.rotation
    assert 2 * math.atan2(turn.z, turn.w) == pytest.approx(1.0, abs=0.02)
    assert math.hypot(shift.x - 3, shift.y - 4) < 0.6
    assert "also broadcasts" not in rig.said()


def test_output_keeps_its_rate_through_silence(rig):
    yard = Yard()
    rig.filter(yard.site, sensor_timeout=0.25, use_sim_time=True)
    rig.played(yard.epochs(3))
    for k in range(1, 41):
        rig.send("/clock", "rosgraph_msgs/msg/Clock", {"clock": stamp(k * SECOND // 20)})
        rig.spin(0.05)
    filled = [m for m in rig.heard["odometry/synloc"] if seconds(time_of(m)) > 3]
    assert len(filled) >= 15
    assert np.median(np.diff([time_of(m) for m in filled])) == SECOND // 10
    assert np.all(np.diff([m.pose.covariance[0] for m in filled]) > 0)


def test_lifecycle_and_reset(rig):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState
    from std_srvs.srv import Empty

    yard = Yard()
    rig.node("filter", autostart=False, height=1.0, reliable=True, sensor_timeout=60.0)
    rig.publish_site(yard.site)
    radio = rig.publisher(inputs.MEASUREMENTS.topic, inputs.MEASUREMENTS.type)
    rig.listen("odometry/synloc", ODOMETRY)
    rig.says("inactive")
    assert not radio.get_subscription_count()

    def change(step):
        request = ChangeState.Request(transition=Transition(id=step))
        assert rig.call("/filter/change_state", ChangeState, request).success

    change(Transition.TRANSITION_CONFIGURE)
    change(Transition.TRANSITION_ACTIVATE)
    rig.until(radio.get_subscription_count)
    settled = rig.played(yard.epochs(4))
    assert rms([yard.error(*point) for point in settled[20:]]) < 0.2
    rig.call("/reset", Empty, Empty.Request())
    rig.played(yard.epochs(4.1, start=4))
    assert rig.heard["odometry/synloc"][-1].twist.covariance[0] > 10
    change(Transition.TRANSITION_DEACTIVATE)
    rig.until(lambda: not radio.get_subscription_count())


@pytest.mark.parametrize("signals", [[signal.SIGINT], [signal.SIGTERM], [signal.SIGINT] * 2])
def test_signals_end_a_node_cleanly(rig, signals):
    process = rig.start(program("filter_node"))
    rig.until(lambda: rig.heard["/diagnostics"])
    for number in signals:
        process.send_signal(number)
    output, _ = process.communicate(timeout=10)
    assert process.returncode == 0
    assert "Traceback" not in output


def test_a_bad_parameter_is_one_line(rig):
    process = rig.start(program("filter_node"), "--ros-args", "-p", "risk:=2.0")
    output, _ = process.communicate(timeout=30)
    assert process.returncode == 2
    assert output.strip() == "filter_node: setting risk = 2.0: expected 1e-09 to 0.1"
