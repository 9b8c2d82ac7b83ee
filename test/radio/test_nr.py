import math
from dataclasses import replace

import numpy as np
import pytest

from synloc_ros.core.errors import BadMeasurementError
from synloc_ros.core.geometry import bearing
from synloc_ros.core.time import LIGHT_SPEED, to_metres
from synloc_ros.radio.nr import sequences
from synloc_ros.radio.nr.ofdm import CASE_E, FFT, Numerology
from synloc_ros.radio.nr.receiver import Receiver, ReceiverSettings
from synloc_ros.simulation.train import Train, TrainSettings


def test_gold_sequence_follows_the_standards_recursion():
    seed = 0x2ABCDE1
    x1, x2 = [1] + [0] * 30, [seed >> i & 1 for i in range(31)]
    for n in range(1900):
        x1.append(x1[n + 3] ^ x1[n])
        x2.append(x2[n + 3] ^ x2[n + 2] ^ x2[n + 1] ^ x2[n])
    assert sequences.gold(seed, 288).tolist() == [x1[n] ^ x2[n] for n in range(1600, 1888)]


def test_pss_is_an_m_sequence_and_every_sss_differs():
    assert sequences.pss(0)[:7].tolist() == [1, -1, -1, 1, -1, -1, -1]
    assert sequences.pss(0) @ sequences.pss(1) == -1
    bank = np.concatenate([sequences.sss_bank(sector) for sector in range(3)])
    assert np.abs(bank @ bank.T - 127 * np.eye(1008)).max() == 17  # the Gold bound


@pytest.mark.parametrize("spacing", [15e3, 30e3, 120e3, 240e3])
def test_symbols_fill_a_millisecond(spacing):
    numerology = Numerology(spacing)
    last = np.array(14 * round(spacing / 15e3) - 1)
    assert numerology.body_start(last) + FFT == numerology.sample_rate / 1000


def test_the_burst_is_case_e():
    assert CASE_E[:9].tolist() == [8, 12, 16, 20, 32, 36, 40, 44, 64]
    assert (len(CASE_E), CASE_E[32], CASE_E[-1]) == (64, 288, 492)
    assert [mask.sum() for mask in sequences.pbch_masks(1)] == [144, 432]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"start": 100, "speed_kmh": 500},
        {"start": 325, "curve_radius": 4000},
        {"start": 20, "oscillator_ppm": 10},
    ],
)
def test_measurements_are_sharp_and_their_variances_honest(options):
    train = Train(TrainSettings(seed=7, duration=4, **options))
    receiver, errors = Receiver(train.site, ReceiverSettings()), []
    for epoch, truth in train.run():
        measured = receiver.measure(epoch.time, epoch.measurements[0])
        for angle, delay, doppler in zip(
            measured[::3], measured[1::3], measured[2::3], strict=True
        ):
            anchor = train.site.anchors[angle.anchor]
            sight = np.array([truth.x, truth.y, truth.z]) - anchor.xyz
            distance = math.hypot(*sight)
            rate = sight @ truth.velocity / distance / LIGHT_SPEED + train.vehicles[0].clock.skew
            errors.append(
                [
                    (angle.azimuth - bearing(sight @ anchor.to_map)[0], angle.azimuth_sigma),
                    (
                        to_metres(delay.delay - truth.clock_offset) - distance,
                        delay.sigma * LIGHT_SPEED,
                    ),
                    (doppler.shift + rate * doppler.carrier, doppler.sigma),
                ]
            )
    error, sigma = np.abs(errors).T
    assert len(errors) > 70
    assert np.all(np.median(error, axis=1) < [math.radians(0.15), 0.1, 600])
    assert np.all(np.mean(error < 2 * sigma, axis=1) > 0.88)
    assert np.all(np.median(error / sigma, axis=1) > 0.1)


def test_a_tunnel_gives_nothing_and_bad_bursts_are_named():
    train = Train(TrainSettings(duration=1, tunnel=(0, 1000)))
    receiver = Receiver(train.site, ReceiverSettings())
    for epoch, _ in train.run():
        (burst,) = epoch.measurements
        assert receiver.measure(epoch.time, burst) == []
    for samples, reason in (
        (burst.samples * 0, "zeros"),
        (burst.samples * np.nan, "finite"),
        (burst.samples[:, :0], "size"),
    ):
        with pytest.raises(BadMeasurementError, match=reason):
            receiver.measure(0, replace(burst, samples=samples))
