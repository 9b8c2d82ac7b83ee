import numpy as np
import pytest
from scipy import stats

from synloc_ros.reproduction.tables import jackknife_interval


def test_the_interval_of_a_mean_is_students():
    runs = np.random.default_rng(0).normal(3.0, 2.0, 7)
    low, high = stats.t.interval(0.95, len(runs) - 1, scale=stats.sem(runs))
    partial = [np.delete(runs, run).mean() for run in range(len(runs))]
    assert jackknife_interval(partial) == pytest.approx((high - low) / 2)
