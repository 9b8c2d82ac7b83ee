"""Every published result of the four papers, and our own targets, as seeded studies."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from synloc_ros.campaign import Variant

FIRST_SEED = 1000  # lower seeds were used for tuning
MEAN, RMSE, P95, P99, WORST = (
    f"horizontal_{part}_m" for part in ("mean", "rmse", "p95", "p99", "max")
)
CLOCK, ELLIPSE = "clock_rmse_ns", "inside_95_ellipse_share"
UNDER_1, LEVEL, EXCEEDED = (
    "spatial_under_1_m_share",
    "protection_level_median_m",
    "protection_level_exceeded_fixes",
)


class Line(NamedTuple):
    """`published` holds the paper's values of the study's figures, in order. Slow baselines may
    run on only the first `seeds` seeds."""

    label: str
    variant: Variant = Variant()
    published: tuple[float | None, ...] = ()
    seeds: int | None = None


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    scenario: str
    figures: tuple[str, ...]
    lines: list[Line]
    seeds: int
    values: Mapping[str, Any] = field(default_factory=dict)
    quick: Mapping[str, Any] = field(default_factory=lambda: {"duration": 15})
    bound: bool = False


def _method(
    name: str, *published: float | None, links: int | None = None, seeds: int | None = None
) -> Line:
    label = name if links is None else f"{name}, {links} link{'s' * (links > 1)}"
    return Line(label, Variant({"method": name}, links), published, seeds)


_OURS = [Line("default")]
_CAR = (RMSE, CLOCK, ELLIPSE, EXCEEDED)
_FUSED = (RMSE, WORST, ELLIPSE, LEVEL, EXCEEDED)
_CLEAR = {"blocked_probability": 0}
_NO_CLASSIFIER = Line("default, no classifier", Variant({"nlos_model": "none"}))
_CLEAR_PUBLISHED = {
    "depf": ((0.7, 1.6), (0.5, 1.3), (0.4, 0.8)),
    "lbrf": ((0.8, 1.6), (0.7, 1.3), (0.5, 0.8)),
    "ekf": ((3.8, None), (0.7, None), (0.3, None)),
}
_UDN = (
    UNDER_1,
    "spatial_p90_m",
    "clock_p99_ns",
    "anchor_clock_p99_ns",
    ELLIPSE,
    "clock_inside_95_share",
    "anchor_clock_inside_95_share",
)
_PART_OF_THE_LINE = {"start": 60, "duration": 40}

STUDIES = [
    Study(
        "train-paper",
        "Train, with what the paper knows: 43 km, no map, perfect clock",
        "hst_paper",
        (MEAN, P95, P99, "horizontal_under_1_m_share", ELLIPSE),
        [
            *_OURS,
            _method("paper", 0.66, 1.7, 2.3, 0.75),
            _method("paper-toa"),
            _method("paper-aod"),
        ],
        1,
        bound=True,
    ),
    Study(
        "train",
        "Train, with the track map and a free clock: 43 km",
        "hst",
        (MEAN, P99, CLOCK, ELLIPSE, EXCEEDED),
        _OURS,
        2,
    ),
    Study(
        "train-curves",
        "Train at 500 km/h on 7 km curves, 40 s",
        "hst",
        (MEAN, P99, CLOCK, ELLIPSE),
        _OURS,
        1,
        _PART_OF_THE_LINE | {"speed_kmh": 500, "curve_radius": 7000},
    ),
    Study(
        "train-tunnel",
        "Train through a 2 km tunnel at 300 km/h, with wheels and IMU",
        "hst_tunnel",
        _FUSED,
        _OURS,
        1,
        quick={"start": 50, "duration": 37},
    ),
    Study(
        "car-clear",
        "Car, clear links",
        "car",
        _CAR,
        [_method("default", links=n) for n in (1, 2, 3)]
        + [
            _method(name, *figures[n - 1], links=n, seeds=10)
            for name, figures in _CLEAR_PUBLISHED.items()
            for n in (1, 2, 3)
        ],
        100,
        _CLEAR,
        bound=True,
    ),
    Study(
        "car-blocked",
        "Car, three links, each blocked in 20% of epochs",
        "car",
        _CAR,
        [
            *_OURS,
            _NO_CLASSIFIER._replace(seeds=10),
            *(
                _method(name, *figures, seeds=10)
                for name, figures in (("depf", (0.6, 1.25)), ("lbrf", (1.3, 1.25)), ("ekf", (0.9,)))
            ),
            *(
                Line(f"depf, {n} components", Variant({"method": "depf", "components": n}), seeds=4)
                for n in (10, 50, 2000)
            ),
        ],
        100,
        bound=True,
    ),
    Study(
        "car-spells",
        "Car, 20% blocked in spells of 2 s",
        "car",
        (RMSE, P95, WORST, ELLIPSE, EXCEEDED),
        [_NO_CLASSIFIER, Line("default", seeds=5)],
        15,
        {"blocked_seconds": 2},
    ),
    Study(
        "car-streets",
        "Car in ray-traced streets",
        "car",
        _CAR,
        [*_OURS, _NO_CLASSIFIER, _method("depf")],
        3,
        {"channel": "street"},
    ),
    *(
        Study(
            f"car-delay-{ns}",
            f"Car, angles at the paper's accuracy, hardware delay {ns} ns",
            "car",
            _CAR,
            _OURS,
            10,
            {"channel": "none", "hardware_delay": ns * 1e-9},
            bound=True,
        )
        for ns in (0, 9)
    ),
    *(
        Study(
            f"car-jitter-{ns}",
            f"Car, one clear link, stamp jitter {ns} ns",
            "car",
            _CAR,
            [*_OURS, _method("depf")],
            3,
            _CLEAR | {"links": 1, "stamp_jitter": ns * 1e-9},
        )
        for ns in (2, 4, 6)
    ),
    Study(
        "car-start",
        "Car, first 12 s with the nearest link blocked; angles at the paper's accuracy",
        "car",
        (RMSE, P99, EXCEEDED),
        _OURS,
        300,
        {
            "channel": "none",
            "first_link_blocked": True,
            "blocked_seconds": 1,
            "duration": 12,
            "settle": 5,
        },
        {},
    ),
    Study(
        "car-wheels",
        "Car, 20% blocked, with 10 Hz speed and yaw rate",
        "car",
        _FUSED,
        _OURS,
        6,
        {"wheels": True},
    ),
    Study(
        "car-imu",
        "Car, 20% blocked, with wheels and a 100 Hz IMU",
        "car",
        _FUSED,
        _OURS,
        6,
        {"wheels": True, "imu": True},
    ),
    *(
        Study(
            f"car-outage-{name}",
            f"Car, 20 s without radio through a turn, on {title}",
            "car",
            _FUSED,
            _OURS,
            4,
            {"wheels": True, "imu": name == "imu", "outage": (42, 62)},
            {"start": 25, "duration": 40, "channel": "none"},
        )
        for name, title in (("wheels", "10 Hz odometry"), ("imu", "wheels and IMU"))
    ),
    *(
        Study(
            f"platoon-{beams}",
            f"Platoon, {beams} reported beams",
            "platoon",
            (UNDER_1, "spatial_under_0_3_m_share", "spatial_p90_m", ELLIPSE),
            [*_OURS, _method("paper", published)],
            2,
            {"feedback_beams": beams},
            {"duration": 10},
            bound=True,
        )
        for beams, published in ((32, 0.9), (16, 0.6), (8, None), (4, None))
    ),
    Study(
        "platoon-yard",
        "Platoon in the yard, with wheels and IMU",
        "platoon_yard",
        (UNDER_1, "gap_p99_m", "gap_inside_95_share", ELLIPSE, EXCEEDED),
        _OURS,
        2,
        quick={"duration": 10},
    ),
    Study(
        "udn",
        "Dense network, skewed heads, ten vehicles, 60 s",
        "udn",
        _UDN,
        [*_OURS, _method("paper", 0.8, 2.0, 100, 100)],
        1,
        quick={"duration": 10},
        bound=True,
    ),
    Study(
        "udn-constant",
        "Dense network, constant offsets",
        "udn",
        _UDN,
        [*_OURS, _method("paper-constant", None, 1.5, 10, 10)],
        1,
        {"head_skew_ppm": 0},
        {"duration": 10},
    ),
    Study(
        "udn-measurements",
        "Dense network at measurement level: 2 ns, 1.3° and 2.7°, height known",
        "udn",
        (RMSE, *_UDN[2:]),
        [*_OURS, _method("paper")],
        2,
        {"channel": "none", "height": 1.5},
        {"duration": 10},
        bound=True,
    ),
]
