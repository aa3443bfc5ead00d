"""Writing ROS 2 bags of our own messages, with their definitions, type hashes and checksums."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.definitions import own_types
from dsr_ros.io.bags.mcap_records import add_checksums
from dsr_ros.io.bags.parts import is_one_whole_bag
from dsr_ros.io.bags.sqlite import add_checksum
from dsr_ros.io.files import atomic, check_writable
from dsr_ros.io.files.extras import interfaces, require_rosbags, rosbag2
from dsr_ros.io.files.writing import real_path
from dsr_ros.messages import MessageFactory

STORAGES = ("mcap", "sqlite3")
BAG_FACTORY = MessageFactory(lambda type_name: own_types().types[type_name])
"""Makes the messages that a bag is given, with no need of ROS."""


class BagWriter:
    """A bag that is being written, with messages from `BAG_FACTORY`. Make one with `new_bag`."""

    def __init__(self, writer: Any) -> None:
        self._writer = writer
        self._connections: dict[str, Any] = {}

    def write(self, topic: str, stamp: int, message: Any, latched: bool = False) -> None:
        """Add a message at a stamp in nanoseconds. A `latched` topic is played back as transient local."""
        if stamp < 0:
            raise DsrError("a bag cannot hold times before 0")
        store = own_types()
        name = message.__msgtype__
        if topic not in self._connections:
            offered = [_qos(latched)]
            self._connections[topic] = self._writer.add_connection(
                topic, name, typestore=store, offered_qos_profiles=offered
            )
        self._writer.write(self._connections[topic], stamp, store.serialize_cdr(message, name))


def _qos(latched: bool) -> Any:
    ros = interfaces
    durability = ros.QosDurability.TRANSIENT_LOCAL if latched else ros.QosDurability.VOLATILE
    policies = ros.QosHistory.KEEP_LAST, 10, ros.QosReliability.RELIABLE, durability
    forever = ros.QosTime(9223372036, 854775807)
    return ros.Qos(*policies, forever, forever, ros.QosLiveliness.AUTOMATIC, forever, False)


def check_new_bag(path: Path, replace: bool) -> None:
    """Refuse to write over anything but an empty folder or, when asked to, a folder that is one whole bag."""
    if path.suffix.lower() in (".bag", ".mcap", ".db3", ".csv", ".npz"):
        raise DsrError(f"a ROS 2 bag is a folder; name it without the suffix, as in {path.with_suffix('')}")
    if path.name in ("", ".."):
        raise DsrError(f"name a new folder for the bag, not {path}")
    require_rosbags()
    check_writable(path / "metadata.yaml")
    folder = real_path(path)
    if folder.is_dir() and any(folder.iterdir()):
        if not is_one_whole_bag(folder):
            raise DsrError(f"{path} is not one whole bag and nothing else, so it is never replaced; name a new folder")
        if not replace:
            raise DsrError(f"the bag {path} exists; name another, or replace it with --force")


@contextmanager
def new_bag(path: Path, storage: str = "mcap", replace: bool = False, **notes: str) -> Iterator[BagWriter]:
    """Yield a writer of a bag that appears at `path` once it is whole. `notes` become its custom data."""
    check_new_bag(path, replace)
    with atomic(path) as scratch:
        if storage == "sqlite3" and re.search(r"[?#]|%[0-9a-fA-F]{2}", str(scratch)):  # rosbags opens it as a URI
            raise DsrError(f"the path of an sqlite3 bag cannot hold ?, # or %; rename {path}, or use --storage mcap")
        try:
            # Metadata version 8 gives QoS as a string of numbers. Jazzy reads that and version 9; Humble only that.
            with rosbag2.Writer(scratch, version=8, storage_plugin=rosbag2.StoragePlugin[storage.upper()]) as writer:
                for key, text in notes.items():
                    writer.set_custom_data(key, text)
                yield BagWriter(writer)
            if storage == "mcap":
                add_checksums(next(scratch.glob("*.mcap")))
            else:
                add_checksum(next(scratch.glob("*.db3")))
        except sqlite3.OperationalError as error:
            raise DsrError(f"cannot write {path}: {error}") from None
        check_new_bag(path, replace)
