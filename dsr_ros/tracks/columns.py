"""A base for dataclasses whose arrays all have one row for each track, or for each measurement."""

from copy import copy
from typing import Any, TypeVar

import numpy as np

from dsr_ros.planar import Array

_Self = TypeVar("_Self", bound="Columns")


class Columns:
    """Its fields are arrays, or other `Columns`. Any other field is shared by all rows."""

    def take(self: _Self, rows: Array) -> _Self:
        """Return a copy of some rows, which are given as indices or as a mask."""
        part = copy(self)
        for name, column in vars(self).items():
            if isinstance(column, np.ndarray):
                setattr(part, name, column[rows])
            elif isinstance(column, Columns):
                setattr(part, name, column.take(rows))
        return part

    def put(self: _Self, rows: Array, part: _Self) -> None:
        """Overwrite some rows."""
        for name, column in vars(self).items():
            if isinstance(column, np.ndarray):
                column[rows] = getattr(part, name)
            elif isinstance(column, Columns):
                column.put(rows, getattr(part, name))

    def joined(self: _Self, other: _Self) -> _Self:
        """Return these rows, followed by those of another."""
        whole = copy(self)
        for name, column in vars(self).items():
            if isinstance(column, np.ndarray):
                setattr(whole, name, np.concatenate([column, getattr(other, name)]))
            elif isinstance(column, Columns):
                setattr(whole, name, column.joined(getattr(other, name)))
        return whole


def filled(count: int, value: Any, dtype: Any = np.float64) -> Array:
    """Return a column in which each of `count` rows has one value."""
    return np.full(count, value, dtype)
