"""Whether the predictions can be trusted: the verdict, its message, and how a listener follows it."""

import math
import time
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

from dsr_ros.messages import MessageFactory

Clock = Callable[[], float]
"""Seconds on a steady clock."""

PERIOD = 0.15
"""Seconds between two statuses. At a tracker's usual 0.1 the timer could fall on every cycle, and delay it."""
TIMEOUT = 1.0
"""Seconds without a status that a listener must take as BLIND."""
_LOG_PAUSE = 3.0  # seconds before the log gives another state
_LOG_NEW_REASON = 8.0  # seconds before it gives the same state for another reason
_LOG_REPEAT = 30.0  # seconds before it gives the same one again


class State(IntEnum):
    """As in `Status.msg`. They are also the diagnostics' levels OK, WARN and ERROR."""

    OK = 0
    DEGRADED = 1
    BLIND = 2


class Verdict(NamedTuple):
    state: State = State.OK
    reason: str = ""


def blind(reason: str) -> Verdict:
    return Verdict(State.BLIND, reason)


def degraded(*reasons: str) -> Verdict:
    """Return DEGRADED for those reasons that are not empty, or OK if all are."""
    text = "; ".join(dict.fromkeys(filter(None, reasons)))
    return Verdict(State.DEGRADED if text else State.OK, text)


def status_message(factory: MessageFactory, verdict: Verdict, stamp: int, frame_id: str) -> Any:
    """Make a `Status` of a verdict."""
    header = factory.header(stamp, frame_id)
    return factory["dsr_ros/Status"](header=header, state=int(verdict.state), reason=verdict.reason)


def verdict_from(message: Any) -> Verdict:
    """Read a `Status`. A state that this version does not know is BLIND."""
    return Verdict(State(min(message.state, State.BLIND)), message.reason)


class StatusWatch:
    """A listener's view of `dsr/status`: give `hear` every message, and ask for the `verdict` at any time."""

    def __init__(self, clock: Clock = time.monotonic) -> None:
        self._clock = clock
        self._last = Verdict()
        self._received = -math.inf

    def hear(self, message: Any) -> None:
        self._last = verdict_from(message)
        self._received = self._clock()

    def verdict(self) -> Verdict:
        return self._last if self._clock() - self._received < TIMEOUT else blind("no status comes from dsr_node")


class StatusLog:
    """Picks the verdicts to log: not the start, which is always blind, nor every turn of one that flickers."""

    def __init__(self, clock: Clock = time.monotonic) -> None:
        self._clock = clock
        self._state = State.OK
        self._reason = ""
        self._when = clock()

    def wants(self, verdict: Verdict) -> bool:
        """Return whether to log a verdict now. If so, it counts as logged."""
        waited = self._clock() - self._when
        is_news = verdict.state != self._state and waited >= _LOG_PAUSE
        repeat_after = _LOG_REPEAT if verdict.reason == self._reason else _LOG_NEW_REASON
        is_reminder = verdict.state != State.OK and waited >= repeat_after
        if is_news or is_reminder:
            self._state, self._reason = verdict
            self._when = self._clock()
        return is_news or is_reminder
