"""Others' data, through the converters in examples/."""

import math
import subprocess
import sys
from pathlib import Path

from support.yard import rows

ROOT = Path(__file__).parents[2]


def converted(kind, source, out):
    subprocess.run([sys.executable, ROOT / "examples/convert.py", kind, source, out], check=True)
    return out


def range_errors(log, measured):
    """Of the ranges in the folder `measured`, against the log's anchors and truth."""

    def places(name, *keys):
        return {tuple(r[k] for k in keys): [float(r[a]) for a in "xyz"] for r in rows(log / name)}

    anchors, tags = places("anchors.csv", "anchor"), places("truth.csv", "time", "vehicle")
    return [
        float(r["range"]) - math.dist(anchors[r["anchor"],], tags[r["time"], r["vehicle"]])
        for r in rows(measured / "ranges.csv")
    ]
