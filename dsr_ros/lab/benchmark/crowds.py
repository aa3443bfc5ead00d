"""Crowds of an exact size, at 10 Hz."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.planar import as_complex, as_xy
from dsr_ros.scene import Scene
from dsr_ros.tracks import Frame, Recording
from dsr_ros.tracks.prefixes import NS
from dsr_ros.walls import OccupancyMap, Walls

PERIOD = NS // 10  # nanoseconds between frames
_CELL = 0.1  # metres, of the map of the room round a crowd
_MARGIN = 1.5  # metres from the crowd to that room's walls


def nobody(stamp: int) -> Frame:
    return Frame(stamp, [], np.zeros((0, 2)))


@dataclass(frozen=True)
class Crowds:
    """Simulated people or, given a recording, its tracks played over each other."""

    scene: Scene
    recording: Recording | None = None
    seed: int = 0
    walls: Walls | None = None
    """Simulated people walk round these."""

    def frames(self, people: int, seconds: float) -> Iterator[Frame]:
        """Return a tracker's messages, each with `people` people."""
        stamps = range(NS, NS + round(seconds * NS), PERIOD)
        if not people:
            return map(nobody, stamps)
        if self.recording is None:
            return simulate_crowd(self.scene, people, seconds, self.seed, self.walls).frames()
        return self._overlaid(self.recording, people, stamps)

    def room(self, people: int) -> tuple[OccupancyMap, complex]:
        """Return the crowd's walls, or else four walls round it, and a point in its middle."""
        points = np.concatenate([frame.positions for frame in self.frames(max(people, 1), 60.0)])
        middle = complex(*points[np.linalg.norm(points - np.median(points, axis=0), axis=1).argmin()])
        if self.walls is not None:
            return self.walls.grid, middle
        low = points.min(axis=0) - _MARGIN
        high = points.max(axis=0) + _MARGIN
        floor = np.zeros(np.ceil((high - low) / _CELL).astype(int)[::-1], np.int8)
        return OccupancyMap(np.pad(floor, 1, constant_values=100), _CELL, (*low.tolist(), 0.0)), middle

    def _overlaid(self, recording: Recording, people: int, stamps: range) -> Iterator[Frame]:
        order = np.argsort(recording.tracks, kind="stable")
        paths = []
        for rows in np.split(order, np.flatnonzero(np.diff(recording.tracks[order])) + 1):
            times = recording.stamps[rows] - recording.stamps[rows[0]]
            if times[-1] >= NS:
                paths.append(np.interp(np.arange(0, times[-1], PERIOD), times, as_complex(recording.positions[rows])))
        if not paths:
            raise DsrError(f"{recording.name} has no track that lasts a second")
        rng = np.random.default_rng(self.seed)

        def lane(number: int) -> Iterator[tuple[str, complex]]:
            """Yield one track after another. The first is joined midway, so that they do not all start together."""
            for turn in range(len(stamps)):
                path = paths[rng.integers(len(paths))]
                first = 0 if turn else rng.integers(len(path))
                yield from ((f"{number}-{turn}", point) for point in path[first:])

        for stamp, *seen in zip(stamps, *map(lane, range(people)), strict=False):
            yield Frame(stamp, [name for name, _ in seen], as_xy(np.array([point for _, point in seen])))
