"""Reads MCAP's records (https://mcap.dev/spec): their framing, chunks and checksums."""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from dsr_ros import limits
from dsr_ros.io.files.archives import decompressing
from dsr_ros.io.files.text import copy_at_most

MAGIC = b"\x89MCAP0\r\n"

# The kinds of record, which the specification calls opcodes.
FOOTER = 2
SCHEMA = 3
CHANNEL = 4
MESSAGE = 5
CHUNK = 6
MESSAGE_INDEX = 7
STATISTICS = 11
DATA_END = 15

FRAMING = struct.Struct("<BQ")
"""A record's kind, and the size of its content."""
CHUNK_HEAD = struct.Struct("<QQQI")
"""The first and last time, the unpacked size, and the checksum."""
_SUMMARY_FIELDS = 16  # bytes of the footer before its checksum


class Record(NamedTuple):
    """A record's kind, and its place in a stream."""

    kind: int
    start: int
    """Where its content begins."""
    size: int

    @property
    def end(self) -> int:
        return self.start + self.size


def records(stream: IO[bytes], start: int, end: int) -> Iterator[Record]:
    """Yield the records between two offsets, with the stream at each one's content. The last may pass `end`."""
    while start + FRAMING.size <= end:
        stream.seek(start)
        kind, size = FRAMING.unpack(stream.read(FRAMING.size))
        if kind == 0:  # no record has it
            return
        record = Record(kind, start + FRAMING.size, size)
        yield record
        start = record.end


def read_exactly(stream: IO[bytes], size: int) -> bytes:
    """Read `size` bytes, or raise a `ValueError` if they are over the limit or are not all there."""
    if 0 <= size <= limits.BAG_RECORD_BYTES:
        data = stream.read(size)
        if len(data) == size:
            return data
    raise ValueError(f"a record of {size:,} bytes")


def read_sized(stream: IO[bytes]) -> bytes:
    """Read a 32-bit length, and then that many bytes."""
    return read_exactly(stream, int.from_bytes(read_exactly(stream, 4), "little"))


def chunk_content(stream: IO[bytes], chunk: Record, end: int) -> bytes:
    """Return a chunk's records, unpacked and checked. Of a chunk that breaks off at `end`, as much as is there."""
    stream.seek(chunk.start)
    content = io.BytesIO(read_exactly(stream, min(chunk.end, end) - chunk.start))
    _, _, size, checksum = CHUNK_HEAD.unpack(content.read(CHUNK_HEAD.size))
    compression = read_sized(content)
    packed_size = int.from_bytes(content.read(8), "little")
    data = content.read(min(packed_size, limits.BAG_RECORD_BYTES))
    if compression and data:
        data = unpack(data, min(size, limits.BAG_RECORD_BYTES), whole=chunk.end <= end)
    if chunk.end <= end and (len(data) != size or checksum not in (0, zlib.crc32(data))):
        raise ValueError(f"the chunk at byte {chunk.start:,} fails its checksum")
    return data


def unpack(data: bytes, limit: int, whole: bool = True) -> bytes:
    """Decompress bytes. Unless they should be `whole`, return as much as they give before they break off."""
    content = io.BytesIO()
    try:
        source = decompressing(io.BytesIO(data))
        if source is None:
            raise EOFError("an unknown compression")
        if not copy_at_most(source, content, limit):
            raise ValueError(f"a record unpacks to over {limit:,} bytes")
    except EOFError:
        if whole:
            raise
    return content.getvalue()


def checksum_field(stream: IO[bytes], record: Record) -> tuple[int, range]:
    """Return where a record's checksum stands, and the bytes that it covers. A chunk must be uncompressed."""
    stream.seek(record.start)
    if record.kind == CHUNK:
        size = CHUNK_HEAD.unpack(stream.read(CHUNK_HEAD.size))[2]
        return record.start + CHUNK_HEAD.size - 4, range(record.end - size, record.end)
    if record.kind == DATA_END:
        return record.start, range(record.start - FRAMING.size)
    summary = int.from_bytes(stream.read(8), "little") or record.start - FRAMING.size
    return record.start + _SUMMARY_FIELDS, range(summary, record.start + _SUMMARY_FIELDS)


def checksum_of(stream: IO[bytes], span: range) -> int:
    checksum = 0
    stream.seek(span.start)
    for offset in span[:: 2**20]:
        checksum = zlib.crc32(stream.read(min(2**20, span.stop - offset)), checksum)
    return checksum


def add_checksums(path: Path) -> None:
    """Fill in the checksums of the chunks, the data and the summary, which `rosbags` leaves at 0."""
    with path.open("r+b") as stream:
        for record in records(stream, len(MAGIC), path.stat().st_size - len(MAGIC)):
            if record.kind in (CHUNK, DATA_END, FOOTER):
                place, span = checksum_field(stream, record)
                checksum = checksum_of(stream, span)
                stream.seek(place)
                stream.write(checksum.to_bytes(4, "little"))
