"""The DePF paper's studies of its front ends, and the train paper's of its receiver."""

import math
from importlib.util import find_spec

import numpy as np

from synloc_ros.baselines.music import Music
from synloc_ros.core.geometry import bearing, rotation, wrap
from synloc_ros.core.measurements import Angle, Downlink
from synloc_ros.core.time import to_metres
from synloc_ros.radio.arrays import PATCH
from synloc_ros.radio.channels.angle_estimator import AngleEstimator
from synloc_ros.radio.channels.nlos import NlosClassifier
from synloc_ros.reproduction.campaign import measure
from synloc_ros.reproduction.study import FIRST_SEED
from synloc_ros.reproduction.tables import Table
from synloc_ros.simulation import tr38901
from synloc_ros.simulation.multipath import Panel
from synloc_ros.simulation.street_links import NOISE_POWER
from synloc_ros.training import corpus

MUSIC_PUBLISHED = {3: (1.32, 2.74), 4: (1.19, 1.87), 5: (1.11, 1.80), 6: (1.07, 1.44)}


def train_receivers(quick: bool) -> Table:
    chosen = {"seed": FIRST_SEED, "start": 60, "duration": 5 if quick else 30}
    site, runs = measure("hst_paper", chosen, ["default", "paper"])
    rows = [["published", "1.3", "1.6"]]
    for method, run in runs.items():
        angles, distances = [], []
        for epoch, truth, _ in run:
            for measured in epoch.measurements:
                if isinstance(measured, Angle | Downlink):
                    anchor = site.anchors[measured.anchor]
                    sight = np.array([truth.x, truth.y, truth.z]) - anchor.xyz
                    if isinstance(measured, Angle):
                        angles.append(
                            math.degrees(measured.azimuth - bearing(sight @ anchor.to_map)[0])
                        )
                    else:
                        distances.append(to_metres(measured.delay) - math.hypot(*sight))
        rows.append([method, *(f"{np.percentile(np.abs(e), 95):.2f}" for e in (angles, distances))])
    return (
        "Train receiver, three strongest heads",
        ["method", "95% of AoD errors, °", "95% of range errors, m"],
        rows,
    )


def array_sizes(quick: bool) -> Table:
    """The paper's 70 m pass by an access point, 5 m off the road."""
    rng, count, rows = np.random.default_rng(FIRST_SEED), 100 if quick else 700, []
    sights = np.column_stack(
        [np.full(count, 5.0), np.linspace(-35, 35, count), np.full(count, -8.5)]
    )
    tilt = rotation(0.0, math.radians(20), 0.0)
    truth = np.column_stack(bearing(sights @ tilt))
    for size, published in MUSIC_PUBLISHED.items():
        panel = Panel.planar(size, size, PATCH)
        responses = tr38901.draw("umi", True, sights, np.tile(tilt, (count, 1, 1)), panel, rng)
        channels = [panel.receive("", response, NOISE_POWER, rng) for response in responses]
        row = [f"{size} by {size}", "{:.2f} / {:.2f}".format(*published)]
        for estimator in (Music(), AngleEstimator()):
            found = [
                m
                for channel in channels
                for m in estimator.measure(0, channel)
                if isinstance(m, Angle)
            ]
            errors = np.degrees(
                np.abs(wrap(np.array([(m.azimuth, m.elevation) for m in found]) - truth))
            )
            row += [
                "{:.2f} / {:.2f}".format(*e)
                for e in (np.sqrt(np.mean(errors**2, axis=0)), np.median(errors, axis=0))
            ]
        rows.append(row)
    header = [
        "array",
        "published RMSE",
        "MUSIC RMSE",
        "MUSIC median",
        "default RMSE",
        "default median",
    ]
    return "Azimuth / elevation error against array size, in degrees", header, rows


def classifiers(quick: bool) -> Table:
    rng, panel = np.random.default_rng(FIRST_SEED), Panel.planar(3, 3, PATCH)
    tests = [
        [
            item
            for _ in range(3 if quick else 20)
            for item in corpus.stochastic_batch(kind, panel, (20.0, 20.0), rng)
        ]
        for kind in ("umi", "uma")
    ]
    rows = []
    for model, published in (("default", ""), ("paper", "97.1 / 94.3")):
        judge = NlosClassifier(model)
        right = [
            [(judge.verdict(channel).p_nlos > 0.5) == blocked for channel, blocked in test]
            for test in tests
        ]
        rows.append([model, published, " / ".join(f"{100 * np.mean(each):.1f}" for each in right)])
    if find_spec("sklearn"):
        from sklearn.svm import SVC

        from synloc_ros.training.network import examples

        taught = examples(
            (item for _ in range(5 if quick else 40) for item in corpus.paper_batch(rng)),
            "magnitudes-1",
        )
        machine = SVC().fit(*taught)
        rows.append(
            [
                "SVM",
                "91.6",
                " / ".join(
                    f"{100 * machine.score(*examples(t, 'magnitudes-1')):.1f}" for t in tests
                ),
            ]
        )
    return (
        "NLoS accuracy on our UMi / UMa channels at 20 dB, in %",
        ["classifier", "published", "measured"],
        rows,
    )


FRONT_END_STUDIES = {
    "train-receiver": train_receivers,
    "array-size": array_sizes,
    "nlos": classifiers,
}
