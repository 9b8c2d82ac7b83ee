"""The command line, run in this process."""

import contextlib
import io
import json
import tempfile
from pathlib import Path
from typing import Any

from synloc_ros.cli.main import main

_scratch = tempfile.TemporaryDirectory(prefix="synloc-bench-")


def new_folder() -> Path:
    """A path that does not exist yet, removed at exit."""
    return Path(tempfile.mkdtemp(dir=_scratch.name)) / "out"


def synloc(*words: object) -> Path:
    """Returns the output folder."""
    out = new_folder()
    with contextlib.redirect_stdout(io.StringIO()):
        if main([*map(str, words), "--out", str(out)]):
            raise SystemExit(f"failed: synloc {' '.join(map(str, words))}")
    return out


def summary(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "summary.json").read_text())
