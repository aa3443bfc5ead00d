"""The DSR node's verdict: the tracker node's, and all that can go wrong between the two.

The tracker node tells the DSR node directly, so a host has nothing to forward.
"""

import time
from collections.abc import Callable

from dsr_ros.health.status import Clock, State, Verdict, blind, degraded
from dsr_ros.health.timing import Pulse, Skew
from dsr_ros.planar import Array
from dsr_ros.prediction import Source

_TRACKER_NODE_GONE = 0.7  # seconds without its report
_FANS = {
    Source.HOST_FAILED: "a constant-velocity fan stands in for the host",
    Source.OUTSIDE_SCENE: "someone is far outside the scene, and gets a constant-velocity fan: check scene and frame",
}


def fan_reasons(sources: Array) -> list[str]:
    """Return why sets of these `Source`s make the status DEGRADED, if they do."""
    return [text for source, text in _FANS.items() if (sources == source).any()]


class PipelineHealth:
    """The DSR node's verdict, from the tracker node's and the host's.

    Where `has_tracker_node` says that there is none, it goes by the host alone.
    """

    def __init__(
        self, has_tracker_node: Callable[[], bool], host_verdict: Callable[[], Verdict], clock: Clock = time.monotonic
    ) -> None:
        self.skew = Skew()
        self._has_tracker_node = has_tracker_node
        self._host_verdict = host_verdict
        self._input: Verdict | None = None
        self._reports = Pulse(clock)
        self._sets_are_current = False  # whether the last sets were made since the input was last blind
        self._fans: list[str] = []

    def report(self, verdict: Verdict) -> None:
        """Note the tracker node's verdict."""
        if verdict.state == State.BLIND or self._input_is_blind():
            self._sets_are_current = False
        self._input = verdict
        self._reports.beat()

    def served(self, sources: Array) -> None:
        """Note the sets of a cycle, by the `Source` of each."""
        if self._reports.silence > _TRACKER_NODE_GONE and not self._has_tracker_node():
            self._input = None
        self._sets_are_current = not self._input_is_blind()
        self._fans = fan_reasons(sources)

    def verdict(self) -> Verdict:
        if self._tracker_node_is_silent():
            return blind("tracker_node is silent: it has not started yet, is not active, has ended, or hangs")
        if self._input is not None and self._input.state == State.BLIND:
            return self._input
        host = self._host_verdict()
        if host.state == State.BLIND:
            return host
        if not self._sets_are_current:
            return blind("the first predictions are on their way")
        # The tracker node's complaint about the clock would only be repeated, with a slightly larger figure.
        upstream = self._input.reason if self._input is not None else ""
        return degraded(upstream or self.skew.complaint, host.reason, *self._fans)

    def _tracker_node_is_silent(self) -> bool:
        return self._reports.silence > _TRACKER_NODE_GONE and (self._input is not None or self._has_tracker_node())

    def _input_is_blind(self) -> bool:
        return self._tracker_node_is_silent() or (self._input is not None and self._input.state == State.BLIND)
