"""The three nodes, over DDS."""

import signal
from array import array
from dataclasses import replace

import numpy as np
import pytest
from cycles import one_by_one
from rig import Rig, serialize_message, topics

from dsr_ros.health.status import State
from dsr_ros.hosts.runner import HostRunner
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.messages import prediction_from, prefixes_from, proposals_message, to_numpy, tracks_message
from dsr_ros.pipeline import Pipeline
from dsr_ros.prediction import Source
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, TrackKeeper


def crowd_from(rig, people=4, seconds=6):
    crowd = simulate_crowd(load_scene("edinburgh"), people, seconds, 0)
    return list(replace(crowd, stamps=crowd.stamps + rig.stamp + 10**10, ticks=None).frames())


@pytest.mark.parametrize(
    ("host", "composed"), [("mif-linear", False), ("mif-linear", True), ("goalnet", False), ("cliff", False)]
)
def test_in_lockstep_the_nodes_publish_what_the_offline_pipeline_computes(rig, host, composed):
    offline, due = Pipeline(Settings(host=host, stride=1)), 0
    with rig.pipeline(host=host, composed=composed):
        rig.connect()
        for frame in crowd_from(rig):
            message, expected = rig.lockstep(frame), offline.observe(frame)
            got = prediction_from(message)
            assert got.people.ids.tolist() == expected.people.ids.tolist()
            for name in ("modes", "weights", "offsets", "repaired", "source", "due"):
                np.testing.assert_array_equal(getattr(got, name), getattr(expected, name), err_msg=name)
            due += int(expected.due.sum())
        assert due > 3
        rig.until(lambda: rig.status("host_node").get("repairs in time") == str(due))
        modes = rig.collect(topics.MODES)  # a late subscriber still gets the table
        assert len(rig.until(lambda: modes)[0].modes) == 34
    paths = expected.people.position[:, None, None] + expected.offsets
    np.testing.assert_allclose(to_numpy(message).paths, paths)


def test_output_resumes_with_nothing_stale_after_each_node_is_killed(rig):
    with rig.pipeline() as supervisor:
        rig.connect()
        for name in list(supervisor.children):
            victim = supervisor.children[name]
            victim.kill()
            victim.wait()
            rig.spin(0.5)
            killed = rig.stamp
            sets = rig.first_sets(lambda name=name: rig.tick(**{name: (8, 6)}))
            assert supervisor.children[name] is not victim and len(sets[0].modes) == 64
            assert all(prediction_from(message).people.stamp > killed for message in rig.hypotheses)


def test_overload_drops_cycles_and_keeps_observations(rig):
    prefixes = rig.collect(topics.PREFIXES)
    with rig.pipeline() as supervisor:
        rig.connect()
        frames, keeper = crowd_from(rig, seconds=4), TrackKeeper(Settings(stride=1))
        rig.hypotheses.clear()
        supervisor.children["tracker_node"].send_signal(signal.SIGSTOP)
        for frame in frames:
            rig.send(frame)
        supervisor.children["tracker_node"].send_signal(signal.SIGCONT)
        rig.until(lambda: rig.answer(frames[-1].stamp) and prefixes_from(prefixes[-1]).stamp == frames[-1].stamp)
        assert len(rig.hypotheses) < len(frames)
        np.testing.assert_array_equal(prefixes_from(prefixes[-1]).history, [*map(keeper.observe, frames)][-1].history)
        rig.until(lambda: any(int(rig.status(name).get("cycles dropped", 0)) for name in supervisor.children))


def test_two_namespaces_do_not_mix(rig):
    other = Rig()
    with rig.pipeline(composed=True), other.pipeline(composed=True, hypotheses=8):
        for each in (rig, other):
            each.first_sets(lambda: (rig.tick(a=(8, 6)), other.tick(b=(8, 6))))
        seen = [{(s.track_id, len(s.modes)) for m in each.hypotheses for s in m.sets} for each in (rig, other)]
    other.close()
    assert seen == [{("a", 64)}, {("b", 8)}]


def test_time_that_jumps_back_or_is_missing(rig):
    with rig.pipeline(composed=True):
        key = rig.first_sets(lambda: rig.tick(a=(8, 6)))[0].key
        rig.stamp -= 60 * 10**9
        rig.tick(a=(3, 3))
        (one,) = rig.until(lambda: rig.answer(rig.stamp)).sets
        assert one.key != key and (one.position.x, one.velocity.x, one.source) == (3, 0, Source.WARMING_UP)

        before = rig.node.get_clock().now().nanoseconds
        rig.first_sets(lambda: rig.send(Frame(0, ["a"], np.array([[8.0, 6.0]]))))
        assert before <= prediction_from(rig.hypotheses[-1]).people.stamp <= rig.node.get_clock().now().nanoseconds


def test_zero_stamps_follow_simulated_time(rig):
    clock = rig.advertise(topics.CLOCK)

    def publish():
        rig.stamp += 10**8
        clock.publish(topics.CLOCK.type(clock=rig.factory.time(rig.stamp)))
        rig.send(Frame(0, ["a"], np.array([[8.0, 6.0]])))

    rig.stamp, prefixes = 42 * 10**9, rig.collect(topics.PREFIXES)
    with rig.pipeline(["tracker_node"], use_sim_time=True):
        assert 42 * 10**9 < prefixes_from(rig.until(lambda: prefixes, publish)[0]).stamp <= rig.stamp


def test_a_malformed_proposal_costs_that_person_alone(rig):
    settings = Settings(host="cv")
    frame = Frame(10**9, list("abcde"), np.full((5, 2), 6.0))
    cycle = HostRunner(settings).propose(TrackKeeper(settings).observe(frame))
    message = proposals_message(rig.factory, one_by_one(cycle), "map")
    a, b, c, d, _ = message.proposals
    b.offsets, c.offsets[0], d.modes = b.offsets[:-1], float("nan"), array("H", [99] * 64)
    message.proposals.pop()
    publisher = rig.advertise(topics.PROPOSALS)
    with rig.pipeline(["dsr_node"]):
        sets = rig.first_sets(lambda: publisher.publish(message))
        rig.until(lambda: int(rig.status("dsr_node").get("proposals rejected", 0)) >= 4)
        cut = serialize_message(message)[:200]
        rig.until_status(State.BLIND, "no proposals", lambda: publisher.publish(cut))
        rig.first_sets(lambda: publisher.publish(message))
    assert [one.source for one in sets] == [Source.HOST] + [Source.HOST_FAILED] * 4
    assert sets[0].offsets == a.offsets and all(np.isfinite(one.offsets).sum() == 64 * 40 for one in sets)


def test_an_id_that_is_not_text_and_a_cut_message_stop_nobody(rig):
    publisher = rig.advertise()

    def publish(end=None):
        rig.stamp += 10**8
        message = tracks_message(rig.factory, Frame(rig.stamp, ["good", "uuid"], np.full((2, 2), 6.0)), "map")
        publisher.publish(serialize_message(message).replace(b"uuid", b"u\xff\xfed")[:end])

    with rig.pipeline(composed=True):
        rig.first_sets(publish)
        rig.until_status(State.BLIND, "no message on", lambda: publish(40))
        assert [one.track_id for one in rig.first_sets(publish)] == ["good", "u\ufffd\ufffdd"]


def test_a_node_as_host_and_parameters_at_run_time(rig):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    def set_parameter(name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return rig.call(SetParameters, "dsr_node/set_parameters", parameters=parameters).results[0]

    def replaced():
        return len(rig.first_sets(lambda: rig.tick(a=(8, 6)))[0].repaired)

    with rig.pipeline(["tracker_node", "example_host", "dsr_node"]):
        assert replaced() == 7
        for name, value in (("rho", 1.5), ("beta", "sharp"), ("tau", float("nan")), ("scene", "open")):
            result = set_parameter(name, value)
            assert not result.successful and name in result.reason
        assert set_parameter("rho", 0.25).successful
        rig.until(lambda: replaced() == 16)


def test_silence_and_incompatible_qos_are_reported(rig):
    from rclpy.qos import DurabilityPolicy, QoSProfile

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    with rig.pipeline(composed=True):
        rig.until(lambda: "nothing publishes it" in rig.status("tracker_node")["message"])
        rig.node.create_subscription(topics.HYPOTHESES.type, topics.HYPOTHESES.name, print, latched)
        rig.until(lambda: "incompatible QoS" in rig.status("dsr_node")["message"])
        rig.until(lambda: rig.status("dsr_node").get("people") == "2", lambda: rig.tick(a=(8, 6), far=(900, 6)))
        rig.until(lambda: "outside the scene" in rig.status("host_node")["message"], lambda: rig.tick(far=(900, 6)))
