"""For `silent_when_empty`: when a tracker's silence means that nobody is there."""

from dsr_ros.health.rhythm import Pulse
from dsr_ros.tracks.prefixes import NS

_QUIET = 0.3  # seconds without a message, before anything is read into the silence
_LONGEST_WAIT = 3.0  # seconds, since gaps that were empty rooms can pass for the tracker's period


class EmptyRoom:
    """Measures a silence on the node's clock. `messages` beats for every message, even one that cannot be used."""

    def __init__(self, messages: Pulse) -> None:
        self._messages = messages
        self._now: int | None = None
        self.seconds = 0.0
        """Since the last frame. A clock that jumps back takes nothing away."""

    def restart(self, now: int) -> None:
        """Note a frame."""
        self._now, self.seconds = now, 0.0

    def is_quiet(self, now: int) -> bool:
        """Whether the tracker is silent while time passes. Under a clock that stands still, nobody could coast."""
        passed = 0 if self._now is None else max(now - self._now, 0)
        self._now = now
        self.seconds += passed / NS
        return passed > 0 and self._messages.silence > _QUIET

    def is_overdue(self, period: float) -> bool:
        """Whether a tracker with this period would by now have reported anyone whom it sees."""
        return self.seconds > min(1.5 * period, _LONGEST_WAIT)
