"""Finds the cells whose 64-block sweep a capture holds."""

from dataclasses import dataclass

import numpy as np

from synloc_ros.core.geometry import Array
from synloc_ros.radio.nr.blocks import BACK_OFF, coarse_offset, demodulate, identify, pss_match
from synloc_ros.radio.nr.network import SWEEP
from synloc_ros.radio.nr.ofdm import CASE_E, FFT, SYMBOL
from synloc_ros.radio.nr.sequences import SYMBOLS

BLOCK_SYMBOLS = CASE_E[:, None] + np.arange(SYMBOLS)
BODIES = SWEEP.body_start(BLOCK_SYMBOLS)
SWEEP_LENGTH = int(BODIES[-1, -1] - BODIES[0, 0]) + FFT
LONGEST_SEARCH = 56 * SYMBOL  # eight blocks on, the DM-RS repeats
STRONG_BLOCKS = 4
NEIGHBOURHOOD = 254  # samples, or 1.2 km of flight


@dataclass(frozen=True)
class Sighting:
    """A cell on one panel. `frame_start` is the sample where its half frame began, within two;
    `offset` is its carrier's, in cycles a sample; `strength` is its strongest PSS's energy."""

    cell: int
    samples: Array
    frame_start: int
    offset: float
    strength: float


def holds_sweep(length: int) -> bool:
    return 2 * BACK_OFF <= length - SWEEP_LENGTH <= LONGEST_SEARCH


def find_cells(panels: Array, offset: float, near: int | None = None) -> list[Sighting]:
    """The strongest cell of each PSS on each panel, strongest first and each cell once.

    The 64 blocks are at known distances from one another, so their matches are summed. If the
    half frame is expected to start `near` some sample, only that neighbourhood is searched.
    """
    found: dict[int, Sighting] = {}
    first, last = 0, panels.shape[1] - SWEEP_LENGTH
    if near is not None:
        centre = min(max(near + int(BODIES[0, 0]), first), last)
        first, last = max(centre - NEIGHBOURHOOD, first), min(centre + NEIGHBOURHOOD, last)
    firsts, width = BODIES[:, 0] - BODIES[0, 0] + first, last - first + FFT
    for samples in panels:
        windows = np.lib.stride_tricks.sliding_window_view(samples, width)[firsts]
        matches, energy = pss_match(windows, offset)
        # The fourth power favours a few clear blocks over a faint match in all of them.
        coefficients = matches / energy
        totals = (coefficients * coefficients).sum(axis=1)[:, BACK_OFF // 2 :]
        for sector in range(3):
            lag = int(totals[sector].argmax()) + BACK_OFF // 2
            strong = np.argsort(-matches[sector, :, lag])[:STRONG_BLOCKS]
            frame_start = first + 2 * lag - int(BODIES[0, 0])
            starts = BODIES[strong] + frame_start
            refined = coarse_offset(samples, starts[:, 0], sector, offset)
            cell = identify(demodulate(samples, starts, refined), sector)
            strength = float(matches[sector, strong[0], lag])
            if cell is not None and (cell not in found or strength > found[cell].strength):
                found[cell] = Sighting(cell, samples, frame_start, refined, strength)
    return sorted(found.values(), key=lambda sighting: -sighting.strength)
