"""A simulated 2D laser, which sees a map's walls and people's legs.

Each beam ends at the nearest thing in its way, so walls and people hide what is behind them. Only the beams that a
wall or a leg spans are tested against it, which keeps a scan to a fraction of a millisecond.
"""

import cmath
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from dsr_ros.laser import Scan
from dsr_ros.planar import Array, as_complex, direction
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.rigid import Rigid
from dsr_ros.walls.grid import OCCUPIED, OccupancyMap

Hits = tuple[Array, Array, Array]
"""For each meeting of a thing and a beam: the index of the thing, that of the beam, and the range."""

_STEP = 0.62  # metres of a step at 1 m/s; it grows with the root of the speed
_STANDING = 0.15  # m/s, below which the legs are still
_SETTLING = 0.2  # seconds over which the velocity is smoothed
_LEG_FLICKER = 0.4  # the deviation of the logarithm of a leg's brightness, from scan to scan
_BEAM_FLICKER = 0.25  # the same from beam to beam
_SHINS = (0.045, 0.06, 0.2), (0.08, 0.13, 0.5)
_HIPS = (0.10, 0.05, 0.0), (0.15, 0.09, 0.05)
"""The least and the most of a leg's radius, its distance from the body's middle, and its swing as a share of a step."""


@dataclass(frozen=True)
class LaserModel:
    """The defaults are those of a cheap spinning laser at the height of a shin."""

    beams: int = 360
    field_of_view: float = math.tau
    range_max: float = 12.0
    noise: float = 0.01
    """A range's standard deviation in metres, close by. It is doubled at 5 m."""
    lost: float = 0.02
    """The share of beams that bring nothing back."""
    hips: bool = False
    """Whether it is mounted so high that it sees one body, not two legs."""
    fade_range: float = math.inf
    """Metres at which people's clothes return half of the beams. Dark trousers on a Hokuyo have about 2.5."""


class Legs:
    """Two circles for each person, which swing as that person moves."""

    def __init__(self, rng: np.random.Generator, hips: bool = False) -> None:
        self._rng = rng
        self._build = _HIPS if hips else _SHINS
        self._time = -math.inf
        self._rows: dict[Hashable, int] = {}
        self._motion = np.zeros((0, 4), complex)  # position, velocity, heading, and the phase as a unit vector
        self._shape = np.zeros((0, 3))

    def at(self, time: float, ids: Sequence[Hashable], positions: Array) -> tuple[Array, Array]:
        """Return the legs' (2 P,) complex centres and radii, for people at (P,) complex positions."""
        elapsed = max(time - self._time, 1e-6)
        self._time = time
        rows = np.array([self._rows.get(name, -1) for name in ids], np.intp)
        self._rows = {name: row for row, name in enumerate(ids)}
        new = np.flatnonzero(rows < 0)
        if len(new):
            rows[new] = len(self._shape) + np.arange(len(new))
            turns = np.exp(1j * self._rng.uniform(0, math.tau, (len(new), 2)))
            self._motion = np.vstack([self._motion, np.column_stack([positions[new], np.zeros(len(new)), turns])])
            self._shape = np.vstack([self._shape, self._rng.uniform(*self._build, (len(new), 3))])
        self._motion = self._motion[rows]
        self._shape = self._shape[rows]
        before, velocity, heading, phase = self._motion.T  # views, which are updated in place
        radius, side, swing = self._shape.T

        velocity += ((positions - before) / elapsed - velocity) * -math.expm1(-elapsed / _SETTLING)
        before[:] = positions
        speed = np.abs(velocity)
        walking = speed > _STANDING
        heading[walking] = direction(velocity[walking])
        step = _STEP * np.sqrt(np.maximum(speed - _STANDING, 0))
        phase *= np.exp(1j * math.pi * min(elapsed, 1.0) * walking * np.sqrt(speed) / _STEP)
        offset = heading * (swing * step * phase.imag + 1j * side)
        return np.concatenate([positions + offset, positions - offset]), np.concatenate([radius, radius])


class SimulatedLaser:
    """Scans in order of time. The same seed and calls give the same scans."""

    def __init__(self, walls: OccupancyMap | None = None, model: LaserModel | None = None, seed: int = 0) -> None:
        model = model or LaserModel()
        self.model = model
        self._rng = np.random.default_rng(seed)
        self._legs = Legs(self._rng, model.hips)
        self._faces = np.zeros((2, 0), complex) if walls is None else _faces(walls)
        self._first = -model.field_of_view / 2
        self._increment = model.field_of_view / model.beams

    def scan(
        self,
        time: float,
        pose: Sequence[float],
        ids: Sequence[Hashable],
        positions: Array,
        fade_ranges: Array | None = None,
    ) -> Scan:
        """Scan at `time` seconds from `pose` (x, y, yaw). The positions are (P, 2), or (P,) complex.

        `fade_ranges` gives each person their own, in place of the model's.
        """
        model = self.model
        positions = np.asarray(positions)
        points = positions if np.iscomplexobj(positions) else as_complex(positions.reshape(-1, 2))
        centres, radii = self._legs.at(time, ids, points)
        origin = complex(pose[0], pose[1])
        back = cmath.exp(-1j * (pose[2] + self._first))  # turns the first beam onto the x axis
        walls = face_hits((self._faces - origin) * back, self._increment, model.beams)
        legs = circle_hits((centres - origin) * back, radii, self._increment, model.beams)
        ranges, _ = nearest([walls], model.beams)
        leg_ranges, leg = nearest([legs], model.beams)
        on_leg = leg_ranges < ranges
        fading = np.resize(model.fade_range if fade_ranges is None else fade_ranges, len(radii))
        if np.isfinite(fading).any():
            leg_ranges[lost_on_cloth(self._rng, leg_ranges, leg, fading)] = np.inf
        ranges[on_leg] = leg_ranges[on_leg]
        seen = (ranges < model.range_max) & (self._rng.random(model.beams) >= model.lost)
        ranges[seen] += model.noise * (1 + ranges[seen] / 5) * self._rng.standard_normal(seen.sum())
        ranges[~seen] = np.inf
        return Scan(round(time * NS), ranges, self._first, self._increment, model.range_max)


def lost_on_cloth(rng: np.random.Generator, ranges: Array, legs: Array, fade_ranges: Array) -> Array:
    """Draw which beams bring nothing back from the legs that they meet. Each leg has its own fade range.

    The cloth's angle changes with every step, so a whole leg comes and goes. In a recording of two people in dark
    trousers, legs gave nearly all their returns within 2 m, and half at 2.5 m. Beyond 3 m they gave a tenth, and none
    in two scans of three.
    """
    brightness = np.append(fade_ranges * rng.lognormal(0, _LEG_FLICKER, len(fade_ranges)), np.inf)  # -1 is no leg
    return ranges * rng.lognormal(0, _BEAM_FLICKER, len(ranges)) > brightness[legs]


def level(x: float, y: float, yaw: float) -> Rigid:
    """Return the transform from the frame of a laser at a pose."""
    cos = math.cos(yaw)
    sin = math.sin(yaw)
    return Rigid(np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]), np.array([x, y, 0.0]))


def circle_hits(centres: Array, radii: Array, increment: float, beams: int) -> Hits:
    """Find where beams meet circles. Beam i leaves the origin at i times the positive `increment`."""
    distances = np.abs(centres)
    half = np.arcsin(radii / np.maximum(distances, radii))
    circle, beam = _spanned(np.angle(centres) - half, np.where(distances > radii, 2 * half, -1), increment, beams)
    along = centres[circle] * np.exp(-1j * increment * beam)
    return circle, beam, along.real - np.sqrt(np.maximum(radii[circle] ** 2 - along.imag**2, 0))


def face_hits(faces: Array, increment: float, beams: int) -> Hits:
    """Find where beams meet straight faces, given as (2, F) starts and ends. A face is seen only from its left."""
    turn = faces[0].conj() * faces[1]
    facing = np.flatnonzero(turn.imag > 1e-12)
    arc, beam = _spanned(np.angle(faces[0, facing]), np.angle(turn[facing]), increment, beams)
    face = facing[arc]
    across = ((faces[1, face] - faces[0, face]) * np.exp(-1j * increment * beam)).imag
    return face, beam, turn.imag[face] / np.maximum(across, 1e-12)


def nearest(hits: Sequence[Hits], beams: int) -> tuple[Array, Array]:
    """Return each beam's range and the index of what it ends at. They are inf and -1 where it meets nothing."""
    thing, beam, distance = (np.concatenate(column) for column in zip(*hits, strict=True))
    ranges = np.full(beams, np.inf)
    things = np.full(beams, -1)
    order = np.argsort(-distance)  # the last to be written stays
    ranges[beam[order]] = distance[order]
    things[beam[order]] = thing[order]
    return ranges, things


def _spanned(starts: Array, widths: Array, increment: float, beams: int) -> tuple[Array, Array]:
    """Return each pair of an arc and a beam that lies within it, as two arrays of indices."""
    starts = starts % math.tau
    starts = np.concatenate([starts, starts - math.tau])  # twice, for the arcs that wrap round
    widths = np.concatenate([widths, widths])
    first = np.maximum(np.ceil(starts / increment - 1e-9), 0).astype(np.intp)
    last = np.minimum(np.floor((starts + widths) / increment + 1e-9), beams - 1).astype(np.intp)
    counts = np.maximum(last - first + 1, 0)
    arc = np.arange(len(counts)).repeat(counts)
    return arc % max(len(counts) // 2, 1), np.arange(len(arc)) + (first + counts - counts.cumsum())[arc]


def _faces(walls: OccupancyMap) -> Array:
    """Return the straight borders of the occupied cells as (2, F) starts and ends, with open floor on their left."""
    full = np.pad(walls.cells >= OCCUPIED, 1).astype(np.int8)
    faces = []
    for cells, along, across, sense in (full, 1, 1j, 1), (full.T, 1j, 1, -1):
        for side in 1, -1:
            border = np.diff(cells, axis=0) == -side
            line, at = np.nonzero(border[:, 1:] != border[:, :-1])  # each run's two ends follow one another
            faces.append((along * at + across * line).reshape(-1, 2).T[:: side * sense])
    return walls.corner + walls.axis * walls.resolution * np.hstack(faces)
