"""Reading chosen topics of a bag. Other topics are never decoded, so their types cannot get in the way."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2

from dsr_ros.bags.definitions import types_of
from dsr_ros.bags.detection import storage_suffix
from dsr_ros.errors import DsrError, unknown


class Bag:
    """An open bag. Make one with `open_bag`."""

    def __init__(self, path: Path, reader: Any) -> None:
        self.path, self._reader = path, reader
        self.topics: dict[str, str] = {c.topic: c.msgtype for c in reader.connections if c.msgcount}
        """The type of each topic that has messages."""

    def find(self, topic: str) -> str:
        """A topic's name in the bag, with or without its leading slash."""
        for name in self.topics:
            if name.lstrip("/") == topic.lstrip("/"):
                return name
        raise DsrError(f"{self.path}: {unknown('topic', topic, self.topics)}")

    def listing(self, topics: Sequence[str] | None = None) -> str:
        """Topics with their types, for a message."""
        names = sorted(self.topics if topics is None else topics)
        text = ", ".join(f"{name} ({self.topics[name]})" for name in names[:20])
        return text + (", ..." if len(names) > 20 else "") or "no messages"

    def first(self, topic: str) -> Any:
        """A topic's first message."""
        for _, message in self.messages(topic):
            return message
        raise DsrError(f"{self.path} is damaged: its index lists messages on {topic}, but there are none")

    def messages(self, topic: str) -> Iterator[tuple[int, Any]]:
        """A topic's messages with the nanoseconds at which they were recorded."""
        wanted = [c for c in self._reader.connections if (c.topic, c.msgtype) == (topic, self.topics[topic])]
        with _refusing(self.path):
            store = types_of(wanted[0].msgtype, wanted[0].msgdef.data)
            decode = store.deserialize_ros1 if isinstance(self._reader, rosbag1.Reader) else store.deserialize_cdr
            for connection, time, data in self._reader.messages(wanted):
                yield time, decode(data, connection.msgtype)


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Open a ROS 1 bag, a ROS 2 bag's folder, or one of its MCAP or sqlite3 files."""
    source = path.parent if path.name == "metadata.yaml" else path
    if source.is_dir() and not (source / "metadata.yaml").is_file():
        parts = [part for part in sorted(source.iterdir()) if storage_suffix(part)]
        advice = f"name a file in it, such as {parts[0].name}, or run 'ros2 bag reindex'" if parts else "name a file"
        raise DsrError(f"{path} is a folder with no metadata.yaml, so it is not a whole ROS 2 bag; {advice}")
    with ExitStack() as stack:
        suffix = storage_suffix(source)
        if suffix in (".mcap", ".db3") and source.suffix != suffix:  # rosbags goes by the name
            link = Path(stack.enter_context(tempfile.TemporaryDirectory()), f"bag{suffix}")
            link.symlink_to(source.absolute())
            source = link
        with _refusing(path):
            reader: Any = rosbag1.Reader(source) if suffix == ".bag" else rosbag2.Reader(source)
            bag = Bag(path, stack.enter_context(reader))
        yield bag


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except DsrError as error:
        raise DsrError(f"{path}: {error}") from None
    except Exception as error:  # damage surfaces as the error of whichever parser or decompressor meets it
        raise DsrError(
            f"{path} is a truncated or damaged bag ({str(error)[:200].rstrip('.') or type(error).__name__}); "
            "'mcap recover', 'ros2 bag reindex' or 'rosbag reindex' may save it"
        ) from None
