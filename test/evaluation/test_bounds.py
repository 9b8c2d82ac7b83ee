import numpy as np
import pytest
from scipy.optimize import least_squares

from support.yard import Yard
from synloc_ros.evaluation.bounds import (
    RadioSettings,
    posterior_bounds,
    site_information,
    snapshot_bounds,
)
from synloc_ros.sites.planner import anchor_arrays


@pytest.mark.slow
@pytest.mark.parametrize("ranging", ["two-way", "one-way"])
def test_maximum_likelihood_meets_the_bound(ranging):
    (places, turns), rng = anchor_arrays(Yard().site), np.random.default_rng(0)
    radio = RadioSettings(ranging, range_sigma=0.5, azimuth_sigma=0.02)

    def whitened(state):
        sight = np.array([*state[:2], 1.0]) - places
        ranges = np.linalg.norm(sight, axis=1) + state[2] * (ranging == "one-way")
        return np.concatenate([ranges / 0.5, np.arctan2(sight[:, 1], sight[:, 0]) / 0.02])

    true = np.array([30.0, 10.0, 0.0])
    noises = rng.standard_normal((400, 8))
    errors = np.array(
        [
            least_squares(lambda s, n=n: whitened(s) - whitened(true) - n, true).x - true
            for n in noises
        ]
    )
    position, clock = snapshot_bounds(
        site_information(np.array([[30, 10, 1.0]]), places, turns, radio), True
    )
    assert np.sqrt(np.mean(errors[:, :2] ** 2) * 2) == pytest.approx(position[0], rel=0.07)
    if ranging == "one-way":
        assert errors[:, 2].std() == pytest.approx(clock[0] * 299_792_458, rel=0.1)


def test_at_rest_the_posterior_bound_is_that_of_fitting_a_parabola():
    times = np.arange(400) / 100
    information = np.tile(np.diag([4.0, 4.0, 0, 0]), (400, 1, 1))
    bound, _ = posterior_bounds(times, np.zeros((400, 3)), information, True, 0.0)
    assert bound[-1] == pytest.approx(np.sqrt(2 * 9 * 0.25 / 400), rel=0.02)
