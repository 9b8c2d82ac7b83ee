"""Opens a recording of either kind."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from synloc_ros.core.errors import InputError
from synloc_ros.core.estimate import Truth
from synloc_ros.core.geometry import Vector
from synloc_ros.core.measurements import Epoch
from synloc_ros.core.settings import Settings, setting
from synloc_ros.core.site import Site
from synloc_ros.formats.counters import Counter
from synloc_ros.formats.header import Dialect
from synloc_ros.formats.log_folder import LogFolder
from synloc_ros.formats.site_files import find_file, read_notes, read_site

BAG_SUFFIXES = (".mcap", ".db3", ".zstd")


@dataclass(frozen=True)
class ReadingSettings(Settings):
    """How to read a recording. Pairs are written `theirs:ours`, separated by commas."""

    site: str = setting(
        "", "Folder with anchors.csv, in place of the site that comes with the data."
    )
    datum: Vector | None = setting(None, "The map's origin: latitude, longitude, altitude.")
    columns: str = setting("", "Other names for columns, as in `dist:range_mm,t:time`.")
    remap: str = setting("", "Other names for a bag's topics, as in `/wheel/odom:odom`.")
    tick: float | None = setting(None, "Radio stamps are counters with this tick, s.", 1e-15, 1)
    counter_bits: int | None = setting(None, "Those counters wrap at this many bits.", 8, 64)

    def dialect(self) -> Dialect:
        if self.counter_bits and not self.tick:
            raise InputError("counter_bits needs tick")
        counter = Counter(self.tick, self.counter_bits) if self.tick else None
        return Dialect(pairs(self.columns, "columns"), counter)

    def own_site(self) -> Site | None:
        return read_site(Path(self.site), self.datum, self.dialect()) if self.site else None


def without_reading(values: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that still hold once a recording has been read and written again."""
    return {key: value for key, value in values.items() if key not in ReadingSettings.names()}


def pairs(text: str, name: str) -> dict[str, str]:
    parts = [part.replace(":=", ":").rpartition(":") for part in text.split(",") if part.strip()]
    if not all(theirs.strip() and ours.strip() for theirs, _, ours in parts):
        raise InputError(f"{name} {text!r}: expected pairs THEIRS:OURS, separated by commas")
    return {theirs.strip(): ours.strip() for theirs, _, ours in parts}


class Log(Protocol):
    """`settings` came with the recording. `warnings` grows as it is read."""

    path: Path
    site: Site
    settings: dict[str, Any]
    warnings: list[str]

    def epochs(self) -> Iterator[Epoch]: ...

    def truth(self) -> Iterator[Truth]: ...

    def anchor_offsets(self) -> Iterator[Truth]: ...


def is_bag(path: Path) -> bool:
    if path.is_dir():
        return not find_file(path, "anchors.csv") and any(
            p.suffix in BAG_SUFFIXES for p in path.iterdir()
        )
    return path.suffix in BAG_SUFFIXES


def open_log(path: Path, values: Mapping[str, Any]) -> Log:
    if not path.exists():
        raise InputError(f"{path}: no such log folder or bag")
    if is_bag(path):
        from synloc_ros.formats.bags.log import BagLog

        reading = ReadingSettings.from_values(values)
        return BagLog(
            path, reading.own_site(), reading.datum, pairs(reading.remap, "remap"), values
        )
    if not path.is_dir():
        raise InputError(f"{path}: neither a log folder nor a bag; give the folder that holds it")
    reading = ReadingSettings.from_values({**read_notes(path).get("settings", {}), **values})
    given = values.get("antennas")
    antennas = list(map(str, given)) if isinstance(given, Mapping) else ()
    return LogFolder(path, reading.datum, reading.dialect(), reading.own_site(), antennas)
