"""Predicts an arc for someone who walks in a circle.

The network never expects a turn to go on, because in its training data turns end. So the last seconds of a track are
cut into three chords. If each is a turned copy of the one before, a share of the paths continues that arc.
"""

from dataclasses import dataclass

import numpy as np

from dsr_ros.hosts.goalnet.features import LAGS
from dsr_ros.hosts.goalnet.past import Past
from dsr_ros.hosts.goalnet.shape import LABEL_KNOT, bearing_of
from dsr_ros.planar import Array

SHARE = 0.3
"""The share of a circling person's probability that goes to the arc."""
_CHORD_TIME = 1.4  # s
_LEAST_CHORD = 1.0  # m
_LEAST_TURN = 0.8  # rad from one chord to the next
_TOLERANCE = 0.25  # how far a chord may be from a turned copy of the one before, as a share of its length
_ARC_SPREAD = 0.4  # of the paths about an arc, as a share of the network's spread for so sharp a turn
_CHORD_ENDS = np.abs(LAGS[:, None] - _CHORD_TIME * np.arange(4)).argmin(axis=0)  # indices into LAGS


@dataclass(frozen=True)
class Circles:
    """The C people of a cycle who are circling."""

    rows: Array
    arcs: Array
    """(knots, C) complex offsets, if they go on."""
    bearings: Array
    """(C,) of those arcs."""

    def weigh(self, posterior: Array) -> None:
        """Give each arc's bearing its share of the (P, B) posterior."""
        posterior[self.rows] *= 1 - SHARE
        posterior[self.rows, self.bearings] += SHARE

    def steer(self, offsets: Array, people: Array, bearings: Array) -> None:
        """Centre on the arc those paths that have its bearing.

        `offsets` is (K, D, M) and is changed in place. `people` are (D,) rising rows, and `bearings` is (D, M).
        """
        _, circle_index, person_index = np.intersect1d(self.rows, people, return_indices=True)
        paths = offsets[:, person_index]
        on_arc = bearings[person_index] == self.bearings[circle_index, None]
        means = (paths * on_arc).sum(axis=2) / np.maximum(on_arc.sum(axis=1), 1)
        centred = self.arcs[:, circle_index, None] + _ARC_SPREAD * (paths - means[:, :, None])
        offsets[:, person_index] = np.where(on_arc, centred, paths)


def circles(past: Past, knots: Array) -> Circles | None:
    """Find who is circling, with their arcs at the times `knots`. Return None if nobody is."""
    points = past.offsets[:, _CHORD_ENDS]
    chords = points[:, :-1] - points[:, 1:]  # the latest first
    lengths = np.abs(chords[:, 0])
    turns = np.angle(chords[:, 0] * chords[:, 1].conj())
    turned_copies = chords[:, 1:] * np.exp(1j * turns)[:, None]
    mismatch = np.abs(chords[:, :2] - turned_copies).max(axis=1)
    circling = (
        (past.known >= LAGS[_CHORD_ENDS[-1]])
        & (np.abs(turns) > _LEAST_TURN)
        & (lengths > _LEAST_CHORD)
        & (mismatch < _TOLERANCE * lengths)
    )
    if not circling.any():
        return None
    rows = np.flatnonzero(circling)
    from_centre = chords[rows, 0] / (1 - np.exp(-1j * turns[rows]))
    angles = turns[rows] * knots[:, None] / _CHORD_TIME
    arcs = from_centre * (np.exp(1j * angles) - 1)
    return Circles(rows, arcs + past.start[rows], bearing_of(arcs[LABEL_KNOT]))
