"""The tracker node's verdict, from the health of each input topic. One input that is BLIND makes the whole BLIND."""

import time
from collections.abc import Callable, Sequence

from dsr_ros.health.status import Clock, State, Verdict, blind, degraded
from dsr_ros.health.timing import Overload, Pulse, Skew
from dsr_ros.tracks.causes import Effect
from dsr_ros.tracks.prefixes import NS

STARTING = "the input has only just begun, so a walker may not have been found yet"
_PROBLEM_DURATION = 1.2  # s for which a problem stands after it was last seen
_LATE_PERIODS = 1.5  # periods after which something that recurs is overdue
_SLOWEST_SOURCE = 3.0  # s; problems that lie further apart are separate events
_SEARCH_TIME = 1_200_000_000  # ns of input without ids that it takes to find a walker
_SEARCH_GAP = 2 * NS  # without input, after which that begins again
_QUIET = 0.3  # s without a message, before anything is read into the silence
_LONGEST_WAIT = 3.0  # s, since gaps that were empty rooms can pass for the tracker's period


class _Problem:
    """A problem that stands for as long as it recurs. Good messages in between do not undo it."""

    def __init__(self, clock: Clock) -> None:
        self._occurrences = Pulse(clock, _SLOWEST_SOURCE)
        self._reason = ""

    def report(self, reason: str) -> None:
        self._occurrences.beat()
        self._reason = reason

    @property
    def reason(self) -> str:
        """Empty once it has passed."""
        return "" if self._occurrences.stopped(_PROBLEM_DURATION, periods=_LATE_PERIODS) else self._reason


class InputHealth:
    """The health of one topic. `why_silent` explains why it gives nothing usable."""

    def __init__(self, topic: str, why_silent: Callable[[], str], clock: Clock = time.monotonic) -> None:
        self.topic = topic
        self._why_silent = why_silent
        self._usable = Pulse(clock)
        self._blinding_problem = _Problem(clock)
        self._degrading_problem = _Problem(clock)
        self._needs_search = False
        self._search_start: int | None = None
        self._search_end = 0

    def note_frame(self, stamp: int, has_ids: bool) -> None:
        """Note any frame of this input. Without ids, people are found only after some time."""
        self._needs_search |= not has_ids
        if self._search_start is None or abs(stamp - self._search_end) > _SEARCH_GAP:
            self._search_start = stamp
        self._search_start = min(self._search_start, stamp)
        self._search_end = stamp

    def note_usable(self) -> None:
        """Note evidence that the input works."""
        self._usable.beat()

    def note_problem(self, effect: Effect, reason: str) -> None:
        """Note that input was left out, or is in doubt."""
        if self.topic not in reason:
            reason = f"{self.topic}: {reason}"
        if effect == Effect.BLIND:
            self._blinding_problem.report(reason)
        elif effect == Effect.DEGRADED:
            self._degrading_problem.report(reason)

    def verdict(self) -> Verdict:
        if self._blinding_problem.reason:
            return blind(self._blinding_problem.reason)
        if self._usable.stopped():
            return blind(self._why_silent())
        searched = self._search_end - (self._search_start or 0)
        if self._needs_search and searched < _SEARCH_TIME:
            return blind(f"{self.topic}: {STARTING}")
        return degraded(self._degrading_problem.reason)


class TrackerHealth:
    """The health of all inputs, and of the node's own timing."""

    def __init__(self, inputs: Sequence[InputHealth], clock: Clock = time.monotonic) -> None:
        self._inputs = inputs
        self.skew = Skew()
        self.overload = Overload(clock)

    def verdict(self) -> Verdict:
        verdicts = [each.verdict() for each in self._inputs]
        failures = [verdict.reason for verdict in verdicts if verdict.state == State.BLIND]
        if failures:
            return blind("; ".join(failures))
        return degraded(*(verdict.reason for verdict in verdicts), self.skew.complaint, self.overload.complaint)


class Silence:
    """For `silent_when_empty`: measures on the node's clock for how long a tracker has sent nothing.

    `messages` beats for every message, even one that cannot be used.
    """

    def __init__(self, messages: Pulse) -> None:
        self._messages = messages
        self._now: int | None = None
        self.seconds = 0.0
        """Since the last frame. A clock that jumps back takes nothing away."""

    def restart(self, now: int) -> None:
        """Note a frame."""
        self._now = now
        self.seconds = 0.0

    def is_quiet(self, now: int) -> bool:
        """Return whether the tracker is silent while time passes. Under a clock that stands, nobody could coast."""
        passed = 0 if self._now is None else max(now - self._now, 0)
        self._now = now
        self.seconds += passed / NS
        return passed > 0 and self._messages.silence > _QUIET

    def is_overdue(self, period: float) -> bool:
        """Return whether a tracker with this period would by now have reported anyone whom it sees."""
        return self.seconds > min(_LATE_PERIODS * period, _LONGEST_WAIT)
