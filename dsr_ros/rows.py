"""Row-wise array operations. Each of the P rows is one person, and its K entries are mostly their paths."""

import numpy as np

from dsr_ros.planar import Array


def cells(columns: Array, width: int) -> Array:
    """Convert (P, K) columns to indices into a flattened (P, width) table."""
    row_starts = width * np.arange(len(columns))
    return columns + row_starts[:, None]


def pick(values: Array, columns: Array) -> Array:
    """Return `values[p, columns[p, k]]` for (P, K) columns. `values` may have further axes."""
    people, width = values.shape[:2]
    return values.reshape(people * width, *values.shape[2:]).take(cells(columns, width), axis=0)


def tally(labels: Array, size: int, weights: Array | None = None) -> Array:
    """Count how often each label occurs in each row, as (P, size). With `weights`, add those up instead."""
    people = len(labels)
    flat = cells(labels, size).ravel()
    return np.bincount(flat, None if weights is None else weights.ravel(), people * size).reshape(people, size)


def least(labels: Array, size: int, values: Array) -> Array:
    """Return, for each entry, the least of the values that have its label in its row."""
    table = np.full(len(labels) * size, np.inf)
    flat = cells(labels, size)
    np.minimum.at(table, flat.ravel(), values.ravel())
    return table.take(flat)


def unsort(values: Array, order: Array) -> Array:
    """Undo `pick(..., order)`, where each row of `order` is a permutation. One row of values serves all."""
    result = np.empty(order.size, values.dtype)
    result[cells(order, order.shape[1])] = values
    return result.reshape(order.shape)


def ranks(labels: Array) -> Array:
    """Renumber the labels of each row from 0, in their order, so that all are below K."""
    order = labels.argsort(axis=1)
    grouped = pick(labels, order)
    return unsort(np.cumsum(np.diff(grouped, axis=1, prepend=grouped[:, :1]) != 0, axis=1), order)


def occurrence(labels: Array) -> Array:
    """Count, for each entry, the earlier entries of its row that have the same label."""
    order = labels.argsort(axis=1, kind="stable")
    grouped = pick(labels, order)
    index = np.arange(labels.shape[1])
    starts_run = grouped[:, 1:] != grouped[:, :-1]
    run_start = np.zeros(labels.shape, np.intp)
    run_start[:, 1:] = starts_run * index[1:]
    return unsort(index - np.maximum.accumulate(run_start, axis=1), order)
