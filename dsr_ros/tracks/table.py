"""The table of all tracks, reported or not: their ids, their states and their trails.

Times that are stamps are nanoseconds, and durations are seconds. Points and velocities are complex.
"""

import secrets
from collections.abc import Container, Iterable
from copy import copy
from dataclasses import dataclass
from itertools import count

import numpy as np

from dsr_ros.planar import Array, as_offsets, as_xy
from dsr_ros.settings import Settings
from dsr_ros.tracks.columns import Columns
from dsr_ros.tracks.kalman import Filters
from dsr_ros.tracks.model import LASER
from dsr_ros.tracks.prefixes import NS, Prefixes
from dsr_ros.tracks.trails import Trails


@dataclass
class Timing(Columns):
    """When each track was observed, and how long it may go without."""

    born: Array
    """The stamp of the first observation."""
    seen: Array
    """The stamp of the last."""
    moved: Array
    """The stamp of the last that did not merely repeat the position before."""
    arrived: Array
    """The clock when the last came, which is later if its source lags."""
    interval: Array
    """The usual time between two observations."""
    repeat_limit: Array
    """How long the source has been seen to repeat a position while this person walks."""
    grace: Array
    """How long after `arrived` a message without this person does not yet mean that they are missing."""
    coast: Array
    """How long after `arrived` the track is still reported."""
    life: Array
    """How long after `arrived` it is kept."""


@dataclass
class Motion(Columns):
    """What hosts are told. It comes from the observations themselves, since hosts have learned to read their noise."""

    origin: Array
    """The first observation."""
    last: Array
    """The last."""
    velocity: Array
    """The mean over `velocity_window`."""
    variance: Array
    """As the source gave it."""
    extrapolation: Array
    """For how long after the last observation the velocity is extrapolated."""
    damping: Array
    """The share of a new track's motion that is passed on. It is under 1 while that motion is implausibly fast."""
    lag: Array
    """By how much the source's stamps are late."""


@dataclass
class Existence(Columns):
    """Whether each track is a person."""

    log_odds: Array
    confirmed: Array
    """Whether it has been reported, and so has an id."""
    least_reported: Array
    """The log odds below which it is no longer reported."""
    certain: Array
    """Whether its last observation had an id that can be trusted. Its misses then say nothing."""
    hits: Array
    clutter: Array
    """False detections on a square metre about it, in a message."""
    updated: Array
    """The clock at its last hit or miss."""
    detector: Array
    """Objects: the topic of the last detector or tracker that saw it. The misses of other topics say nothing."""
    vouched_until: Array
    """Until this time a laser cannot lower its odds, since that detector has seen it. Still legs fool a laser."""

    @property
    def probability(self) -> Array:
        return 1 / (1 + np.exp(-self.log_odds))


@dataclass
class LaserState(Columns):
    """What is kept of the tracks that a laser sees."""

    laser: Array
    """Objects: the frame of the laser that last saw it, or empty text."""
    start: Array
    """Where it was first seen, moved along with the odometry's drift."""
    legs: Array
    """(P, 2) where its legs last were."""
    clear_seconds: Array
    """For how long it has been detected clearly."""
    travel: Array
    """The farthest that it has been from its start."""
    wide_votes: Array
    """How many more of its detections were pieces of something wide than were not."""

    @property
    def has_walked(self) -> Array:
        return (self.travel >= LASER.walked) & (self.clear_seconds >= LASER.clear_seconds)


@dataclass
class Tracks(Columns):
    """P tracks."""

    ids: Array
    """Objects. An id may be empty until its track is confirmed."""
    keys: Array
    source_ids: Array
    """Objects: the id that the source last gave, or empty text."""
    filters: Filters
    timing: Timing
    motion: Motion
    existence: Existence
    scans: LaserState

    def __len__(self) -> int:
        return len(self.keys)

    def coasted(self, stamp: Array | int) -> Array:
        """Return where the people would be at a stamp, if they went on as they were last seen."""
        seconds = np.minimum((stamp - self.timing.seen) / NS, self.motion.extrapolation)
        return self.motion.last + self.motion.velocity * seconds


class Keys:
    """Makes keys and ids that never come again, even after an undo. Keys are new after a restart too."""

    def __init__(self) -> None:
        self._next = secrets.randbits(62)
        self._numbers = count(1)

    def take(self, number: int) -> Array:
        self._next += number
        return np.arange(self._next - number, self._next, dtype=np.uint64)

    def make_id(self, taken: Container[str], prefix: str = "") -> str:
        names = (f"{prefix}#{number}" for number in self._numbers)
        return next(name for name in names if name not in taken)


class TrackTable:
    """Row p of `tracks`, and column p of `trails`, are one track."""

    def __init__(self, settings: Settings, keys: Keys, no_tracks: Tracks) -> None:
        step = round(settings.step * NS)
        self.keys = keys
        self.tracks = no_tracks
        self.row_of_id: dict[str, int] = {}
        self.trails = Trails(resolution=step // 8)
        self.now = 0
        """The newest moment of the trails."""
        self.previous = 0
        """The moment before it."""
        self._history_lags = step * np.arange(settings.history, -1, -1)
        self._velocity_window = round(settings.velocity_window * NS)

    def __len__(self) -> int:
        """Return how many tracks are reported."""
        return int(self.reported.sum())

    @property
    def unseen(self) -> Array:
        """(P,) seconds since each track's last observation came."""
        return (self.now - self.tracks.timing.arrived) / NS

    @property
    def reported(self) -> Array:
        """(P,) whether each track goes to the host."""
        existence = self.tracks.existence
        is_likely = existence.log_odds > existence.least_reported
        return existence.confirmed & is_likely & (self.unseen <= self.tracks.timing.coast)

    def is_confirmed(self, track_id: str) -> bool:
        return track_id in self.row_of_id and bool(self.tracks.existence.confirmed[self.row_of_id[track_id]])

    def find(self, ids: Iterable[str]) -> Array:
        """Return the rows of some ids, and -1 for an id that has none."""
        return np.array([self.row_of_id.get(name, -1) for name in ids], np.intp)

    def copy(self) -> "TrackTable":
        other = copy(self)
        other.tracks = self.tracks.take(np.arange(len(self.tracks)))
        other.row_of_id = self.row_of_id.copy()
        other.trails = copy(self.trails)
        other.trails.points = self.trails.points.copy()
        return other

    def advance(self, now: int, lag: int) -> None:
        """Let everyone coast to a new moment. Enough is kept to measure the velocity of a source with this lag."""
        self.previous = self.now
        self.now = now
        if len(self.tracks):
            needed = max(int(self._history_lags[0]), self._velocity_window + lag)
            self.trails.advance(now, self.tracks.coasted(now), now - needed)

    def add(self, tracks: Tracks, trails: Array) -> Array:
        """Append tracks, and return their rows. Their trails are as in `Trails.add`."""
        if not len(self.tracks):
            self.trails.restart(self.now)
        rows = len(self.tracks) + np.arange(len(tracks))
        self.tracks = self.tracks.joined(tracks)
        self.trails.add(trails)
        self._index_ids()
        return rows

    def keep(self, kept: Array) -> None:
        """Forget all tracks but those in a mask."""
        self.tracks = self.tracks.take(kept)
        self.trails.points = self.trails.points[:, kept]
        self._index_ids()

    def rename(self, row: int, name: str) -> None:
        """Give a track an id, or none. A confirmed track that had this id gets one that we make."""
        holder = self.row_of_id.get(name, row)
        if holder != row:
            self.rename(holder, self.keys.make_id(self.row_of_id) if self.tracks.existence.confirmed[holder] else "")
        self.row_of_id.pop(self.tracks.ids[row], None)
        self.tracks.ids[row] = name
        if name:
            self.row_of_id[name] = row

    def move(self, rows: Array, shift: complex, turn: complex = 1) -> None:
        """Move some people's whole past, from z to `turn * z + shift`."""
        tracks = self.tracks
        self.trails.points[:, rows] = turn * self.trails.points[:, rows] + shift
        for points in (tracks.motion.origin, tracks.motion.last):
            points[rows] = turn * points[rows] + shift
        tracks.motion.velocity[rows] *= turn
        self.move_estimates(rows, shift, turn)

    def move_estimates(self, rows: Array, shift: complex, turn: complex) -> None:
        """Move what the tracker believes of some people, and leave their observations where they were."""
        tracks = self.tracks
        for points in (tracks.filters.position, tracks.scans.start, tracks.scans.legs):
            points[rows] = turn * points[rows] + shift
        tracks.filters.velocity[rows] *= turn

    def redraw_coasting(self, rows: Array) -> None:
        """Redraw some people's trails from their last observations on."""
        tracks = self.tracks.take(rows)
        moments = np.array(self.trails.moments)[:, None]
        points = self.trails.points
        points[:, rows] = np.where(moments >= tracks.timing.seen, tracks.coasted(moments), points[:, rows])

    def prefixes(self) -> Prefixes:
        """Return the prefixes of everyone who is reported."""
        rows = np.flatnonzero(self.reported)
        motion = self.tracks.motion.take(rows)
        timing = self.tracks.timing.take(rows)
        past = np.zeros((len(self._history_lags), 0), complex)
        if len(rows):
            past = self.trails.before_now(self._history_lags, rows)
        position = past[-1].copy()

        # Damping draws what was observed toward the last observation.
        is_damped = (self.now - self._history_lags[:, None] < timing.seen) & (motion.damping < 1)
        past = np.where(is_damped, motion.last + motion.damping * (past - motion.last), past)
        origin = motion.last + motion.damping * (motion.origin - motion.last)
        has_halted = self.now - timing.seen > motion.extrapolation * NS
        return Prefixes(
            stamp=self.now,
            ids=self.tracks.ids[rows],
            keys=self.tracks.keys[rows],
            position=as_xy(position + motion.velocity * motion.lag),
            velocity=as_offsets(np.where(has_halted, 0, motion.velocity)),
            last_seen=timing.seen,
            history=as_offsets((past - position).T),
            age=((self.now - timing.born) / NS).astype(np.float32),
            origin=as_offsets(origin - position),
            variance=motion.variance.astype(np.float32),
        )

    def _index_ids(self) -> None:
        self.row_of_id = {name: row for row, name in enumerate(self.tracks.ids.tolist()) if name}
