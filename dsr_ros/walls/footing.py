"""Where on the map each person's paths start, and whether the map holds for them."""

from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array, as_complex
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.tracks.prefixes import NS
from dsr_ros.walls.field import DistanceField
from dsr_ros.walls.walls import Walls

_BELIEF = 1.0  # seconds for which someone who has touched a wall is believed
_SHORT = 0.3  # metres before a wall at which someone unseen is held


class Footing(NamedTuple):
    """One row a person."""

    starts: Array
    """Points of the distance field."""
    obeying: Array
    """False for someone who was seen on a wall, or passing through one, in the last second."""
    shifts: Array
    """From the person's position to their start, in the frame's axes. It is 0 for all who are not held."""


def footing(walls: Walls, prefixes: Prefixes, settings: Settings) -> Footing:
    """Only observations count against the map. Someone unseen who is extrapolated into a wall is held before it."""
    here = walls.to_field(as_complex(prefixes.position))
    past = here + as_complex(prefixes.history).T * walls.axis.conj()
    unseen = np.ceil((prefixes.stamp - prefixes.last_seen) / (NS * settings.step) - 1e-3).astype(np.intp)
    last = np.clip(len(past) - 1 - unseen, 0, len(past) - 1)
    recent = np.maximum(last - np.arange(settings.steps(_BELIEF), -1, -1)[:, None], 0)
    seen = np.take_along_axis(past, recent, axis=0)
    blocked = walls.field.blocked(np.vstack([seen, here]))

    obeying, starts = blocked[:-1].sum(axis=0) == 0, here.copy()
    if len(held := np.flatnonzero(obeying & blocked[-1])):
        starts[held] = _before_wall(walls.field, seen[-1, held], here[held])
    return Footing(starts, obeying, (starts - here) * walls.axis)


def _before_wall(field: DistanceField, seen: Array, beyond: Array) -> Array:
    """(K,) points on the lines from `seen` to `beyond`, a little short of the first wall."""
    shares, line = np.linspace(0, 1, 17, dtype=np.float32), beyond - seen
    clear = shares[field.blocked(seen + shares[:, None] * line).argmax(axis=0)]
    return seen + line * np.maximum(clear - _SHORT / np.maximum(np.abs(line), 1e-6), 0)
