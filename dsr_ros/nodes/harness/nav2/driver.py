"""Nav2's real `controller_server`, driving the simulated robot."""

import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from action_msgs.msg import GoalStatus
from ament_index_python import get_package_prefix
from geometry_msgs.msg import Twist
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav2_msgs.action import FollowPath
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from dsr_ros.errors import DsrError
from dsr_ros.evaluation.encounters import Encounter, Trip
from dsr_ros.nodes.harness.nav2.robot import TICK, Robot
from dsr_ros.nodes.support.topics import HYPOTHESES

_PATIENCE = 120.0  # seconds for a node to start or to answer
_LEAD = 2.0  # seconds for which the robot stands and watches before it gets its goal
_PAUSE = 1.0  # seconds before an aborted goal is sent again
_TIME_LIMIT = 45.0  # seconds for a trip
_SETTLE = 1.0  # seconds for a server to find a client that has found it; a reply before that is lost


class Driver:
    """Gives the controller its goals.

    While it drives, simulated time goes on one tick for each of its commands, so a busy machine makes a trip take
    longer, and not the robot worse.
    """

    def __init__(self, encounter: Encounter) -> None:
        self.node = node = Node("trial")
        self.robot = Robot(node, encounter)
        self._commands: list[Twist] = []
        node.create_subscription(Twist, "cmd_vel", self._commands.append, 100)
        self._follow = ActionClient(node, FollowPath, "follow_path")
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._server: subprocess.Popen[bytes] | None = None
        self._empty_room: dict[bytes, float] = {}

    @contextmanager
    def controller(self, parameter_files: Sequence[Path], log: TextIO) -> Iterator[None]:
        """An active `controller_server`, for the length of a block. Later files override earlier ones."""
        program = Path(get_package_prefix("nav2_controller"), "lib", "nav2_controller", "controller_server")
        command = [
            str(program),
            "--ros-args",
            *(word for path in parameter_files for word in ("--params-file", str(path))),
        ]
        command += [
            "-p",
            "use_sim_time:=true",
            "-p",
            "enable_stamped_cmd_vel:=false",
            "-p",
            "FollowPath.visualize:=false",
        ]
        self._server = subprocess.Popen(command, stdout=log, stderr=log)
        try:
            for transition in (Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE):
                request = ChangeState.Request(transition=Transition(id=transition))
                if not self.call(ChangeState, "controller_server/change_state", request).success:
                    raise DsrError("controller_server refused its parameters")
            self.stand_until(self._follow.server_is_ready, "controller_server")
            self.stand(_SETTLE)
            yield
        finally:
            self._server.terminate()
            with suppress(subprocess.TimeoutExpired):
                self._server.wait(5)
            self._server.kill()
            self._server.wait()

    def call(self, service_type: Any, name: str, request: Any) -> Any:
        """The answer of a service."""
        client = self.node.create_client(service_type, name)
        self.stand_until(client.service_is_ready, name)
        self.stand(_SETTLE)
        answer = client.call_async(request)
        self.stand_until(answer.done, name)
        self.node.destroy_client(client)
        return answer.result()

    def await_predictions(self, check: Callable[[], None]) -> None:
        """Stand until our nodes answer. `check` raises if they never will."""
        heard: list[bytes] = []
        listener = self.node.create_subscription(HYPOTHESES.type, HYPOTHESES.name, heard.append, 1, raw=True)
        while not heard:
            check()
            self.stand(_SETTLE)
        self.node.destroy_subscription(listener)

    def trip(self, encounter: Encounter) -> Trip:
        """Drive through an encounter and, the first time on its route, through the empty room."""
        if (route := encounter.route.tobytes()) not in self._empty_room:
            if self.drive(encounter.emptied()) != [GoalStatus.STATUS_SUCCEEDED]:
                raise DsrError("Nav2 cannot drive the route even with nobody there")
            self._empty_room[route] = self.robot.time
        outcomes = self.drive(encounter)
        aborts, arrived = outcomes.count(GoalStatus.STATUS_ABORTED), GoalStatus.STATUS_SUCCEEDED in outcomes
        return Trip(
            encounter.kind, self.robot.least_distance, aborts, arrived, self.robot.time - self._empty_room[route]
        )

    def drive(self, encounter: Encounter) -> list[int]:
        """Send the goal until it is reached or time is up; returns how each attempt ended."""
        self.robot.place(encounter, -_LEAD)
        outcomes: list[int] = []
        while GoalStatus.STATUS_SUCCEEDED not in outcomes and self.robot.time < _TIME_LIMIT:
            self.stand(_PAUSE if outcomes else _LEAD)
            outcomes.append(self.attempt(_TIME_LIMIT))
        return outcomes

    def stand(self, seconds: float) -> None:
        """Let time pass, no faster than the real one."""
        for _ in range(round(seconds / TICK)):
            self.robot.tick()
            self._serve(TICK)

    def stand_until(self, condition: Callable[[], Any], what: str) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                raise DsrError(f"{what} did not answer")
            self.stand(TICK)

    def attempt(self, until: float) -> int:
        """Send the goal once, and cancel it at a time of the encounter; returns how it ended."""
        self._commands.clear()
        accepted = self._follow.send_goal_async(FollowPath.Goal(path=self.robot.plan()))
        if not self._serve(_PATIENCE, accepted.done) or not accepted.result().accepted:
            raise DsrError("controller_server did not take its goal")
        result = accepted.result().get_result_async()
        while not result.done() and self.robot.time < until:
            if not self._serve(1.0, lambda: self._commands or result.done()):
                self.robot.tick()  # the controller may be waiting for time to pass
            while self._commands:
                command = self._commands.pop(0)
                self.robot.tick(command.linear.x, command.angular.z)
        if not result.done():
            accepted.result().cancel_goal_async()
            self.stand_until(result.done, "controller_server")
        return result.result().status

    def _serve(self, seconds: float, until: Callable[[], Any] = lambda: False) -> bool:
        """Take in messages for some seconds, or until a condition holds; returns whether it does."""
        if self._server is not None and self._server.poll() is not None:
            raise DsrError(f"controller_server ended with the status {self._server.returncode}")
        deadline = time.monotonic() + seconds
        while not until() and (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(left)
        return bool(until())
