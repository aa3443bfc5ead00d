"""For `silent_when_empty`: the empty messages that the tracker leaves out."""

from dsr_ros.nodes.support.rhythm import Pulse

_QUIET = 0.3  # seconds without a message, before anything is read into the silence
_LONGEST_WAIT = 3.0  # seconds, since gaps that were empty rooms can pass for the tracker's period


class EmptyRoom:
    """Tells a silence from the gap between two messages, and carries the tracker's stamps on through it.

    `messages` beats for every message, even one that cannot be used.
    """

    def __init__(self, messages: Pulse) -> None:
        self._messages = messages
        self._lead = 0  # nanoseconds by which the tracker's stamps are ahead of the node's clock
        self._last_now = 0

    def stamped(self, stamp: int, now: int) -> None:
        """Note a cycle's stamp beside the node's clock."""
        self._lead, self._last_now = stamp - now, now

    def is_quiet(self, now: int) -> bool:
        """Whether the tracker is silent while time passes. Under a clock that stands still, nobody could coast."""
        moved, self._last_now = now != self._last_now, now
        return moved and self._messages.silence > _QUIET

    def missing_stamp(self, now: int) -> int | None:
        """The stamp of the message that was left out, once even a slow tracker would have sent one."""
        overdue = self._messages.silence > min(1.5 * self._messages.period, _LONGEST_WAIT)
        return now + self._lead if overdue else None
