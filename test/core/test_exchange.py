import math
from dataclasses import replace

import numpy as np
import pytest

from support.yard import Yard
from synloc_ros.core.errors import BadMeasurementError
from synloc_ros.core.exchange import own_range
from synloc_ros.core.screening import screen


@pytest.mark.parametrize(
    ("sent", "reply"), [((0, 1e-3), 2e-3), ((0, 0.205), 0.2), ((0, 0.205), 5e-3), ((3e-4, 2e-3), 0)]
)
@pytest.mark.parametrize("vehicle_initiates", [False, True])
def test_six_stamps_give_the_range_whatever_the_skew_and_order(sent, reply, vehicle_initiates):
    yard = Yard(speed=0, skew=1e-4)
    stamps = yard.exchanges(1.0, sent, reply, vehicle_initiates, jitter=1e-15)[0]
    screen(stamps)
    true = math.hypot(*yard.sight(1.0, yard.site.anchors["a0"]))
    assert own_range(stamps).range == pytest.approx(true, abs=0.02)


def test_the_stated_sigma_is_the_spread():
    yard = Yard(speed=0)
    ranges = [own_range(yard.exchanges(0, jitter=2e-9)[0]) for _ in range(1000)]
    assert np.std([item.range for item in ranges]) == pytest.approx(ranges[0].sigma, rel=0.1)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda e: replace(e, t6=e.t1 - 5),
        lambda e: replace(e, t5=e.t2 - 10**9),
        lambda e: replace(e, t3=e.t1),
        lambda e: replace(e, t4=e.t2),
        lambda e: replace(e, t6=e.t6 - 2 * 10**6),
    ],
)
def test_stamps_that_cannot_be_causal_are_named(spoil):
    with pytest.raises(BadMeasurementError, match="not causal"):
        screen(spoil(Yard().exchanges(0)[0]))
