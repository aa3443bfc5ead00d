"""From a tracker's messages to evenly spaced prefixes.

All people share one time axis, the stamps of recent messages, so resampling is one lookup for
everyone. A person missing from a message is extrapolated there; when they are seen again, the
guess is replaced by a straight line between the two observations.
"""

import secrets
from collections import Counter
from dataclasses import replace
from functools import cached_property

import numpy as np

from dsr_ros import limits
from dsr_ros.planar import Array, as_complex, as_offsets, as_xy
from dsr_ros.settings import Settings
from dsr_ros.tracks.prefixes import NS, Prefixes, mean_velocity
from dsr_ros.tracks.recording import Frame, usable

REWIND = NS
"""A stamp this much older than the last means that time jumped back, as when a bag loops."""
JUMP = 1.0
"""Metres that a position may move on top of what `max_speed` allows."""

_PERSON = np.dtype(
    [
        ("key", np.uint64),
        ("born", np.int64),
        ("seen", np.int64),
        ("origin", np.complex128),
        ("last", np.complex128),
        ("velocity", np.complex128),
        ("variance", np.float32),
    ],
    align=True,
)


def is_jump(distance: Array, seconds: Array, max_speed: float) -> Array:
    """Whether a move is too large for one person."""
    return distance > JUMP + max_speed * seconds


class TrackKeeper:
    """Keeps the recent past of everyone in view, and says when a cycle is due."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.counts: Counter[str] = Counter()
        """What was dropped or restarted, by cause."""
        self._step = round(settings.step * NS)
        self._window = round(settings.velocity_window * NS)
        self._lags = self._step * np.arange(settings.history, -1, -1)
        self._next_key = secrets.randbits(62)  # no key comes again after a restart of the process
        self.reset()

    def __len__(self) -> int:
        return len(self._people)

    def reset(self) -> None:
        """Forget everyone."""
        self._rows: dict[str, int] = {}
        self._people = np.zeros(0, _PERSON)
        self._stamps = np.zeros(0, np.int64)
        self._trail = np.zeros((0, 0), np.complex128)  # (stamps, people)
        self._due: int | None = None

    def observe(self, frame: Frame) -> Prefixes | None:
        """Take in a message. Returns everyone's prefixes if a cycle is due."""
        stamp = int(frame.stamp)
        if len(self._stamps) and stamp <= self._stamps[-1]:
            if self._stamps[-1] - stamp < REWIND:
                self.counts["repeated or out-of-order stamps"] += 1
                return None
            self.counts["jumps back in time"] += 1
            self.reset()
        if not self._rows and not len(frame.ids):  # a robot spends most of its day alone
            self._stamps, self._trail = np.array([stamp], np.int64), np.zeros((1, 0), np.complex128)
            return replace(self._nobody, stamp=stamp) if self._cycle_due(stamp) else None
        self._forget(stamp - self._people["seen"] > self.settings.coast * NS, frame)
        self._advance(stamp)
        if len(frame.ids):
            self._update(stamp, frame)
        return self._prefixes(stamp) if self._cycle_due(stamp) else None

    @cached_property
    def _nobody(self) -> Prefixes:
        """Asked for only while nobody is kept."""
        return self._prefixes(0)

    def _forget(self, overdue: Array, frame: Frame) -> None:
        if not overdue.any():
            return
        if frame.stamp - self._stamps[-1] <= REWIND:  # a short coast must not end tracks of a slow tracker
            present = [self._rows[name] for name in frame.ids if name in self._rows]
            overdue[present] &= self._people["seen"][present] < self._stamps[-1]
        names = [name for name, gone in zip(self._rows, overdue.tolist(), strict=True) if not gone]
        self._rows = {name: row for row, name in enumerate(names)}
        self._people, self._trail = self._people[~overdue], self._trail[:, ~overdue]

    def _advance(self, stamp: int) -> None:
        """Add a moment at which everyone coasts, and drop the moments that are no longer needed."""
        stamps, people = self._stamps, self._people
        first = max(int(np.searchsorted(stamps, stamp - max(self._lags[0], self._window), side="right")) - 1, 0)
        crowded = len(stamps) > 1 and stamps[-1] - stamps[-2] < self._step // 8
        kept = slice(first, len(stamps) - int(crowded and first < len(stamps) - 1))
        guess = people["last"] + people["velocity"] * ((stamp - people["seen"]) / NS)
        self._stamps = np.concatenate([stamps[kept], [stamp]]).astype(np.int64)
        self._trail = np.concatenate([self._trail[kept], guess[None]])

    def _admit(self, frame: Frame, positions: Array) -> tuple[Array, Array]:
        """The usable entries of a message and their rows; new ids get the rows past the end."""
        entries: dict[int, int] = {}
        for entry, (name, good) in enumerate(zip(frame.ids, usable(positions).tolist(), strict=True)):
            if not good:
                self.counts["positions that are not finite"] += 1
            elif not 0 < len(name) <= limits.ID_LENGTH:
                self.counts[f"ids over {limits.ID_LENGTH} characters" if name else "detections without an id"] += 1
            elif name not in self._rows and len(self._rows) >= limits.PEOPLE:
                self.counts[f"people past the limit of {limits.PEOPLE}"] += 1
            elif entries.setdefault(self._rows.setdefault(name, len(self._rows)), entry) != entry:
                self.counts["ids twice in a message"] += 1
        return np.array(list(entries.values()), np.intp), np.array(list(entries), np.intp)

    def _update(self, stamp: int, frame: Frame) -> None:
        positions = np.asarray(frame.positions, dtype=np.float64)
        entries, rows = self._admit(frame, positions)
        point, known = as_complex(positions[entries]), len(self._people)
        if added := len(self._rows) - known:
            self._people = np.concatenate([self._people, np.zeros(added, _PERSON)]).astype(_PERSON, copy=False)
            self._trail = np.concatenate([self._trail, np.zeros((len(self._trail), added))], axis=1)
        people = self._people
        seen, last = people["seen"][rows], people["last"][rows]

        # A new id starts a track, and so does one that has jumped to another person.
        jumped = (rows < known) & is_jump(np.abs(point - last), (stamp - seen) / NS, self.settings.max_speed)
        fresh = (rows >= known) | jumped
        if count := int(fresh.sum()):
            self.counts += Counter({"tracks restarted after a jump": int(jumped.sum())})
            people["key"][rows[fresh]] = self._next_key + np.arange(count)
            self._next_key += count
            people["born"][rows[fresh]] = stamp
            people["origin"][rows[fresh]] = self._trail[:, rows[fresh]] = point[fresh]

        # The others are joined to where they were last seen.
        if len(self._stamps) > 1 and (back := ~fresh & (seen < self._stamps[-2])).any():
            share = (self._stamps[:, None] - seen[back]) / (stamp - seen[back])
            line = last[back] + share * (point[back] - last[back])
            self._trail[:, rows[back]] = np.where(share > 0, line, self._trail[:, rows[back]])
        people["seen"][rows] = stamp
        people["last"][rows] = self._trail[-1, rows] = point
        people["variance"][rows] = 0 if frame.variances is None else np.nan_to_num(frame.variances[entries])

        # The tracker's velocity serves until the track is long enough to measure one.
        age = (stamp - people["born"][rows]) / NS
        travel = point - self._at(np.array([stamp - self._window]))[0, rows]
        velocity = mean_velocity(travel, age, self.settings.velocity_window, self.settings.step)
        if frame.velocities is not None:
            given = as_complex(np.asarray(frame.velocities, dtype=np.float64)[entries])
            speed = np.abs(given)  # an exact zero is what trackers leave in a field that they do not fill
            trusted = (age < self.settings.velocity_window / 2) & (speed > 0) & (speed <= self.settings.max_speed)
            velocity = np.where(trusted, given, velocity)
        people["velocity"][rows] = velocity

    def _at(self, moments: Array) -> Array:
        """(moments, people) positions, interpolated; the oldest position for anything earlier."""
        place = np.interp(moments - self._stamps[-1], self._stamps - self._stamps[-1], np.arange(len(self._stamps)))
        before = place.astype(np.intp)
        start = self._trail[before]
        return start + (place - before)[:, None] * (self._trail[np.minimum(before + 1, len(self._stamps) - 1)] - start)

    def _cycle_due(self, stamp: int) -> bool:
        """Deadlines lie a period apart and half a step early, so jitter neither adds nor skips cycles."""
        period = self.settings.stride * self._step
        if self._due is not None and stamp < self._due:
            return False
        if self._due is None or stamp - self._due >= period:
            self._due = stamp - self._step // 2
        self._due += period
        return True

    def _prefixes(self, stamp: int) -> Prefixes:
        people, now = self._people, self._trail[-1]
        return Prefixes(
            stamp=stamp,
            ids=np.array(list(self._rows), dtype=object),
            keys=people["key"].copy(),
            position=as_xy(now.copy()),
            velocity=as_offsets(people["velocity"]),
            last_seen=people["seen"].copy(),
            history=as_offsets((self._at(stamp - self._lags) - now).T),
            age=((stamp - people["born"]) / NS).astype(np.float32),
            origin=as_offsets(people["origin"] - now),
            variance=people["variance"].copy(),
        )
