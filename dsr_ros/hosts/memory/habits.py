"""A table of corrections to the network, on a sparse grid over where people are and where they seem bound.

A person lies in a box of 16 nodes, and gets their weighted mean, so a correction changes smoothly along a walk. A node
holds what to add to the log probability of each bearing, and how to move the paths. It starts at zero, which changes
nothing, and takes a step down the error after each check. The steps shrink as its evidence grows, but evidence fades,
so they never stop: new habits replace old ones.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.scene.scene import BEARINGS

SPACING = 1.75
"""Metres between nodes. This, the next and the layout of keys and columns are part of the file's format."""
COURSE_SPACING = 1.2
"""The same for a course, which is a vector of length 3 at most."""
CAPACITY = 32_768
"""Nodes. A busy hall of 200 m^2 takes some 4,000. When they run out, those longest unused go."""

MODES = BEARINGS + 1
LOGITS = slice(0, MODES)
MOVES = slice(MODES, MODES + 4)
"""Two complex numbers: the metres that are added to a path's end, and the share of itself that is."""
WIDTH = MOVES.stop
LIMIT = 8.0
"""Of every correction."""

_SIDE = 2**28  # nodes along x or y, which cover `limits.COORDINATE`
_STRIDES = np.array([128 * _SIDE, 128, 8, 1])  # of x, y and the course's x and y in a key
_CENTRE = np.array([_SIDE // 2, _SIDE // 2, 3, 3]) @ _STRIDES
_NEW = 64  # in the key of a track that has just begun
_CORNERS = np.array(list(product((0, 1), repeat=4)))
_CORNER_KEYS = _CORNERS @ _STRIDES + _CENTRE
_SCALES = 1 / np.array([SPACING, SPACING, COURSE_SPACING, COURSE_SPACING])
_END = np.iinfo(np.int64).max  # fills the keys up, so that their size never changes and every search ends on one

_FADING = 50.0  # checks at a node after which its evidence counts 1 / e
_LOGIT_RATE, _LOGIT_PRIOR = 3.0, 0.3  # a step is the rate over (the prior + the bearing's evidence)
_MOVE_RATES = np.array([0.3, 0.3, 0.4, 0.4], np.float32)  # over the root of (1 + all evidence)


class Boxes(NamedTuple):
    """Where P people lie in the grid."""

    keys: Array
    """(P, 16) int64 nodes."""
    shares: Array
    """(P, 16) float32, summing to 1."""


def boxes(position: Array, course: Array, new: Array) -> Boxes:
    """For (P, 2) positions and courses, and (P,) whether each track has just begun."""
    point = np.concatenate([position, course], axis=1) * _SCALES
    low = np.floor(point)
    beyond = (point - low).astype(np.float32)[:, None]
    first = low.astype(np.int64) @ _STRIDES + _NEW * new
    return Boxes(first[:, None] + _CORNER_KEYS, np.where(_CORNERS, beyond, 1 - beyond).prod(axis=2))


def node_positions(keys: Array) -> Array:
    """(K, 2) where nodes lie, in metres."""
    return (np.column_stack(np.divmod(keys // 128, _SIDE)) - _SIDE // 2) * SPACING


class Nodes(NamedTuple):
    """K nodes, from the longest unused to the last used."""

    keys: Array
    """(K,) int64."""
    corrections: Array
    """(K, WIDTH) float32."""
    evidence: Array
    """(K, MODES) float32: about how many recent checks there ended on each bearing."""


class Habits:
    """The nodes that people have passed, each in a row of its own. The last row stays zero, and serves all others."""

    def __init__(self, nodes: Nodes | None = None, capacity: int = CAPACITY) -> None:
        self._capacity = capacity
        self._corrections = np.zeros((capacity + 1, WIDTH), np.float32)
        self._evidence = np.zeros((capacity + 1, MODES), np.float32)
        self._used = np.zeros(capacity + 1, np.int64)  # the lesson in which each row last learned
        self._lessons = 0
        self._keys, self._rows = np.full(capacity + 1, _END), np.full(capacity + 1, -1)  # by rising key
        self._free = np.arange(capacity)
        if nodes is not None:
            order = nodes.keys.argsort()
            rows = self._admit(nodes.keys[order])
            self._corrections[rows], self._evidence[rows] = nodes.corrections[order], nodes.evidence[order]
            self._used[rows] = order - len(order)

    def __len__(self) -> int:
        return self._capacity - len(self._free)

    def nodes(self) -> Nodes:
        """A copy of all that it knows."""
        order = self._by_use()
        rows = self._rows[order]
        return Nodes(self._keys[order], self._corrections[rows], self._evidence[rows])

    def corrections(self, where: Boxes) -> Array:
        """(P, WIDTH) for each person."""
        return (where.shares[:, None] @ self._corrections.take(self._find(where.keys), axis=0))[:, 0]

    def knows(self, where: Boxes) -> Array:
        """(P,) whether any of a person's nodes is in the table."""
        return np.asarray((self._find(where.keys) >= 0).any(axis=1))

    def learn(self, where: Boxes, errors: Array, evidence: Array) -> None:
        """Take a step for each of P checks, whose (P, WIDTH) errors say which way, and add (P, MODES) evidence."""
        order = where.keys.ravel().argsort()
        keys = where.keys.take(order)
        starts = np.flatnonzero(np.diff(keys, prepend=-1))[: self._capacity // 2 + 1]
        each = np.hstack([errors, evidence]).take(order // len(_CORNERS), axis=0) * where.shares.take(order)[:, None]
        totals = np.add.reduceat(each, starts)[: self._capacity // 2]  # so that one lesson cannot evict itself
        steps, added = totals[:, :WIDTH], totals[:, WIDTH:]

        self._lessons += 1
        rows = self._admit(keys[starts[: len(totals)]])
        known = self._evidence[rows] * np.exp(added.sum(axis=1, keepdims=True) / -_FADING) + added
        known[known < 1e-6] = 0  # or it would fade on into numbers that processors are slow at
        steps[:, LOGITS] *= _LOGIT_RATE / (_LOGIT_PRIOR + known)
        steps[:, MOVES] *= _MOVE_RATES / np.sqrt(1 + known.sum(axis=1, keepdims=True))
        self._evidence[rows] = known
        self._corrections[rows] = np.clip(self._corrections[rows] + steps, -LIMIT, LIMIT)

    def _find(self, keys: Array) -> Array:
        """The rows of some keys; -1 for those that have none."""
        places = self._keys.searchsorted(keys)
        return np.where(self._keys.take(places) == keys, self._rows.take(places), -1)

    def _admit(self, keys: Array) -> Array:
        """The rows of rising keys, made where they are missing, and marked as used."""
        rows = self._find(keys)
        self._used[rows] = self._lessons
        if count := int((missing := rows < 0).sum()):
            if count > len(self._free):
                self._forget(max(count, self._capacity // 16))
            rows[missing], self._free = self._free[:count], self._free[count:]
            self._used[rows] = self._lessons
            places = self._keys.searchsorted(keys[missing])
            self._keys = np.insert(self._keys[:-count], places, keys[missing])
            self._rows = np.insert(self._rows[:-count], places, rows[missing])
        return rows

    def _forget(self, count: int) -> None:
        """Free the rows that are longest unused."""
        places = self._by_use()[:count]
        rows = self._rows[places]
        self._corrections[rows], self._evidence[rows] = 0, 0
        self._free = np.concatenate([self._free, rows])
        self._keys = np.append(np.delete(self._keys, places), np.full(len(places), _END))
        self._rows = np.append(np.delete(self._rows, places), np.full(len(places), -1))

    def _by_use(self) -> Array:
        """The places of the nodes among the keys, from the longest unused on."""
        return self._used[self._rows[: len(self)]].argsort(kind="stable")
