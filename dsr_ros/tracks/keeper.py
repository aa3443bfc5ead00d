"""Turns a source's messages into evenly spaced prefixes: it cleans them, tracks, and says when a cycle is due.

A message need not hold everyone, nor be the newest: each person has their own times. Someone who is missing from a
message is extrapolated there. When they are seen again, a straight line between the observations replaces the guess.
"""

from dataclasses import dataclass, replace

import numpy as np

from dsr_ros import limits
from dsr_ros.settings import Settings
from dsr_ros.tracks import causes
from dsr_ros.tracks.localisation import Odometry, align
from dsr_ros.tracks.measurements import Measurements, clean
from dsr_ros.tracks.model import APART
from dsr_ros.tracks.prefixes import NS, Prefixes
from dsr_ros.tracks.recording import Frame
from dsr_ros.tracks.table import Keys, TrackTable
from dsr_ros.tracks.timeline import Timeline
from dsr_ros.tracks.tracker import Tracker

_LONGEST_PAUSE = NS // 2  # cycles rather pause for this long than go back in time


@dataclass
class _State:
    """All that is put back when a stamp turns out to be a stray."""

    tracker: Tracker
    next_cycle: int | None = None
    """When the next cycle is due; None for at once."""
    odometry: Odometry | None = None
    messages_of_stamp: int = 0
    """How many messages have had the newest stamp, not counting repeats."""
    is_split: bool = False
    """Whether several had the stamp before."""
    is_waiting: bool = False
    """Whether some of that stamp's people have yet to come at the newest."""


class TrackKeeper:
    """Keeps the recent past of everyone in view, and says when a cycle is due."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.ledger = causes.Ledger()
        self.counts = self.ledger.counts
        """What was dropped, restarted or mended, by cause."""
        self.used = False
        """Whether the last message told anything new."""
        self._step = round(settings.step * NS)
        self._keys = Keys()
        self.reset()

    def __len__(self) -> int:
        return len(self.table)

    @property
    def table(self) -> TrackTable:
        """Every track, reported or not."""
        return self._state.tracker.table

    @property
    def roster(self) -> TrackTable:
        """The released name of `table`."""
        return self.table

    @property
    def lost(self) -> str:
        """Why someone in the last message is not served; empty if all are."""
        return self.ledger.lost

    @property
    def period(self) -> float:
        """The usual seconds between the source's messages; 0 until that is known."""
        return self._timeline.period / NS

    def reset(self) -> None:
        """Forget everyone."""
        self._timeline = Timeline()
        self._state = self._empty_state()
        self._checkpoint = self._state
        self._messages_since_checkpoint = 0

    def retune(self, settings: Settings) -> None:
        """Keep everyone, and go on with another `coast`. It applies to each person from their next observation."""
        self.settings = settings
        self._state.tracker.settings = settings
        self._checkpoint.tracker.settings = settings

    def observe(self, frame: Frame) -> Prefixes | None:
        """Take in a message. Returns everyone's prefixes if a cycle is due.

        Where a source spreads the people of one stamp over several messages, the cycle comes with the last of them.
        If someone has left, it comes with the first message of the next stamp.
        """
        self.ledger.lost = ""
        placement = self._timeline.place(int(frame.stamp), frame.senders)
        if placement.undo:
            self._return_to_checkpoint()
        if placement.stamp != frame.stamp:
            self.ledger.add(causes.OTHER_CLOCK)
        measured = clean(frame, placement.stamp, self.ledger, self.table.is_confirmed)

        overdue_cycle = None
        if self._state.is_waiting and self._timeline.now != self.table.now:
            overdue_cycle = self._end_moment()
        if placement.doubted:
            self._make_checkpoint()
        looks_stray = placement.doubted and self._looks_like_stray_stamp(measured)
        self._messages_since_checkpoint += 1
        if placement.restart:
            self.ledger.add(causes.REWOUND)
            self._state = self._empty_state()

        is_new_moment = self._advance()
        told_news = self._track(measured, frame) and len(measured) > 0
        is_empty = not len(frame.ids)
        self.used = is_new_moment if is_empty else told_news
        if placement.stamp == self.table.now and (told_news or is_empty):
            self._state.messages_of_stamp += 1
        if looks_stray or self._waits_for_others():
            return overdue_cycle
        cycle = self._end_moment()
        return overdue_cycle if cycle is None else cycle

    def idle(self, seconds: float) -> Prefixes | None:
        """Let people coast until `seconds` after the last message. Returns their prefixes if a cycle is due."""
        if not self._timeline.idle(round(seconds * NS)):
            return None
        self._advance()
        return self._end_moment()

    def _empty_state(self) -> _State:
        return _State(Tracker(self.settings, self._keys, self.ledger))

    def _make_checkpoint(self) -> None:
        """Keep a copy of the state, so that a leap of the stamps can be undone."""
        self._checkpoint = replace(self._state, tracker=self._state.tracker.copy())
        self._messages_since_checkpoint = 0

    def _return_to_checkpoint(self) -> None:
        undone = self._state
        self._state = self._checkpoint
        self.ledger.add(causes.STRAY_STAMP, self._messages_since_checkpoint)
        if 0 < undone.tracker.table.now - self.table.now <= _LONGEST_PAUSE:
            self._state.next_cycle = undone.next_cycle

    def _looks_like_stray_stamp(self, measured: Measurements) -> bool:
        """Return whether the people of a message whose stamp has leapt have only taken their usual next step."""
        table = self.table
        if not len(measured):
            return False
        leap = (measured.stamp - table.now) / NS
        rows = table.find(measured.ids)
        if (rows < 0).all():
            # Detections would all be new, and so the cycle would be empty.
            return not any(measured.ids) and len(table) > 0 and abs(leap) > self.settings.coast
        tracks = table.tracks.take(rows[rows >= 0])
        points = measured.points[rows >= 0]
        next_steps = tracks.motion.last + tracks.motion.velocity * tracks.timing.interval
        from_next_step = np.abs(points - next_steps).mean()
        from_last = np.abs(points - tracks.motion.last).mean()
        from_leap = np.abs(points - tracks.coasted(measured.stamp)).mean()
        is_reused_id = leap > self.settings.coast and 2 * from_last < from_next_step  # someone else, at the same door
        return bool(from_next_step + APART < from_leap and not is_reused_id)

    def _advance(self) -> bool:
        """Bring everyone to the timeline's present. Returns whether that is a new moment."""
        state = self._state
        now = self._timeline.now
        if now == self.table.now and state.next_cycle is not None:
            return False
        self.table.advance(now, self._timeline.lag)
        state.is_split = state.messages_of_stamp > 1
        state.messages_of_stamp = 0
        if state.next_cycle is None:
            state.next_cycle = now - self._step // 2
        return True

    def _track(self, measured: Measurements, frame: Frame) -> bool:
        """Give the measurements to the tracker. Returns whether any was new."""
        state = self._state
        if not len(measured) and not len(self.table.tracks):
            return False
        can_align = len(measured) or measured.view is not None
        if can_align and frame.odometry is not None and np.abs(frame.odometry).max() <= limits.COORDINATE:
            reported = Odometry.from_pose(measured.stamp, frame.odometry)
            held = state.odometry or reported
            measured = align(self.table, held, measured, reported)
            state.odometry = reported if reported.stamp >= held.stamp else held
        return state.tracker.update(measured, self.period, partial=state.is_split)

    def _waits_for_others(self) -> bool:
        """Note and return whether some people of a split source have yet to come at the newest stamp."""
        state = self._state
        tracks = self.table.tracks
        previous = self.table.previous
        came_last_time = tracks.existence.confirmed & (tracks.timing.seen == previous)
        state.is_waiting = state.is_split and bool((came_last_time & (tracks.timing.arrived == previous)).any())
        return state.is_waiting

    def _end_moment(self) -> Prefixes | None:
        """Delete the tracks that are gone, and return the cycle if one is due.

        Deadlines lie a period apart and half a step early, so jitter neither adds nor skips cycles.
        """
        state = self._state
        now = self.table.now
        assert state.next_cycle is not None
        state.is_waiting = False
        state.tracker.delete()
        if now < state.next_cycle:
            return None
        period = self.settings.stride * self._step
        if now - state.next_cycle >= period:
            state.next_cycle = now - self._step // 2
        state.next_cycle += period
        return self.table.prefixes()
