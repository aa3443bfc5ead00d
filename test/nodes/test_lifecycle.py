"""The nodes under a lifecycle manager, and what can change while they run."""

import numpy as np
import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import ReliabilityPolicy
from rig import topics
from std_srvs.srv import Trigger

from dsr_ros.health.status import State
from dsr_ros.hosts.memory.storage import read_memory
from dsr_ros.nodes.launching.process_table import CORE

OK, DEGRADED, BLIND = State


class Manager:
    """Calls each service once, as a lifecycle manager does."""

    def __init__(self, rig):
        self.rig = rig
        self.clients = {}

    def call(self, service_type, name, **fields):
        if name not in self.clients:
            self.clients[name] = self.rig.node.create_client(service_type, name)
            self.rig.until(self.clients[name].service_is_ready)
            self.rig.spin(0.5)  # for the server to find this client
        answer = self.clients[name].call_async(service_type.Request(**fields))
        self.rig.until(answer.done)
        return answer.result()

    def change(self, transition, *nodes):
        wanted = Transition(id=getattr(Transition, f"TRANSITION_{transition.upper()}"))
        return [self.call(ChangeState, f"{node}/change_state", transition=wanted).success for node in nodes or CORE]

    def state(self, node):
        return self.call(GetState, f"{node}/get_state").current_state.label

    def set(self, node, name, value):
        parameter = Parameter(name, value=value).to_parameter_msg()
        return self.call(SetParameters, f"{node}/set_parameters", parameters=[parameter]).results[0]


def nothing_is_served(rig, action):
    return not rig.hypotheses_during(action, frames=6)


@pytest.mark.parametrize("composed", [False, True], ids=["separate", "composed"])
def test_a_manager_can_start_pause_and_reset_the_nodes(rig, composed):
    def walk():
        rig.live(a=(8, 6))

    manager = Manager(rig)
    modes = rig.collect(topics.MODES)
    with rig.pipeline(composed=composed, host="cv", managed=True):
        rig.until_status(BLIND, "dsr_node is unconfigured", walk)
        assert manager.change("activate", "dsr_node") == [False]
        assert all(manager.change("configure") + manager.change("activate"))
        rig.until_status(OK, action=walk)
        assert manager.change("configure", "host_node") == [False] and manager.state("host_node") == "active"
        assert "unconfigured" in manager.set("host_node", "hypotheses", 8).reason

        assert all(manager.change("deactivate", "tracker_node"))
        rig.until_status(BLIND, "tracker_node is", walk)
        assert nothing_is_served(rig, walk) and not rig.node.count_subscribers(topics.TRACKS.name)
        assert all(manager.change("activate", "tracker_node") + manager.change("deactivate", "dsr_node"))
        rig.until_status(BLIND, "dsr_node is inactive", walk)
        assert nothing_is_served(rig, walk)
        assert all(manager.change("activate", "dsr_node"))
        rig.until_status(OK, action=walk)

        assert all(manager.change("deactivate") + manager.change("cleanup"))
        assert manager.set("host_node", "scene", "no_such_floor.yaml").successful
        assert manager.change("configure", "host_node") == [False] and manager.state("host_node") == "unconfigured"
        assert manager.set("host_node", "scene", "open").successful and manager.set("host_node", "hypotheses", 8)
        assert all(manager.change("configure") + manager.change("activate"))
        rig.until_status(OK, action=walk)
        assert len(rig.first_sets(walk)[0].weights) == 8 and rig.hypotheses[-1].scene == "open"
        rig.until(lambda: modes[-1].scene == "open")


def test_a_failed_configure_logs_its_cause(rig, capfd):
    with rig.pipeline(["host_node"], host="goalnet", model="missing.npz", managed=True):
        assert Manager(rig).change("configure", "host_node") == [False]
    assert any("cannot configure" in line and "missing.npz" in line for line in capfd.readouterr().err.splitlines())


def test_settings_change_live_and_the_memory_is_saved_and_reset(rig, tmp_path):
    def walk():
        rig.live(a=((rig.stamp / 1e9) % 1000, 6))

    def width():
        rig.spin(0.3)
        return np.reshape(rig.first_sets(walk)[0].offsets, (64, -1, 2))[:, -1].std(axis=0).max()

    manager = Manager(rig)
    file = tmp_path / "memory.npz"
    with rig.pipeline(composed=True, host="goalnet", scene="open", learn=False, memory_file=str(file)):
        rig.until_status(OK, action=walk)
        assert not manager.call(Trigger, "dsr/save_memory").success
        assert not manager.call(Trigger, "dsr/reset_memory").success
        assert manager.set("host_node", "learn", True).successful
        rig.until(lambda: float(rig.status("host_node").get("memory tracks", 0)) > 0, walk)
        assert manager.call(Trigger, "dsr/save_memory").success and read_memory(file).tracks > 0
        assert "memory.1.npz" in manager.call(Trigger, "dsr/reset_memory").message
        assert manager.call(Trigger, "dsr/save_memory").success and read_memory(file).tracks == 0
        assert read_memory(tmp_path / "memory.1.npz").tracks > 0

        assert width() > 0.05
        assert not manager.set("host_node", "spread", -1.0).successful
        assert manager.set("host_node", "spread", 0).successful and manager.set("host_node", "repair", False).successful
        rig.until(lambda: width() < 1e-3)

        assert manager.set("tracker_node", "coast", 0.0).successful
        rig.first_sets(walk)
        rig.hypotheses.clear()
        rig.until(lambda: any(not message.sets for message in rig.hypotheses), rig.live)
        assert sum(one.coasting for message in rig.hypotheses for one in message.sets) <= 1


def test_qos_overrides_are_obeyed(rig):
    tracks, status = (f"{rig.namespace}/{topic.name}" for topic in (topics.TRACKS, topics.STATUS))
    lossy = {"reliability": "best_effort"}
    with rig.pipeline(host="cv", qos_overrides={tracks: {"subscription": lossy}, status: {"publisher": lossy}}):
        rig.first_sets(lambda: rig.live(a=(8, 6)))
        ends = rig.node.get_subscriptions_info_by_topic(tracks) + rig.node.get_publishers_info_by_topic(status)
        assert [end.qos_profile.reliability for end in ends] == [ReliabilityPolicy.BEST_EFFORT] * 2
