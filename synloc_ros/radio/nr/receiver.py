"""The SS-block receiver: from IQ and the site to delays, angles and Doppler."""

import math
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from synloc_ros.core.errors import BadMeasurementError
from synloc_ros.core.geometry import Array
from synloc_ros.core.measurements import Angle, Doppler, Downlink, IqBurst, Measurement
from synloc_ros.core.settings import setting
from synloc_ros.core.site import Site
from synloc_ros.core.time import from_seconds
from synloc_ros.radio.nr.arrival import Arrival, measure_arrival
from synloc_ros.radio.nr.blocks import demodulate
from synloc_ros.radio.nr.departure import BeamFit
from synloc_ros.radio.nr.network import BEAMS, SWEEP, NetworkSettings
from synloc_ros.radio.nr.ofdm import FFT, HALF_FRAME
from synloc_ros.radio.nr.sweep import BLOCK_SYMBOLS, BODIES, Sighting, find_cells, holds_sweep

MOST_PANELS = 8


@dataclass(frozen=True)
class ReceiverSettings(NetworkSettings):
    scs: float = setting(240e3, "The SS blocks' subcarrier spacing, Hz.", 15e3, 240e3)
    ssb_offset: float = setting(0.0, "Their frequency less the capture's centre, Hz.", -1e9, 1e9)
    most_cells: int = setting(3, "How many of the strongest cells to measure.", 1, 24)
    largest_offset: float = setting(3.6e5, "Largest carrier offset to search, Hz.", 0, 2e6)


def checked_samples(burst: IqBurst) -> Array:
    """The samples in single precision, scaled to a peak of one."""
    samples = burst.samples
    if samples.ndim != 2 or not 0 < len(samples) <= MOST_PANELS or samples.shape[1] == 0:
        raise BadMeasurementError("wrong size")
    if not (1e6 <= burst.carrier <= 1e12 and 1e5 <= burst.sample_rate <= 1e10):
        raise BadMeasurementError("carrier or sample rate out of range")
    parts = np.ascontiguousarray(samples, dtype=np.complex64).view(np.float32)
    peak = max(float(parts.max()), -float(parts.min()))
    if not math.isfinite(peak):
        raise BadMeasurementError("samples not finite")
    if peak < 1e-30:
        raise BadMeasurementError("all zeros")
    return (parts * np.float32(1 / peak)).view(np.complex64)


def flight(time: int, burst: IqBurst, frame_start: float, rate: float) -> int:
    """The vehicle's stamp of a half frame's start, minus the network's.

    The network's is the multiple of 5 ms nearest to the logger's clock, which must therefore be
    within 2.5 ms of network time.
    """
    into = from_seconds(frame_start / rate)
    sent = (time + into + HALF_FRAME // 2) // HALF_FRAME * HALF_FRAME
    return burst.start + into - sent


class Receiver:
    """Between bursts it remembers only where it last found the carrier and the half frame."""

    def __init__(self, site: Site, settings: ReceiverSettings) -> None:
        self._anchors = {a.cell: a.name for a in site.anchors.values() if a.cell is not None}
        self._beams = BeamFit(settings)
        self._settings = settings
        self._offset = 0.0
        self._frame_start: int | None = None
        steps = math.ceil(settings.largest_offset / (SWEEP.spacing / 2))
        self._other_offsets = cycle(sorted(np.arange(-steps, steps + 1) / (2 * FFT), key=abs))

    def measure(self, time: int, burst: IqBurst) -> list[Measurement]:
        """What each of the site's cells gives, as of `time`: the first sample's logger stamp."""
        samples = checked_samples(burst)
        is_sweep = self._settings.scs == SWEEP.spacing and not self._settings.ssb_offset
        if not (
            is_sweep and burst.sample_rate == SWEEP.sample_rate and holds_sweep(samples.shape[1])
        ):
            return self._measure_blindly(time, burst, samples)
        sightings = self._search(samples)
        measurements: list[Measurement] = []
        offsets = []
        for sighting in sightings[: self._settings.most_cells]:
            name = self._anchors.get(sighting.cell)
            if name is None or (arrival := _arrival(sighting, burst.carrier)) is None:
                continue
            offsets.append(arrival.offset)
            azimuth, variance = self._beams.azimuth(arrival.amplitudes, arrival.noise)
            measurements.append(Angle(name, azimuth, azimuth_sigma=math.sqrt(variance)))
            measurements += _timing(
                name, time, burst, sighting.frame_start, arrival, SWEEP.sample_rate
            )
        if offsets:
            self._offset = offsets[0]
        self._frame_start = sightings[0].frame_start if offsets else None
        return measurements

    def _measure_blindly(self, time: int, burst: IqBurst, samples: Array) -> list[Measurement]:
        """Any other capture: each cell's best block gives delay and Doppler, and no angle."""
        from synloc_ros.radio.nr import search

        rate = burst.sample_rate
        settings = self._settings
        carrier = burst.carrier + self._settings.ssb_offset
        reach = min(settings.largest_offset, 4 * settings.scs)
        blocks = [
            b
            for panel in samples
            for b in search.search(panel, rate, settings.scs, settings.ssb_offset, reach, carrier)
        ]
        measurements: list[Measurement] = []
        for block in {b.cell: b for b in sorted(blocks, key=lambda b: b.snr)}.values():
            if name := self._anchors.get(block.cell):
                start = search.half_frame_start(block, rate, settings.scs, carrier)
                start += block.sample * block.offset / carrier  # back to the first sample's time
                sigma = (
                    math.hypot(block.sample_sigma, block.sample * block.offset_sigma / carrier)
                    / rate
                )
                measurements.append(Downlink(name, flight(time, burst, start, rate), sigma))
                measurements.append(Doppler(name, block.offset, carrier, block.offset_sigma))
        return measurements

    def _search(self, samples: Array) -> list[Sighting]:
        """Where the last burst was; failing that everywhere, then on one more carrier offset."""
        return (
            (self._frame_start is not None and find_cells(samples, self._offset, self._frame_start))
            or find_cells(samples, self._offset)
            or find_cells(samples, next(self._other_offsets))
        )


def _arrival(sighting: Sighting, carrier: float) -> Arrival | None:
    starts = BODIES + sighting.frame_start
    grids = demodulate(sighting.samples, starts, sighting.offset)
    grids *= SWEEP.carrier_phase(BLOCK_SYMBOLS, carrier).conj()[..., None]
    times = starts.mean(axis=1) + FFT / 2
    cycles = carrier / SWEEP.sample_rate
    return measure_arrival(grids, sighting.cell, np.arange(BEAMS), times, sighting.offset, cycles)


def _timing(
    anchor: str, time: int, burst: IqBurst, frame_start: float, arrival: Arrival, rate: float
) -> list[Measurement]:
    delay = flight(time, burst, frame_start + arrival.delay, rate)
    shift, shift_sigma = arrival.offset * rate, math.sqrt(arrival.offset_variance) * rate
    return [
        Downlink(anchor, delay, math.sqrt(arrival.delay_variance) / rate),
        Doppler(anchor, shift, burst.carrier, shift_sigma),
    ]
