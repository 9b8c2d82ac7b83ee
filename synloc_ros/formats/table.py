"""CSV tables: finds the header, the separator and the units, then reads row by row."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from synloc_ros.core.errors import InputError
from synloc_ros.formats.cells import INSTANT, Parser, Quantity
from synloc_ros.formats.counters import STAMP_COLUMNS, Counter
from synloc_ros.formats.text import open_text

HEADER_WITHIN = 30
LONGEST_LINE = 100_000
LARGEST_FILE = 20 * 10**9
_SEPARATORS = ",;\t| "
_ABSENT = frozenset(("", "na", "n/a", "#n/a", "null", "none", "-"))
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Column(NamedTuple):
    name: str
    quantity: Quantity
    required: bool = True


@dataclass(frozen=True)
class Dialect:
    """What a file cannot say of itself: `renames` maps the user's column names to ours, and
    `counter` says that radio stamps are ticks."""

    renames: Mapping[str, str] = field(default_factory=dict)
    counter: Counter | None = None


class Header:
    """Where each known column stands in a row, and how its cells are parsed."""

    def __init__(self, cells: Sequence[str], columns: Sequence[Column], dialect: Dialect) -> None:
        renames = {_plain(old): _plain(new) for old, new in dialect.renames.items()}
        known = {
            f"{column.name}_{unit}".rstrip("_"): (column, parser)
            for column in columns
            for unit, parser in column.quantity.parsers.items()
        }
        self.width = len(cells)
        self.found: dict[str, tuple[int, Column, Parser]] = {}
        self.repeated: list[str] = []
        for position, cell in enumerate(cells):
            name = _plain(cell)
            name = renames.get(name, name)
            if name in known:
                column, parser = known[name]
                if dialect.counter and name in STAMP_COLUMNS and column.quantity is INSTANT:
                    parser = dialect.counter.parse
                if column.name in self.found:
                    self.repeated.append(column.name)
                self.found[column.name] = position, column, parser
        self.missing = [c.name for c in columns if c.required and c.name not in self.found]
        self._blank = dict.fromkeys(column.name for column in columns)

    def selector(self, vehicles: Callable[[str | None], bool]) -> Callable[[list[str]], bool]:
        """Tells the rows of these vehicles. A row that names none is offered as None."""
        if "vehicle" not in self.found:
            return lambda _: vehicles(None)
        position, _, parser = self.found["vehicle"]
        is_wanted = lru_cache(10_000)(lambda text: vehicles(parser(text.strip()) or None))
        return lambda cells: is_wanted(cells[position] if position < len(cells) else "")

    def parse(self, cells: Sequence[str], commas_are_decimal: bool = False) -> dict[str, Any]:
        """One row's values by column name; None for an empty optional cell. Raises ValueError."""
        if len(cells) > self.width and any(cell.strip() for cell in cells[self.width :]):
            raise ValueError(f"{len(cells)} cells under a header of {self.width}")
        values = self._blank.copy()
        for name, (position, column, parser) in self.found.items():
            text = cells[position].strip() if position < len(cells) else ""
            if not column.quantity.is_text:
                if text.lower() in _ABSENT:
                    text = ""
                elif "," in text or not text.isascii():
                    text = _plain_number(name, text, commas_are_decimal)
            if text:
                try:
                    values[name] = parser(text)
                except ValueError as error:
                    raise ValueError(f"{name} {text[:40]!r} {error}") from None
            elif column.required:
                raise ValueError(f"{name} is empty")
        return values


def read_table(
    path: Path,
    columns: Sequence[Column],
    dialect: Dialect | None = None,
    vehicles: Callable[[str | None], bool] | None = None,
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each data row's line number and values. Rows of other `vehicles` are not even parsed."""
    with open_text(path) as file:
        if path.stat().st_size > LARGEST_FILE:
            raise InputError(f"{path}: larger than the limit of 20 GB; split the log")
        lines = _bounded_lines(file, path)
        head = list(islice(lines, HEADER_WITHIN))
        start, separator, header, names = _find_header(path, head, columns, dialect or Dialect())
        rest = chain(head[start + 1 :], lines)
        reader = _reader(rest, separator)
        try:
            for cells in filter(header.selector(vehicles), reader) if vehicles else reader:
                if not "".join(cells).strip() or cells[0].startswith("# ") or cells == names:
                    continue
                yield start + 1 + reader.line_num, header.parse(cells, separator != ",")
        except (ValueError, csv.Error) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{path}, row {start + 1 + reader.line_num}: {error}") from None


class TableWriter:
    """Writes rows of values under the columns' names; None leaves a cell empty."""

    def __init__(self, path: Path, columns: Sequence[Column]) -> None:
        self._file = path.open("w", encoding="utf-8", newline="")
        self._writer = csv.writer(self._file, lineterminator="\n")
        self._writer.writerow(column.name for column in columns)
        self._names = [column.name for column in columns]
        self._formats = [column.quantity.write for column in columns]

    def write(self, values: Mapping[str, Any]) -> None:
        self.write_in_order(map(values.get, self._names))

    def write_in_order(self, values: Iterable[Any]) -> None:
        pairs = zip(self._formats, values, strict=True)
        self._writer.writerow(["" if value is None else write(value) for write, value in pairs])

    def close(self) -> None:
        self._file.close()


def write_table(path: Path, columns: Sequence[Column], rows: Iterable[Mapping[str, Any]]) -> None:
    writer = TableWriter(path, columns)
    try:
        for row in rows:
            writer.write(row)
    finally:
        writer.close()


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _bounded_lines(file: TextIO, path: Path) -> Iterator[str]:
    while line := file.readline(LONGEST_LINE):
        if len(line) == LONGEST_LINE:
            raise InputError(f"{path}: a line is longer than {LONGEST_LINE} characters")
        yield line.replace("\x1a", "").replace("\ufeff", "")


def _find_header(
    path: Path, head: list[str], columns: Sequence[Column], dialect: Dialect
) -> tuple[int, str, Header, list[str]]:
    """The line and separator that name the most of our columns."""
    candidates = []
    for number, line in enumerate(head):
        for separator in _SEPARATORS:
            try:
                names: list[str] = next(_reader([line.lstrip("#")], separator), [])
            except csv.Error:
                continue
            candidates.append((number, separator, Header(names, columns, dialect), names))
    if not any(line.strip() for line in head) or not candidates:
        raise InputError(f"{path}: the file is empty or is not a table")
    best = min(
        candidates, key=lambda item: (len(item[2].missing), item[1] == " ", -len(item[2].found))
    )
    number, _, header, names = best
    if header.missing:
        found = ", ".join(name.strip()[:30] for name in names[:20])
        raise InputError(
            f"{path}, row {number + 1}: no column {', '.join(header.missing)} among {found!r}"
        )
    if header.repeated:
        raise InputError(f"{path}, row {number + 1}: column {header.repeated[0]} stands twice")
    return best


def _plain(name: str) -> str:
    """`Range [mm]`, `range (mm)` and `RANGE_MM` all become `range_mm`."""
    name = unicodedata.normalize("NFKC", name).lower().replace("°", "deg").replace("μ", "u")
    return re.sub(r"[\W_]+", "_", name).strip("_")


def _plain_number(name: str, text: str, commas_are_decimal: bool) -> str:
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").strip()
    if "," not in text:
        return text
    if "." in text:
        decimal, grouping = (",", ".") if text.rindex(",") > text.rindex(".") else (".", ",")
        return text.replace(grouping, "").replace(decimal, ".")
    if not commas_are_decimal and _MAYBE_THOUSANDS.fullmatch(text):
        raise ValueError(f"{name} {text!r} may be a decimal or thousands; write it with a point")
    return text.replace(",", ".")
