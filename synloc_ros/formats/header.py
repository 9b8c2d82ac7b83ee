"""A table's header: which line it is, its separator, and each known column's place and unit."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from synloc_ros.core.errors import InputError
from synloc_ros.formats.cells import INSTANT, Parser, Quantity, number
from synloc_ros.formats.counters import STAMP_COLUMNS, Counter

_SEPARATORS = ",;\t| "
_ABSENT = frozenset(("", "na", "n/a", "#n/a", "null", "none", "-"))
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Column(NamedTuple):
    """`blank` is the value of an optional cell that is empty."""

    name: str
    quantity: Quantity
    required: bool = True
    blank: Any = None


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
        self._blank = {column.name: column.blank for column in columns}

    def selector(self, vehicles: Callable[[str | None], bool]) -> Callable[[list[str]], bool]:
        """Tells the rows of these vehicles. A row that names none is offered as None."""
        if "vehicle" not in self.found:
            return lambda _: vehicles(None)
        position, _, parser = self.found["vehicle"]
        is_wanted = lru_cache(10_000)(lambda text: vehicles(parser(text.strip()) or None))
        return lambda cells: is_wanted(cells[position] if position < len(cells) else "")

    def parse(self, cells: Sequence[str], commas_are_decimal: bool = False) -> dict[str, Any]:
        """One row's values by column name. Raises ValueError."""
        if len(cells) > self.width and any(cell.strip() for cell in cells[self.width :]):
            raise ValueError(f"{len(cells)} cells under a header of {self.width}")
        values = self._blank.copy()
        for name, (position, column, parser) in self.found.items():
            text = cells[position] if position < len(cells) else ""
            values[name] = _cell(text, column, parser, commas_are_decimal)
        return values

    def parse_block(self, rows: Sequence[list[str]], commas_are_decimal: bool) -> list[list[Any]]:
        """The same column by column, which is several times quicker. Raises ValueError unless every
        row is a whole row of data."""
        texts = list(zip(*rows, strict=True))
        if (
            len(texts) != self.width
            or "# " in "".join(texts[0])
            or not all(map(str.strip, map("".join, rows)))
        ):
            raise ValueError("not only data")
        values = {name: [blank] * len(rows) for name, blank in self._blank.items()}
        for name, (position, column, parser) in self.found.items():
            values[name] = _cells(texts[position], column, parser, commas_are_decimal)
        return list(values.values())


def _cell(text: str, column: Column, parser: Parser, commas_are_decimal: bool) -> Any:
    text = text.strip()
    if not column.quantity.is_text:
        if text.lower() in _ABSENT:
            text = ""
        elif "," in text or not text.isascii():
            text = _plain_number(column.name, text, commas_are_decimal)
    if not text:
        if column.required:
            raise ValueError(f"{column.name} is empty")
        return column.blank
    try:
        return parser(text)
    except ValueError as error:
        raise ValueError(f"{column.name} {text[:40]!r} {error}") from None


def _cells(texts: Sequence[str], column: Column, parser: Parser, commas: bool) -> list[Any]:
    if parser is number:
        try:
            if math.isfinite(sum(numbers := list(map(float, texts)))):
                return numbers
        except ValueError:
            pass
    parsed = {text: _cell(text, column, parser, commas) for text in set(texts)}
    return list(map(parsed.__getitem__, texts))


def split_lines(lines: Iterable[str], separator: str) -> Any:
    """A csv reader."""
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def find_header(
    path: Path, head: list[str], columns: Sequence[Column], dialect: Dialect
) -> tuple[int, str, Header, list[str]]:
    """The line and separator that name the most of our columns."""
    candidates = []
    for index, line in enumerate(head):
        for separator in _SEPARATORS:
            try:
                names: list[str] = next(split_lines([line.lstrip("#")], separator), [])
            except csv.Error:
                continue
            candidates.append((index, separator, Header(names, columns, dialect), names))
    if not any(line.strip() for line in head) or not candidates:
        raise InputError(f"{path}: the file is empty or is not a table")
    best = min(
        candidates, key=lambda item: (len(item[2].missing), item[1] == " ", -len(item[2].found))
    )
    index, _, header, names = best
    if header.missing:
        found = ", ".join(name.strip()[:30] for name in names[:20])
        raise InputError(
            f"{path}, row {index + 1}: no column {', '.join(header.missing)} among {found!r}"
        )
    if header.repeated:
        raise InputError(f"{path}, row {index + 1}: column {header.repeated[0]} stands twice")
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
