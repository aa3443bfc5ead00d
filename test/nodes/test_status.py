"""dsr/status from the real nodes. How soon each state comes is tested in health/test_model.py."""

import math
import signal
import subprocess
import sys
import time

import pytest
from rig import PATIENCE, topics

from dsr_ros.health.status import State
from dsr_ros.prediction import Source

OK, DEGRADED, BLIND = State


def no_empty_array_comes(rig, action):
    """Whether none does in eight frames, once those that were under way have arrived."""
    return all(message.sets for message in rig.hypotheses_during(action, frames=8))


def test_input_that_fails_is_blind_and_never_an_empty_room(rig):
    def at_nan():
        rig.live(a=(math.nan, math.nan))

    def two_sources():
        rig.live()
        rig.live("laser", b=(1, 1))

    def crawl():
        rig.stamp -= 10**8 - 1
        rig.tick()

    with rig.pipeline(host="cv", coast=0.2):
        rig.until_status(BLIND, "nothing publishes it")
        assert rig.until_status(OK, action=rig.live).header.frame_id == "map"
        assert rig.node.count_publishers(topics.STATUS.name) == 1

        rig.until_status(BLIND, "is silent")
        rig.until(lambda: [rig.status(name).get("level") for name in ("tracker_node", "dsr_node")] == [2, 2])

        rig.until_status(OK, action=lambda: rig.live(a=(8, 6)))
        rig.until_status(BLIND, "finite", at_nan)
        assert no_empty_array_comes(rig, at_nan)

        rig.until_status(OK, action=lambda: rig.live(a=(8, 6)))
        rig.until_status(BLIND, "finite", lambda: rig.live(a=(8, 6), c=(math.nan, 0)))
        rig.until(lambda: int(rig.status("tracker_node")["positions that are not finite"]) > 8)

        rig.until_status(BLIND, "'laser'", two_sources)
        assert no_empty_array_comes(rig, two_sources)

        rig.stamp -= 10**12
        rig.until_status(DEGRADED, "use_sim_time", rig.tick)
        rig.until(lambda: rig.status("dsr_node")["level"] == 1 and rig.answer(rig.stamp), rig.tick)
        rig.until_status(BLIND, "do not advance", crawl)


@pytest.mark.parametrize("host", ["host_node", "example_host"])
def test_the_fan_stands_in_for_a_frozen_host_and_a_frozen_tracker_node_is_blind(rig, host):
    def walk():
        rig.live(a=(8, 6))

    with rig.pipeline(["tracker_node", host, "dsr_node"], **({"host": "cv"} if host == "host_node" else {})) as nodes:
        rig.until_status(OK, action=rig.live)
        nodes.children[host].send_signal(signal.SIGSTOP)
        rig.until_status(DEGRADED, "host does not answer", walk)
        (one,) = rig.first_sets(walk)
        assert (one.track_id, one.source, len(one.weights), len(one.offsets)) == ("a", Source.HOST_FAILED, 64, 64 * 40)

        nodes.children[host].send_signal(signal.SIGCONT)
        rig.until_status(OK, action=walk)

        nodes.children["tracker_node"].send_signal(signal.SIGSTOP)
        rig.until_status(BLIND, "tracker_node", walk)
        nodes.children["tracker_node"].send_signal(signal.SIGCONT)


def test_with_silent_when_empty_people_coast_and_then_the_room_is_empty(rig):
    def latest():
        return [(one.track_id, one.coasting) for one in rig.hypotheses[-1].sets] if rig.hypotheses else None

    with rig.pipeline(composed=True, host="cv", silent_when_empty=True):
        rig.until_status(BLIND, "nothing publishes it")
        rig.publisher = rig.advertise()
        rig.until_status(OK)
        rig.until(lambda: latest() == [])

        rig.until(lambda: latest() == [("a", False)], lambda: rig.live(a=(8, 6)))
        rig.hypotheses.clear()
        rig.until(lambda: latest() == [])
        assert any(one.coasting for message in rig.hypotheses for one in message.sets)
        rig.until_status(OK)

        rig.statuses.clear()
        time.sleep(2.0)  # the tracker's node hangs
        rig.until(lambda: any(one.state == BLIND and "does not answer" in one.reason for one in rig.statuses))
        rig.until_status(OK)

        rig.node.destroy_publisher(rig.publisher)
        rig.until_status(BLIND, "nothing publishes it")


def test_simulated_time_is_ok_while_it_runs(rig):
    clock = rig.advertise(topics.CLOCK)

    def play():
        clock.publish(topics.CLOCK.type(clock=rig.factory.time(rig.stamp + 10**8)))
        rig.tick(a=(8, 6))

    rig.stamp = 42 * 10**9
    with rig.pipeline(composed=True, host="cv", use_sim_time=True):
        rig.until_status(DEGRADED, "nothing publishes /clock", rig.tick)
        assert 42 <= rig.until_status(OK, action=play).header.stamp.sec <= rig.stamp / 1e9
        rig.until_status(BLIND, "paused")


def test_a_map_that_does_not_come_is_degraded(rig):
    with rig.pipeline(composed=True, host="cv", map_topic="map"):
        rig.until_status(DEGRADED, "no map has come", rig.live)


def test_the_example_planner_runs_as_a_script_and_stops_when_it_cannot_see(rig, tmp_path):
    from dsr_ros.nodes.examples import planner

    def says(words, action=lambda: None):
        start = len(log.read_text())
        rig.until(lambda: words in log.read_text()[start:], action)

    log = tmp_path / "log"
    with log.open("w") as output:
        command = [sys.executable, planner.__file__, "--ros-args", "-r", f"__ns:={rig.namespace}"]
        process = subprocess.Popen(command, stderr=output)
    try:
        says("stop: no status comes")
        with rig.pipeline(composed=True, host="cv", coast=0.0):
            says("drive: 0 in view", rig.live)
            says("stop: cannot see: no message")
            says("stop: 1 in view; 100%", lambda: rig.live(a=(8.2, 6)))
            rig.stamp -= 60 * 10**9
            says("stop: the predictions are", rig.tick)
    finally:
        process.send_signal(signal.SIGINT)
    assert process.wait(PATIENCE) == 0 and "Traceback" not in log.read_text()
