"""That a walker indoors stays among the anchors, as a weak measurement.

Anchors along one wall cannot tell inside from its mirror image outside. This settles it.
"""

from collections.abc import Iterator

import numpy as np

from synloc_ros.core.geometry import Array
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.each import entries
from synloc_ros.estimation.update import Row

LEAVES_SHARE = 0.02


def enclosure_rows(belief: Belief, sides: Array) -> Iterator[Row]:
    """0 = how far the antenna is outside the sides (a, b, c), whose a x + b y + c is that distance.
    It has no slope inside."""
    distances = belief.mixture.mean[:, :2] @ sides[:, :2].T + sides[:, 2]
    outside = np.maximum(distances.max(axis=1), 0.0)
    if outside.any():
        x, y = entries(sides[distances.argmax(axis=1), :2] * (outside > 0)[:, None])
        row = Row("enclosure", entries(-outside), belief.settings.enclosure**2, {}, (x, y, 0.0))
        row.outlier_share = LEAVES_SHARE
        yield row
