"""Reads `.npz` files safely."""

import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from synloc_ros.core.errors import InputError
from synloc_ros.core.geometry import Array

LARGEST_UNPACKED = 8 * 10**9


def read_arrays(path: Path, names: Sequence[str]) -> dict[str, Array]:
    """All arrays of an `.npz` file, which must hold `names`. Pickles are refused."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(item.file_size for item in archive.infolist()) > LARGEST_UNPACKED:
                raise InputError(f"{path}: unpacks to more than the limit of 8 GB; split the log")
        with np.load(path, allow_pickle=False) as archive:
            arrays = {name: np.asarray(archive[name]) for name in archive.files}
    except InputError:
        raise
    except (OSError, ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: not a readable .npz of plain arrays ({error})") from None
    for name in names:
        if name not in arrays:
            raise InputError(f"{path}: no array {name}")
    return arrays
