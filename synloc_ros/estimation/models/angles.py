"""Azimuth and elevation in an anchor's frame."""

from collections.abc import Iterator

import numpy as np

from synloc_ros.core.geometry import Array, wrap
from synloc_ros.core.measurements import Angle
from synloc_ros.core.site import Anchor
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.models.sight import Sight, add_link_errors, set_noise
from synloc_ros.estimation.update import Row

GUESSED_SIGMA = 0.03
WRONG_PATH_SHARE = 0.04  # of clear links, on which an echo is taken for the first path
ECHO_PAST = 6.0  # sigmas
BLOCKED_AZIMUTH, BLOCKED_ELEVATION = 0.3, 0.1


def angle_rows(belief: Belief, anchor: Anchor, measured: Angle) -> Iterator[Row]:
    """With (x, y, z) the antenna in the anchor's frame: atan2(y, x), then atan2(z, hypot(x, y))."""
    sight = Sight(belief, anchor)
    x, y, z = (sight.offset @ anchor.to_map).T
    flat = x * x + y * y + 1e-6
    gradient = np.array([-y, x, 0 * z]).T @ anchor.to_map.T / flat[:, None]
    residual = wrap(measured.azimuth - np.arctan2(y, x))
    row = Row("azimuth", residual, 0.0, {}, gradient, _curvature(sight, flat))
    row.blocked_width, row.outlier_share = BLOCKED_AZIMUTH, WRONG_PATH_SHARE
    set_noise(belief, row, measured.azimuth_sigma, GUESSED_SIGMA)
    yield add_link_errors(belief, row, anchor)

    if measured.elevation is None:
        return
    sight = Sight(belief, anchor)
    x, y, z = (sight.offset @ anchor.to_map).T
    flat, squared = x * x + y * y + 1e-6, sight.distance**2
    gradient = np.array([-x * z, -y * z, flat]).T @ anchor.to_map.T
    gradient /= (squared * np.sqrt(flat))[:, None]
    residual = measured.elevation - np.arctan2(z, np.sqrt(flat))
    radial, across = sight.spreads()
    curvature = (radial * across + 0.5 * across**2 * z * z / flat) / squared**2
    # An azimuth that still misfits is an echo's, whose elevation is off too, however well it fits.
    misfit = wrap(measured.azimuth - np.arctan2(y, x)) ** 2
    curvature += np.maximum(misfit - ECHO_PAST**2 * (row.variance + row.curvature), 0.0)
    row = Row("elevation", residual, 0.0, {}, gradient, curvature)
    row.blocked_width, row.outlier_share = BLOCKED_ELEVATION, WRONG_PATH_SHARE
    set_noise(belief, row, measured.elevation_sigma, GUESSED_SIGMA)
    yield add_link_errors(belief, row, anchor)


def _curvature(sight: Sight, flat: Array) -> Array:
    radial, across = sight.spreads()
    return radial * across / (flat * flat)
