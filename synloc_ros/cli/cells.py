"""`synloc cells`."""

from argparse import Namespace
from typing import Any

from synloc_ros.core.errors import BadMeasurementError, InputError
from synloc_ros.core.time import CRYSTAL_TOLERANCE
from synloc_ros.formats.recordings import Recording
from synloc_ros.radio.nr.search import search

SPACINGS = (15e3, 30e3, 60e3, 120e3, 240e3)


def main(arguments: Namespace) -> None:
    if arguments.scs not in SPACINGS:
        raise InputError(f"--scs {arguments.scs:g}: expected Hz, one of 15000 times 1, 2, 4, 8, 16")
    recording: Any = Recording(arguments.recording)
    centre = recording.centre or 0.0
    frequency = centre if arguments.ssb_frequency is None else arguments.ssb_frequency
    reach = arguments.largest_offset
    if reach is None:
        reach = min(max(CRYSTAL_TOLERANCE * frequency, 3 * arguments.scs), 8 * arguments.scs)
    if not 0 <= reach <= 60 * arguments.scs:
        raise InputError("--largest-offset must be from 0 to 60 subcarriers")
    try:
        found = search(
            recording, recording.rate, arguments.scs, frequency - centre, reach, max(frequency, 1e9)
        )
    except BadMeasurementError as reason:
        band = f"centre {centre:.0f} Hz, {recording.rate:.0f} samples a second"
        raise InputError(f"{arguments.recording}: {reason} ({band})") from None
    print("cell,ssb_index,sample,frequency_offset,snr")
    for block in found:
        print(f"{block.cell},{block.index},{block.sample:.3f},{block.offset:.1f},{block.snr:.1f}")
