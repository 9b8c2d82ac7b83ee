"""Every analytic Jacobian against finite differences, and the update against the textbook."""

import numpy as np
import pytest

from support.yard import SECOND, T0, Yard
from synloc_ros.baselines.plain import kalman_update
from synloc_ros.core.geodesy import Datum
from synloc_ros.core.measurements import Angle, Doppler, Downlink, Fix, Imu, Range, Uplink
from synloc_ros.core.site import Anchor, CentreLine
from synloc_ros.estimation import acquisition, tracker
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.mixture import Mixture, concatenate
from synloc_ros.estimation.models import angles, gnss, inertial, one_way, rails, ranging, two_way
from synloc_ros.estimation.motion import Kinematic
from synloc_ros.estimation.prediction import predict
from synloc_ros.estimation.reduction import merged
from synloc_ros.estimation.settings import FilterSettings
from synloc_ros.estimation.update import Row, update

ANCHOR = Anchor("a0", (3.0, -20.0, 9.0), (0.1, 0.3, 1.2), free_clock=True)
LINE = CentreLine(np.array([[-50, -30, 0], [50, 40, 3]]))
MODELS = {
    "range": lambda b: ranging.range_rows(b, ANCHOR, Range("a0", 25.0)),
    "angle": lambda b: angles.angle_rows(b, ANCHOR, Angle("a0", 0.3, -0.1)),
    "downlink": lambda b: one_way.delay_rows(b, ANCHOR, Downlink("a0", 10**5)),
    "uplink": lambda b: one_way.delay_rows(b, ANCHOR, Uplink("a0", 10**5)),
    "doppler": lambda b: one_way.doppler_rows(b, ANCHOR, Doppler("a0", 300.0, 3e10)),
    "exchange": lambda b: two_way.exchange_rows(b, ANCHOR, Yard().exchanges(0)[0]),
    "imu": lambda b: inertial.imu_rows(b, Imu((0.3, 0.2, 9.8), (0, 0, 0.1))),
    "gnss": lambda b: gnss.fix_rows(b, Datum(60, 24), Fix(60, 24, 2.0)),
    "rails": lambda b: rails.rail_rows(b, LINE),
}


def belief_with(wheeled):
    settings = FilterSettings(antenna_offset=(2, 0.5, 1), imu_offset=(1, -0.4, 0))
    mixture = acquisition.at(np.zeros((1, 2)), np.eye(2)[None], Yard().site, settings)
    belief = Belief(T0, mixture, Kinematic(settings), settings)
    if wheeled:
        acquisition.take_up_heading(belief, 3.0)
        belief.mixture = belief.mixture.take(np.array([0]))
    list(MODELS["downlink"](belief))
    return belief


def numeric_jacobian(function, belief):
    belief.mixture.mean[:] = np.random.default_rng(0).uniform(0.1, 1, belief.mixture.mean.shape)
    columns = []
    for step in 1e-5 * np.eye(len(belief.mixture.index)):
        ends = []
        for sign in (1, -1):
            moved = belief.copy()
            moved.mixture.mean += sign * step
            ends.append(np.ravel(function(moved)))
        columns.append((ends[0] - ends[1]) / 2e-5)
    return np.column_stack(columns)


@pytest.mark.parametrize(
    ("name", "wheeled"), [(name, True) for name in MODELS] + [("doppler", False)]
)
def test_measurement_jacobians(name, wheeled):
    belief = belief_with(wheeled)
    for _ in range(2):  # side states appear on first and second use
        list(MODELS[name](belief))
    numeric = -numeric_jacobian(lambda b: [row.residual for row in MODELS[name](b)], belief)
    analytic = [row.jacobian(belief.mixture) for row in MODELS[name](belief)]
    assert np.array(analytic) == pytest.approx(numeric, abs=1e-4)


@pytest.mark.parametrize("wheeled", [False, True])
def test_motion_jacobians(wheeled):
    belief = belief_with(wheeled)
    core = len(belief.motion.states)

    def predicted(moved):
        predict(moved, T0 + SECOND // 5)
        return moved.mixture.mean[0, :core]

    numeric = numeric_jacobian(predicted, belief)
    step = belief.motion.transition(belief.mixture, 0.2, {})
    assert step.jacobian[0] == pytest.approx(numeric[:, :core], abs=1e-7)
    assert np.linalg.eigvalsh(step.noise[0])[0] > -1e-12


@pytest.mark.parametrize("wheeled", [False, True])
def test_floats_and_arrays_give_the_same_step(wheeled, monkeypatch):
    """Twin components go through numpy, and a single one through floats and BLAS."""
    yard = Yard()
    sources = [yard.ranges, yard.angles, yard.exchanges, *[yard.wheels, yard.imu] * wheeled]
    *history, last = yard.epochs(3, *sources)
    yard.locate(history)
    monkeypatch.setattr(tracker, "merged", lambda mixture: mixture)
    single = yard.pipeline.filters["vehicle"].belief
    single.mixture = single.mixture.collapsed()
    twins = single.copy()
    twins.mixture = concatenate([single.mixture, single.mixture])
    (ours, _), (theirs, _) = (tracker.step(belief, yard.site, last) for belief in (single, twins))
    assert (single.mixture.count, twins.mixture.count) == (1, 2)
    assert [o.residual for o in ours] == pytest.approx([o.residual for o in theirs], abs=1e-7)
    assert single.mixture.mean[0] == pytest.approx(twins.mixture.mean[1], abs=1e-7)
    assert single.mixture.covariance[0] == pytest.approx(twins.mixture.covariance[1], abs=1e-9)


@pytest.mark.parametrize("count", [1, 2])
def test_a_sharp_row_on_a_vague_state_keeps_its_digits(count):
    covariance = np.tile(np.diag([1e12, 1.0]), (count, 1, 1))
    mixture = Mixture({"x": 0, "y": 1}, np.zeros((count, 2)), covariance, np.zeros(count), {})
    update(mixture, Row("", 0.0, 1e-6, {"x": 0.7}, outlier_share=0.0))
    assert mixture.covariance[0, 0, 0] == pytest.approx(1e-6 / 0.49, rel=1e-6)


def random_mixture(count):
    rng = np.random.default_rng(3)
    roots = rng.standard_normal((count, 4, 4))
    index = dict(zip("xyzw", range(4), strict=True))
    covariance = roots @ roots.transpose(0, 2, 1)
    return Mixture(index, 0.3 * rng.standard_normal((count, 4)), covariance, rng.random(count), {})


def test_without_outliers_the_update_is_kalmans():
    mixture = random_mixture(1)
    expected = kalman_update(
        mixture.mean[0],
        mixture.covariance[0],
        np.array([0.7]),
        np.array([[2.0, 0, 0, -1]]),
        np.array([[0.3]]),
    )
    update(mixture, Row("", 0.7, 0.3, {"x": 2.0, "w": -1.0}, outlier_share=0.0))
    assert mixture.mean[0] == pytest.approx(expected[0])
    assert mixture.covariance[0] == pytest.approx(expected[1])


def test_merging_keeps_the_moments():
    mixture = random_mixture(30)
    before, reduced = mixture.collapsed(), merged(mixture)
    assert reduced.count < 30
    assert reduced.collapsed().mean == pytest.approx(before.mean)
    assert reduced.collapsed().covariance == pytest.approx(before.covariance)
