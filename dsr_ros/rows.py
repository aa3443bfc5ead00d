"""Row-wise array operations: one row is one person."""

import numpy as np

from dsr_ros.planar import Array


def cells(columns: Array, width: int) -> Array:
    """Where (P, K) columns lie in a flattened (P, width) table. One flat index is much faster than a pair."""
    if len(columns) == 1:
        return columns
    row_starts = width * np.arange(len(columns))
    return columns + row_starts[:, None]


def pick(values: Array, columns: Array) -> Array:
    """`values[p, columns[p, k]]` for (P, K) columns; `values` may have further axes."""
    people, width = values.shape[:2]
    if values.ndim == 2:
        return values.take(cells(columns, width))
    return values.reshape(people * width, *values.shape[2:]).take(cells(columns, width), axis=0)


def tally(labels: Array, size: int, weights: Array | None = None) -> Array:
    """(P, size): how often each label occurs in each row of (P, K), or the sum of its weights."""
    people, flat = len(labels), cells(labels, size).ravel()
    return np.bincount(flat, None if weights is None else weights.ravel(), people * size).reshape(people, size)


def least(labels: Array, size: int, values: Array) -> Array:
    """(P, K): for each entry, the least of the float64 values that have its label in its row."""
    table, flat = np.full(len(labels) * size, np.inf), cells(labels, size)
    np.minimum.at(table, flat.ravel(), values.ravel())
    return table.take(flat)


def unsort(values: Array, order: Array) -> Array:
    """Undo `pick(..., order)`, where each row of `order` is a permutation. One row of values serves all."""
    result = np.empty(order.size, values.dtype)
    result[cells(order, order.shape[1])] = values
    return result.reshape(order.shape)


def ranks(labels: Array) -> Array:
    """(P, K) labels below K that are equal within a row just where these are."""
    order = labels.argsort(axis=1)
    grouped = pick(labels, order)
    return unsort(np.cumsum(np.diff(grouped, axis=1, prepend=grouped[:, :1]) != 0, axis=1), order)


def occurrence(labels: Array) -> Array:
    """(P, K): how many earlier entries of the row have the same label."""
    order = labels.argsort(axis=1, kind="stable")
    grouped, index = pick(labels, order), np.arange(labels.shape[1])
    starts_run = grouped[:, 1:] != grouped[:, :-1]
    run_start = np.zeros(labels.shape, np.intp)
    run_start[:, 1:] = starts_run * index[1:]
    return unsort(index - np.maximum.accumulate(run_start, axis=1), order)
