"""Corrections to the network, on a sparse grid over where people are and which course they seem to take.

A person lies in a cell of 16 nodes and gets their weighted mean, so a correction changes smoothly along a walk. A node
starts at zero, which changes nothing, and takes a step down the error after each check. The steps get smaller as its
evidence grows. Evidence also fades, so the steps never stop, and a new route replaces an old one.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.scene.scene import BEARINGS

# The spacings, and the layout of keys and columns, are part of the file's format.
SPACING = 1.75  # metres between nodes
COURSE_SPACING = 1.2  # the same for a course, which is a vector of length 3 at most
CAPACITY = 32_768  # nodes; a busy hall of 200 m^2 takes some 4,000

MODES = BEARINGS + 1  # the bearings, and staying
LOGITS = slice(0, MODES)  # the columns that are added to the modes' log probabilities
SHIFT = slice(MODES, MODES + 2)  # the metres that are added to a path's end
STRETCH = slice(MODES + 2, MODES + 4)  # the share of itself that is added to a path, as a complex number
WIDTH = STRETCH.stop
MAX_CORRECTION = 8.0  # in every column

_NODES_PER_AXIS = 2**28  # along x or y, which covers `limits.COORDINATE`
_KEYS_PER_POSITION = 128
_NEW_TRACK_BIT = 64
_KEY_STRIDES = np.array([_KEYS_PER_POSITION * _NODES_PER_AXIS, _KEYS_PER_POSITION, 8, 1])  # x, y, course x, course y
_ORIGIN_KEY = np.array([_NODES_PER_AXIS // 2, _NODES_PER_AXIS // 2, 3, 3]) @ _KEY_STRIDES
_CORNERS = np.array(list(product((0, 1), repeat=4)))
_CORNER_KEYS = _CORNERS @ _KEY_STRIDES + _ORIGIN_KEY
_SCALES = 1 / np.array([SPACING, SPACING, COURSE_SPACING, COURSE_SPACING])
_PADDING_KEY = np.iinfo(np.int64).max  # fills the sorted keys up, so that every search ends on an entry

_FADING_CHECKS = 50.0  # checks at a node after which its earlier evidence counts 1 / e
_MIN_EVIDENCE = 1e-6  # less is set to zero, because processors are slow at subnormal numbers
_LOGIT_RATE = 3.0  # a logit's step is this over the sum of the next and its mode's evidence
_INITIAL_EVIDENCE = 0.3  # checks
_SHIFT_RATE = 0.3  # a shift's step is this over the root of (1 + all evidence)
_STRETCH_RATE = 0.4  # the same for a stretch


class Cells(NamedTuple):
    """The cells of the grid that P people lie in."""

    keys: Array
    """(P, 16) int64 keys of the nodes at each cell's corners."""
    weights: Array
    """(P, 16) float32 interpolation weights."""

    def take(self, rows: Array) -> "Cells":
        """Return the cells of some of the people."""
        return Cells(self.keys[rows], self.weights[rows])


def locate(position: Array, course: Array, is_new: Array) -> Cells:
    """Find the cells of (P, 2) positions and courses. A track that has just begun has nodes of its own."""
    point = np.concatenate([position, course], axis=1) * _SCALES
    lower_corner = np.floor(point)
    fraction = (point - lower_corner).astype(np.float32)[:, None]
    lower_key = lower_corner.astype(np.int64) @ _KEY_STRIDES + _NEW_TRACK_BIT * is_new
    weights = np.where(_CORNERS, fraction, 1 - fraction).prod(axis=2)
    return Cells(lower_key[:, None] + _CORNER_KEYS, weights)


def node_positions(keys: Array) -> Array:
    """Return the (K, 2) positions of nodes, in metres."""
    indices = np.column_stack(np.divmod(keys // _KEYS_PER_POSITION, _NODES_PER_AXIS))
    return (indices - _NODES_PER_AXIS // 2) * SPACING


class Nodes(NamedTuple):
    """K nodes, from the least recently used to the most recently used."""

    keys: Array
    """(K,) int64."""
    corrections: Array
    """(K, WIDTH) float32."""
    evidence: Array
    """(K, MODES) float32: about how many recent checks there ended on each bearing."""
    people: Array
    """(K,) float32: how many different people were seen there."""


class CorrectionGrid:
    """The nodes that people have passed. When it is full, it drops the least recently used.

    Each node has a row in the arrays. The last row stays zero, and stands for every node that is not there.
    """

    def __init__(self, nodes: Nodes | None = None, capacity: int = CAPACITY) -> None:
        self._capacity = capacity
        self._corrections = np.zeros((capacity + 1, WIDTH), np.float32)
        self._evidence = np.zeros((capacity + 1, MODES), np.float32)
        self._people = np.zeros(capacity + 1, np.float32)
        self._last_update = np.zeros(capacity + 1, np.int64)
        self._update_count = 0
        self._sorted_keys = np.full(capacity + 1, _PADDING_KEY)
        self._rows = np.full(capacity + 1, -1)  # of the sorted keys
        self._free_rows = np.arange(capacity)
        if nodes is not None:
            order = nodes.keys.argsort()
            rows = self._find_or_add(nodes.keys[order])
            self._corrections[rows] = nodes.corrections[order]
            self._evidence[rows] = nodes.evidence[order]
            self._people[rows] = nodes.people[order]
            self._last_update[rows] = order - len(order)

    def __len__(self) -> int:
        return self._capacity - len(self._free_rows)

    def nodes(self) -> Nodes:
        """Return a copy of all nodes."""
        order = self._least_recent_first()
        rows = self._rows[order]
        return Nodes(self._sorted_keys[order], self._corrections[rows], self._evidence[rows], self._people[rows])

    def corrections(self, cells: Cells) -> Array:
        """Interpolate the (P, WIDTH) corrections."""
        at_corners = self._corrections[self._find(cells.keys)]
        return (cells.weights[:, None] @ at_corners)[:, 0]

    def people(self, cells: Cells) -> Array:
        """Interpolate the (P,) numbers of different people who were seen."""
        at_corners = self._people[self._find(cells.keys)]
        return np.asarray((cells.weights * at_corners).sum(axis=1))

    def covers(self, cells: Cells) -> Array:
        """Say for each cell whether any of its nodes is in the grid."""
        return np.asarray((self._find(cells.keys) >= 0).any(axis=1))

    def update(self, cells: Cells, errors: Array, evidence: Array, new_people: Array) -> None:
        """Take a step down the (P, WIDTH) errors of P checks, and add their (P, MODES) evidence.

        `new_people` is (P, 16): what each check adds to the count of people at each corner of its cell.
        """
        keys, node_of_corner = np.unique(cells.keys.ravel(), return_inverse=True)
        weights = cells.weights[:, :, None]
        steps = _sum_by_node(weights * errors[:, None], node_of_corner)
        new_evidence = _sum_by_node(weights * evidence[:, None], node_of_corner)
        new_people = _sum_by_node(new_people[:, :, None], node_of_corner)[:, 0]

        kept = slice(self._capacity // 2)  # so that one update cannot evict its own nodes
        self._update_count += 1
        rows = self._find_or_add(keys[kept])
        self._people[rows] += new_people[kept]
        self._add_evidence(rows, new_evidence[kept])
        self._descend(rows, steps[kept])

    def _add_evidence(self, rows: Array, added: Array) -> None:
        fading = np.exp(-added.sum(axis=1, keepdims=True) / _FADING_CHECKS)
        evidence = self._evidence[rows] * fading + added
        evidence[evidence < _MIN_EVIDENCE] = 0
        self._evidence[rows] = evidence

    def _descend(self, rows: Array, steps: Array) -> None:
        """Add the steps to the corrections, each at a rate that falls as the node's evidence grows."""
        evidence = self._evidence[rows]
        damping = np.sqrt(1 + evidence.sum(axis=1, keepdims=True))
        steps[:, LOGITS] *= _LOGIT_RATE / (_INITIAL_EVIDENCE + evidence)
        steps[:, SHIFT] *= _SHIFT_RATE / damping
        steps[:, STRETCH] *= _STRETCH_RATE / damping
        self._corrections[rows] = np.clip(self._corrections[rows] + steps, -MAX_CORRECTION, MAX_CORRECTION)

    def _find(self, keys: Array) -> Array:
        """Return the rows of some keys, with -1 for those that have none."""
        indices = self._sorted_keys.searchsorted(keys)
        return np.where(self._sorted_keys[indices] == keys, self._rows[indices], -1)

    def _find_or_add(self, keys: Array) -> Array:
        """Return the rows of sorted keys, add those that are missing, and mark them all as used."""
        rows = self._find(keys)
        self._last_update[rows] = self._update_count
        missing = rows < 0
        count = int(missing.sum())
        if count == 0:
            return rows
        if count > len(self._free_rows):
            self._evict(max(count, self._capacity // 16))
        rows[missing] = self._free_rows[:count]
        self._free_rows = self._free_rows[count:]
        self._last_update[rows] = self._update_count
        indices = self._sorted_keys.searchsorted(keys[missing])
        self._sorted_keys = np.insert(self._sorted_keys[:-count], indices, keys[missing])
        self._rows = np.insert(self._rows[:-count], indices, rows[missing])
        return rows

    def _evict(self, count: int) -> None:
        """Free the least recently used rows."""
        indices = self._least_recent_first()[:count]
        rows = self._rows[indices]
        self._corrections[rows] = 0
        self._evidence[rows] = 0
        self._people[rows] = 0
        self._free_rows = np.concatenate([self._free_rows, rows])
        self._sorted_keys = np.append(np.delete(self._sorted_keys, indices), np.full(len(indices), _PADDING_KEY))
        self._rows = np.append(np.delete(self._rows, indices), np.full(len(indices), -1))

    def _least_recent_first(self) -> Array:
        """Return indices into the sorted keys, in the order in which the nodes were last used."""
        return self._last_update[self._rows[: len(self)]].argsort(kind="stable")


def _sum_by_node(values: Array, node_of_corner: Array) -> Array:
    """Sum (P, 16, C) values at the corners of cells into (K, C), one row for each distinct node."""
    order = node_of_corner.argsort(kind="stable")
    starts = np.flatnonzero(np.diff(node_of_corner[order], prepend=-1))
    return np.asarray(np.add.reduceat(values.reshape(len(order), -1)[order], starts))
