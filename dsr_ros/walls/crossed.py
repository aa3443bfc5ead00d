"""What is seen outranks the map: a wall that someone has walked through stops counting for a while.

Maps go out of date, as when a door opens or a shelf is moved. A person who walks through a mapped wall shows that.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array, as_complex, as_xy
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.tracks.prefixes import NS
from dsr_ros.walls.walls import Walls

_WALKING = 0.4  # m/s; someone slower may be sitting on what the map shows, or be no person
_LASTING = 6 * 3600  # seconds after the last person, from which a wall counts again
_SQUARE = 0.3  # metres; a crossing opens its square and the eight around, which is about a door's width
_SIDE = 1024  # squares, a power of 2; places that lie this far apart share an entry, so that memory is bounded
_AROUND = (np.arange(-1, 2) + 1j * np.arange(-1, 2)[:, None]).reshape(9, 1)


class CrossedWalls:
    """Remembers when someone last walked through a wall, in each square of the frame. That outlasts a new map."""

    def __init__(self) -> None:
        self._seconds = np.zeros(_SIDE**2, np.int64)
        self._latest = 0

    def corrected(self, walls: Walls, prefixes: Prefixes, settings: Settings) -> Walls:
        """Note who was just seen walking in a wall, and give the walls that still count. `walls` is left unchanged."""
        now = prefixes.stamp // NS + 2**32  # so that 0 is long ago on any clock
        # A point of the field, times scale, plus shift, is in squares of the frame.
        scale = walls.grid.axis / _SQUARE
        shift = walls.grid.corner / _SQUARE - walls.field.inset * scale
        shift = complex(shift.real % _SIDE, shift.imag % _SIDE)  # small enough for single precision

        past = _last_second(walls, prefixes, settings)
        walking = ~prefixes.coasting & (np.abs(as_complex(prefixes.velocity)) > _WALKING)
        seen = walls.field.crosses(past) & walking
        if seen.any():
            middles = (past[:-1][seen] + past[1:][seen]) / 2
            self._seconds[_entries(middles * scale + shift + _AROUND)] = now
            self._latest = now
        if now - self._latest >= _LASTING:
            return walls

        def is_ignored(points: Array) -> Array:
            return np.abs(now - self._seconds.take(_entries(points * scale + shift))) < _LASTING

        corrected = copy(walls)
        corrected.field = copy(walls.field)
        corrected.field.is_ignored = is_ignored
        return corrected


class MapCheck(NamedTuple):
    """What the map says of P people, along lines of T steps ahead of them."""

    starts: Array
    """(P,) their points of the field."""
    obeying: Array
    """(P,) false for someone who was in a wall in the last second, where the map must be wrong."""
    mapped: Array
    """(T, P) whether a step meets a wall."""
    blocked: Array
    """(T, P) whether that wall still counts."""


def check_ahead(walls: Walls, prefixes: Prefixes, settings: Settings, lines: Array) -> MapCheck:
    """Check (T, P) lines ahead of people against the map. They are complex offsets in the frame's axes."""
    past = _last_second(walls, prefixes, settings)
    points = np.vstack([past, past[-1] + lines * walls.axis.conj()])
    now = len(past) - 1
    met = walls.field.crosses(points)
    obeying = np.logical_not(met[:now].any(axis=0))
    return MapCheck(past[-1], obeying, met[now:], walls.field.blocked(points[now:], met[now:]))


def _last_second(walls: Walls, prefixes: Prefixes, settings: Settings) -> Array:
    """Return people's positions in the last second, as (T + 1, P) points of the field."""
    offsets = as_complex(prefixes.history[:, -settings.steps(1.0) - 1 :]).T
    return walls.to_field(as_complex(prefixes.position) + offsets)


def _entries(squares: Array) -> Array:
    """Return the table entry of each complex point, which is measured in squares."""
    xy = np.floor(as_xy(squares)).astype(np.int32) & (_SIDE - 1)
    return xy[..., 1] * _SIDE + xy[..., 0]
