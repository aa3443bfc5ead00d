"""Reads an MCAP file from its start, so that one with no end, as a killed recorder leaves it, is read too."""

import heapq
import io
import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import IO

from dsr_ros.io.bags import mcap_records as mcap
from dsr_ros.io.bags.mcap_records import Record, read_exactly, read_sized, records
from dsr_ros.io.bags.storage import Channel, ros2_name, written_size

_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # the channel, and the time of recording
_RUN_BYTES = 2**20


@dataclass
class _Batch:
    """A chunk, or a run of messages outside chunks."""

    record: Record
    first_time: int
    counts: Counter[int] = field(default_factory=Counter)
    """Of messages, by channel number."""


class McapFile:
    """A `Storage`. Opening it reads the chunks' indexes, and a chunk itself only where they do not suffice."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._schemas: dict[int, tuple[str, str]] = {}
        self._channels: dict[int, tuple[int, str, str]] = {}
        self._batches: list[_Batch] = []
        self._listed: int | None = None
        size = stream.seek(0, io.SEEK_END)
        stream.seek(max(size - len(mcap.MAGIC), 0))
        self.whole = size > len(mcap.MAGIC) and stream.read() == mcap.MAGIC
        self._end = size - len(mcap.MAGIC) if self.whole else written_size(stream, size)

        last = self._walk()
        if self.whole and (last is None or (last.kind, last.end) != (mcap.FOOTER, self._end)):
            raise ValueError("its records do not lead to its end")
        totals = self._count()
        if self._listed not in (None, totals.total()):
            raise ValueError(f"it lists {self._listed:,} messages, and holds {totals.total():,}")
        self._described = {number: self._describe(number) for number in totals}
        self.counts: dict[Channel, int] = Counter()
        for number, channel in self._described.items():
            self.counts[channel] += totals[number]

    def messages(self, channel: Channel) -> Iterator[tuple[int, bytes]]:
        """Yield the time of recording and the bytes of each message, in order of time."""
        wanted = {number for number, described in self._described.items() if described == channel}
        batches = [batch for batch in self._batches if wanted & batch.counts.keys()]
        waiting: list[tuple[int, int, bytes]] = []  # batches can overlap in time
        order = count()
        for batch in sorted(batches, key=lambda batch: batch.first_time):
            while waiting and waiting[0][0] < batch.first_time:
                time, _, data = heapq.heappop(waiting)
                yield time, data
            for record, content in self._inside(batch):
                if record.kind == mcap.MESSAGE:
                    number, time = _MESSAGE_HEAD.unpack(content.read(_MESSAGE_HEAD.size))
                    if number in wanted:
                        data = read_exactly(content, record.size - _MESSAGE_HEAD.size)
                        heapq.heappush(waiting, (time, next(order), data))
        for time, _, data in sorted(waiting):
            yield time, data

    def _walk(self) -> Record | None:
        """Index the records that are outside chunks, and return the last of them."""
        stream = self._stream
        record = None
        for record in records(stream, len(mcap.MAGIC), self._end):
            if record.kind == mcap.CHUNK and record.start + 2 * mcap.CHUNK_HEAD.size <= self._end:
                first_time = int.from_bytes(stream.read(8), "little")
                self._batches.append(_Batch(record, first_time))
            elif record.end > self._end:
                break
            elif record.kind == mcap.MESSAGE:
                self._add_loose_message(record)
            elif record.kind == mcap.MESSAGE_INDEX:
                number, size = struct.unpack("<HI", stream.read(6))
                self._batches[-1].counts[number] += size // 16
            elif record.kind == mcap.STATISTICS:
                self._listed = int.from_bytes(stream.read(8), "little")
            elif record.kind in (mcap.DATA_END, mcap.FOOTER):
                self._check(record)
            else:
                self._define(record, stream)
        return record

    def _add_loose_message(self, message: Record) -> None:
        number, time = _MESSAGE_HEAD.unpack(self._stream.read(_MESSAGE_HEAD.size))
        last = self._batches[-1].record if self._batches else None
        if last is None or last.kind == mcap.CHUNK or last.size > _RUN_BYTES:
            self._batches.append(_Batch(Record(mcap.MESSAGE, message.start - mcap.FRAMING.size, 0), time))
        run = self._batches[-1]
        run.record = run.record._replace(size=message.end - run.record.start)
        run.first_time = min(run.first_time, time)
        run.counts[number] += 1

    def _check(self, record: Record) -> None:
        place, span = mcap.checksum_field(self._stream, record)
        self._stream.seek(place)
        stored = int.from_bytes(self._stream.read(4), "little")
        if stored and stored != mcap.checksum_of(self._stream, span):
            raise ValueError("it fails its checksum")

    def _define(self, record: Record, content: IO[bytes]) -> None:
        if record.kind in (mcap.SCHEMA, mcap.CHANNEL):
            fields = io.BytesIO(read_exactly(content, record.size))
            number = int.from_bytes(fields.read(2), "little")
            if record.kind == mcap.SCHEMA:
                name, _, definition = (read_sized(fields).decode(errors="replace") for _ in range(3))
                self._schemas[number] = ros2_name(name), definition
            else:
                schema = int.from_bytes(fields.read(2), "little")
                self._channels[number] = schema, read_sized(fields).decode(), read_sized(fields).decode()

    def _count(self) -> Counter[int]:
        """Count the messages by channel. A chunk is opened if it has no index, or may define an unknown channel."""
        totals: Counter[int] = Counter()
        skipped = []
        for batch in self._batches:
            broken_off = batch is self._batches[-1] and not self.whole  # its index may be there in part
            if broken_off or not batch.counts or not self._knows(batch):
                self._survey(batch)
            else:
                skipped.append(batch)
            while skipped and not self._knows(batch):
                self._survey(skipped.pop(0))
            totals += batch.counts
        return totals

    def _knows(self, batch: _Batch) -> bool:
        """Return whether each channel in the batch, and its schema, has been defined. Schema 0 means none."""
        for number in +batch.counts:  # The plus drops the channels with no messages.
            if number not in self._channels:
                return False
            schema = self._channels[number][0]
            if schema != 0 and schema not in self._schemas:
                return False
        return True

    def _survey(self, batch: _Batch) -> None:
        batch.counts.clear()
        for record, content in self._inside(batch):
            if record.kind == mcap.MESSAGE:
                batch.counts[int.from_bytes(content.read(2), "little")] += 1
            else:
                self._define(record, content)

    def _inside(self, batch: _Batch) -> Iterator[tuple[Record, IO[bytes]]]:
        """Yield a batch's whole records, each with a stream at its content."""
        if batch.record.kind == mcap.CHUNK:
            data = mcap.chunk_content(self._stream, batch.record, self._end)
        else:
            self._stream.seek(batch.record.start)
            data = read_exactly(self._stream, batch.record.size)
        content = io.BytesIO(data)
        reached = 0
        for record in records(content, 0, len(data)):
            if record.end <= len(data):
                yield record, content
                reached = record.end
        if reached < len(data) and batch.record.end <= self._end:
            raise ValueError(f"the chunk at byte {batch.record.start:,} is garbled")

    def _describe(self, number: int) -> Channel:
        if number not in self._channels:
            raise ValueError("it has messages on a topic that it does not describe")
        schema, topic, encoding = self._channels[number]
        type_name, definition = self._schemas.get(schema, ("", ""))
        return Channel(topic, type_name, encoding, definition)
