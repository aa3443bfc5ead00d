"""Everyone who is kept: their ids, what is known of them, and their trails."""

import secrets
from collections.abc import Sequence
from copy import copy
from itertools import compress

import numpy as np

from dsr_ros.planar import Array, as_offsets, as_xy
from dsr_ros.settings import Settings
from dsr_ros.tracks.prefixes import NS, Prefixes
from dsr_ros.tracks.trails import Rows, Trails

PERSON = np.dtype(
    [
        ("key", np.uint64),
        ("born", np.int64),  # the stamp of the first observation
        ("seen", np.int64),  # and of the last
        ("heard", np.int64),  # the clock when that came, which is later if its source lags
        ("origin", np.complex128),
        ("last", np.complex128),
        ("velocity", np.complex128),
        ("pace", np.complex128),  # the velocity between the last two observations
        ("noise", np.float64),  # metres by which observations usually miss their course
        ("interval", np.float64),  # the usual seconds between two of them
        ("patience", np.float64),  # seconds for which messages without this person say nothing about them
        ("reach", np.float64),  # seconds after `seen` for which the velocity is extrapolated
        ("belief", np.float64),  # the share of the observed motion that is passed on
        ("variance", np.float32),
    ],
    align=True,
)
_BYTES = np.dtype((np.void, PERSON.itemsize))  # numpy copies records a field at a time, and these in one go


class Keys:
    """Numbers that never come again, not after an undo and not after a restart of the process."""

    def __init__(self) -> None:
        self._next = secrets.randbits(62)

    def take(self, count: int) -> Array:
        self._next += count
        return np.arange(self._next - count, self._next, dtype=np.uint64)


class Roster:
    """Row p of `ids` and `people`, and column p of `trails`, are one person."""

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
        return len(self.ids)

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
            self.trails.advance(now, expected(self.people, now), now - max(self._span, self._window + lag))

    def add(self, ids: Sequence[str], people: Array, trails: Array) -> None:
        """Append people, whose trails are (moments, people) positions, or (people,) if they have not moved."""
        if not self.ids:
            self.trails.moments, self.trails.points = [self.now], np.zeros((1, 0), np.complex128)
        known = len(self.ids)
        self.ids += ids
        self.rows.update(zip(ids, range(known, len(self.ids)), strict=True))
        self.people = np.concatenate([self.people.view(_BYTES), people.view(_BYTES)]).view(PERSON)
        points = np.empty((len(self.trails.moments), len(self.ids)), np.complex128)
        points[:, :known], points[:, known:] = self.trails.points, trails
        self.trails.points = points

    def find(self, ids: list[str]) -> Rows | None:
        """The rows of these ids; None if one of them has none."""
        if ids == self.ids:
            return slice(None)
        try:
            return np.fromiter(map(self.rows.__getitem__, ids), np.intp, len(ids))
        except KeyError:
            return None

    def get(self, rows: Rows) -> Array:
        """Some people's records. After changing them, `put` them back."""
        return self.people if isinstance(rows, slice) else self.people.view(_BYTES).take(rows).view(PERSON)

    def put(self, rows: Rows, people: Array) -> None:
        if people is not self.people:
            self.people.view(_BYTES)[rows] = people.view(_BYTES)

    def keep(self, kept: Array) -> None:
        """Forget all but those in a mask."""
        self.ids = list(compress(self.ids, kept.tolist()))
        self.rows = dict(zip(self.ids, range(len(self.ids)), strict=True))
        rows = kept.nonzero()[0]
        self.people, self.trails.points = self.get(rows), self.trails.points.take(rows, axis=1)

    def rename(self, row: int, name: str) -> None:
        del self.rows[self.ids[row]]
        self.ids[row], self.rows[name] = name, row

    def move(self, rows: Rows, shift: Array | complex, turn: complex = 1) -> None:
        """Move people's whole past, from z to `turn * z + shift`."""
        self.trails.points[:, rows] = turn * self.trails.points[:, rows] + shift
        for name in ("origin", "last"):
            self.people[name][rows] = turn * self.people[name][rows] + shift
        for name in ("velocity", "pace"):
            self.people[name][rows] *= turn

    def prefixes(self) -> Prefixes:
        """Everyone, now."""
        people, now = self.people, self.now
        if self.ids:
            position, past = self.trails.points[-1].copy(), self.trails.before_now(self._lags)
        else:
            position, past = np.zeros(0, np.complex128), np.zeros((len(self._lags), 0), np.complex128)
        origin = people["origin"]
        if np.count_nonzero(doubted := people["belief"] < 1):  # what was observed shrinks towards the last observation
            last, belief = people["last"], people["belief"]
            observed = now - self._lags[:, None] < people["seen"]
            past = np.where(observed & doubted, last + belief * (past - last), past)
            origin = np.where(doubted, last + belief * (origin - last), origin)
        halted = now - people["seen"] > people["reach"] * NS
        return Prefixes(
            stamp=now,
            ids=np.array(self.ids, dtype=object),
            keys=people["key"].copy(),
            position=as_xy(position),
            velocity=as_offsets(np.where(halted, 0, people["velocity"])),
            last_seen=people["seen"].copy(),
            history=as_offsets((past - position).T),
            age=((now - people["born"]) / NS).astype(np.float32),
            origin=as_offsets(origin - position),
            variance=people["variance"].copy(),
        )


def expected(people: Array, stamp: Array | int) -> Array:
    """Where people would be at a time, if they went on as they were last seen."""
    return people["last"] + people["velocity"] * np.minimum((stamp - people["seen"]) / NS, people["reach"])
