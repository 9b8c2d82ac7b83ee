"""Seeded damage to every kind of input: it is read, or refused by name, and never crashes."""

import contextlib
import math
import shutil

import numpy as np
import pytest

from support.yard import Yard, rows
from synloc_ros.core.errors import BadMeasurementError
from synloc_ros.formats.live import Dwm1001Parser, RowParser
from synloc_ros.formats.table import Dialect

WORDS = [b"nan", b"1e308", b"-1e308", b"1e-320", b"9" * 30, b"-", b'"', b"\0", b"\n", b",", b"0"]


def damaged(data, rng):
    for _ in range(rng.integers(1, 4)):
        start = int(rng.integers(len(data) + 1))
        end, kind = start + int(rng.integers(12)), rng.integers(4)
        if kind == 3:  # a whole cell
            start, end = data.rfind(b",", 0, start) + 1, max(data.find(b",", start), start)
        patch = rng.bytes(end - start) if kind == 0 else WORDS[rng.integers(len(WORDS))]
        data = data[:start] + patch + data[end:]
    return data


@pytest.mark.parametrize("kind", ["folder", "bag"])
def test_recordings(synloc, tmp_path, kind):
    yard, rng = Yard(), np.random.default_rng(0)
    sources = yard.ranges, yard.exchanges, yard.angles, yard.wheels, yard.imu
    log, out = yard.write(tmp_path / "log", yard.epochs(0.3, *sources)), tmp_path / "out"
    if kind == "bag":
        synloc("convert", log, "--out", log := tmp_path / "bag")
    files, codes = sorted(log.iterdir()), set()
    for _ in range(100):
        path = files[rng.integers(len(files))]
        clean = path.read_bytes()
        path.write_bytes(damaged(clean, rng))
        code, _, errors = synloc("locate", log, "--height", 1, "--no-report", "--out", out)
        codes.add(code)
        if code:
            assert len(errors.splitlines()) == 1 and not out.exists()
        else:
            columns = ("x", "y", "cov_xx", "protection_level")
            assert all(math.isfinite(float(r[c])) for r in rows(out / "track.csv") for c in columns)
            shutil.rmtree(out)
        path.write_bytes(clean)
    assert codes == {0, 2}


@pytest.mark.parametrize(
    ("parser", "line"),
    [
        (RowParser(Dialect()), b"exchanges,12.5,a,1.0,1.1,1.2,1.3,1.4,1.5,2e-9,anchor"),
        (Dwm1001Parser(), b"DIST,2,AN0,1151,5.00,8.00,2.25,6.44,AN1,0CA8,0.00,8.00,2.25,6.50"),
    ],
)
def test_live_lines(parser, line):
    rng, read = np.random.default_rng(0), 0
    for _ in range(3000):
        with contextlib.suppress(BadMeasurementError):
            read += parser.parse(damaged(line, rng).decode("latin-1"), 1) is not None
    assert 0 < read < 3000
