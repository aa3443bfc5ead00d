"""Bags of a robot that drives and turns among walls, with a walker."""

import math

import numpy as np
from clouds import cloud_values, points_of, rings
from scanning import START, World
from tracker_bags import link, write
from tracker_types import header

from dsr_ros.laser import SCAN_TYPE
from dsr_ros.laser.cloud import CLOUD_TYPE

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
