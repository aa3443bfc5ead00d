"""From a tracker's messages to evenly spaced prefixes.

A message need not hold everyone, nor be the newest: each person has their own times. Someone who
is missing from a message is extrapolated there; when they are seen again, the guess is replaced
by a straight line between the two observations.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from dsr_ros import limits
from dsr_ros.planar import as_complex
from dsr_ros.settings import Settings
from dsr_ros.tracks.identities import TAKEN_BACK, TAKEOVERS, Identities
from dsr_ros.tracks.localisation import Odometry, align
from dsr_ros.tracks.motion import HOPS, JUMP, Motion, Sighting
from dsr_ros.tracks.prefixes import NS, Prefixes
from dsr_ros.tracks.recording import Frame, known_variances, usable
from dsr_ros.tracks.roster import Keys, Roster, expected
from dsr_ros.tracks.timeline import REWIND, Timeline

__all__ = ["MENDED", "REWIND", "SHARED_IDS", "TrackKeeper"]

MENDED = (HOPS, TAKEOVERS, TAKEN_BACK)
"""The causes among the counts that any tracker gives, and that cost nobody anything."""
SHARED_IDS = "one id is in two places at once; if several trackers share the topic, each needs ids of its own"
_STRAY = "messages with a stray stamp"
_NOT_FINITE = "positions that are not finite"
_REPEATED = "repeated or out-of-order stamps"
_CLEARLY = 0.2  # metres
_BRIEF = NS // 2  # cycles rather pause for this long than go back in time


@dataclass
class _State:
    """All that is put back when a stamp turns out to be a stray."""

    roster: Roster
    identities: Identities
    due: int | None = None
    """When the next cycle is; None for at once."""
    odometry: Odometry | None = None
    parts: int = 0
    """How many messages have had the newest stamp, not counting repeats."""
    split: bool = False
    """Whether several did at the stamp before."""
    waiting: bool = False
    """Whether some of that stamp's people have yet to come at the newest."""


class TrackKeeper:
    """Keeps the recent past of everyone in view, and says when a cycle is due."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.counts: Counter[str] = Counter()
        """What was dropped, restarted or mended, by cause."""
        self.lost = ""
        """Why someone in the last message is not served; empty if all are."""
        self.used = False
        """Whether the last message told anything new."""
        self._step = round(settings.step * NS)
        self._keys = Keys()
        self._motion = Motion(settings, self.counts)
        self.reset()
        self._nobody = list(vars(self._state.roster.prefixes()).values())[1:]

    def __len__(self) -> int:
        return len(self._state.roster)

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
        self.lost = ""
        verdict = self._timeline.place(int(frame.stamp), frame.ids)
        if verdict.undo:
            self._undo()
        seen = self._usable(frame, verdict.stamp) if len(frame.ids) else None
        if verdict.stamp != frame.stamp:
            self.counts["stamps of another clock, which were replaced"] += 1
        overdue = self._close() if self._state.waiting and self._timeline.now != self._state.roster.now else None
        stray = verdict.doubted and self._doubt(seen)
        self._doubted += 1
        if verdict.restart:
            self.counts["jumps back in time"] += 1
            self._state = self._blank()

        advanced = self._advance()
        taken = seen is not None and self._take(seen, frame)
        self.used = taken if len(frame.ids) else advanced
        self._state.parts += verdict.stamp == self._state.roster.now and (taken or not len(frame.ids))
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
        return _State(Roster(self.settings, self._keys), Identities(self.settings, self.counts))

    def _doubt(self, seen: Sighting | None) -> bool:
        """Prepare to undo a leap in time. Returns whether its people have only taken their usual next step."""
        state, roster = self._state, self._state.roster
        self._before_doubt = replace(state, roster=roster.copy(), identities=state.identities.copy())
        self._doubted = 0
        if seen is None or not (entries := [k for k, name in enumerate(seen.ids) if name in roster.rows]):
            return False
        people, points = roster.people[[roster.rows[seen.ids[entry]] for entry in entries]], seen.points[entries]
        next_step = people["last"] + people["velocity"] * people["interval"]
        guesses = next_step, people["last"], expected(people, seen.stamp)
        usual, standing, leaping = (np.abs(points - guess).mean() for guess in guesses)
        reused = seen.stamp - roster.now > self.settings.coast * NS and 2 * standing < usual  # an id, at the same door
        return bool(usual + _CLEARLY < leaping and not reused)

    def _undo(self) -> None:
        undone, self._state = self._state, self._before_doubt
        self.counts[_STRAY] += self._doubted
        if 0 < undone.roster.now - self._state.roster.now <= _BRIEF:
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
        """The entries that have a position and an id of their own. The others are counted."""
        ids, positions = list(frame.ids), np.asarray(frame.positions, dtype=np.float64)
        velocities = None if frame.velocities is None else as_complex(np.asarray(frame.velocities, dtype=np.float64))
        variances = None if frame.variances is None else known_variances(np.asarray(frame.variances))
        seen, known = Sighting(stamp, ids, as_complex(positions), velocities, variances), self._state.roster.rows
        if np.abs(positions).max() <= limits.COORDINATE and (ids == self._state.roster.ids or _are_sound(ids)):
            return seen
        entries: dict[str, int] = {}
        for entry, (name, finite) in enumerate(zip(ids, usable(positions).tolist(), strict=True)):
            if not finite:
                self._drop(_NOT_FINITE, lost=name not in known and name not in entries)
            elif not name:
                self._drop("detections without an id")
            elif len(name) > limits.ID_LENGTH:
                self._drop(f"ids over {limits.ID_LENGTH} characters")
            elif name in entries:
                self._drop("ids twice in a message", lost=False)
            else:
                entries[name] = entry
        if not entries:
            self.lost = self.lost or f"the input has {_NOT_FINITE}"
            return None
        return seen.take(np.array(list(entries.values())))

    def _drop(self, cause: str, count: int = 1, lost: bool = True) -> None:
        self.counts[cause] += count
        if lost:
            self.lost = f"the input has {cause}"

    def _take(self, seen: Sighting, frame: Frame) -> bool:
        """Put observations into the tracks. Returns whether any was new."""
        state, roster = self._state, self._state.roster
        if not (seen := self._admissible(seen)).ids:
            return False
        if frame.odometry is not None and np.abs(frame.odometry).max() <= limits.COORDINATE:
            reported = Odometry.from_pose(seen.stamp, frame.odometry)
            held = state.odometry or reported
            seen = align(roster, held, seen, reported)
            state.odometry = reported if reported.stamp >= held.stamp else held
        state.identities.review(roster, seen)
        if (rows := roster.find(seen.ids)) is None:
            state.identities.welcome(roster, seen)
            rows = roster.find(seen.ids)
        assert rows is not None
        self._motion.update(roster, rows, seen, partial=state.split)
        return True

    def _admissible(self, seen: Sighting) -> Sighting:
        """Less the people who have been seen as late before, and those for whom there is no room."""
        roster = self._state.roster
        if seen.stamp < roster.now or self._state.parts:
            latest, rows = roster.people["seen"], roster.rows
            newer = [name not in rows or latest[rows[name]] < seen.stamp for name in seen.ids]
            if not all(newer):
                self._drop(_REPEATED, lost=False)
                if _is_someone_else(roster, seen.take(np.flatnonzero(np.logical_not(newer)))):
                    self.lost = SHARED_IDS
                seen = seen.take(np.flatnonzero(newer))
        if len(roster) + len(seen.ids) > limits.PEOPLE and len(roster.rows.keys() | seen.ids) > limits.PEOPLE:
            self._state.identities.forget(roster)
            new = np.array([name not in roster.rows for name in seen.ids], bool)
            refused = new & (len(roster) + np.cumsum(new) > limits.PEOPLE)
            if refused.any():
                self._drop(f"people past the limit of {limits.PEOPLE}", int(refused.sum()))
                seen = seen.take(np.flatnonzero(~refused))
        return seen

    def _awaits_others(self) -> bool:
        state, roster = self._state, self._state.roster
        state.waiting = state.split and bool(
            ((roster.people["seen"] == roster.previous) & (roster.people["heard"] == roster.previous)).any()
        )
        return state.waiting

    def _close(self) -> Prefixes | None:
        """End the newest moment: forget who is gone, and give the cycle if one is due.

        Deadlines lie a period apart and half a step early, so jitter neither adds nor skips cycles.
        """
        state, roster = self._state, self._state.roster
        assert state.due is not None
        state.waiting = False
        if roster.ids:
            state.identities.forget(roster)
        if roster.now < state.due:
            return None
        period = self.settings.stride * self._step
        if roster.now - state.due >= period:
            state.due = roster.now - self._step // 2
        state.due += period
        return roster.prefixes() if roster.ids else Prefixes(roster.now, *self._nobody)  # a robot is mostly alone


def _is_someone_else(roster: Roster, repeated: Sighting) -> bool:
    """Whether one of these known ids is far from where its person was then, and from where they were last."""
    rows = np.array([roster.rows[name] for name in repeated.ids])
    then, last = roster.trails.at(repeated.stamp)[rows], roster.people["last"][rows]
    return bool((np.minimum(np.abs(repeated.points - then), np.abs(repeated.points - last)) > JUMP).any())


def _are_sound(ids: list[str]) -> bool:
    return all(ids) and len(set(ids)) == len(ids) and max(map(len, ids)) <= limits.ID_LENGTH
