"""Whole tracks, from which training and evaluation cut prefixes and their true futures."""

import hashlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dsr_ros.planar import Array, as_complex, as_offsets, as_xy
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import neighbours
from dsr_ros.tracks.prefixes import NS, Prefixes, mean_velocity
from dsr_ros.tracks.recording import Recording

EPSILON = 1e-5
"""Seconds within which two times are the same."""


class Corpus:
    """T tracks, laid end to end on one axis of seconds so that one interpolation serves them all.

    A window is named by a track and an age: the seconds since that track began. An id that is
    unseen for longer than `coast` starts a new track, as it does on a robot.
    """

    def __init__(self, recordings: Sequence[Recording], settings: Settings) -> None:
        self.settings = settings
        self.recordings = list(recordings)
        parts, moments = [], 0
        for source, recording in enumerate(recordings):
            order = np.argsort(recording.tracks, kind="stable")
            stamps = recording.stamps[order]
            longest = max(settings.coast * NS, 1.5 * recording.interval)
            begins = np.r_[True, (np.diff(recording.tracks[order]) != 0) | (np.diff(stamps) > longest)]
            moment = moments + np.unique(stamps, return_inverse=True)[1]
            moments = moment.max() + 1
            ids = recording.names[recording.tracks[order][begins]]
            parts.append((stamps, recording.positions[order], begins, moment, ids, np.full(len(ids), source)))
        stamps, self.positions, begins, self._moment, self.ids, self.source = map(
            np.concatenate, zip(*parts, strict=True)
        )

        self.first = np.flatnonzero(begins)
        """(T,) each track's first observation."""
        self.last = np.r_[self.first[1:], len(stamps)] - 1
        self.track = np.cumsum(begins) - 1
        """(M,) each observation's track."""
        self.born = stamps[self.first]
        self.age = (stamps - self.born[self.track]) / NS
        """(M,) each observation's age."""
        self.duration = self.age[self.last]
        self._start = np.cumsum(np.ceil(self.duration) + 1) - np.ceil(self.duration)
        self._axis = self._start[self.track] + self.age
        self._points = as_complex(self.positions)
        self._ends: dict[str, Array] = {}

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def digest(self) -> str:
        """Names the content."""
        return hashlib.sha256(self._axis.tobytes() + self.positions.tobytes() + self._moment.tobytes()).hexdigest()[:16]

    def at(self, tracks: Array, ages: Array) -> Array:
        """(B, K) complex positions at (B, K) ages, interpolated, and held at a track's ends."""
        where = self._start[tracks, None] + np.clip(ages, 0, self.duration[tracks, None])
        before = np.searchsorted(self._axis, where + EPSILON, side="right") - 1
        after = np.minimum(before + 1, self.last[tracks, None])
        past = where - self._axis[before]
        share = np.where(past > EPSILON, past / np.maximum(self._axis[after] - self._axis[before], EPSILON), 0)
        return self._points[before] + share * (self._points[after] - self._points[before])

    def latest(self, tracks: Array, ages: Array) -> Array:
        """(B,) the last observation at or before each age."""
        return np.searchsorted(self._axis, self._start[tracks] + ages + EPSILON, side="right") - 1

    def prefixes(self, tracks: Array, ages: Array, social: bool = False) -> Prefixes:
        """What a host may see. Its rows are from different moments, so it has no stamp."""
        past = self.at(tracks, ages[:, None] - self.settings.step * np.arange(self.settings.history, -1, -1))
        now = past[:, -1]
        around = self.neighbours(self.latest(tracks, ages)) if social else None
        return Prefixes(
            stamp=0,
            ids=self.ids[tracks],
            keys=tracks.astype(np.uint64),
            position=as_xy(now),
            velocity=self._velocity(tracks, ages, now),
            last_seen=np.zeros(len(tracks), np.int64),
            history=as_offsets(past - now[:, None]),
            age=ages.astype(np.float32),
            origin=as_offsets(self._points[self.first[tracks]] - now),
            variance=np.zeros(len(tracks), np.float32),
            neighbours=around,
        )

    def neighbours(self, rows: Array) -> Array:
        """(B, COUNT, 5) of some observations; see `dsr_ros.tracks.neighbours`."""
        found, velocities = self._crowd
        return neighbours.describe(rows, found[rows], self.positions, velocities)

    def future(self, tracks: Array, ages: Array, position: Array) -> Array:
        """(B, H, 2) the truth, as offsets from (B, 2) positions."""
        ahead = self.at(tracks, ages[:, None] + self.settings.step * np.arange(1, self.settings.horizon + 1))
        return as_offsets(ahead - as_complex(position)[:, None])

    def has_future(self, tracks: Array, ages: Array) -> Array:
        """(B,) whether a whole horizon of truth follows."""
        return ages + self.settings.horizon * self.settings.step <= self.duration[tracks] + EPSILON

    def destinations(self, scene: Scene) -> Array:
        """(T,) the region in which each track ends."""
        return self._regions(scene)[1]

    def entrances(self, scene: Scene) -> Array:
        """(T,) the region in which each track begins."""
        return self._regions(scene)[0]

    def _regions(self, scene: Scene) -> Array:
        if scene.fingerprint not in self._ends:
            ends = self.positions[np.r_[self.first, self.last]]
            self._ends[scene.fingerprint] = scene.destination(ends).reshape(2, -1)
        return self._ends[scene.fingerprint]

    def _velocity(self, tracks: Array, ages: Array, now: Array) -> Array:
        window = self.settings.velocity_window
        travel = now - self.at(tracks, ages[:, None] - window)[:, 0]
        return as_offsets(mean_velocity(travel, ages, window, self.settings.step))

    @cached_property
    def _crowd(self) -> tuple[Array, Array]:
        return neighbours.nearest(self.positions, self._moment), self._velocity(self.track, self.age, self._points)
