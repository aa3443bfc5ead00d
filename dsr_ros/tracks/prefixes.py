"""The people of one cycle, as arrays with a row for each of P people.

A *prefix* is the part of a person's path that has been observed so far. It is what a host predicts from.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from dsr_ros.planar import Array

NS = 1_000_000_000  # nanoseconds in a second
WIDE_PREFIX = "wide"
"""Begins the id, such as `wide#7`, of a piece of something that is wider than a person."""
_Rows = TypeVar("_Rows", bound="People")


@dataclass(frozen=True)
class People:
    """Who is where."""

    stamp: int
    """The cycle's time in nanoseconds."""
    ids: Array
    """(P,) objects: the tracker's ids, as `str`."""
    keys: Array
    """(P,) uint64, new whenever a track starts or restarts. Keep per-person state under these."""
    position: Array
    """(P, 2) float64 metres."""
    velocity: Array
    """(P, 2) float32 m/s."""
    last_seen: Array
    """(P,) int64 nanoseconds; before `stamp` for a person who is coasting."""

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def coasting(self) -> Array:
        """(P,) whether a person is unseen, so that their position is extrapolated."""
        return self.last_seen < self.stamp

    def take(self: _Rows, rows: Array) -> _Rows:
        """Return the people in some rows."""
        columns: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(self)}
        columns |= {name: value[rows] for name, value in columns.items() if isinstance(value, np.ndarray)}
        return replace(self, **columns)


@dataclass(frozen=True)
class Prefixes(People):
    """People with their past. Offsets are float32 metres from `position`."""

    history: Array
    """(P, history + 1, 2) offsets, a step apart, ending now. Before a track began, its first point."""
    age: Array
    """(P,) float32 seconds since the track began."""
    origin: Array
    """(P, 2) offset of the track's first point."""
    variance: Array
    """(P,) float32 m^2: the tracker's position variance, or 0."""
    neighbours: Array | None = None
    """(P, K, 5) for hosts that ask; see `dsr_ros.tracks.neighbours`."""


def mean_velocity(travel: Array, age: Array, window: float, step: float) -> Array:
    """Return the velocity of people who covered the complex `travel` in `window` seconds, or in their `age`."""
    seconds = np.clip(age, min(step, window), window)
    return travel / seconds
