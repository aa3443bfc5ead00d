"""Whole tracks, from which training and evaluation cut prefixes and their true futures."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array, as_complex, as_offsets, as_xy
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import neighbours
from dsr_ros.tracks.prefixes import NS, Prefixes, mean_velocity
from dsr_ros.tracks.recording import Recording

EPSILON = 1e-5
"""Seconds within which two times are the same."""
_LONGEST_GAP = 1.5  # usual intervals that a track may skip, even if `coast` is shorter
_ARRIVAL_DISTANCE = 1.0  # m; a track that ends this near to a region has gone there


class Corpus:
    """T tracks of M observations in all, from several recordings.

    A moment of a track is named by the track's index and an *age*: the seconds since that track began. Methods take
    a batch of B such moments. The tracks are laid end to end on one time axis, so that one interpolation serves all.
    An id that is unseen for longer than `coast` starts a new track, as it does on a robot.
    """

    def __init__(self, recordings: Sequence[Recording], settings: Settings) -> None:
        self.settings = settings
        self.recordings = list(recordings)
        parts = [_split_into_tracks(recording, settings.coast) for recording in recordings]
        stamps = np.concatenate([part.stamps for part in parts])
        begins = np.concatenate([part.begins for part in parts])
        self.positions = np.concatenate([part.positions for part in parts])
        """(M, 2) metres, track after track."""
        self.ids = np.concatenate([part.ids for part in parts])
        """(T,) each track's id in its recording."""
        self.source = np.repeat(np.arange(len(parts)), [len(part.ids) for part in parts])
        """(T,) the index of each track's recording."""
        self._moment = _number_moments(parts)

        self.first = np.flatnonzero(begins)
        """(T,) each track's first observation."""
        self.last = np.r_[self.first[1:], len(stamps)] - 1
        """(T,) each track's last observation."""
        self.track = np.cumsum(begins) - 1
        """(M,) each observation's track."""
        self.born = stamps[self.first]
        """(T,) the stamp of each track's first observation."""
        self.age = (stamps - self.born[self.track]) / NS
        """(M,) each observation's age."""
        self.duration = self.age[self.last]
        """(T,) seconds."""

        # On the shared time axis, at least a second lies between two tracks.
        self._start = np.cumsum(np.ceil(self.duration) + 1) - np.ceil(self.duration)
        self._axis = self._start[self.track] + self.age
        self._points = as_complex(self.positions)
        self._regions_by_scene: dict[str, Array] = {}

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def digest(self) -> str:
        """A hash of the content."""
        return hashlib.sha256(self._axis.tobytes() + self.positions.tobytes() + self._moment.tobytes()).hexdigest()[:16]

    def at(self, tracks: Array, ages: Array) -> Array:
        """Interpolate (B, K) complex positions at (B, K) ages. Before and after a track, they are its ends."""
        times = self._start[tracks, None] + np.clip(ages, 0, self.duration[tracks, None])
        before = np.searchsorted(self._axis, times + EPSILON, side="right") - 1
        after = np.minimum(before + 1, self.last[tracks, None])
        elapsed = times - self._axis[before]
        interval = np.maximum(self._axis[after] - self._axis[before], EPSILON)
        share = np.where(elapsed > EPSILON, elapsed / interval, 0)
        return self._points[before] + share * (self._points[after] - self._points[before])

    def latest(self, tracks: Array, ages: Array) -> Array:
        """Return the (B,) rows of the last observation at or before each age."""
        ages = np.clip(ages, 0, self.duration[tracks])
        return np.searchsorted(self._axis, self._start[tracks] + ages + EPSILON, side="right") - 1

    def prefixes(self, tracks: Array, ages: Array, social: bool = False) -> Prefixes:
        """Return what a host may see, with neighbours if `social`. The rows are from different moments: no stamp."""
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
        """Describe the neighbours of some observations; see `dsr_ros.tracks.neighbours`."""
        found, velocities = self._neighbours_and_velocities
        return neighbours.describe(rows, found[rows], self.positions, velocities)

    def future(self, tracks: Array, ages: Array, position: Array) -> Array:
        """Return the true (B, horizon, 2) futures, as offsets from (B, 2) positions."""
        ahead = self.at(tracks, ages[:, None] + self.settings.step * np.arange(1, self.settings.horizon + 1))
        return as_offsets(ahead - as_complex(position)[:, None])

    def has_future(self, tracks: Array, ages: Array) -> Array:
        """Return whether each track goes on for a whole horizon after its age."""
        return ages + self.settings.horizon * self.settings.step <= self.duration[tracks] + EPSILON

    def destinations(self, scene: Scene) -> Array:
        """Return the (T,) regions in which the tracks end, or else the nearest. That is the paper's truth."""
        if scene.fingerprint not in self._regions_by_scene:
            self._regions_by_scene[scene.fingerprint] = scene.destination(self.positions[self.last])
        return self._regions_by_scene[scene.fingerprint]

    def next_destinations(self, scene: Scene, backwards: bool = False, within: float = _ARRIVAL_DISTANCE) -> Array:
        """Return, for each of the M observations, the region that its person goes to next, or -1 if that is unknown.

        A *visit* is a stretch of a track inside regions, and its destination is the last region of it. So someone
        who walks along a row of regions is bound for the one where they end. The next visit counts; the present one
        counts only if the track ends in it, or `within` so many metres of it. With `backwards`, time runs
        the other way.
        """
        key = f"{scene.fingerprint} {backwards} {within}"
        if key not in self._regions_by_scene:
            order = slice(None, None, -1 if backwards else 1)
            self._regions_by_scene[key] = _next_visits(scene, self.positions[order], self.track[order], within)[order]
        return self._regions_by_scene[key]

    def _velocity(self, tracks: Array, ages: Array, now: Array) -> Array:
        window = self.settings.velocity_window
        travel = now - self.at(tracks, ages[:, None] - window)[:, 0]
        return as_offsets(mean_velocity(travel, ages, window, self.settings.step))

    @cached_property
    def _neighbours_and_velocities(self) -> tuple[Array, Array]:
        return neighbours.nearest(self.positions, self._moment), self._velocity(self.track, self.age, self._points)


def _next_visits(scene: Scene, positions: Array, tracks: Array, within: float) -> Array:
    """Compute `Corpus.next_destinations`, for observations that are sorted by track and then by time."""
    region = scene.region_at(positions)
    ends_track = np.r_[tracks[1:] != tracks[:-1], True]
    region[ends_track] = scene.destination(positions[ends_track], within)
    inside = region >= 0
    ends_visit = inside & (ends_track | np.r_[~inside[1:], True])

    # Each track has a last answer at its end, which is -1 if it breaks off on the open floor.
    answers = np.flatnonzero(ends_visit | ends_track)
    following = np.searchsorted(answers, np.arange(len(region)))
    skips_present_visit = inside & ~ends_track[answers[following]]
    return region[answers[following + skips_present_visit]]


class _Tracks(NamedTuple):
    """One recording's observations, sorted by track and then by time."""

    stamps: Array
    positions: Array
    begins: Array
    """Whether each observation is the first of a track."""
    ids: Array
    """One for each track."""


def _split_into_tracks(recording: Recording, coast: float) -> _Tracks:
    order = np.argsort(recording.tracks, kind="stable")
    stamps = recording.stamps[order]
    id_numbers = recording.tracks[order]
    longest_gap = max(coast * NS, _LONGEST_GAP * recording.interval)
    begins = np.r_[True, (np.diff(id_numbers) != 0) | (np.diff(stamps) > longest_gap)]
    return _Tracks(stamps, recording.positions[order], begins, recording.names[id_numbers[begins]])


def _number_moments(parts: list[_Tracks]) -> Array:
    """Return (M,) numbers that are equal for observations with the same stamp in the same recording."""
    numbers = []
    first_unused = 0
    for part in parts:
        distinct, index = np.unique(part.stamps, return_inverse=True)
        numbers.append(first_unused + index)
        first_unused += len(distinct)
    return np.concatenate(numbers)
