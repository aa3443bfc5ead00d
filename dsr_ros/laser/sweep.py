"""A *sweep* is a scan that has been placed in the world. It can say how far it saw toward any point."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsr_ros.libraries import load_scipy
from dsr_ros.planar import Array

REACH = 12.0
"""Metres within which people are looked for."""
OUT_OF_VIEW = -1.0
"""The range toward a point that lies outside the field of view."""

# The rows of `Sweep.free_ranges`. A single beam may slip past a thin thing, but a fan of beams does not.
BEAM = 0
NARROW_FAN = 1
WIDE_FAN = 2
_HALF_ANGLES = {NARROW_FAN: math.radians(0.8), WIDE_FAN: math.radians(4)}

_TOLERANCE = 0.06  # m by which two ranges to one thing may differ
_TOLERANCE_PER_METRE = 0.01  # m more for each metre of range


@dataclass(frozen=True, eq=False)
class Sweep:
    """Beam i leaves `origin` at `first + i * increment` radians, and `increment` is positive."""

    time: float
    """Seconds."""
    origin: complex
    first: float
    increment: float
    ranges: Array
    """(beams,) metres, and inf where nothing came back."""

    @cached_property
    def points(self) -> Array:
        """(beams,) complex. A beam that meets nothing within reach has its point just beyond it."""
        angles = self.first + self.increment * np.arange(len(self.ranges))
        return self.origin + np.minimum(self.ranges, REACH + 1) * np.exp(1j * angles)

    @cached_property
    def free_ranges(self) -> Array:
        """(3, beams + 1): each beam's range, and the least range in two fans about it. Last comes `OUT_OF_VIEW`."""
        table = np.full((3, len(self.ranges) + 1), OUT_OF_VIEW, np.float32)
        table[BEAM, :-1] = self.ranges
        for row, half_angle in _HALF_ANGLES.items():
            beams_each_side = min(max(round(half_angle / self.increment), row), len(self.ranges))
            table[row, :-1] = load_scipy("ndimage").minimum_filter1d(table[BEAM, :-1], 2 * beams_each_side + 1)
        return table


def look(sweeps: list[Sweep], points: Array) -> tuple[Array, Array]:
    """Return the (K, N) distances from K sweeps to N complex points, and the (3, K, N) `free_ranges` toward them."""
    origins = np.array([sweep.origin for sweep in sweeps])[:, None]
    first_edges = np.array([sweep.first - sweep.increment / 2 for sweep in sweeps])[:, None]
    increments = np.array([sweep.increment for sweep in sweeps], np.float32)[:, None]
    beam_counts = np.array([len(sweep.ranges) for sweep in sweeps])[:, None]

    # Turned so, the edge of the first beam lies at the angle -pi.
    offsets = (points - origins).astype(np.complex64) * -np.exp(-1j * first_edges).astype(np.complex64)
    angles = np.angle(offsets) + np.float32(math.pi)
    beams = np.minimum(angles / increments, beam_counts).astype(np.intp)

    all_tables = np.concatenate([sweep.free_ranges for sweep in sweeps], axis=1)
    table_starts = np.cumsum(beam_counts + 1)[:, None] - (beam_counts + 1)
    return np.abs(offsets), all_tables.take(table_starts + beams, axis=1)


def range_tolerance(distances: Array) -> Array:
    """Return the metres by which two ranges to one thing may differ."""
    return _TOLERANCE + _TOLERANCE_PER_METRE * distances
