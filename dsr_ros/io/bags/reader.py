"""Reading chosen topics of a bag. Other topics are never decoded, so their types cannot get in the way."""

import heapq
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from operator import itemgetter
from pathlib import Path
from typing import Any

from dsr_ros import limits
from dsr_ros.errors import DsrError, unknown
from dsr_ros.io.bags.definitions import own_types, types_of
from dsr_ros.io.bags.detection import storage_suffix
from dsr_ros.io.bags.mcap import McapFile
from dsr_ros.io.bags.mcap_records import unpack
from dsr_ros.io.bags.parts import storage_files
from dsr_ros.io.bags.ros1 import open_ros1
from dsr_ros.io.bags.sqlite import open_sqlite
from dsr_ros.io.bags.storage import Channel, Storage
from dsr_ros.io.files.archives import ZSTD_MAGIC
from dsr_ros.io.files.extras import require_rosbags

_Converter = Callable[[bytes, str], Any]
_log = logging.getLogger(__name__)


class Bag:
    """An open bag. Make one with `open_bag`."""

    def __init__(self, path: Path, files: Sequence[Storage]) -> None:
        self.path = path
        self._files = files
        self._decoder = cache(_decoder)
        self.topics: dict[str, str] = {}
        """The type of each topic that has messages."""
        for file in files:
            for channel, count in file.counts.items():
                if count > 0:
                    self.topics[channel.topic] = channel.type_name

    def find(self, topic: str) -> str:
        """Return a topic's name in the bag, with or without its leading slash."""
        for name in self.topics:
            if name.lstrip("/") == topic.lstrip("/"):
                return name
        raise DsrError(f"{self.path}: {unknown('topic', topic, self.topics)}")

    def listing(self, topics: Sequence[str] | None = None) -> str:
        """List topics with their types, for a message."""
        names = sorted(self.topics if topics is None else topics)
        if not names:
            return "no messages"
        text = ", ".join(f"{name} ({self.topics[name]})" for name in names[:20])
        return f"{text}, ..." if len(names) > 20 else text

    def first(self, topic: str) -> Any:
        """Return a topic's first message."""
        for _, message in self.messages(topic):
            return message
        raise DsrError(f"{self.path} is damaged: its index lists messages on {topic}, but there are none")

    def messages(self, topic: str) -> Iterator[tuple[int, Any]]:
        """Yield a topic's messages with the nanoseconds at which they were recorded."""
        return self._converted(topic, self._decoder)

    def serialised(self, topic: str) -> Iterator[tuple[int, bytes]]:
        """Yield the same as `messages`, with each message in the bytes that ROS 2 sends."""
        return self._converted(topic, _to_cdr)

    def _converted(self, topic: str, converter_for: Callable[[Channel], _Converter]) -> Iterator[tuple[int, Any]]:
        with _refusing(self.path):
            for file in self._files:
                channels = [c for c in file.counts if (c.topic, c.type_name) == (topic, self.topics[topic])]
                streams = [self._of_channel(file, channel, converter_for(channel)) for channel in channels]
                yield from heapq.merge(*streams, key=itemgetter(0))

    def _of_channel(self, file: Storage, channel: Channel, decode: _Converter) -> Iterator[tuple[int, Any]]:
        for time, data in file.messages(channel):
            if not 0 <= time < 2**63:
                raise ValueError(f"a message's time is {time}")
            compressed = channel.encoding == "cdr" and data[:4] == ZSTD_MAGIC  # CDR itself begins with 0
            yield time, decode(unpack(data, limits.BAG_RECORD_BYTES) if compressed else data, channel.type_name)


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Open a ROS 1 bag, a ROS 2 bag's folder, one of its MCAP or sqlite3 files, or any of these packed.

    Of a bag that breaks off, what is there is read, with a warning. One that fails a checksum is refused.
    """
    require_rosbags()
    with ExitStack() as stack:
        try:
            parts, listed = storage_files(path, stack)
        except OSError as error:
            raise DsrError(f"cannot read {path}: {error.strerror}") from None
        files = []
        broken = []
        for part in parts:
            with _refusing(path):
                file = _open(part, stack)
            if file is not None:
                files.append(file)
            if not (file and file.whole):
                broken.append(part.name)
        found = sum(sum(file.counts.values()) for file in files)
        if broken and not found:
            raise DsrError(f"{path} is a truncated or damaged bag: {broken[0]} is missing, or ends before any message")
        if broken:
            _log.warning(f"{path}: {', '.join(broken)} is cut short, unclosed or missing; reading {found:,} messages")
        elif found < listed:
            _log.warning(f"{path} holds {found:,} of the {listed:,} messages that its metadata lists")
        yield Bag(path, files)


def _open(part: Path, stack: ExitStack) -> Storage | None:
    """Open one file of a bag. Return None for a file that is missing, or that nothing was written to."""
    suffix = storage_suffix(part)
    if suffix == ".mcap":
        return McapFile(stack.enter_context(part.open("rb")))
    if suffix == ".db3":
        return stack.enter_context(open_sqlite(part))
    if suffix == ".bag":
        return stack.enter_context(open_ros1(part))
    if part.is_file():
        with part.open("rb") as stream:
            if stream.read(4096).strip(b"\0")[16:]:
                raise ValueError(f"{part.name} is neither MCAP nor sqlite3")
    return None


def _to_cdr(channel: Channel) -> _Converter:
    if channel.encoding != "ros1":
        return lambda data, _: bytes(data)
    store = own_types()  # it has ROS 2's definitions, which the conversion needs
    type_name = channel.type_name.replace("tf/msg/tfMessage", "tf2_msgs/msg/TFMessage")
    if type_name not in store.types:
        raise DsrError(f"{channel.topic} has the ROS 1 type {type_name}; convert the bag with rosbags-convert first")
    return lambda data, _: bytes(store.ros1_to_cdr(data, type_name))


def _decoder(channel: Channel) -> _Converter:
    if channel.encoding not in ("cdr", "ros1"):
        raise DsrError(f"{channel.topic} is encoded as '{channel.encoding}', which is not a ROS message")
    store = types_of(channel.type_name, channel.definition)
    return store.deserialize_cdr if channel.encoding == "cdr" else store.deserialize_ros1


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except DsrError as error:
        raise DsrError(f"{path}: {error}") from None
    except Exception as error:  # damage surfaces as the error of whichever parser or decompressor meets it
        if isinstance(error, OSError) and error.strerror:
            raise DsrError(f"cannot read {path}: {error.strerror}") from None
        cause = str(error)[:200].rstrip(".") or type(error).__name__
        raise DsrError(f"{path} is a truncated or damaged bag ({cause}); use another copy of it") from None
