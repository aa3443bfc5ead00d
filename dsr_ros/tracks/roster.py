"""Every track that is kept, served or not: its id, its filter and its trail."""

import secrets
from collections.abc import Container, Sequence
from copy import copy
from itertools import compress, count, repeat
from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array, as_offsets, as_xy
from dsr_ros.settings import Settings
from dsr_ros.tracks.prefixes import NS, Prefixes
from dsr_ros.tracks.trails import Rows, Trails

PERSON = np.dtype(
    [
        ("key", np.uint64),
        ("tag", np.int64),  # the hash of the id that the tracker last gave; 0 for none
        ("served", np.bool_),
        ("hits", np.int32),
        ("born", np.int64),  # the stamp of the first observation
        ("seen", np.int64),  # of the last
        ("moved", np.int64),  # and of the last that was no repeat of the one before
        ("arrived", np.int64),  # the clock when the last came, which is later if its source lags
        ("origin", np.complex128),
        ("last", np.complex128),
        ("velocity", np.complex128),  # over `velocity_window`, as hosts have learned to read it
        ("variance", np.float32),  # as the tracker gives it
        ("interval", np.float64),  # the usual seconds between two observations
        ("hold", np.float64),  # seconds for which the tracker is known to repeat a position while this person walks
        ("due", np.float64),  # seconds after `arrived` before a message without this person says that they are missing
        ("life", np.float64),  # seconds after `arrived` for which the track is kept
        ("extrapolation", np.float64),  # seconds after `seen` for which the velocity is extrapolated
        ("shrink", np.float64),  # under 1, the share of a new track's implausible motion that is passed on
        ("score", np.float64),  # of a track of detections: the log odds that it is a person
        ("clutter", np.float64),  # false detections on a square metre about it, in a message
        *[(name, np.complex128) for name in ("mean", "mean_velocity")],  # see `kalman`
        *[(name, np.float64) for name in ("pp", "pv", "vv", "noise")],
    ],
    align=True,
)
_BYTES = np.dtype((np.void, PERSON.itemsize))  # numpy copies records a field at a time, and these in one go


class Sighting(NamedTuple):
    """The usable entries of a message, as in `Frame`, but with complex points and velocities."""

    stamp: int
    ids: list[str]
    points: Array
    velocities: Array | None
    variances: Array | None
    confidences: Array | None
    """Given if and only if the entries are detections, or some are."""

    def take(self, entries: Array) -> "Sighting":
        columns = (None if column is None else column[entries] for column in self[3:])
        return Sighting(self.stamp, [self.ids[entry] for entry in entries.tolist()], self.points[entries], *columns)


class Keys:
    """Keys and ids that never come again, not after an undo. Keys do not after a restart of the process either."""

    def __init__(self) -> None:
        self._next, self._numbers = secrets.randbits(62), count(1)

    def take(self, number: int) -> Array:
        self._next += number
        return np.arange(self._next - number, self._next, dtype=np.uint64)

    def make_id(self, taken: Container[str]) -> str:
        return next(name for number in self._numbers if (name := f"#{number}") not in taken)


class Roster:
    """Row p of `ids` and `people`, and column p of `trails`, are one track. A tentative one's id may be empty."""

    def __init__(self, settings: Settings, keys: Keys) -> None:
        step = round(settings.step * NS)
        self.keys = keys
        self.ids: list[str] = []
        self.rows: dict[str, int] = {}
        self.people = np.zeros(0, PERSON)
        self.trails = Trails(resolution=step // 8)
        self.now = 0
        """The newest moment of the trails."""
        self.previous = 0
        """The moment before it."""
        self._lags = step * np.arange(settings.history, -1, -1)
        self._span = step * settings.history
        self._window = round(settings.velocity_window * NS)

    def __len__(self) -> int:
        """How many are served."""
        return int(np.count_nonzero(self.people["served"]))

    def copy(self) -> "Roster":
        other = copy(self)
        other.ids, other.rows, other.people = self.ids.copy(), self.rows.copy(), self.people.copy()
        other.trails = copy(self.trails)
        other.trails.points = self.trails.points.copy()
        return other

    def advance(self, now: int, lag: int) -> None:
        """Let everyone coast to a new moment. Enough is kept to measure the velocity of a source with this lag."""
        self.previous, self.now = self.now, now
        if self.ids:
            self.trails.advance(now, self.coasted(self.people, now), now - max(self._span, self._window + lag))

    def add(self, ids: Sequence[str], people: Array, trails: Array) -> None:
        """Append tracks, whose trails are (moments, people) positions, or (people,) if they have not moved."""
        if not self.ids:
            self.trails.moments, self.trails.points = [self.now], np.zeros((1, 0), np.complex128)
        known = len(self.ids)
        self.ids += ids
        self._index(known)
        self.people = np.concatenate([self.people.view(_BYTES), people.view(_BYTES)]).view(PERSON)
        points = np.empty((len(self.trails.moments), len(self.ids)), np.complex128)
        points[:, :known], points[:, known:] = self.trails.points, trails
        self.trails.points = points

    def find(self, ids: list[str]) -> Array:
        """The rows of these ids; -1 where one has none."""
        return np.fromiter(map(self.rows.get, ids, repeat(-1)), np.intp, len(ids))

    def is_all(self, ids: list[str]) -> bool:
        """Whether these are the ids of all tracks, in order, as they are in most messages."""
        return len(self.rows) == len(ids) and ids == self.ids

    def serves(self, name: str) -> bool:
        return name in self.rows and bool(self.people["served"][self.rows[name]])

    def get(self, rows: Rows) -> Array:
        """Some people's records. After changing them, `put` them back."""
        return self.people if isinstance(rows, slice) else self.people.view(_BYTES).take(rows).view(PERSON)

    def put(self, rows: Rows, people: Array) -> None:
        if people is not self.people:
            self.people.view(_BYTES)[rows] = people.view(_BYTES)

    def keep(self, kept: Array) -> None:
        """Forget all but those in a mask."""
        self.ids, self.rows = list(compress(self.ids, kept.tolist())), {}
        self._index(0)
        rows = kept.nonzero()[0]
        self.people, self.trails.points = self.get(rows), self.trails.points.take(rows, axis=1)

    def rename(self, row: int, name: str) -> None:
        """Give a track an id, or none. Whoever had it, and is served, gets one that we make."""
        if (holder := self.rows.get(name, row)) != row:
            self.rename(holder, self.keys.make_id(self.rows) if self.people["served"][holder] else "")
        self.rows.pop(self.ids[row], None)
        self.ids[row] = name
        if name:
            self.rows[name] = row

    def move(self, rows: Rows, shift: Array | complex, turn: complex = 1) -> None:
        """Move people's whole past, from z to `turn * z + shift`."""
        self.trails.points[:, rows] = turn * self.trails.points[:, rows] + shift
        for name in ("origin", "last", "mean"):
            self.people[name][rows] = turn * self.people[name][rows] + shift
        for name in ("velocity", "mean_velocity"):
            self.people[name][rows] *= turn

    def coasted(self, people: Array, stamp: Array | int) -> Array:
        """Where people would be at a time, if they went on as they were last seen."""
        return people["last"] + people["velocity"] * np.minimum((stamp - people["seen"]) / NS, people["extrapolation"])

    def coast(self, rows: Rows, people: Array) -> None:
        """Redraw trails from these people's last observations on."""
        moments, points = np.array(self.trails.moments)[:, None], self.trails.points
        points[:, rows] = np.where(moments >= people["seen"], self.coasted(people, moments), points[:, rows])

    def prefixes(self) -> Prefixes:
        """Everyone who is served, now."""
        rows: Rows = slice(None) if len(self) == len(self.ids) else self.people["served"].nonzero()[0]
        people, now = self.get(rows), self.now
        if len(people):
            position, past = self.trails.points[-1, rows].copy(), self.trails.before_now(self._lags, rows)
        else:
            position, past = np.zeros(0, np.complex128), np.zeros((len(self._lags), 0), np.complex128)
        origin = people["origin"]
        if np.count_nonzero(slowed := people["shrink"] < 1):  # what was observed shrinks towards the last observation
            last, shrink = people["last"], people["shrink"]
            observed = now - self._lags[:, None] < people["seen"]
            past = np.where(observed & slowed, last + shrink * (past - last), past)
            origin = np.where(slowed, last + shrink * (origin - last), origin)
        halted = now - people["seen"] > people["extrapolation"] * NS
        history = np.empty(past.shape[::-1], np.complex64)
        np.subtract(past, position, out=history.T, casting="same_kind")
        return Prefixes(
            stamp=now,
            ids=np.array(self.ids, dtype=object)[rows],
            keys=people["key"].copy(),
            position=as_xy(position),
            velocity=as_offsets(np.where(halted, 0, people["velocity"])),
            last_seen=people["seen"].copy(),
            history=as_xy(history),
            age=((now - people["born"]) / NS).astype(np.float32),
            origin=as_offsets(origin - position),
            variance=people["variance"].copy(),
        )

    def _index(self, first: int) -> None:
        self.rows.update(zip(self.ids[first:], range(first, len(self.ids)), strict=True))
        self.rows.pop("", None)
