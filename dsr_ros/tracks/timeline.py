"""One clock from the stamps of a topic, which may have several sources, strays and loops.

The source with the newest stamps leads the clock, and the others lag behind it. A leap of the
stamps, forward or back, is followed at once but held in doubt: if the next messages carry on from
before it, the leap was a stray, and is undone. The keeper and the bag reader both go by this.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple

from dsr_ros.tracks.prefixes import NS

REWIND = NS
"""Someone who is seen this much earlier than before means that time jumped back, as when a bag loops."""
SLOWEST = 6 * NS
"""The longest period of a tracker, and the longest lag of a source. Beyond it, a source has another clock."""
_BURST = NS // 20  # messages closer than this are one beat of the tracker, as when each holds one person
_LEAP = NS // 4  # the least gap that is doubted
_BURST_MESSAGES = 256  # of a beat, how many are remembered


@dataclass(slots=True)
class Placement:
    """What to do with a message, in this order."""

    undo: bool
    """Go back to before the last message that was doubted."""
    doubted: bool
    """Keep what is needed to go back to before this one."""
    restart: bool
    """Forget everyone: time jumped back."""
    stamp: int
    """Take its people in at this time."""


@dataclass(slots=True)
class _Clock:
    """All that an undo restores. Times are nanoseconds."""

    lead: int
    """The newest stamp."""
    now: int
    """The same, or later if time went on while the leading source was silent."""
    beat: int
    """When the latest beat began."""
    ids: list[Sequence[str]]
    """Those in each of its messages."""
    earlier_ids: list[Sequence[str]] = field(default_factory=list)
    gaps: tuple[int, ...] = ()
    """Between the last few beats."""
    period: int = 0
    leap: int = _LEAP
    lag: int = 0
    """How far the slowest source is known to be behind."""
    lag_seen: int = 0
    new_lag: int = 0
    """The largest lag since the leader's last message. It is a source's only if the leader goes on."""
    trailing: int = 0
    """The newest stamp of the sources that lag."""
    quiet: int = 0
    """How far they have got since the leader's last message."""

    def led_by(self, ids: Sequence[str]) -> bool:
        """Return whether the leading source has just reported one of these people."""
        wanted = set(ids)
        return not all(wanted.isdisjoint(each) for each in self.ids + self.earlier_ids)

    def explains(self, lag: int) -> bool:
        """Return whether a known source could be so far behind."""
        return lag < self.lag + (max(REWIND, self.leap) if self.gaps else self.leap)


class _Leap(NamedTuple):
    stamp: int
    ids: Sequence[str]
    before: _Clock


class Timeline:
    """Give it every message's stamp and ids, in the order of arrival."""

    def __init__(self) -> None:
        self._clock: _Clock | None = None
        self._doubt: _Leap | None = None
        self._stray: _Leap | None = None  # the last forward leap that was undone
        self._idle_from: int | None = None

    @property
    def now(self) -> int:
        """The time of a cycle. Only an undo or a restart sets it back."""
        return self._clock.now if self._clock else 0

    @property
    def period(self) -> int:
        """The usual nanoseconds between the tracker's messages; 0 until it is known."""
        return self._clock.period if self._clock else 0

    @property
    def lag(self) -> int:
        """How far behind `now` people may be taken in."""
        return min(self._clock.lag, SLOWEST) if self._clock else 0

    def idle(self, nanoseconds: int) -> bool:
        """Let so long pass since the last message. Returns whether the clock moved."""
        clock = self._clock
        if clock is None:
            return False
        if self._idle_from is None:
            self._idle_from = clock.now
        before = clock.now
        clock.now = max(clock.now, self._idle_from + nanoseconds)
        return clock.now > before

    def place(self, stamp: int, ids: Sequence[str]) -> Placement:
        """Take a message into account."""
        undo = self._doubt is not None and self._settle(self._doubt, stamp, ids)
        clock = self._clock
        idled = self._idle_from is not None
        self._idle_from = None
        if clock is None or (idled and clock.lead <= stamp < clock.now - 2 * REWIND):  # as after a paused bag
            self._clock = _Clock(stamp, stamp, stamp, [ids])
            return Placement(undo, False, clock is not None, stamp)
        if stamp >= clock.lead:
            doubted = self._is_doubtful(clock, stamp, ids)
            if doubted:
                self._doubt = _Leap(stamp, ids, copy(clock))
            _lead(clock, stamp, ids)
            return Placement(undo, doubted, False, stamp)
        if _follow(clock, stamp, ids):
            return Placement(undo, False, False, stamp if clock.lead - stamp <= SLOWEST else clock.now)
        self._doubt = _Leap(stamp, ids, clock)
        self._stray = None
        self._clock = _Clock(stamp, stamp, stamp, [ids])
        return Placement(undo, True, True, stamp)

    def _is_doubtful(self, clock: _Clock, stamp: int, ids: Sequence[str]) -> bool:
        """Return whether a stamp leaps. A second leap, of people whom others do not report, is a source that leads."""
        leaps = stamp - clock.now > clock.leap
        stray = self._stray
        if stray is None:
            return leaps
        if leaps or stamp - stray.before.lead > SLOWEST or not set(ids).isdisjoint(stray.ids):
            self._stray = None
        if leaps and 0 < stamp - stray.stamp <= SLOWEST:
            clock.new_lag = stamp - clock.lead
            clock.trailing = clock.lead
            return False
        return leaps

    def _settle(self, doubt: _Leap, stamp: int, ids: Sequence[str]) -> bool:
        """Undo the leap if this message carries on from before it, and believe it once it has lasted."""
        assert self._clock is not None
        clock = self._clock
        before = doubt.before
        resumes = before.lead - before.lag <= stamp <= before.lead + (clock.lead - doubt.stamp) + 2 * before.leap
        earliest = doubt.stamp - (clock.lag if set(ids).isdisjoint(doubt.ids) else 0)
        if not resumes or earliest <= stamp <= clock.lead + before.leap:
            if stamp - doubt.stamp > before.leap:
                self._doubt = None
            return False
        self._clock = before
        self._doubt = None
        if doubt.stamp > before.lead:
            self._stray = doubt
        return True


def _lead(clock: _Clock, stamp: int, ids: Sequence[str]) -> None:
    """Take in a message that has the newest stamp."""
    gap = stamp - clock.beat
    if gap >= _BURST:
        clock.beat = stamp
        clock.earlier_ids = clock.ids
        clock.ids = []
        if gap <= SLOWEST:
            clock.gaps = (*clock.gaps[-2:], gap)
            clock.period = sorted(clock.gaps)[(len(clock.gaps) - 1) // 2]
            clock.leap = max(_LEAP, clock.period * 9 // 5)
    if len(clock.ids) < _BURST_MESSAGES:
        clock.ids.append(ids)
    if clock.new_lag and clock.new_lag >= clock.lag - REWIND:
        clock.lag = max(clock.lag, clock.new_lag + clock.period)
        clock.lag_seen = stamp
    elif stamp - clock.lag_seen > 2 * SLOWEST:
        clock.lag = 0
    if clock.now > clock.lead:  # ahead of every source, it runs at half speed, so that cycles go on as they catch up
        clock.now += min(stamp - clock.lead, clock.leap) // 2
    clock.now = max(clock.now, stamp)
    clock.lead = stamp
    clock.new_lag = 0
    clock.quiet = 0


def _follow(clock: _Clock, stamp: int, ids: Sequence[str]) -> bool:
    """Take in an older message as that of a source that lags. False if time has jumped back instead."""
    lag = clock.lead - stamp
    explained = clock.explains(lag)
    repeats = clock.led_by(ids)
    first = not (clock.new_lag or clock.lag) or (not explained and clock.explains(clock.new_lag))
    if first or clock.trailing - stamp > SLOWEST:  # how far other stamps had got says nothing of this source
        clock.trailing = stamp
    if stamp > clock.trailing:
        clock.quiet += min(stamp - clock.trailing, clock.leap // 2)
        clock.trailing = stamp
    clock.new_lag = max(clock.new_lag, lag)
    leaderless = clock.quiet > clock.leap
    if not explained:
        return not (repeats or leaderless or lag > SLOWEST)
    if leaderless and (lag > SLOWEST or (repeats and lag >= REWIND)):
        return False
    if leaderless and not repeats:
        clock.now = max(clock.now, clock.lead + clock.quiet // 2)
    return True
