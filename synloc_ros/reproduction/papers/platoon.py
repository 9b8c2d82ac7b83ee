"""Rastorgueva-Foi et al.'s trucks, located by beam gains."""

from synloc_ros.reproduction.study import (
    ELLIPSE,
    EXCEEDED,
    OURS,
    OURS_ON_WHITE,
    SPATIAL_P90,
    UNDER_1,
    Study,
    method,
)

_PUBLISHED_UNDER_1 = {32: 0.9, 16: 0.6, 8: None, 4: None}

STUDIES = [
    *(
        Study(
            f"platoon-{beams}",
            f"Platoon, {beams} reported beams",
            "platoon",
            (UNDER_1, "spatial_under_0_3_m_share", SPATIAL_P90, ELLIPSE),
            (OURS, OURS_ON_WHITE, method("paper", published)),
            values={"feedback_beams": beams},
            quick={"duration": 10},
            bound=True,
        )
        for beams, published in _PUBLISHED_UNDER_1.items()
    ),
    Study(
        "platoon-yard",
        "Platoon in the yard, with wheels and IMU",
        "platoon_yard",
        (UNDER_1, "gap_p99_m", "gap_inside_95_share", ELLIPSE, EXCEEDED),
        quick={"duration": 10},
    ),
]
