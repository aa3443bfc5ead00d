"""Cuts a sweep into *segments*, each of which may be a leg, a body, or a piece of something wide.

Neighbouring returns that lie close together form a *run*. A short run is one segment. A long one, such as a wall or a
bed, is split at its corners (Ramer, 1972), and each straight part is cut into equal pieces of about half a metre.
"""

from dataclasses import dataclass

import numpy as np

from dsr_ros.laser.sweep import REACH, Sweep
from dsr_ros.planar import Array, direction

WIDEST = 0.9
"""Metres: a longer run is more than one person."""
_GAP = 0.08  # m between two returns, above which they are in different runs
_GAP_IN_SPACINGS = 1.2  # times the beams' own spacing, which is added to that
_PIECE = 0.5  # m
_CORNER_DEPTH = 0.15  # m from the chord
_CORNER_ROUNDS = 2


@dataclass(frozen=True)
class Segments:
    """S segments, in the order of their beams."""

    beams: Array
    """The beams of all their points, one segment after another."""
    starts: Array
    """(S,) where each begins in `beams`."""
    counts: Array
    """(S,) how many points each has."""
    centres: Array
    """(S,) complex means of their points."""
    runs: Array
    """(S,) the number of the run that each belongs to."""
    run_lengths: Array
    """(S,) metres from one end of that run to the other."""

    def __len__(self) -> int:
        return len(self.starts)

    def mean(self, values: Array) -> Array:
        """Return the (..., S) means of values that are given for each of `beams`."""
        return np.add.reduceat(values, self.starts, axis=-1) / self.counts


def cut_into_segments(sweep: Sweep) -> Segments:
    """Cut all the returns within reach into segments."""
    beams = np.flatnonzero(sweep.ranges < REACH)
    points = sweep.points[beams]
    if not len(beams):
        return Segments(beams, beams, beams, points, beams, np.zeros(0))
    beam_spacing = sweep.increment * sweep.ranges[beams[1:]] * np.minimum(np.diff(beams), 2)
    begins = np.append(True, np.abs(np.diff(points)) > _GAP + _GAP_IN_SPACINGS * beam_spacing)
    runs = np.cumsum(begins) - 1
    _, run_lengths = _along_chords(points, begins)

    for _ in range(_CORNER_ROUNDS):
        begins |= _corners(points, begins)
    begins |= _piece_starts(points, begins)

    starts = np.flatnonzero(begins)
    counts = np.diff(starts, append=len(points))
    centres = np.add.reduceat(points, starts) / counts
    return Segments(beams, starts, counts, centres, runs[starts], run_lengths[starts])


def _along_chords(points: Array, begins: Array) -> tuple[Array, Array]:
    """Return each point in the axes of its part's chord, with x along it, and that chord's length.

    `begins` marks the first point of each part.
    """
    starts = np.flatnonzero(begins)
    part = np.cumsum(begins) - 1
    chords = points[np.append(starts[1:], len(points)) - 1] - points[starts]
    return (points - points[starts][part]) * direction(chords).conj()[part], np.abs(chords)[part]


def _corners(points: Array, begins: Array) -> Array:
    """Mark, in each long part, the point that is farthest from the chord, if that is far enough to be a corner."""
    local, lengths = _along_chords(points, begins)
    depth = np.abs(local.imag)
    deepest = np.maximum.reduceat(depth, np.flatnonzero(begins))[np.cumsum(begins) - 1]
    return (depth == deepest) & (depth > _CORNER_DEPTH) & (lengths > WIDEST)


def _piece_starts(points: Array, begins: Array) -> Array:
    """Mark the points at which the equal pieces of each long part begin."""
    local, lengths = _along_chords(points, begins)
    pieces = np.where(lengths > WIDEST, np.round(lengths / _PIECE), 1)
    piece = np.clip(np.floor(local.real / np.maximum(lengths, WIDEST) * pieces), 0, pieces - 1)
    # Noise can put a point back into the piece before. A running maximum, which each part starts above, prevents that.
    rising = np.maximum.accumulate(piece + np.cumsum(begins) * pieces.max())
    return np.diff(rising, prepend=0) > 0
