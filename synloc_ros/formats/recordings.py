"""IQ recordings in SigMF."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from synloc_ros.core.errors import InputError
from synloc_ros.core.geometry import Array


class Recording:
    """The first channel's samples, read a slice at a time. `centre` is None if it is not stated."""

    def __init__(self, path: Path) -> None:
        from sigmf import sigmffile

        if not path.exists():
            raise InputError(f"{path}: no such file")
        # The library raises its own errors, JSON's, and plain key and type errors alike.
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._file: Any = sigmffile.fromfile(str(path), skip_checksum=True)
            self.rate = float(self._file.get_global_field("core:sample_rate") or 0)
            kind = str(self._file.get_global_field("core:datatype"))
            centres = {capture.get("core:frequency") for capture in self._file.get_captures()} - {
                None
            }
            self.centre = float(min(centres)) if centres else None
            self._count = int(self._file.sample_count)
        except Exception as error:
            cause = "it is not JSON" if isinstance(error, json.JSONDecodeError) else error
            raise InputError(f"{path}: not a readable SigMF recording: {cause}") from None
        if not kind.startswith("c"):
            raise InputError(f"{path}: datatype {kind} is real; complex baseband is needed")
        if not 0 < self.rate < 1e11:
            raise InputError(f"{path}: core:sample_rate is missing or impossible")
        if len(centres) > 1:
            raise InputError(f"{path}: its captures are tuned to different frequencies")
        if (self._file.data_file is None and self._file.data_buffer is None) or not self._count:
            raise InputError(f"{path}: its .sigmf-data file is missing or empty")

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, part: slice) -> Array:
        start, stop, _ = part.indices(self._count)
        samples = np.asarray(self._file.read_samples(start, stop - start))
        return samples if samples.ndim == 1 else samples[:, 0]
