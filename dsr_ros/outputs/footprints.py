"""Draws one person's paths into the cells of a grid.

A cell's value is the total weight of the paths that cover it, discounted by how late the first of them arrives.
A path must count only once, however long it stays in a cell. So each cell holds one bit for each path, and the bits
are dilated by the person's radius before they are turned into weights.
"""

import math
from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array

_MOST_SUBSTEPS = 8  # parts into which a step of a fast path is cut, so that it leaves no gaps
_WORD_BITS = 64
_BITS_OF_BYTE = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(np.float32)  # (256, 8), lowest bit first


class Patch(NamedTuple):
    """A rectangle of a grid's cells."""

    rows: slice
    columns: slice
    values: Array


def subdivide(paths: Array, radius: float) -> tuple[Array, Array]:
    """Add points to (N, H) complex paths, until they lie about one radius apart. All lengths are in cells.

    Returns the (N, K) points, which begin at 0, and their (K,) times in steps.
    """
    moves = np.diff(paths, axis=1, prepend=np.complex64(0))
    needed = float(np.abs(moves).max()) / max(radius, 1)
    substeps = max(math.ceil(needed), 1) if needed < _MOST_SUBSTEPS else _MOST_SUBSTEPS
    share_left = np.arange(substeps, dtype=np.float32)[::-1] / substeps
    points = paths[:, :, None] - moves[:, :, None] * share_left
    points = np.concatenate([np.zeros_like(paths[:, :1]), points.reshape(len(paths), -1)], axis=1)
    return points, np.arange(points.shape[1]) / substeps


def cover(rows: Array, columns: Array, paths: Array, discounts: Array, weights: Array, radius: float) -> Patch:
    """Return the patch that a person covers, with a disc of `radius` cells at each of M points.

    Point m lies in the cell (`rows[m]`, `columns[m]`), belongs to the path `paths[m]`, and has `discounts[m]`.
    `weights` are those of the N paths.
    """
    reach = int(radius)
    bottom = rows.min() - reach
    left = columns.min() - reach
    height = rows.max() + reach + 1 - bottom
    width = columns.max() + reach + 1 - left
    cells = (rows - bottom) * width + columns - left  # indices into the flattened patch

    values = np.zeros(height * width, np.float32)
    np.maximum.at(values, cells, discounts)
    values = _dilate(np.maximum, values, width, radius)
    covered = np.flatnonzero(values)

    words = math.ceil(len(weights) / _WORD_BITS)
    path_bits = np.zeros((height * width, words), "<u8")
    own_bit = np.uint64(1) << (paths % _WORD_BITS).astype(np.uint64)
    np.bitwise_or.at(path_bits.ravel(), cells * words + paths // _WORD_BITS, own_bit)
    path_bits = _dilate(np.bitwise_or, path_bits, width, radius)

    values[covered] *= np.minimum(_total_weight(path_bits[covered], weights), 1)
    return Patch(slice(bottom, bottom + height), slice(left, left + width), values.reshape(height, width))


def _total_weight(path_bits: Array, weights: Array) -> Array:
    """Sum the weights of the paths whose bits are set in each row, by a table with an entry for every byte's value."""
    path_bytes = path_bits.view(np.uint8)
    padded_weights = np.pad(weights, (0, -len(weights) % _WORD_BITS))
    table = padded_weights.reshape(-1, 8) @ _BITS_OF_BYTE.T  # (bytes, 256)
    return np.asarray(table[np.arange(len(table)), path_bytes].sum(axis=1))


def _dilate(merge: np.ufunc, values: Array, width: int, radius: float) -> Array:
    """Merge each cell of a flattened patch into all those within `radius`, one row of the disc at a time."""
    dilated = np.zeros_like(values)
    dilated_along_x = values.copy()
    half_width = 0
    for row in range(int(radius), -1, -1):
        while math.hypot(half_width + 1, row) <= radius:
            half_width += 1
            _merge_shifted(merge, dilated_along_x, values, half_width)
        _merge_shifted(merge, dilated, dilated_along_x, row * width)
    return dilated


def _merge_shifted(merge: np.ufunc, target: Array, source: Array, shift: int) -> None:
    """Merge `source` into `target`, shifted both ways."""
    kept = len(target) - shift
    merge(target[shift:], source[:kept], out=target[shift:])
    merge(target[:kept], source[shift:], out=target[:kept])
