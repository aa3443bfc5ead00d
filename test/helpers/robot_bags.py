"""Bags of a robot that drives and turns among walls, with a walker."""

import math

import numpy as np
from clouds import cloud_values, points_of, rings
from forecasts import prediction_of
from scanning import START, World
from tracker_bags import link, write
from tracker_types import build, header, store

from dsr_ros.health.status import Verdict, blind, status_message
from dsr_ros.io.bags.writer import BAG_FACTORY, new_bag
from dsr_ros.laser import SCAN_TYPE
from dsr_ros.laser.cloud import CLOUD_TYPE
from dsr_ros.messages import hypotheses_message
from dsr_ros.tracks.prefixes import NS

TWO_LASERS = {"/scan_front": 0.0, "/scan_back": math.pi}


def walker(time):
    return [complex(3 - time, 2)]


def driving(time):
    return 0.4 * time - 1, 0.0, 0.25 * time


def robot_entries(lasers=TWO_LASERS, seconds=6.0, robot=driving):
    """`lasers` gives each topic's yaw. The topic /points is a lidar."""
    entries = []
    mounts = link("/tf_static", START, "base_link", "", 0j, 0)
    mounts[3]["transforms"].clear()
    for topic, yaw in lasers.items():
        frame = f"{topic[1:]}_link"
        (mount,) = link("", START, "base_link", frame, 0j, yaw)[3]["transforms"]
        mount["transform"]["translation"]["z"] = 0.4
        mounts[3]["transforms"].append(mount)
        view = math.tau if topic == "/points" else math.radians(200)
        world = World(walker, robot=lambda time, yaw=yaw: np.add(robot(time), (0, 0, yaw)), view=view)
        for _, scan, _ in world.scans(seconds):
            entries.append((topic, *_message(topic, frame, scan)))
    for tick in range(-1, round(10 * seconds) + 1):
        x, y, yaw = robot(tick / 10)
        entries.append(link("/tf", START + tick * 10**8, "odom", "base_link", complex(x, y), yaw))
    return [mounts, *entries]


def _message(topic, frame, scan):
    arrival = scan.stamp + 3 * 10**7
    if topic == "/points":
        points = points_of(scan, rings, np.eye(3), 0.4, np.random.default_rng(scan.stamp))
        return CLOUD_TYPE, arrival, cloud_values(points, scan.stamp, frame)
    values = {name: getattr(scan, name) for name in ("angle_min", "angle_increment", "range_max")}
    return SCAN_TYPE, arrival, values | {"header": header(scan.stamp, frame), "ranges": scan.ranges.tolist()}


def robot_bag(path, kind="mcap", **choices):
    return write(path, robot_entries(**choices), kind)


def drive_bag(path):
    """A bag from a running robot. It passes someone at 3 s; the pipeline goes blind at 4 s, and ends at 4.6 s."""
    entries = [(time, topic, build(name, values, store())) for topic, name, time, values in robot_entries(seconds=7)]
    poses = [{"pose": {"position": {"x": x, "y": 0.1}}} for x in (-1.0, 4.0)]
    entries.append((START, "/plan", build("nav_msgs/msg/Path", {"header": header(START, "odom"), "poses": poses})))
    for stamp in range(START, START + 47 * NS // 10, NS // 5):
        is_blind = stamp >= START + 4 * NS
        verdict = blind("a $cover$") if is_blind else Verdict()
        entries.append((stamp, "/dsr/status", status_message(BAG_FACTORY, verdict, stamp, "odom")))
        if not is_blind:
            sets = prediction_of([(0.2, 0.7)], np.zeros((1, 4, 20, 2)), stamp=stamp)
            entries.append((stamp, "/dsr/hypotheses", hypotheses_message(BAG_FACTORY, sets, "odom")))
    with new_bag(path) as writer:
        for time, topic, message in sorted(entries, key=lambda entry: entry[0]):
            writer.write(topic, time, message)
    return path
