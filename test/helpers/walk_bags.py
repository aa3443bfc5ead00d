"""One walk as bags of every kind. Message k has the stamp k + 1 in tenths of a second, and a person at x = k / 8."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from dsr_ros.io.bags.definitions import own_types
from dsr_ros.io.bags.writer import BAG_FACTORY, new_bag
from dsr_ros.io.files import share
from dsr_ros.io.tracks import read_tracks
from dsr_ros.messages import tracks_message
from dsr_ros.tracks import Frame

TRACKS = "dsr_ros/msg/TrackArray"


def messages(steps):
    for k in steps:
        stamp = (k + 1) * 10**8
        yield stamp, tracks_message(BAG_FACTORY, Frame(stamp, ["a"], np.array([[k / 8, 2.0]])), "map")


def serialised(steps):
    return [(stamp, bytes(own_types().serialize_cdr(message, TRACKS))) for stamp, message in messages(steps)]


def our_bag(path, storage, steps=range(30)):
    """Returns the file in it."""
    with new_bag(path, storage) as bag:
        for stamp, message in messages(steps):
            bag.write("/tracks", stamp, message)
    return next(path.glob(f"{path.name}.*"))


def foreign_bag(path, storage, steps=range(30), compression="none"):
    """Without checksums, as rosbag2 records by default. Returns the file in it."""
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    writer.set_compression(rosbag2.CompressionMode[compression.upper()], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connection = writer.add_connection("/tracks", TRACKS, typestore=own_types())
        for stamp, data in serialised(steps):
            writer.write(connection, stamp, data)
    return next(path.glob(f"{path.name}.*"))


def ros1_bag(path, steps=range(30), compression=None):
    store = get_typestore(Stores.EMPTY)
    store.register({name: own_types().fielddefs[name] for name in own_types().fielddefs if "dsr_ros" not in name})
    for name in ("Track", "TrackArray"):
        store.register(get_types_from_msg(share("msg", f"{name}.msg").read_text(), f"dsr_ros/msg/{name}"))
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 1000
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        connection = writer.add_connection("/tracks", TRACKS, typestore=store)
        for stamp, message in messages(steps):
            writer.write(connection, stamp, store.serialize_ros1(message, TRACKS))
    return path


def steps_read(path):
    """Which messages were read, having checked that each has its right value."""
    recording = read_tracks(path)
    steps = recording.stamps // 10**8 - 1
    assert recording.positions.tolist() == [[k / 8, 2] for k in steps]
    return steps.tolist()
