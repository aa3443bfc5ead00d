"""A real rclpy node that plays tracker and planner, against the product's nodes in processes of their own."""

import itertools
import os
import time
from contextlib import contextmanager

import numpy as np
import pytest

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2: use ./run pytest")
pytest.importorskip("dsr_ros.msg", reason="needs the built messages: use ./run pytest")

from rclpy.serialization import serialize_message  # noqa: E402, F401

from dsr_ros.messages import MessageFactory, tracks_message  # noqa: E402
from dsr_ros.nodes.launching import environment  # noqa: E402
from dsr_ros.nodes.launching.process_table import processes, ros_arguments  # noqa: E402
from dsr_ros.nodes.launching.supervisor import Supervisor  # noqa: E402
from dsr_ros.nodes.runtime import topics  # noqa: E402
from dsr_ros.tracks import Frame  # noqa: E402
from dsr_ros.tracks.adapters import nanoseconds  # noqa: E402

PATIENCE = 90
"""Only ends a test that has hung; nothing here measures speed."""
_WORKER, _WORKERS = (
    int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]),
    os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1),
)
while environment.isolate() % int(_WORKERS) != _WORKER:  # no two workers share a domain
    pass
environment.tune()
_numbers = itertools.count()


class Rig:
    def __init__(self):
        self.context = rclpy.Context()
        rclpy.init(context=self.context)
        self.namespace = f"/rig{next(_numbers)}"
        self.node = rclpy.create_node("rig", namespace=self.namespace, context=self.context)
        self.executor = rclpy.executors.SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.factory, self.supervisor, self.publisher = MessageFactory(), None, None
        self.stamp = 1_700_000_000 * 10**9
        self.hypotheses = self.collect(topics.HYPOTHESES)
        self.diagnostics = self.collect(topics.DIAGNOSTICS)
        self.statuses = self.collect(topics.STATUS)

    def collect(self, topic):
        received, qos = [], topic.qos
        qos.depth = 500
        self.node.create_subscription(topic.type, topic.name, received.append, qos)
        return received

    def advertise(self, topic=topics.TRACKS, qos=None):
        return self.node.create_publisher(topic.type, topic.name, qos or topic.qos)

    @contextmanager
    def pipeline(self, names=None, composed=False, **values):
        values = {"host": "mif-linear", "stride": 1} | values
        names = names or processes(values, composed, outputs=False)
        with Supervisor(names, ros_arguments(values, self.namespace)) as self.supervisor:
            yield self.supervisor
        self.supervisor = None

    def spin(self, seconds, until=lambda: False):
        deadline = time.monotonic() + seconds
        while not until() and time.monotonic() < deadline:
            self.executor.spin_once(0.02)
        return until()

    def until(self, condition, action=lambda: None):
        """Do `action` ten times a second until `condition` gives something, and return that."""
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline, [s.message for m in self.diagnostics[-6:] for s in m.status]
            if self.supervisor:
                self.supervisor.check()
            action()
            self.spin(0.1, condition)
        return result

    def send(self, frame, frame_id="map"):
        self.publisher = self.publisher or self.advertise()
        self.publisher.publish(tracks_message(self.factory, frame, frame_id))

    def tick(self, frame_id="map", **people):
        """Publish the next frame of a 10 Hz tracker."""
        self.stamp += 10**8
        self.send(Frame(self.stamp, list(people), np.array(list(people.values()), float).reshape(-1, 2)), frame_id)

    def answer(self, stamp):
        return next((m for m in reversed(self.hypotheses) if nanoseconds(m.header.stamp) == stamp), None)

    def first_sets(self, action):
        """The sets of the first new message that has any."""
        self.hypotheses.clear()
        return self.until(lambda: next((m.sets for m in self.hypotheses if m.sets), None), action)

    def lockstep(self, frame):
        self.send(frame)
        return self.until(lambda: self.answer(frame.stamp))

    def connect(self):
        """Publish an empty room until answers come and the host has had a second to find the DSR node."""
        self.until(lambda: len(self.hypotheses) >= 15 and self.answer(self.stamp), self.tick)

    def status(self, node):
        """A node's latest diagnostics, with "message" and "level" among the values."""
        found = [s for m in self.diagnostics for s in m.status if s.name == f"{self.namespace}/{node}"]
        if not found:
            return {"message": ""}
        return {"message": found[-1].message, "level": found[-1].level[0]} | {v.key: v.value for v in found[-1].values}

    def hypotheses_during(self, action, frames):
        """Return the messages that come while an action is repeated, once those that were under way have arrived."""
        self.spin(0.3)
        self.hypotheses.clear()
        for _ in range(frames):
            action()
            self.spin(0.1)
        return self.hypotheses

    def until_status(self, state, words="", action=lambda: None):
        """Wait for a new message on dsr/status with this state, and with these words in its reason."""
        self.statuses.clear()
        matches = lambda: [one for one in self.statuses if one.state == state and words in one.reason]  # noqa: E731
        return self.until(matches, action)[0]

    def live(self, frame_id="map", **people):
        """Publish a frame with the present time as its stamp."""
        self.stamp = time.time_ns() - 10**8
        self.tick(frame_id, **people)

    def call(self, service_type, name, **fields):
        client = self.node.create_client(service_type, name)
        self.until(client.service_is_ready)
        futures = []  # a reply is lost if the server has not yet found this client, so ask again
        ask = lambda: futures.append(client.call_async(service_type.Request(**fields)))  # noqa: E731
        return self.until(lambda: next((f for f in futures if f.done()), None), ask).result()

    def close(self):
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.try_shutdown(context=self.context)
