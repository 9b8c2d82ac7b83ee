"""The angle estimator of Goodarzi et al., section II-D: 2-D MUSIC with one source."""

import math

import numpy as np

from synloc_ros.core.geometry import direction
from synloc_ros.core.measurements import Angle, Channel, Measurement
from synloc_ros.core.time import LIGHT_SPEED
from synloc_ros.radio.channel_checks import normalised
from synloc_ros.radio.channels.aperture import aperture_of
from synloc_ros.radio.phasors import phasor, power

BINS = (40, 20)
RESOLUTION = math.radians(0.5)


class Music:
    """The subcarriers are the snapshots. The search starts on 40 by 20 bins and halves them."""

    def measure(self, time: int, channel: Channel) -> list[Measurement]:
        response, _ = normalised(channel)
        aperture_of(channel)  # refuses an impossible geometry
        # Nearest the signal eigenvector is farthest from the noise subspace.
        signal = np.linalg.eigh(response @ response.conj().T)[1][:, -1]
        wavelengths = channel.elements.T * (channel.carrier / LIGHT_SPEED)
        best, steps = np.zeros(2), np.pi / np.array(BINS)
        offsets = [np.arange(count) - (count - 1) / 2 for count in BINS]
        while True:
            azimuths, elevations = (
                np.clip(best[i] + steps[i] * offsets[i], -1.57, 1.57) for i in range(2)
            )
            steering = phasor(direction(azimuths[:, None], elevations) @ wavelengths)
            spectrum = power(steering @ signal.conj())
            row, column = np.unravel_index(spectrum.argmax(), spectrum.shape)
            best = np.array([azimuths[row], elevations[column]])
            if steps.max() <= RESOLUTION:
                return [Angle(channel.anchor, float(best[0]), float(best[1]))]
            steps, offsets = steps / 2, [np.arange(-2.0, 3.0)] * 2
