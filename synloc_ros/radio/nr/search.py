"""Blind cell search in a recording of any length, sample rate and subcarrier spacing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy import signal

from synloc_ros.core.errors import BadMeasurementError
from synloc_ros.core.geometry import Array
from synloc_ros.radio.nr.arrival import Arrival, measure_arrival
from synloc_ros.radio.nr.blocks import BACK_OFF, coarse_offset, demodulate, identify, pss_match
from synloc_ros.radio.nr.ofdm import BLOCK_BINS, FFT, PREFIX, SYMBOL, Numerology
from synloc_ros.radio.nr.sequences import SYNC, known_symbols, pbch_masks
from synloc_ros.radio.phasors import phasor, power

PSS_THRESHOLD = 0.12  # of the correlation coefficient squared; noise gives 1 / 128
PILOT_LOSS = 3.0  # over the bound for a known tone, since unknown symbols leak in too
BLOCK = 4 * SYMBOL
MOST_CANDIDATES = 600
PIECE = 1 << 17  # samples at the block's rate


@dataclass(frozen=True)
class Detection:
    """`sample` is where the PSS symbol's prefix starts, at the recording's rate. `index` is the
    DM-RS's: the block's index modulo 8. `offset` is in Hz, and `snr` per subcarrier in dB."""

    cell: int
    index: int
    sample: float
    sample_sigma: float
    offset: float
    offset_sigma: float
    snr: float


def search(
    samples: Array, rate: float, spacing: float, shift: float, largest_offset: float, carrier: float
) -> list[Detection]:
    """Blocks whose reference frequency is `shift` Hz from the recording's centre, in time order."""
    narrow = FFT * spacing
    if not (abs(shift) + 120 * spacing <= rate / 2 + spacing and rate / narrow < 2000):
        raise BadMeasurementError("the SS block does not fit in the recording's band")
    ratio = Fraction(narrow / rate).limit_denominator(2000)
    piece = round(PIECE / ratio / ratio.denominator) * ratio.denominator
    overlap, found = math.ceil(2 * BLOCK / ratio), []
    for first in range(0, len(samples), piece):
        part = np.asarray(samples[first : first + piece + overlap], dtype=np.complex64)
        if not np.isfinite(part).all():
            raise BadMeasurementError("samples not finite")
        part = (
            part
            / max(float(np.abs(part).max()), 1e-30)
            * phasor(-shift / rate * np.arange(len(part)))
        )
        if ratio != 1:
            part = signal.resample_poly(
                part, ratio.numerator, ratio.denominator, window=_low_pass(ratio)
            )
        for block in _blocks(
            np.pad(part.astype(np.complex64), SYMBOL), largest_offset / narrow, carrier / narrow
        ):
            cell, index, start, arrival, snr = block
            sample = (start - SYMBOL + arrival.delay - PREFIX) / ratio
            sigmas = (
                math.sqrt(arrival.delay_variance) / ratio,
                math.sqrt(arrival.offset_variance) * narrow,
            )
            found.append(
                Detection(
                    cell, index, first + sample, sigmas[0], arrival.offset * narrow, sigmas[1], snr
                )
            )
    return _distinct(found, SYMBOL / float(ratio))


def _low_pass(ratio: Fraction) -> Array:
    """Flat across the block, which fills 94% of the new band."""
    most = max(ratio.numerator, ratio.denominator)
    return signal.firwin(80 * most + 1, 1 / most, window=("kaiser", 6.0))


def _distinct(found: list[Detection], apart: float) -> list[Detection]:
    kept: list[Detection] = []
    for new in sorted(found, key=lambda item: item.sample):
        twins = [
            i
            for i in range(max(len(kept) - 8, 0), len(kept))
            if kept[i].cell == new.cell and new.sample - kept[i].sample < apart
        ]
        if not twins:
            kept.append(new)
        elif new.snr > kept[twins[0]].snr:
            kept[twins[0]] = new
    return kept


def _candidates(samples: Array, largest_offset: float) -> Iterator[tuple[int, int, float]]:
    """Sector, start of the PSS's body, and carrier offset, likeliest first."""
    steps = math.ceil(largest_offset * 2 * FFT - 0.5)
    offsets = np.arange(-steps, steps + 1) / (2 * FFT)
    best = which = np.zeros((3, (len(samples) - FFT) // 2 + 1))
    for offset in offsets:
        matches, energy = pss_match(samples[None], offset)
        coefficient = (matches / (energy + 1e-6 * energy.max()))[:, 0]
        which, best = np.where(coefficient > best, offset, which), np.maximum(best, coefficient)
    peaks = [
        (best[sector, lag], sector, 2 * int(lag), which[sector, lag])
        for sector in range(3)
        for lag in signal.find_peaks(best[sector], PSS_THRESHOLD, distance=PREFIX)[0]
        if BACK_OFF <= 2 * lag < len(samples) - BLOCK
    ]
    for _, sector, start, offset in sorted(peaks, reverse=True)[:MOST_CANDIDATES]:
        yield sector, start, float(offset)


def _blocks(
    samples: Array, largest_offset: float, carrier: float
) -> Iterator[tuple[int, int, int, Arrival, float]]:
    if len(samples) < 2 * SYMBOL + BLOCK // 2:
        return
    for sector, start, guess in _candidates(samples, largest_offset):
        starts = start + SYMBOL * np.arange(4)
        offset = coarse_offset(samples, starts[:1], sector, guess)
        grid = demodulate(samples, starts[None], offset)
        cell = identify(grid, sector)
        if cell is None:
            continue
        index = _dmrs_index(grid[0], cell)
        # Up-conversion turns each symbol by an angle that depends on a frequency we may not know,
        # so the symbols are aligned on their own pilots and the offset is taken from within them.
        known = known_symbols(cell)[index]
        offset += _offset_within_symbols(samples, starts, offset, known)
        grid = demodulate(samples, starts[None], offset)
        pilots = _levelled(grid[0] * known.conj())
        grid *= np.exp(-1j * np.angle(pilots.sum(axis=1)))[:, None].astype(np.complex64)
        arrival = measure_arrival(grid, cell, np.array([index]), np.zeros(1), offset, carrier)
        if arrival is not None:
            snr = arrival.amplitudes[0] ** 2 / (2 * arrival.noise[0] * np.count_nonzero(known))
            variance = 6 / (snr * np.count_nonzero(known) * (2 * np.pi * FFT) ** 2) * PILOT_LOSS
            arrival = replace(arrival, offset=offset, offset_variance=variance + (0.002 / FFT) ** 2)
            yield cell, index, start, arrival, 10 * math.log10(snr)


def _levelled(pilots: Array) -> Array:
    """Pilots with the slope of their delay taken out."""
    profile = power(np.fft.ifft(pilots[0::2, SYNC], 8 * FFT)).sum(axis=0)
    return pilots * phasor(BLOCK_BINS * (profile.argmax() / (8 * FFT)))


def _dmrs_index(grid: Array, cell: int) -> int:
    """The variant whose neighbouring pilots agree best."""
    comb = pbch_masks(cell % 4)[0][1]
    pilots = (grid[1::2] * known_symbols(cell)[:, 1::2].conj())[..., comb]
    return int(power(np.fft.fft(pilots, 128)).sum(axis=1).max(axis=1).argmax())


def _offset_within_symbols(samples: Array, starts: Array, offset: float, known: Array) -> float:
    """The step that best explains how the known symbols leak into their neighbours."""
    steps = np.array([-0.15, 0.0, 0.15]) / FFT
    pilots = [demodulate(samples, starts, offset + step) * known.conj() for step in steps]
    low, middle, high = (
        math.log(power(np.fft.ifft(p, 8 * FFT)).sum(axis=0).max() + 1e-30) for p in pilots
    )
    return float(
        np.clip(0.5 * (low - high) / min(low - 2 * middle + high, -1e-9), -2, 2) * steps[2]
    )


def first_symbol(spacing: float, index: int, frequency: float) -> int:
    """Where a block starts in its half frame (TS 38.213, 4.1), for cases A, C and, among the first
    eight blocks, D and E."""
    if spacing >= 240e3:
        return (8, 12, 16, 20, 32, 36, 40, 44)[index]
    if spacing >= 120e3:
        return (4, 8, 16, 20)[index % 4] + 28 * (index // 4)
    index %= 4 if frequency <= 3e9 else 8  # below 3 GHz the third bit is the half frame's
    return (2, 8)[index % 2] + 14 * (index // 2)


def half_frame_start(block: Detection, rate: float, spacing: float, frequency: float) -> float:
    """The sample at which the block's half frame began."""
    symbol = np.array(first_symbol(spacing, block.index, frequency))
    return block.sample - float(Numerology(spacing).body_start(symbol) - PREFIX) * rate / (
        FFT * spacing
    )
