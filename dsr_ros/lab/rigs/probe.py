"""Both ends of a pipeline in one node: it plays tracks in, and times what comes out. For the demo and benchmark."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from dsr_ros.errors import DsrError
from dsr_ros.lab.rigs.player import Player
from dsr_ros.nodes.launching.supervisor import Supervisor
from dsr_ros.nodes.runtime.topics import DIAGNOSTICS, HYPOTHESES, TRACKS, Topic
from dsr_ros.tracks.adapters import nanoseconds

START = 45.0
"""Seconds that the nodes may take to start."""


class Probe(Player):
    """A player that also subscribes to the hypotheses and the diagnostics."""

    def __init__(self, frame_id: str, clock: bool = True, topic: Topic = TRACKS) -> None:
        super().__init__(frame_id, clock, "probe", topic)
        self.sent: dict[int, float] = {}
        """When each stamp was published that has had no answer."""
        self.latencies: dict[int, float] = {}
        """For each stamp that was answered, the seconds from before its publishing to the callback."""
        self.people: dict[int, int] = {}
        """How many sets each answer had."""
        self.first_answer = math.inf
        """Its `time.perf_counter` value."""
        self.figures: dict[str, dict[str, str]] = {}
        """Each node's latest diagnostics."""
        self.create_subscription(HYPOTHESES.type, HYPOTHESES.name, self._timed, 10)
        self.create_subscription(DIAGNOSTICS.type, DIAGNOSTICS.name, self._on_diagnostics, DIAGNOSTICS.qos)

    @contextmanager
    def pipeline(self, names: Sequence[str], arguments: Sequence[str], output: int | None = None) -> Iterator[Any]:
        """Start processes of nodes on this node's `/clock`, and yield their `Supervisor` once they are all up."""
        with Supervisor(names, [*arguments, "-p", "use_sim_time:=true"], output) as supervisor:
            self.on_idle = supervisor.check
            if not self.wait_until_ready(START):
                raise DsrError(f"the nodes were not up after {START:.0f} s; see docs/troubleshooting.md")
            yield supervisor

    def ready(self) -> bool:
        return super().ready() and self.count_publishers(HYPOTHESES.name) > 0

    def send(self, message: Any) -> None:
        self.sent[nanoseconds(message.header.stamp)] = time.perf_counter()
        super().send(message)

    def on_hypotheses(self, message: Any) -> None:
        """Called for each answer, once it has been timed."""

    def _timed(self, message: Any) -> None:
        now = time.perf_counter()
        stamp = nanoseconds(message.header.stamp)
        if stamp in self.sent:
            self.latencies[stamp] = now - self.sent.pop(stamp)
            self.people[stamp] = len(message.sets)
            self.first_answer = min(self.first_answer, now)
            self.on_hypotheses(message)

    def _on_diagnostics(self, message: Any) -> None:
        for status in message.status:
            self.figures[status.name.rpartition("/")[2]] = {pair.key: pair.value for pair in status.values}
