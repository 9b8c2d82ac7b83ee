"""A head's SS burst, with user data around it, as samples at a moving receiver."""

import numpy as np
from scipy import fft

from synloc_ros.core.geometry import Array
from synloc_ros.radio.nr.network import BEAMS, SWEEP
from synloc_ros.radio.nr.ofdm import BLOCK_BINS, FFT, PREFIX
from synloc_ros.radio.nr.sequences import known_symbols, pbch_masks
from synloc_ros.radio.nr.sweep import BLOCK_SYMBOLS
from synloc_ros.radio.phasors import phasor

SYMBOLS_SENT = 498  # the sweep, and two symbols more to cover the flight time
STARTS = SWEEP.body_start(np.arange(SYMBOLS_SENT))
CAPTURE = int(STARTS[-1]) + FFT
MIDDLES = (STARTS + FFT / 2) / SWEEP.sample_rate
FREQUENCIES = fft.fftfreq(FFT, 1 / SWEEP.sample_rate)
_QPSK = (np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / np.sqrt(2)).astype(np.complex64)
_HALF_MILLISECOND = 112


def resource_grid(cell: int, rng: np.random.Generator) -> Array:
    """Symbols [498, 256] in FFT order: 64 blocks with random PBCH payload, amid user data."""
    grid = _QPSK.take(rng.integers(0, 4, (SYMBOLS_SENT, FFT), dtype=np.uint8))
    blocks = grid[BLOCK_SYMBOLS, :240] * pbch_masks(cell % 4)[1]
    blocks += np.tile(known_symbols(cell), (BEAMS // 8, 1, 1))
    grid[BLOCK_SYMBOLS, BLOCK_BINS[0] :] = blocks[..., : -BLOCK_BINS[0]]
    grid[BLOCK_SYMBOLS, : BLOCK_BINS[-1] + 1] = blocks[..., -BLOCK_BINS[0] :]
    return grid


def add_waveform(capture: Array, spectra: Array, delays: Array, offset: float) -> None:
    """Add symbols to the capture, each late by its own `delays` (samples), on a carrier that is
    `offset` cycles a sample off. `spectra` is overwritten."""
    whole = round(delays[0])
    late = (delays - whole).astype(np.float32)
    spectra *= phasor(np.outer(late, -fft.fftfreq(FFT).astype(np.float32)))
    spectra *= phasor(offset * (STARTS + whole))[:, None]
    bodies = fft.ifft(spectra, norm="ortho", overwrite_x=True)
    symbols = np.concatenate([bodies[:, -PREFIX:], bodies], axis=1)
    symbols *= phasor(offset * np.arange(-PREFIX, FFT))

    extra = np.arange(-STARTS[0], -PREFIX)
    pieces = []
    for first in range(0, SYMBOLS_SENT, _HALF_MILLISECOND):
        pieces.append(bodies[first, extra] * phasor(offset * extra))
        pieces.append(symbols[first : first + _HALF_MILLISECOND].ravel())
    stream = np.concatenate(pieces)
    capture[whole:] += stream[: CAPTURE - whole]
