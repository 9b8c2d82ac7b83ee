"""Sorts more rows than fit in memory."""

import heapq
import marshal
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from operator import itemgetter
from typing import IO, Any

RUN = 50_000
_BLOCK = 200
_TIME = itemgetter(0)


def by_time(rows: Iterable[tuple[Any, ...]]) -> Iterator[tuple[Any, ...]]:
    """Rows of plain values, stably sorted on their first item.

    All are read before the first is returned, so a bad row is reported before any work is done.
    Long inputs spill sorted runs to anonymous temporary files.
    """
    source = iter(rows)
    run = sorted(islice(source, RUN), key=_TIME)
    if len(run) < RUN:
        yield from run
        return
    with ExitStack() as stack:
        spill = stack.enter_context(tempfile.TemporaryFile())
        extents = []
        while run:
            start = spill.tell()
            for first in range(0, len(run), _BLOCK):
                block = marshal.dumps(run[first : first + _BLOCK])
                spill.write(len(block).to_bytes(4, "little") + block)
            extents.append((start, spill.tell()))
            run = sorted(islice(source, RUN), key=_TIME)
        yield from heapq.merge(*(_read_run(spill, *extent) for extent in extents), key=_TIME)


def _read_run(spill: IO[bytes], position: int, end: int) -> Iterator[tuple[Any, ...]]:
    while position < end:
        spill.seek(position)
        block = spill.read(int.from_bytes(spill.read(4), "little"))
        position = spill.tell()
        yield from marshal.loads(block)
