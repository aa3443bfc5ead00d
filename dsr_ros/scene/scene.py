"""A scene's modes, and how people and paths relate to them.

A *mode* is where a path can lead: a region such as a door, a bearing, or nowhere. A path's *label* is its mode's index.
Arrays have P people and G modes. Positions are (P, 2) float64. Vectors from a person are complex64 (see
`dsr_ros.planar`).
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from dsr_ros.planar import Array, as_complex, direction, turn
from dsr_ros.scene import polygon

BEARINGS = 16
REACH = 10.0
"""Metres to the goal that stands for a bearing."""
STAY_SPEED = 0.2
"""m/s; a path that is slower on average stays."""
MARGIN = 5.0
"""Metres beyond a scene's bounds from which a person is outside it."""
_GOALS_PER_MODE = 256


class Kind(IntEnum):
    """The kinds of mode, as in `Mode.msg`."""

    REGION = 0
    BEARING = 1
    STAY = 2


@dataclass(frozen=True)
class Mode:
    """A destination (with a polygon), a direction of travel (radians from the x axis), or staying."""

    name: str
    kind: Kind = Kind.REGION
    polygon: tuple[tuple[float, float], ...] = ()
    bearing: float = 0.0

    @property
    def corners(self) -> Array:
        """(K,) complex corners of the polygon."""
        return as_complex(np.array(self.polygon, dtype=np.float64).reshape(-1, 2))


class Scene:
    """G modes; a label is an index into them. `bounds` is (x_min, y_min, x_max, y_max)."""

    def __init__(self, name: str, modes: Sequence[Mode], bounds: Sequence[float] | None = None) -> None:
        self.name = name
        self.modes = tuple(modes)
        self.regions = np.array([mode.kind == Kind.REGION for mode in modes])
        self.stays = np.array([mode.kind == Kind.STAY for mode in modes])
        self.is_open = not self.regions.any()
        self.centres = np.array([_centre(mode) for mode in modes], dtype=np.complex128)
        """(G,) a region's centre in the frame; for the other kinds, a vector from the person."""
        if bounds is None and not self.is_open:
            corners = np.concatenate([mode.corners for mode in modes])
            bounds = corners.real.min(), corners.imag.min(), corners.real.max(), corners.imag.max()
        self.bounds = None if bounds is None else np.array(bounds, dtype=np.float64)

    @property
    def stay_label(self) -> int | None:
        """The label of the mode for staying, if there is one."""
        return int(self.stays.argmax()) if self.stays.any() else None

    def __len__(self) -> int:
        return len(self.modes)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the geometry that a model depends on, to the millimetre. Renaming does not change it."""
        parts = [[mode.kind, mode.bearing, *np.ravel(mode.polygon)] for mode in self.modes]
        text = ";".join(",".join(str(round(1000 * float(value))) for value in part) for part in parts)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def vectors(self, position: Array) -> Array:
        """Return the (P, G) vectors from each person to each mode's centre."""
        return (self.centres - as_complex(position)[:, None] * self.regions).astype(np.complex64)

    def scatter(self, modes: Array, rng: np.random.Generator) -> Array:
        """Draw a random goal for each label, as a vector from its mode's centre."""
        draws = rng.integers(_GOALS_PER_MODE, size=modes.shape)
        return self._goals.take(draws + _GOALS_PER_MODE * modes.astype(np.intp))

    def alignment(self, position: Array, travel: Array, seconds: float) -> Array:
        """Return (P, K, G) cosines: how well each of (P, K) displacements over `seconds` heads for each mode.

        Someone who barely moves is aligned with "stay", or else the nearest region.
        """
        vectors = self.vectors(position)
        towards = direction(vectors)
        heading = direction(travel.astype(np.complex64, copy=False))
        cosine = np.stack([heading.real, heading.imag], axis=2) @ np.stack([towards.real, towards.imag], axis=1)
        if self.stays.any() and not self.stays.all():
            cosine[:, :, self.stays] = -1

        people, slots = np.nonzero(np.abs(travel) < STAY_SPEED * seconds)
        distances = np.abs(vectors)
        beyond_nearest = distances - distances.min(axis=1, keepdims=True)
        nearness = np.maximum(1 - beyond_nearest / REACH, -1)
        if self.stays.any():
            nearness[:, self.regions] = 0  # also for someone who stands in one
        cosine[people, slots] = nearness[people]
        return cosine

    def heading_for(self, position: Array, travel: Array, seconds: float) -> Array:
        """Return the label of each of (P, K) displacements over `seconds`."""
        return self.alignment(position, travel, seconds).argmax(axis=2)

    def destination(self, points: Array, within: float = math.inf) -> Array:
        """Return the label of the nearest region to each of (M, 2) points, or -1 if none is `within` so many metres."""
        if self.is_open:
            return np.full(len(points), -1)
        regions = np.flatnonzero(self.regions)
        gaps = np.array([polygon.distance(self.modes[label].corners, as_complex(points)) for label in regions])
        return np.where(gaps.min(axis=0) <= within, regions[gaps.argmin(axis=0)], -1)

    def region_at(self, points: Array) -> Array:
        """Return the label of the region that holds each of (M, 2) points, or -1."""
        labels = np.full(len(points), -1)
        for label in np.flatnonzero(self.regions)[::-1]:
            labels[polygon.contains(self.modes[label].corners, as_complex(points))] = label
        return labels

    def outside(self, position: Array) -> Array:
        """Return whether each person is too far away for the destinations to mean anything."""
        if self.bounds is None:
            return np.zeros(len(position), bool)
        return np.maximum(self.bounds[:2] - position, position - self.bounds[2:]).max(axis=1) > MARGIN

    @cached_property
    def _goals(self) -> Array:
        """Evenly spread goals of each mode in turn, as vectors from its centre."""
        sector = 2 * math.pi / max(int((~self.regions & ~self.stays).sum()), 1)
        fan = turn(sector * np.linspace(-0.5, 0.5, _GOALS_PER_MODE))
        goals = [
            polygon.spread(mode.corners, _GOALS_PER_MODE) if mode.kind == Kind.REGION else centre * fan
            for mode, centre in zip(self.modes, self.centres, strict=True)
        ]
        return (np.array(goals) - self.centres[:, None]).astype(np.complex64).ravel()


def _centre(mode: Mode) -> complex:
    if mode.kind == Kind.REGION:
        return complex(mode.corners.mean())
    if mode.kind == Kind.BEARING:
        return REACH * complex(math.cos(mode.bearing), math.sin(mode.bearing))
    return 0j


def open_scene() -> Scene:
    """Return the scene of any place: 16 bearings, anticlockwise from the x axis, and "stay"."""
    angles = [360 * k / BEARINGS for k in range(BEARINGS)]
    bearings = [Mode(f"bearing_{angle:g}", Kind.BEARING, bearing=math.radians(angle)) for angle in angles]
    return Scene("open", [*bearings, Mode("stay", Kind.STAY)])
