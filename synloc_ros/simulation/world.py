"""A world of axis-aligned boxes on flat ground, and which sight lines they cut."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from synloc_ros.core.geometry import Array

SKIN = 1e-4  # m by which boxes shrink, so that a path may touch the face it bounces off
_CHUNK = 200_000


def permittivity(material: str, carrier: float) -> complex:
    """Complex relative permittivity, after ITU-R P.2040. Its ground is extrapolated past 10 GHz."""
    real, conductivity = {
        "concrete": (5.24, 0.0462 * (carrier / 1e9) ** 0.7822),
        "dry ground": (15 * (carrier / 1e9) ** -0.1, 0.035 * (carrier / 1e9) ** 1.63),
        "metal": (1.0, 1e7),
    }[material]
    return complex(real, -17.98 * conductivity / (carrier / 1e9))


class Box(NamedTuple):
    """Stands on the ground, between two corners in x and y."""

    x: tuple[float, float]
    y: tuple[float, float]
    height: float
    material: str = "concrete"


class World:
    """Faces are the ground, then each box's walls and roof. Edges are its upright and top ones."""

    def __init__(self, boxes: Sequence[Box], carrier: float, ground: str = "concrete") -> None:
        self.boxes, self.carrier = list(boxes), carrier
        self._low = np.array([(b.x[0], b.y[0], -1.0) for b in boxes]).reshape(-1, 3)
        self._high = np.array([(b.x[1], b.y[1], b.height) for b in boxes]).reshape(-1, 3)
        far = np.array([1e9, 1e9, 0.0])
        faces = [(np.eye(3)[2], -far, far, permittivity(ground, carrier))]
        edges = []
        for box, low, high in zip(boxes, self._low * (1, 1, 0), self._high, strict=True):
            for axis, side in ((0, -1), (0, 1), (1, -1), (1, 1), (2, 1)):
                first, last = low.copy(), high.copy()
                first[axis] = last[axis] = high[axis] if side > 0 else low[axis]
                faces.append(
                    (side * np.eye(3)[axis], first, last, permittivity(box.material, carrier))
                )
            corners = [(box.x[i], box.y[j]) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
            for here, there in zip(corners, corners[1:] + corners[:1], strict=True):
                edges += [
                    ((*here, 0), (*here, box.height)),
                    ((*here, box.height), (*there, box.height)),
                ]
        self.normals, self.face_low, self.face_high, self.permittivities = map(
            np.array, zip(*faces, strict=True)
        )
        self.edges = np.array(edges, dtype=float).reshape(-1, 2, 3)

    def height_over(self, points: Array, faces: Array) -> Array:
        """Signed distance of points [..., 3] in front of faces' planes."""
        return ((points - self.face_low[faces]) * self.normals[faces]).sum(axis=-1)

    def mirrored(self, points: Array, faces: Array) -> Array:
        return points - 2 * self.height_over(points, faces)[..., None] * self.normals[faces]

    def is_clear(self, starts: Array, ends: Array) -> Array:
        """Whether segments [n, 3] miss every box, by the slab test."""
        starts, ends = np.broadcast_arrays(starts, ends)
        clear = np.ones(len(starts), dtype=bool)
        step = max(_CHUNK // max(len(self.boxes), 1), 1)
        for first in range(0, len(starts), step):
            part = slice(first, first + step)
            start, span = starts[part], ends[part] - starts[part]
            inverse = 1 / np.where(np.abs(span) < 1e-12, 1e-12, span)
            enter, leave = np.zeros((len(start), 1)), np.ones((len(start), 1))
            for axis in range(3):
                near = (self._low[:, axis] + SKIN - start[:, axis, None]) * inverse[:, axis, None]
                far = (self._high[:, axis] - SKIN - start[:, axis, None]) * inverse[:, axis, None]
                enter = np.maximum(enter, np.minimum(near, far))
                leave = np.minimum(leave, np.maximum(near, far))
            clear[part] = ~(enter < leave)[:, : len(self.boxes)].any(axis=1)
        return clear


def city_blocks(
    streets_x: Sequence[float], streets_y: Sequence[float], width: float, rng: np.random.Generator
) -> list[Box]:
    """One building, 15 to 40 m tall and set back by up to 2 m, between each pair of streets."""
    boxes = []
    for west, east in itertools.pairwise(streets_x):
        for south, north in itertools.pairwise(streets_y):
            gap = width / 2 + rng.uniform(0, 2, 4)
            x, y = (west + gap[0], east - gap[1]), (south + gap[2], north - gap[3])
            boxes.append(Box(x, y, rng.uniform(15, 40)))
    return boxes
