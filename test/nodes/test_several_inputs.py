"""The real tracker node on several topics, and the commands that play and watch them."""

import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from clouds import cloud_values, points_of, rings
from rig import PATIENCE, topics
from robot_bags import robot_entries
from scanning import World
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from tracker_bags import write

from dsr_ros.health.status import State
from dsr_ros.tracks.adapters import nanoseconds


def circling(seconds):
    return [3 * np.exp(0.3j * seconds)]


class Sensors:
    """A laser and a lidar at the origin, and a tracker that sees nobody."""

    def __init__(self, rig):
        self.rig = rig
        self.scans = World(circling).scans(10 * PATIENCE)
        self.laser = rig.node.create_publisher(LaserScan, "scan", 10)
        self.lidar = rig.node.create_publisher(PointCloud2, "points", 10)
        self.due = 0.0

    def send(self, laser=True, **changes):
        if time.monotonic() < self.due:
            return
        self.due = time.monotonic() + 0.09
        self.rig.live()
        _, scan, _ = next(self.scans)
        if laser:
            self.laser.publish(replace(scan, stamp=self.rig.stamp, frame="map").to_message(self.rig.factory))
        values = cloud_values(points_of(scan, rings, np.eye(3), 0.4, np.random.default_rng(0)), **changes)
        values["header"] = self.rig.factory.header(self.rig.stamp, "map")
        values["fields"] = [PointField(**field) for field in values["fields"]]
        values["data"] = self.rig.factory.flat(values["data"], np.uint8)
        self.lidar.publish(PointCloud2(**values))


def test_each_input_fails_under_its_own_topic_and_never_stops_the_others(rig):
    sensors = Sensors(rig)
    scan, points = (f"{rig.namespace}/{name}" for name in ("scan", "points"))

    def without_laser():
        sensors.send(laser=False)

    def with_bad_clouds():
        sensors.send(width=10**7)

    def is_working():
        return rig.statuses and rig.statuses[-1].state != State.BLIND

    with rig.pipeline(composed=True, host="cv", scene="open", stride=2, input_topics="scan,points,tracks"):
        rig.until(is_working, sensors.send)
        assert len(rig.first_sets(sensors.send)) == 1

        rig.until_status(State.BLIND, f"no message on {scan}: its publisher has stopped", without_laser)
        rig.until(lambda: rig.status("tracker_node")[scan].startswith("BLIND"), without_laser)
        assert rig.status("tracker_node")[points] == "OK"
        assert len(rig.first_sets(without_laser)) == 1

        rig.until_status(State.BLIND, f"{points} are dropped: a cloud has 10,000,000 points", with_bad_clouds)
        assert len(rig.first_sets(with_bad_clouds)) == 1
        rig.until(is_working, sensors.send)


@pytest.mark.parametrize("kind", ["mcap", "ros1"])
def test_a_bag_of_scans_is_played_as_it_was_recorded(rig, tmp_path, kind):
    topic = f"{rig.namespace}/scan"
    entries = [entry for entry in robot_entries({topic: 0.0}, seconds=2) if entry[0] == topic]
    bag = write(tmp_path / ("run.bag" if kind == "ros1" else "run"), entries, kind)
    received = rig.collect(topics.Topic(topic, "sensor_msgs/msg/LaserScan"))
    words = ["play", str(bag), "--to", topic, "--start", "0.95", "--no-clock", "--wait", str(PATIENCE)]
    with subprocess.Popen([sys.executable, "-m", "dsr_ros", *words]) as player:
        rig.until(lambda: player.poll() is not None)
    assert player.returncode == 0
    assert [nanoseconds(scan.header.stamp) // 10**8 - 1000 for scan in received] == list(range(10, 20))


def test_a_running_robot_is_checked(rig, tmp_path):
    sensors = Sensors(rig)
    topic = f"{rig.namespace}/scan"
    words = ["check", "--live", "--duration", "9", "--topic", topic, "-o", str(tmp_path / "live.png")]
    with subprocess.Popen([sys.executable, "-m", "dsr_ros", *words], stdout=subprocess.PIPE, text=True) as check:
        rig.until(lambda: check.poll() is not None, sensors.send)
        text = check.stdout.read()
    assert f"{topic} (LaserScan): " in text and "People: " in text
    assert f"scene:=open tracks:={topic} frame:=map" in text and (tmp_path / "live.png").exists()
