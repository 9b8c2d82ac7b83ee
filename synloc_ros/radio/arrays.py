"""Antenna elements and arrays."""

import numpy as np

from synloc_ros.core.geometry import Array, wrap


def element_amplitude(azimuth: Array, elevation: Array | float = 0.0) -> Array:
    """The 8 dBi, 65 degree sector element of TR 38.901, table 7.3-1."""
    width = np.radians(65.0)
    loss = 12 * (wrap(azimuth) / width) ** 2 + 12 * (np.asarray(elevation) / width) ** 2
    return 10 ** ((8 - np.minimum(loss, 30.0)) / 20)


def linear_array_amplitude(azimuth: Array, steering: Array | float, elements: int) -> Array:
    """A half-wavelength line of sector elements, steered to `steering`, at unit total power."""
    half_step = np.pi / 2 * (np.sin(azimuth) - np.sin(steering)) + 1e-9
    factor = np.abs(np.sin(elements * half_step) / np.sin(half_step)) / np.sqrt(elements)
    return factor * element_amplitude(azimuth)


def planar_array(rows: int, columns: int, spacing: float) -> Array:
    """Element positions [rows * columns, 3] of a centred panel that faces +x."""
    y, z = np.meshgrid(np.arange(columns), -np.arange(rows), indexing="ij")
    positions = spacing * np.column_stack([np.zeros(y.size), y.ravel(), z.ravel()])
    return positions - positions.mean(axis=0)
