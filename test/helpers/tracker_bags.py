"""Bags of trackers' messages and transforms."""

import math

from rosbags import rosbag1, rosbag2
from tracker_types import build, header, store, xyz

import dsr_ros.io.tracks.bag  # noqa: F401  # `caplog` sees only the loggers that exist when a test starts

PEOPLE, TF, MARKERS = "people_msgs/msg/People", "tf2_msgs/msg/TFMessage", "visualization_msgs/msg/MarkerArray"
T0, TICK, DELAY = 1_700_000_000 * 10**9, 10**8, 7 * 10**6


def write(path, entries, kind="mcap"):
    """A bag of (topic, type, time of recording, values)."""
    types, topics = store(kind == "ros1"), {}
    if kind == "ros1":
        writer, serialise = rosbag1.Writer(path), types.serialize_ros1
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[kind.upper()])
        serialise = types.serialize_cdr
    with writer:
        for topic, name, time, values in sorted(entries, key=lambda entry: entry[2]):
            if topic not in topics:
                topics[topic] = writer.add_connection(topic, name, typestore=types)
            writer.write(topics[topic], time, serialise(build(name, values, types), name))
    return path


def seen(tick, point, frame="map", topic="/people", stamp=None):
    people = [] if point is None else [{"name": "a", "position": xyz(point.real, point.imag)}]
    time = T0 + tick * TICK
    return topic, PEOPLE, time + DELAY, {"header": header(time if stamp is None else stamp, frame), "people": people}


def link(topic, time, parent, child, point, yaw):
    turn = {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
    transform = {"translation": xyz(point.real, point.imag), "rotation": turn}
    entry = {"header": header(time, parent), "child_frame_id": child, "transform": transform}
    return topic, TF, time, {"transforms": [entry]}
