"""A tracker node that has only just started does not call the room empty."""

import numpy as np
from rig import topics

from dsr_ros.health.status import State
from dsr_ros.lab.datasets.laser import SimulatedLaser


def test_no_empty_array_comes_while_a_new_tracker_node_has_yet_to_find_a_walker(rig):
    laser = SimulatedLaser()
    scans = rig.advertise(topics.Topic("tracks", "sensor_msgs/msg/LaserScan", depth=10))

    def scan():
        rig.stamp += 10**8
        seconds = rig.stamp % 10**12 / 1e9
        walker = np.array([1.5 + 0.5 * np.exp(2j * seconds)])
        message = laser.scan(seconds, (0, 0, 0), ["a"], walker).to_message(rig.factory)
        message.header = rig.factory.header(rig.stamp, "map")
        scans.publish(message)

    with rig.pipeline(scene="open") as nodes:
        rig.first_sets(scan)
        nodes.children["tracker_node"].kill()
        rig.until_status(State.BLIND, "only just begun", scan)
        rig.first_sets(scan)
        assert all(message.sets for message in rig.hypotheses)
