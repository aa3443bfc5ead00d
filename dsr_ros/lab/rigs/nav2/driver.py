"""Gives Nav2 its goals, and keeps simulated time in step with it."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from action_msgs.msg import GoalStatus
from composition_interfaces.srv import LoadNode
from geometry_msgs.msg import Twist
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav2_msgs.action import NavigateToPose
from nav2_msgs.srv import ClearEntireCostmap
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile

from dsr_ros.errors import DsrError
from dsr_ros.lab.nav2.arms import TRACKER
from dsr_ros.lab.nav2.scenario import LIMIT, TICK, Scenario
from dsr_ros.lab.nav2.trip import Trip
from dsr_ros.lab.rigs.nav2.robot import Robot
from dsr_ros.lab.rigs.nav2.stack import COMMANDED, LOAD, SERVERS, WANTED, load_request
from dsr_ros.messages import to_numpy
from dsr_ros.nodes.runtime.executor import WaitSet, deliver, make_wait_set
from dsr_ros.nodes.runtime.topics import HYPOTHESES
from dsr_ros.planar import Array, as_complex
from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.tracks.prefixes import NS

_START_TIMEOUT = 120.0  # seconds for a node to start or to answer
_ANSWER_TIMEOUT = 0.5  # seconds for a running controller's next command, or the next predictions
_SETTLE = 1.0  # seconds for a server to find a client that has found it; a reply before that is lost
_PAUSE = 1.0  # seconds before an aborted goal is sent again
_OLDEST = 0.25  # simulated seconds by which predictions may trail their input, before they are waited for
_IDLE_SPIN = 0.005  # seconds for the executor in each tick, while nothing drives
_WATCHING_SPIN = 0.015  # seconds in each tick before a trip, for Nav2 to take in the map and the scans
_TICKS_PER_SPIN = 5  # while the controller drives
_DRAWN_PATHS = 8  # of each person, which are kept for pictures
_DRAWN_POINTS = 7  # of each of those paths
_CLEARING = [f"{which}_costmap/clear_entirely_{which}_costmap" for which in ("local", "global")]


class Driver:
    """Drives the simulated robot with Nav2.

    While the controller drives, simulated time goes on one tick for each of its commands, and waits for our nodes.
    So a busy machine makes a trip take longer, and not the robot worse, unless it stalls our nodes for a second.
    A Nav2 whose loops follow `/clock` runs as fast as it can; otherwise time passes no faster than the real one.
    The `checks` raise if a process has ended.
    """

    def __init__(self, scenario: Scenario, source: str = TRACKER, checks: Sequence[Callable[[], None]] = ()) -> None:
        node = Node("trial")
        self.node = node
        self.robot = Robot(node, scenario, source)
        self._checks = checks
        self._command = Twist()
        self._heard: set[str] = set()  # the command topics that have had a message in this tick
        self._commanded_ticks = 0  # in a row
        self._recoveries = 0
        self._predicted = -math.inf  # the stamp of the latest predictions, in seconds
        self._drawn_paths: list[tuple[int, Array]] = []
        self._times_alone: dict[tuple[complex, bytes], float] = {}
        self._subscriptions = [
            node.create_subscription(Twist, WANTED, lambda _: self._heard.add(WANTED), 1, raw=True),
            node.create_subscription(Twist, COMMANDED, self._on_command, 1),
            node.create_subscription(HYPOTHESES.type, HYPOTHESES.name, self._on_hypotheses, 1),
        ]
        self._navigate = ActionClient(
            node, NavigateToPose, "navigate_to_pose", feedback_sub_qos_profile=QoSProfile(depth=1)
        )
        self._clearing: list[Any] = []
        self._host: Any = None
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)

    def bring_up(self) -> None:
        """Load, configure and activate Nav2's servers, as its launch file and lifecycle manager would."""
        (loader,) = self.clients(LoadNode, LOAD)
        for name in SERVERS:
            loaded = self.call(loader, load_request(name))
            if not loaded.success:
                raise DsrError(f"{name} cannot be loaded: {loaded.error_message}")
        clients = self.clients(ChangeState, *(f"{name}/change_state" for name in SERVERS))
        for transition in (Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE):
            for name, client in zip(SERVERS, clients, strict=True):
                if not self.call(client, ChangeState.Request(transition=Transition(id=transition))).success:
                    raise DsrError(f"{name} refused its parameters")
        self.stand_until(self._navigate.server_is_ready, "bt_navigator")
        self._clearing = self.clients(ClearEntireCostmap, *_CLEARING)

    def clients(self, service_type: Any, *names: str) -> list[Any]:
        """Create clients, and wait until their services are ready to answer."""
        clients = [self.node.create_client(service_type, name) for name in names]
        for name, client in zip(names, clients, strict=True):
            self.stand_until(client.service_is_ready, name)
        self.stand(_SETTLE)
        return clients

    def call(self, client: Any, request: Any) -> Any:
        """Call a service, and return its answer."""
        answer = client.call_async(request)
        self.stand_until(answer.done, client.srv_name)
        return answer.result()

    def await_predictions(self) -> None:
        self.stand_until(lambda: math.isfinite(self._predicted), "dsr_node")

    def restart_host(self, meanwhile: Callable[[], object]) -> None:
        """Take the host through its lifecycle, so that it knows nothing of earlier trips."""
        if self._host is None:
            (self._host,) = self.clients(ChangeState, "host_node/change_state")

        def change(transition: int) -> None:
            if not self.call(self._host, ChangeState.Request(transition=Transition(id=transition))).success:
                raise DsrError("host_node cannot be restarted")

        change(Transition.TRANSITION_DEACTIVATE)
        change(Transition.TRANSITION_CLEANUP)
        meanwhile()
        change(Transition.TRANSITION_CONFIGURE)
        change(Transition.TRANSITION_ACTIVATE)

    def trip(self, scenario: Scenario) -> Trip:
        """Drive a scenario and, the first time on a scripted route, that route with nobody there."""
        route = scenario.goal, scenario.floor.cells.tobytes()
        if not scenario.recorded and route not in self._times_alone:
            if not self.drive(scenario.emptied()).arrived:
                raise DsrError("Nav2 cannot drive the route even with nobody there")
            self._times_alone[route] = self.robot.time
        return self.drive(scenario, self._times_alone.get(route, math.nan))

    def drive(self, scenario: Scenario, alone: float = math.nan, limit: float = LIMIT) -> Trip:
        """Send the goal until it is reached or time is up."""
        self.robot.place(scenario)
        self._drawn_paths = []
        self._command = Twist()
        self.stand(4 * TICK)
        for client in self._clearing:
            self.call(client, ClearEntireCostmap.Request())
        self.stand(-self.robot.time, _WATCHING_SPIN)
        endings: list[int] = []
        recoveries = 0
        while GoalStatus.STATUS_SUCCEEDED not in endings and self.robot.time < limit:
            if endings:
                self.stand(_PAUSE)
            endings.append(self._attempt(limit))
            recoveries += self._recoveries
        ticks = np.array([tick for tick, paths in self._drawn_paths for _ in paths], int)
        paths = np.concatenate([np.zeros((0, _DRAWN_POINTS), np.complex64), *(paths for _, paths in self._drawn_paths)])
        return Trip(
            positions=np.array(self.robot.positions),
            speeds=np.array(self.robot.speeds),
            arrived=GoalStatus.STATUS_SUCCEEDED in endings,
            aborts=endings.count(GoalStatus.STATUS_ABORTED),
            recoveries=recoveries,
            alone=alone,
            paths=paths,
            path_ticks=ticks,
        )

    def stand(self, seconds: float, real_tick: float = TICK) -> None:
        """Let some seconds pass, with the robot standing. Each tick takes at least `real_tick` real seconds."""
        for _ in range(round(seconds / TICK)):
            self.robot.tick()
            self._spin(real_tick)
            self._spin(_ANSWER_TIMEOUT, self._predictions_in_step)

    def stand_until(self, condition: Callable[[], Any], what: str) -> None:
        deadline = time.monotonic() + _START_TIMEOUT
        while not condition():
            if time.monotonic() > deadline:
                raise DsrError(f"{what} did not answer")
            self.stand(TICK)

    def _attempt(self, limit: float) -> int:
        """Send the goal once, and cancel it when time is up; returns how it ended."""
        self._recoveries = 0
        accepted = self._navigate.send_goal_async(NavigateToPose.Goal(pose=self.robot.goal()), self._on_feedback)
        if not self._spin(_START_TIMEOUT, accepted.done) or not accepted.result().accepted:
            raise DsrError("bt_navigator did not take its goal")
        result = accepted.result().get_result_async()
        with make_wait_set(self.node.context, self._subscriptions) as wait_set:
            while not result.done() and self.robot.time < limit:
                self._drive_a_tick(wait_set)
        if not result.done():
            accepted.result().cancel_goal_async()
            self.stand_until(result.done, "bt_navigator")
        return result.result().status

    def _drive_a_tick(self, wait_set: WaitSet) -> None:
        """Move on by a tick, and wait for the next command. rclpy's executor is costly, so it seldom runs."""

        def take_in(seconds: float) -> None:
            wait_set.wait(seconds)
            for index, subscription in enumerate(self._subscriptions):
                if wait_set.has_message(index):
                    deliver(subscription)

        wait_for = partial(self._spin, take_in=take_in)
        self._heard.clear()
        self.robot.tick(self._command.linear.x, self._command.angular.z)
        controlled = self._commanded_ticks > 1  # recoveries command at every other tick, or not at all
        wait_for(_ANSWER_TIMEOUT if controlled else TICK, lambda: WANTED in self._heard)
        self._commanded_ticks = self._commanded_ticks + 1 if WANTED in self._heard else 0
        patience = TICK if self._commanded_ticks else 0.0  # the collision monitor is silent if the robot stands
        wait_for(patience, lambda: COMMANDED in self._heard)
        wait_for(_ANSWER_TIMEOUT, self._predictions_in_step)
        if not (self._commanded_ticks and self.robot.tracking):  # a silent tracker is noticed on the real clock
            self._spin(patience + _IDLE_SPIN)
        elif self._commanded_ticks % _TICKS_PER_SPIN == 0:
            self._executor.spin_once(0)

    def _predictions_in_step(self) -> bool:
        expected = self.robot.sensing and math.isfinite(self._predicted)
        return not expected or self.robot.stamp / NS - self._predicted < _OLDEST

    def _spin(
        self, seconds: float, until: Callable[[], Any] = lambda: False, take_in: Callable[[float], None] | None = None
    ) -> bool:
        """Take in messages for some seconds, or until a condition holds; returns whether it does."""
        deadline = time.monotonic() + seconds
        spin_once = take_in or self._executor.spin_once
        while not until() and time.monotonic() < deadline:
            spin_once(max(deadline - time.monotonic(), 0))
        if not until():
            for check in self._checks:
                check()
        return bool(until())

    def _on_command(self, command: Twist) -> None:
        self._command = command
        self._heard.add(COMMANDED)

    def _on_feedback(self, message: Any) -> None:
        self._recoveries = message.feedback.number_of_recoveries

    def _on_hypotheses(self, message: Any) -> None:
        """Note their stamp, and keep a few paths of each person, evenly by weight."""
        self._predicted = nanoseconds(message.header.stamp) / NS
        forecast = to_numpy(message)
        if forecast.ids:
            shares = (np.arange(_DRAWN_PATHS)[:, None, None] + 0.5) / _DRAWN_PATHS
            chosen = (forecast.weights.cumsum(axis=1)[:, :-1] < shares).sum(axis=2)
            points = np.linspace(0, len(forecast.times) - 1, _DRAWN_POINTS).astype(int)
            paths = as_complex(forecast.paths)[np.arange(len(forecast.ids)), chosen][..., points]
            paths = self.robot.on_map(paths.reshape(-1, _DRAWN_POINTS), message.header.frame_id)
            self._drawn_paths.append((len(self.robot.positions) - 1, paths.astype(np.complex64)))
