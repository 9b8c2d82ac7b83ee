"""From propagation paths to what an anchor's array measures."""

from dataclasses import dataclass

import numpy as np

from synloc_ros.core.geometry import Array, bearing
from synloc_ros.core.measurements import Channel
from synloc_ros.core.time import LIGHT_SPEED
from synloc_ros.radio.arrays import SECTOR, element_amplitude, planar_array
from synloc_ros.radio.phasors import phasor


@dataclass(frozen=True)
class Panel:
    """An anchor's array and band. `widths` are its elements' half-power widths in degrees."""

    carrier: float
    frequencies: Array
    elements: Array
    widths: tuple[float, float] = SECTOR

    @classmethod
    def planar(
        cls,
        rows: int,
        columns: int,
        widths: tuple[float, float] = SECTOR,
        carrier: float = 3.8e9,
        bandwidth: float = 100e6,
        subcarriers: int = 64,
    ) -> "Panel":
        frequencies = (np.arange(subcarriers) - subcarriers // 2) * (bandwidth / subcarriers)
        return cls(
            carrier, frequencies, planar_array(rows, columns, LIGHT_SPEED / carrier / 2), widths
        )

    def steering(self, directions: Array) -> Array:
        """Each element's gain [..., elements] towards unit vectors in the array's frame."""
        turns = directions.astype(np.float32) @ (
            self.elements.T * (self.carrier / LIGHT_SPEED)
        ).astype(np.float32)
        return phasor(turns) * element_amplitude(*bearing(directions), self.widths)[
            ..., None
        ].astype(np.float32)

    def response(self, taps: Array, delays: Array) -> Array:
        """[..., elements, subcarriers] from taps [..., paths, elements] at delays [..., paths]."""
        return np.swapaxes(taps, -1, -2) @ phasor(-delays[..., None] * self.frequencies)

    def receive(
        self, anchor: str, response: Array, noise_power: float, rng: np.random.Generator
    ) -> Channel:
        """With noise, and with the arbitrary timing and phase of a real receiver."""
        timing = rng.random() / (self.frequencies[1] - self.frequencies[0])
        noise = rng.standard_normal((len(response), 2 * len(self.frequencies)), dtype=np.float32)
        heard = response * phasor(rng.random() - timing * self.frequencies)
        heard += np.float32(np.sqrt(noise_power / 2)) * noise.view(np.complex64)
        return Channel(
            anchor, heard.astype(np.complex64), self.frequencies, self.carrier, self.elements
        )
