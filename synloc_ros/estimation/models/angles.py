"""Azimuth and elevation in an anchor's frame."""

from collections.abc import Iterator

from synloc_ros.core.geometry import wrap
from synloc_ros.core.measurements import Angle
from synloc_ros.core.site import Anchor
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.each import turned
from synloc_ros.estimation.models.sight import Sight, add_link_errors, set_noise
from synloc_ros.estimation.update import Row

GUESSED_SIGMA = 0.03
WRONG_PATH_SHARE = 0.04  # of clear links, on which an echo is taken for the first path
ECHO_PAST = 6.0  # sigmas
BLOCKED_AZIMUTH, BLOCKED_ELEVATION = 0.3, 0.1


def angle_rows(belief: Belief, anchor: Anchor, measured: Angle) -> Iterator[Row]:
    """With (x, y, z) the antenna in the anchor's frame: atan2(y, x), then atan2(z, hypot(x, y))."""
    maths, (to_map, to_anchor) = belief.mixture.maths, anchor.rotations
    sight = Sight(belief, anchor)
    x, y, z = turned(to_anchor, *sight.offset)
    flat = x * x + y * y + 1e-6
    gradient = turned(to_map, -y / flat, x / flat, 0.0)
    residual = wrap(measured.azimuth - maths.atan2(y, x))
    curvature = sight.radial * sight.across / (flat * flat)
    row = Row("azimuth", residual, 0.0, {}, gradient, curvature, BLOCKED_AZIMUTH)
    row.outlier_share = WRONG_PATH_SHARE
    set_noise(belief, row, measured.azimuth_sigma, GUESSED_SIGMA)
    yield add_link_errors(belief, row, sight)

    if measured.elevation is None:
        return
    sight = Sight(belief, anchor)
    x, y, z = turned(to_anchor, *sight.offset)
    flat, squared = x * x + y * y + 1e-6, sight.distance * sight.distance
    level = maths.sqrt(flat)
    tilt = -z / (squared * level)
    gradient = turned(to_map, x * tilt, y * tilt, level / squared)
    residual = measured.elevation - maths.atan2(z, level)
    curvature = sight.across * (sight.radial + 0.5 * sight.across * z * z / flat) / squared**2
    # An azimuth that still misfits is an echo's, whose elevation is off too, however well it fits.
    misfit = wrap(measured.azimuth - maths.atan2(y, x)) ** 2
    curvature += maths.maximum(misfit - ECHO_PAST**2 * (row.variance + row.curvature), 0.0)
    row = Row("elevation", residual, 0.0, {}, gradient, curvature, BLOCKED_ELEVATION)
    row.outlier_share = WRONG_PATH_SHARE
    set_noise(belief, row, measured.elevation_sigma, GUESSED_SIGMA)
    yield add_link_errors(belief, row, sight)
