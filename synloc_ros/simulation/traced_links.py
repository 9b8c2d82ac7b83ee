"""Ray-traced paths for every epoch of a drive."""

import numpy as np

from synloc_ros.core.site import Anchor
from synloc_ros.core.time import to_seconds
from synloc_ros.simulation.ray_tracer import Paths, trace
from synloc_ros.simulation.scenario import START, Vehicle
from synloc_ros.simulation.world import World

BATCH = 25


class TracedLinks:
    """Traces a batch of epochs ahead, which costs little more than one."""

    def __init__(self, world: World, period: int) -> None:
        self._world, self._period = world, period
        self._batches: dict[tuple[str, str], tuple[int, list[Paths]]] = {}

    def paths(self, time: int, vehicle: Vehicle, anchor: Anchor) -> Paths:
        epoch, key = (time - START) // self._period, (vehicle.name, anchor.name)
        first, paths = self._batches.get(key, (0, []))
        if not first <= epoch < first + len(paths):
            self._batches = {k: v for k, v in self._batches.items() if v[0] > epoch - BATCH}
            times = (epoch + np.arange(BATCH)) * to_seconds(self._period)
            points = vehicle.drive.positions(times)
            first, paths = self._batches[key] = epoch, trace(self._world, anchor.xyz, points)
        return paths[epoch - first]
