"""Every cause for which input is left out or mended, and what each does to the status."""

from collections import Counter
from enum import IntEnum
from typing import NamedTuple

from dsr_ros import limits


class Effect(IntEnum):
    NONE = 0
    """Any tracker does this, and it costs nobody anything."""
    WARNING = 1
    DEGRADED = 2
    BLIND = 3
    """Someone may be there who is not served."""


class Cause(NamedTuple):
    name: str
    """What is counted, in the plural."""
    effect: Effect


# Messages
REFUSED = Cause("messages refused", Effect.BLIND)
UNREADABLE = Cause("publishers that cannot be read", Effect.BLIND)
NO_TRANSFORM = Cause("messages without a transform", Effect.BLIND)
OVERTAKEN = Cause(NO_TRANSFORM.name, Effect.NONE)  # their people have been served since
BLANK = Cause("scans from a laser that cannot see", Effect.BLIND)
NOISELESS = Cause("scans with no noise", Effect.DEGRADED)
NO_FRAME = Cause("messages that name no frame", Effect.WARNING)
NO_STAMP = Cause("messages stamped on arrival", Effect.NONE)
STRAY_STAMP = Cause("messages with a stray stamp", Effect.WARNING)
OLD_STAMP = Cause("repeated or out-of-order stamps", Effect.WARNING)
OTHER_CLOCK = Cause("stamps of another clock, which were replaced", Effect.WARNING)
REWOUND = Cause("jumps back in time", Effect.WARNING)

# Entries
NO_OBSERVATION = Cause("entries that are lost, deleted or only decoration", Effect.NONE)
OTHER_CLASS = Cause("entries of other classes", Effect.NONE)
NO_CLASS_FITS = Cause(OTHER_CLASS.name, Effect.WARNING)  # and none so far was a person
CLASS_MISNAMED = Cause(OTHER_CLASS.name, Effect.DEGRADED)  # and yet some sound like people
OFF_FLOOR = Cause("people on another floor", Effect.WARNING)
NOT_FINITE = Cause("positions that are not finite", Effect.BLIND)
NOT_FINITE_COASTS = Cause(NOT_FINITE.name, Effect.WARNING)  # of people who are served all the same
LONG_ID = Cause(f"ids over {limits.ID_LENGTH} characters", Effect.BLIND)
TOO_MANY = Cause(f"people past the limit of {limits.PEOPLE}", Effect.BLIND)
TWICE = Cause("people twice in a message", Effect.WARNING)
DOUBLE = Cause("detections of someone who was detected twice", Effect.NONE)
HELD = Cause("positions that the tracker only repeated", Effect.NONE)
OUTLIER = Cause("outliers", Effect.NONE)
CLUTTER = Cause("detections that were never confirmed", Effect.NONE)

# Tracks
HOP = Cause("hops that were not taken for motion", Effect.NONE)
JUMP = Cause("tracks restarted after a jump", Effect.WARNING)
GAP = Cause("tracks restarted after a gap", Effect.WARNING)
TAKEOVER = Cause("ids that took over a lost track", Effect.NONE)
TAKEN_BACK = Cause("takeovers that were taken back", Effect.NONE)
SWAP = Cause("ids that passed to another person", Effect.WARNING)
SHARED_ID = Cause("people with somebody else's id", Effect.WARNING)


class Ledger:
    """Counts, by its cause, all the input that is left out or mended."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.lost = ""
        """The latest reason why someone is not served. Whoever watches it clears it."""
        self._news: dict[Cause, str] = {}

    def add(self, cause: Cause, count: int = 1, reason: str = "") -> None:
        """Count a cause. `reason` is a sentence, where its name does not say enough."""
        if not count:
            return
        self.counts[cause.name] += int(count)
        if cause.effect:
            self._news[cause] = reason or f"the input has {cause.name} ({self.counts[cause.name]:,} so far)"
        if cause.effect == Effect.BLIND:
            self.lost = self._news[cause]

    def news(self) -> dict[Cause, str]:
        """The causes with an effect that have come since the last call, each with its latest reason."""
        news = self._news
        self._news = {}
        return news
