"""The serialised messages in a bag's files, read front to back.

Neither metadata.yaml nor an index is needed, so a killed recorder's bag gives what it holds.
"""

import io
import re
import shutil
import sqlite3
import struct
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO, Any, NamedTuple

from synloc_ros.core.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MCAP_MAGIC, ZSTD_MAGIC, SQLITE_MAGIC = b"\x89MCAP0\r\n", b"\x28\xb5\x2f\xfd", b"SQLite f"
LARGEST_RECORD = 1 << 29
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15


class Record(NamedTuple):
    topic: str
    type: str
    data: bytes


class CutShortError(Exception):
    """The file ends, or stops making sense, before its last message."""


def bag_files(path: Path) -> list[Path]:
    """In the order in which a recorder split them."""
    if not path.is_dir():
        return [path]
    files = [file for file in path.iterdir() if file.suffix in (".mcap", ".db3", ".zstd")]
    return sorted(
        files, key=lambda f: [int(p) if p.isdecimal() else p for p in re.split(r"(\d+)", f.name)]
    )


def records(path: Path) -> Iterator[Record]:
    """Raises CutShortError after the last whole message of a damaged file."""
    with path.open("rb") as file:
        magic = file.read(8)
    if magic.startswith(ZSTD_MAGIC):
        yield from _unpacked(path)
    elif magic == MCAP_MAGIC:
        with path.open("rb") as file:
            file.seek(len(MCAP_MAGIC))
            yield from _mcap(file, {}, {}, top_level=True)
    elif magic == SQLITE_MAGIC:
        yield from _sqlite(path)
    elif len(magic) < len(MCAP_MAGIC):
        raise CutShortError
    else:
        raise InputError(f"{path}: neither MCAP nor sqlite3")


def payload(data: bytes) -> bytes:
    """rosbag2 may compress each message by itself."""
    return (
        zstd.ZstdDecompressor().decompress(data, LARGEST_RECORD)
        if data.startswith(ZSTD_MAGIC)
        else data
    )


def _unpacked(path: Path) -> Iterator[Record]:
    with tempfile.TemporaryDirectory() as folder:
        plain, whole = Path(folder) / path.stem, True
        with plain.open("wb") as target, zstd.open(path) as source:
            try:
                shutil.copyfileobj(source, target, 1 << 14)
            except (EOFError, zstd.ZstdError):
                whole = False
        yield from records(plain)
    if not whole:
        raise CutShortError


def _text(body: bytes, start: int) -> tuple[str, int]:
    (size,) = struct.unpack_from("<I", body, start)
    return body[start + 4 : start + 4 + size].decode(errors="replace"), start + 4 + size


def _mcap(
    file: IO[bytes], schemas: dict[int, str], channels: dict[int, Any], top_level: bool
) -> Iterator[Record]:
    """After the MCAP specification: each record is an opcode, a 64-bit length and a body."""
    try:
        while (head := file.read(9)) or top_level:
            opcode, size = struct.unpack("<BQ", head)
            if opcode == _DATA_END:
                return
            if size > LARGEST_RECORD or opcode == 0:
                raise CutShortError
            body = file.read(size)
            if opcode == _CHUNK and top_level:
                yield from _mcap(io.BytesIO(_chunk(body)), schemas, channels, top_level=False)
            if len(body) < size:
                raise CutShortError
            if opcode == _SCHEMA:
                schemas[struct.unpack_from("<H", body)[0]] = _text(body, 2)[0]
            elif opcode == _CHANNEL:
                channel, schema = struct.unpack_from("<HH", body)
                channels[channel] = _text(body, 4)[0], schemas.get(schema, "")
            elif opcode == _MESSAGE:
                topic, kind = channels[struct.unpack_from("<H", body)[0]]
                yield Record(topic, kind, body[22:])
    except (struct.error, KeyError, RuntimeError, zstd.ZstdError):
        raise CutShortError from None


def _chunk(body: bytes) -> bytes:
    compression, end = _text(body, 28)
    packed = body[end + 8 :]
    if compression == "zstd":
        return zstd.ZstdDecompressor().decompress(packed, LARGEST_RECORD)
    if compression == "lz4":
        from lz4.frame import LZ4FrameDecompressor

        return LZ4FrameDecompressor().decompress(packed, LARGEST_RECORD)
    return packed


def _sqlite(path: Path) -> Iterator[Record]:
    # A write-ahead log holds the newest messages, and an immutable connection would not read it.
    mode = "mode=ro" if path.with_name(f"{path.name}-wal").exists() else "immutable=1"
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
        try:
            database.execute("PRAGMA writable_schema = ON")  # lets a shortened file be opened
            topics = {
                row[0]: row[1:] for row in database.execute("SELECT id, name, type FROM topics")
            }
            for topic, data in database.execute("SELECT topic_id, data FROM messages ORDER BY id"):
                yield Record(topics[topic][0], topics[topic][1], bytes(data))
        except (sqlite3.DatabaseError, KeyError, TypeError):
            raise CutShortError from None
