"""From a tracker's messages to evenly spaced prefixes.

A message need not hold everyone, nor be the newest: each person has their own times. Someone who
is missing from a message is extrapolated there; when they are seen again, the guess is replaced
by a straight line between the two observations.
"""

from dataclasses import dataclass, replace

import numpy as np

from dsr_ros import limits
from dsr_ros.planar import as_complex
from dsr_ros.settings import Settings
from dsr_ros.tracks import causes
from dsr_ros.tracks.localisation import Odometry, align
from dsr_ros.tracks.prefixes import NS, Prefixes
from dsr_ros.tracks.recording import Frame, known_variances, usable
from dsr_ros.tracks.roster import Keys, Roster, Sighting
from dsr_ros.tracks.timeline import Timeline
from dsr_ros.tracks.tracker import Tracker

APART = 0.2
"""Metres between two places that are clearly not the same."""
_BRIEF = NS // 2  # cycles rather pause for this long than go back in time


@dataclass
class _State:
    """All that is put back when a stamp turns out to be a stray."""

    tracker: Tracker
    due: int | None = None
    """When the next cycle is; None for at once."""
    odometry: Odometry | None = None
    parts: int = 0
    """How many messages have had the newest stamp, not counting repeats."""
    split: bool = False
    """Whether several did at the stamp before."""
    waiting: bool = False
    """Whether some of that stamp's people have yet to come at the newest."""

    @property
    def roster(self) -> Roster:
        return self.tracker.roster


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
        self._nobody = list(vars(self.roster.prefixes()).values())[1:]

    def __len__(self) -> int:
        return len(self.roster)

    @property
    def roster(self) -> Roster:
        """Every track, served or not."""
        return self._state.roster

    @property
    def lost(self) -> str:
        """Why someone in the last message is not served; empty if all are."""
        return self.ledger.lost

    @property
    def period(self) -> float:
        """The usual seconds between the tracker's messages; 0 until that is known."""
        return self._timeline.period / NS

    def reset(self) -> None:
        """Forget everyone."""
        self._timeline = Timeline()
        self._state = self._before_doubt = self._blank()
        self._doubted = 0  # messages since then

    def observe(self, frame: Frame) -> Prefixes | None:
        """Take in a message. Returns everyone's prefixes if a cycle is due.

        Where a tracker spreads the people of one stamp over several messages, the cycle comes with
        the last of them or, if someone has left, with the first message of the next stamp.
        """
        self.ledger.lost = ""
        placement = self._timeline.place(int(frame.stamp), frame.ids)
        if placement.undo:
            self._undo()
        seen = self._usable(frame, placement.stamp) if len(frame.ids) else None
        if placement.stamp != frame.stamp:
            self.ledger.add(causes.OTHER_CLOCK)
        overdue = self._close() if self._state.waiting and self._timeline.now != self.roster.now else None
        stray = placement.doubted and self._doubt(seen)
        self._doubted += 1
        if placement.restart:
            self.ledger.add(causes.REWOUND)
            self._state = self._blank()

        advanced = self._advance()
        taken = seen is not None and self._take(seen, frame)
        self.used = taken if len(frame.ids) else advanced
        self._state.parts += placement.stamp == self.roster.now and (taken or not len(frame.ids))
        if stray or self._awaits_others():
            return overdue
        cycle = self._close()
        return overdue if cycle is None else cycle

    def idle(self, seconds: float) -> Prefixes | None:
        """Let people coast until `seconds` after the last message. Returns their prefixes if a cycle is due."""
        if not self._timeline.idle(round(seconds * NS)):
            return None
        self._advance()
        return self._close()

    def _blank(self) -> _State:
        return _State(Tracker(self.settings, self._keys, self.ledger))

    def _doubt(self, seen: Sighting | None) -> bool:
        """Prepare to undo a leap in time. Returns whether its people have only taken their usual next step."""
        state, roster = self._state, self.roster
        self._before_doubt = replace(state, tracker=state.tracker.copy())
        self._doubted = 0
        if seen is None:
            return False
        if not (known := (rows := roster.find(seen.ids)) >= 0).any():  # detections would all be new, and none served
            return not any(seen.ids) and len(roster) > 0 and abs(seen.stamp - roster.now) > self.settings.coast * NS
        people, points = roster.get(rows[known]), seen.points[known]
        next_step = people["last"] + people["velocity"] * people["interval"]
        guesses = next_step, people["last"], roster.coasted(people, seen.stamp)
        usual, standing, leaping = (np.abs(points - guess).mean() for guess in guesses)
        reused = seen.stamp - roster.now > self.settings.coast * NS and 2 * standing < usual  # an id, at the same door
        return bool(usual + APART < leaping and not reused)

    def _undo(self) -> None:
        undone, self._state = self._state, self._before_doubt
        self.ledger.add(causes.STRAY_STAMP, self._doubted)
        if 0 < undone.roster.now - self.roster.now <= _BRIEF:
            self._state.due = undone.due

    def _advance(self) -> bool:
        """Bring everyone to the timeline's present. Returns whether that is a new moment."""
        state, now = self._state, self._timeline.now
        if now == state.roster.now and state.due is not None:
            return False
        state.roster.advance(now, self._timeline.lag if state.roster.ids else 0)
        state.split, state.parts = state.parts > 1, 0
        if state.due is None:
            state.due = now - self._step // 2
        return True

    def _usable(self, frame: Frame, stamp: int) -> Sighting | None:
        """The entries that can be tracked. The others are counted."""
        ids, positions = list(frame.ids), np.asarray(frame.positions, dtype=np.float64)
        velocities = variances = confidences = None
        if frame.velocities is not None:
            velocities = np.asarray(frame.velocities, dtype=np.float64)
            velocities = np.where(usable(velocities), as_complex(velocities), 0)
        if frame.variances is not None:
            variances = known_variances(np.asarray(frame.variances))
        if frame.confidences is not None:
            confidences = known_variances(np.asarray(frame.confidences))
        familiar = self.roster.is_all(ids)
        if confidences is None and not (familiar or all(ids)):
            confidences = np.ones(len(ids))
        seen = Sighting(stamp, ids, as_complex(positions), velocities, variances, confidences)
        finite = np.abs(positions).max() <= limits.COORDINATE and len(ids) <= limits.DETECTIONS
        if finite and (familiar or not any(ids) or _are_sound(ids)):
            return seen

        good, kept, places = usable(positions), list[int](), dict[str, complex]()
        for entry in np.flatnonzero(good).tolist():
            name, point = ids[entry], seen.points[entry]
            if len(name) > limits.ID_LENGTH:
                self.ledger.add(causes.LONG_ID)
            elif name and name in places and abs(point - places[name]) < APART:
                self.ledger.add(causes.TWICE)
            elif len(kept) == limits.DETECTIONS:
                self.ledger.add(causes.TOO_MANY)
            else:
                places.setdefault(name, point)
                kept.append(entry)
        for entry in np.flatnonzero(~good).tolist():
            coasts = kept and ids[entry] and (ids[entry] in places or self.roster.serves(ids[entry]))
            self.ledger.add(causes.NOT_FINITE_COASTS if coasts else causes.NOT_FINITE)
        return seen.take(np.array(kept)) if kept else None

    def _take(self, seen: Sighting, frame: Frame) -> bool:
        """Put observations into the tracks. Returns whether any was new."""
        state = self._state
        if frame.odometry is not None and np.abs(frame.odometry).max() <= limits.COORDINATE:
            reported = Odometry.from_pose(seen.stamp, frame.odometry)
            held = state.odometry or reported
            seen = align(state.roster, held, seen, reported)
            state.odometry = reported if reported.stamp >= held.stamp else held
        return state.tracker.update(seen, self.period, partial=state.split)

    def _awaits_others(self) -> bool:
        state, roster = self._state, self.roster
        people, previous = roster.people, roster.previous
        state.waiting = state.split and bool(
            (people["served"] & (people["seen"] == previous) & (people["arrived"] == previous)).any()
        )
        return state.waiting

    def _close(self) -> Prefixes | None:
        """End the newest moment: forget who is gone, and give the cycle if one is due.

        Deadlines lie a period apart and half a step early, so jitter neither adds nor skips cycles.
        """
        state, roster = self._state, self.roster
        assert state.due is not None
        state.waiting = False
        if roster.ids:
            state.tracker.forget()
        if roster.now < state.due:
            return None
        period = self.settings.stride * self._step
        if roster.now - state.due >= period:
            state.due = roster.now - self._step // 2
        state.due += period
        return roster.prefixes() if len(roster) else Prefixes(roster.now, *self._nobody)  # a robot is mostly alone


def _are_sound(ids: list[str]) -> bool:
    return len(set(ids)) == len(ids) and max(map(len, ids)) <= limits.ID_LENGTH
