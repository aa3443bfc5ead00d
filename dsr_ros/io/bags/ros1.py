"""ROS 1 bags: through `rosbags`, or from their start if the index at their end is missing."""

import io
import struct
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from dsr_ros import limits
from dsr_ros.io.bags.mcap_records import read_sized, unpack
from dsr_ros.io.bags.storage import Channel, Storage, ros2_name, written_size
from dsr_ros.io.files.extras import rosbag1

# The kinds of record, as the header field `op` gives them.
_MESSAGE = b"\2"
_CHUNK = b"\5"
_CONNECTION = b"\7"


@contextmanager
def open_ros1(path: Path) -> Iterator[Storage]:
    """Open a ROS 1 bag, with or without its index."""
    reader = rosbag1.Reader(path)
    try:
        reader.open()
    except rosbag1.ReaderError as error:
        if "index" not in str(error):
            raise
        with path.open("rb") as stream:
            yield _Unindexed(stream)
    else:
        try:
            yield _Indexed(reader)
        finally:
            reader.close()


class _Indexed:
    """A whole bag, which `rosbags` reads."""

    whole = True

    def __init__(self, reader: Any) -> None:
        self._reader = reader
        self.counts: dict[Channel, int] = Counter()
        for connection in reader.connections:
            self.counts[self._channel(connection)] += connection.msgcount

    def messages(self, channel: Channel) -> Iterator[tuple[int, bytes]]:
        wanted = [connection for connection in self._reader.connections if self._channel(connection) == channel]
        return ((time, data) for _, time, data in self._reader.messages(wanted))

    @staticmethod
    def _channel(connection: Any) -> Channel:
        return Channel(connection.topic, connection.msgtype, "ros1", connection.msgdef.data)


class _Unindexed:
    """A bag that was cut off before its index. Its messages come in the order in which they were written."""

    whole = False

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._end = written_size(stream, stream.seek(0, io.SEEK_END))
        self.counts: dict[Channel, int] = Counter(channel for channel, _, _ in self._all())

    def messages(self, channel: Channel) -> Iterator[tuple[int, bytes]]:
        return ((time, data) for found, time, data in self._all() if found == channel)

    def _all(self) -> Iterator[tuple[Channel, int, bytes]]:
        channels = {}
        for header, data in _records(self._stream, len(b"#ROSBAG V2.0\n"), self._end):
            if header[b"op"] == _CONNECTION:
                details = _fields(data)
                type_name = details[b"type"].decode()
                definition = details[b"message_definition"].decode()
                channels[header[b"conn"]] = Channel(header[b"topic"].decode(), ros2_name(type_name), "ros1", definition)
            elif header[b"op"] == _MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield channels[header[b"conn"]], seconds * 10**9 + nanoseconds, data


def _records(stream: IO[bytes], start: int, end: int) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    """Yield the header and data of each whole record, inside chunks too."""
    while start < end:
        stream.seek(start)
        try:
            header = _fields(read_sized(stream))
            if header[b"op"] == _CHUNK and header[b"compression"] == b"none":  # its records follow as they are
                start = stream.tell() + 4
                continue
            data = read_sized(stream)
        except (ValueError, KeyError):
            return
        start = stream.tell()
        if start > end:
            return
        if header[b"op"] == _CHUNK:
            content = unpack(data, limits.BAG_RECORD_BYTES, whole=False)
            yield from _records(io.BytesIO(content), 0, len(content))
        else:
            yield header, data


def _fields(data: bytes) -> dict[bytes, bytes]:
    stream = io.BytesIO(data)
    fields = {}
    while stream.tell() < len(data):
        name, _, value = read_sized(stream).partition(b"=")
        fields[name] = value
    return fields
