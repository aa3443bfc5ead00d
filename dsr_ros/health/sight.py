"""Who decides the status. The tracker node judges its input, and the DSR node adds all that lies between them.

The first tells the second directly, so a host has nothing to forward.
"""

import time
from collections.abc import Callable

from dsr_ros.health.rhythm import Overload, Pulse, Skew
from dsr_ros.health.status import Clock, State, Verdict, blind, degraded
from dsr_ros.planar import Array
from dsr_ros.prediction import Source
from dsr_ros.tracks.causes import Effect

_LOST = 1.2  # seconds for which someone who was reported, but not served, is taken to be still there
_SLOWEST_SOURCE = 3.0  # seconds; losses that lie further apart are separate events
_SEARCH = 1_200_000_000  # nanoseconds of input without ids that it takes to find a walker
_SEARCH_GAP = 2_000_000_000  # nanoseconds without input, after which that begins again
_TRACKER_NODE_GONE = 0.7  # seconds without its report
_FANS = {
    Source.HOST_FAILED: "a constant-velocity fan stands in for the host",
    Source.OUTSIDE_SCENE: "someone is far outside the scene, and gets a constant-velocity fan: check scene and frame",
}


def fan_reasons(sources: Array) -> list[str]:
    """Return why sets of these `Source`s make the status DEGRADED, if they do."""
    return [text for source, text in _FANS.items() if (sources == source).any()]


class InputSight:
    """The tracker node's verdict. `why_silent` explains an input that gives nothing usable."""

    def __init__(self, why_silent: Callable[[], str], clock: Clock = time.monotonic) -> None:
        self.skew, self.overload = Skew(), Overload(clock)
        self._why_silent = why_silent
        self._usable, self._losses = Pulse(clock), Pulse(clock, _SLOWEST_SOURCE)
        self._loss = ""
        self._doubts, self._doubt = Pulse(clock, _SLOWEST_SOURCE), ""
        self._search_start: int | None = None
        self._search_end = 0
        self._needs_search = False

    def searched(self, stamp: int, has_ids: bool) -> None:
        """Note a frame of input. Without ids, people are found only after some time."""
        self._needs_search |= not has_ids
        if self._search_start is None or abs(stamp - self._search_end) > _SEARCH_GAP:
            self._search_start = stamp
        self._search_start = min(self._search_start, stamp)
        self._search_end = stamp

    def saw(self) -> None:
        """Note usable input."""
        self._usable.beat()

    def lost(self, reason: str) -> None:
        """Note that someone may have been reported who is not served. Other, usable input does not undo this."""
        self._losses.beat()
        self._loss = reason

    def note(self, effect: Effect, reason: str) -> None:
        """Note what leaving out some input has done."""
        if effect == Effect.BLIND:
            self.lost(reason)
        elif effect == Effect.DEGRADED:
            self._doubts.beat()
            self._doubt = reason

    def verdict(self) -> Verdict:
        if not self._losses.stopped(_LOST, periods=1.5):
            return blind(self._loss)
        if self._usable.stopped():
            return blind(self._why_silent())
        if self._needs_search and self._search_end - (self._search_start or 0) < _SEARCH:
            return blind("the input has only just begun, so a walker may not have been found yet")
        doubt = "" if self._doubts.stopped(_LOST, periods=1.5) else self._doubt
        return degraded(doubt, self.skew.complaint, self.overload.complaint)


class PipelineSight:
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
            return blind("tracker_node is silent: it has not started yet, has ended, or hangs")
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
