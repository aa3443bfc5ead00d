"""Reads rosbag2's sqlite3 files as far as they go, and adds a checksum to those that dsr_ros writes."""

import os
import shutil
import sqlite3
import struct
import tempfile
import zlib
from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np

from dsr_ros.io.bags.storage import Channel

_LOGS = ("-wal", "-journal")
_CHECKSUM = "dsr_checksum"
_CHECKED = ("topics", "message_definitions", "messages")


@contextmanager
def open_sqlite(path: Path) -> Iterator["SqliteFile"]:
    """Open a file without changing it, or anything beside it."""
    with path.open("rb") as stream:
        page_size, pages = struct.unpack(">16xH10xI", stream.read(32))
    page_size = 2**16 if page_size == 1 else page_size
    size = path.stat().st_size
    logs = []
    for end in _LOGS:
        log = Path(f"{path}{end}")
        if log.is_file() and log.stat().st_size > 0:
            logs.append(end)
    with ExitStack() as stack:
        address = f"{path.absolute().as_uri()}?immutable=1"
        if logs or size % page_size:  # sqlite must write to take in a log, and would fill half a page with zeros
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "bag.db3")
            for end in ("", *logs):
                shutil.copyfile(f"{path}{end}", f"{copy}{end}")
            os.truncate(copy, size - size % page_size)
            address = copy.as_uri()
        database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
        database.execute("PRAGMA writable_schema = ON")  # or a file that is shorter than it says is refused outright
        yield SqliteFile(database, cut=size < pages * page_size, logged=bool(logs))


class SqliteFile:
    """A `Storage`. Make one with `open_sqlite`."""

    def __init__(self, database: sqlite3.Connection, cut: bool, logged: bool) -> None:
        self._database = database
        self.whole = not cut and not logged
        tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
        if not {"topics", "messages"} <= tables:
            raise ValueError("it is a database without rosbag2's tables")
        if _CHECKSUM in tables and not cut:
            stored = database.execute(f"SELECT * FROM {_CHECKSUM}").fetchall()
            if stored != [(_checksum(database),)]:
                raise ValueError("it fails its checksum")

        definitions = {}
        if "message_definitions" in tables:  # from Iron on
            definitions = dict(
                database.execute("SELECT topic_type, encoded_message_definition FROM message_definitions")
            )
        channels = {
            number: Channel(str(topic), str(kind), str(encoding), str(definitions.get(kind, "")))
            for number, topic, kind, encoding in database.execute(
                "SELECT id, name, type, serialization_format FROM topics"
            )
        }
        self._index: dict[Channel, array[int]] = defaultdict(lambda: array("q"))
        for row, number, time in self._rows():
            if number not in channels:
                raise ValueError("it has messages on a topic that it does not describe")
            self._index[channels[number]].extend((time, row))
        self.counts = {channel: len(entries) // 2 for channel, entries in self._index.items()}

    def messages(self, channel: Channel) -> Iterator[tuple[int, bytes]]:
        """Yield the time of recording and the bytes of each message, in order of time."""
        entries = np.array(self._index[channel]).reshape(-1, 2)
        for time, row in entries[np.argsort(entries[:, 0], kind="stable")]:
            try:
                (data,) = self._database.execute("SELECT data FROM messages WHERE id = ?", (int(row),)).fetchone()
            except sqlite3.DatabaseError:
                if self.whole:
                    raise
                continue  # the file breaks off within this message
            yield int(time), data

    def _rows(self) -> Iterator[tuple[int, int, int]]:
        """Yield the row, topic and time of each message, up to the first page that is missing."""
        try:
            yield from self._database.execute("SELECT id, topic_id, timestamp FROM messages ORDER BY id")
        except sqlite3.DatabaseError:
            self.whole = False


def add_checksum(path: Path) -> None:
    """Store a checksum, in a table that rosbag2 ignores. sqlite3 has no checksums of its own."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"CREATE TABLE {_CHECKSUM}(crc32 INTEGER NOT NULL)")
        database.execute(f"INSERT INTO {_CHECKSUM} VALUES (?)", (_checksum(database),))


def _checksum(database: sqlite3.Connection) -> int:
    checksum = 0
    for table in _CHECKED:
        for row in database.execute(f"SELECT * FROM {table} ORDER BY id"):
            for value in row:
                checksum = zlib.crc32(value if isinstance(value, bytes) else f"{value}\0".encode(), checksum)
    return checksum
