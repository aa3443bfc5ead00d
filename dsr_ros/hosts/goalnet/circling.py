"""Someone who has turned steadily for seconds may go on. The network never expects that: in its data, turns end."""

from dataclasses import dataclass

import numpy as np

from dsr_ros.hosts.goalnet.features import LAGS
from dsr_ros.hosts.goalnet.past import Past
from dsr_ros.hosts.goalnet.shape import LABEL_KNOT, bearing_of
from dsr_ros.planar import Array

SHARE = 0.3
"""Of their probability that goes round."""
_CHORD = 1.4  # seconds; three chords in a row must be alike
_ENDS = np.abs(LAGS[:, None] - _CHORD * np.arange(4)).argmin(axis=0)
_LEAST_CHORD, _LEAST_TURN = 1.0, 0.8  # metres, and radians from one chord to the next
_WIDTH = 0.4  # of the paths about an arc, as a share of the network's for so sharp a turn
_UNEVEN = 0.25  # how far a chord may be from a turned copy of the one before, as a share of its length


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
        """Centre on the arc those of (D,) rising people's (knots, D, M) paths whose (D, M) bearing is the arc's."""
        _, ours, theirs = np.intersect1d(self.rows, people, return_indices=True)
        on_it = bearings[theirs] == self.bearings[ours, None]
        means = (offsets[:, theirs] * on_it).sum(axis=2) / np.maximum(on_it.sum(axis=1), 1)
        around = self.arcs[:, ours, None] + _WIDTH * (offsets[:, theirs] - means[:, :, None])
        offsets[:, theirs] = np.where(on_it, around, offsets[:, theirs])


def circles(past: Past, knots: Array) -> Circles | None:
    """Who is circling, with their arcs at the seconds `knots`; None if nobody is."""
    points = past.offsets[:, _ENDS]
    chords = points[:, :-1] - points[:, 1:]
    turns = np.angle(chords[:, 0] * chords[:, 1].conj())
    if not len(rows := np.flatnonzero((np.abs(turns) > _LEAST_TURN) & (past.known >= LAGS[_ENDS[-1]]))):
        return None
    chords, turns = chords[rows], turns[rows]
    lengths = np.abs(chords[:, 0])
    uneven = np.abs(chords[:, :2] - chords[:, 1:] * np.exp(1j * turns)[:, None]).max(axis=1)
    if not (steady := (lengths > _LEAST_CHORD) & (uneven < _UNEVEN * lengths)).any():
        return None
    rows, turns = rows[steady], turns[steady]
    arcs = chords[steady, 0] * (np.exp(1j * turns * knots[:, None] / _CHORD) - 1) / (1 - np.exp(-1j * turns))
    return Circles(rows, arcs + past.start[rows], bearing_of(arcs[LABEL_KNOT]))
