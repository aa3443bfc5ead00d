"""The lean executor, and the way back to rclpy's own."""

import subprocess
import sys

import pytest
from rig import PATIENCE, topics

from dsr_ros.health.status import State

CHANGES = {
    "none": "",
    "a class is gone": "import rclpy.signals; del rclpy.signals.SignalHandlerGuardCondition",
    "a result has another shape": "take = internals._take; internals._take = lambda one: (take(one), {})",
    "the check's node cannot be made": "internals.CHECK_NODE = 'not allowed'",
}
START = """
import sys, rclpy.executors
from dsr_ros.nodes.launching.process import main
from dsr_ros.nodes.runtime import executor as internals
{}
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.parametrize("change", CHANGES)
def test_the_nodes_run_whatever_became_of_rclpy_s_private_parts(rig, change):
    arguments = ["tracker_node+host_node+dsr_node", "--ros-args", "-p", "host:=cv", "-r", f"__ns:={rig.namespace}"]
    command = [sys.executable, "-c", START.format(CHANGES[change]), *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd="/") as nodes:
        try:
            assert len(rig.first_sets(lambda: rig.live(a=(8, 6)))[0].modes) == 64
            rig.until_status(State.BLIND, topics.TRACKS.name)
        finally:
            nodes.terminate()
        log = nodes.communicate(timeout=PATIENCE)[1]
    assert nodes.returncode == 0 and "Traceback" not in log
    assert ("using rclpy's own executor" in log) == (change != "none")
