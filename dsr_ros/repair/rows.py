"""Row-wise array operations: one row is one person."""

import numpy as np

from dsr_ros.planar import Array


def pick(values: Array, columns: Array) -> Array:
    """`values[p, columns[p, k]]` for (P, K) columns; `values` may have further axes."""
    people, width = values.shape[:2]
    flat = values.reshape(people * width, *values.shape[2:])
    return flat.take(columns + width * np.arange(people)[:, None], axis=0)


def tally(labels: Array, size: int, weights: Array | None = None) -> Array:
    """(P, size): how often each label occurs in each row of (P, K), or the sum of its weights."""
    people = len(labels)
    flat = (labels + size * np.arange(people)[:, None]).ravel()
    return np.bincount(flat, None if weights is None else weights.ravel(), people * size).reshape(people, size)


def unsort(values: Array, order: Array) -> Array:
    """Undo `pick(..., order)`, where each row of `order` is a permutation."""
    result = np.empty_like(values)
    result[np.arange(len(order))[:, None], order] = values
    return result


def occurrence(labels: Array) -> Array:
    """(P, K): how many earlier entries of the row have the same label."""
    order = np.argsort(labels, axis=1, kind="stable")
    grouped = pick(labels, order)
    index = np.arange(labels.shape[1])
    run_start = np.zeros(labels.shape, np.intp)
    run_start[:, 1:] = np.where(grouped[:, 1:] != grouped[:, :-1], index[1:], 0)
    return unsort(index - np.maximum.accumulate(run_start, axis=1), order)
