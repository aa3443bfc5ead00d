"""A scan laid in the steady frame, and cut into segments: runs of points that lie close together."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsr_ros.planar import Array

REACH = 12.0
"""Metres within which people are looked for."""
OUT_OF_VIEW = -1.0
_GAP = 0.08  # metres that part two segments, besides the beams' own spacing
_WIDEST = 0.9  # metres of a segment that may be part of a person
_NARROW, _WIDE = math.radians(0.8), math.radians(4)


@dataclass(frozen=True)
class Segments:
    """The S segments that are small enough to be a leg or a body."""

    beams: Array
    """The beams of all their points, one segment after another."""
    starts: Array
    """(S,) where each begins in `beams`."""
    counts: Array
    centres: Array
    """(S,) complex."""

    def mean(self, values: Array) -> Array:
        """(..., S) means of values that are given for each of `beams`."""
        return np.add.reduceat(values, self.starts, axis=-1) / self.counts


@dataclass(frozen=True, eq=False)
class Sweep:
    """Beam i leaves `origin` at `first + i * increment` radians, and `increment` is positive."""

    time: float
    origin: complex
    first: float
    increment: float
    ranges: Array

    @cached_property
    def points(self) -> Array:
        """(beams,) complex. A beam that ends at nothing within reach has its point just beyond it."""
        angles = self.first + self.increment * np.arange(len(self.ranges))
        return self.origin + np.minimum(self.ranges, REACH + 1) * np.exp(1j * angles)

    @cached_property
    def clearances(self) -> Array:
        """(3, beams + 1): each range, the least in a narrow fan about it, and in a wide one. Last is `OUT_OF_VIEW`."""
        table = np.full((3, len(self.ranges) + 1), OUT_OF_VIEW, np.float32)
        table[0, :-1] = self.ranges
        for row, fan in (1, _NARROW), (2, _WIDE):
            table[row, :-1] = _least(table[0, :-1], max(round(fan / self.increment), row))
        return table

    @cached_property
    def segments(self) -> Segments:
        beams = np.flatnonzero(self.ranges < REACH)
        points, skipped = self.points[beams], np.diff(beams)
        spacing = self.increment * self.ranges[beams[1:]] * np.minimum(skipped, 2)
        parted = np.abs(np.diff(points)) > _GAP + 1.2 * spacing
        edges = np.flatnonzero(np.concatenate([[True], parted, [True]])) if len(beams) else np.zeros(1, np.intp)
        counts = np.diff(edges)
        small = np.abs(points[edges[1:] - 1] - points[edges[:-1]]) < _WIDEST
        beams, counts = beams[small.repeat(counts)], counts[small]
        starts = counts.cumsum() - counts
        return Segments(beams, starts, counts, np.add.reduceat(self.points[beams], starts) / counts)


def _least(values: Array, side: int) -> Array:
    """The least of each value and the `side` before and after it."""
    least, width = np.concatenate([values[:1].repeat(side), values, values[-1:].repeat(side)]), 1
    while step := min(width, 2 * side + 1 - width):
        least, width = np.minimum(least[step:], least[:-step]), width + step
    return least


def look(sweeps: list[Sweep], points: Array) -> tuple[Array, Array]:
    """For K sweeps and N complex points: (K, N) the points' distances, and (3, K, N) the clearances toward them."""
    rows = np.array([(sweep.first, sweep.increment, len(sweep.ranges)) for sweep in sweeps])
    first, increment, count = rows.T[..., None]
    back = np.exp(-1j * (first - increment / 2 + math.pi)).astype(np.complex64)
    offsets = (points - np.array([sweep.origin for sweep in sweeps])[:, None]).astype(np.complex64) * back
    beam = np.minimum((np.angle(offsets) + np.float32(math.pi)) / increment, count)
    beam += (count + 1).cumsum()[:, None] - (count + 1)
    table = np.concatenate([sweep.clearances for sweep in sweeps], axis=1)
    return np.abs(offsets), table.take(beam.astype(np.intp), axis=1)
