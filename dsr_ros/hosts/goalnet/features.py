"""What the network reads. Motion is seen from the person, with x along their heading."""

from dataclasses import dataclass

import numpy as np

from dsr_ros.planar import Array, as_complex, as_offsets, direction
from dsr_ros.scene import Scene

LAGS = np.r_[np.arange(21) / 10, 2.4, 2.8, 3.4, 4.2, 5.0].astype(np.float32)
"""Seconds ago at which the past is read, whatever the step."""
BRISK = 2.0
"""m/s. Anyone faster is shrunk to this speed, and their paths are enlarged again, so no speed is new to the network."""
ANGLES = np.radians([0, 5, 11, 18, 26, 36, 48, 63, 82, 105, 130, 155, 180])
ANGLES = np.r_[-ANGLES[:0:-1], ANGLES]
"""The turns for which the network gives a log probability. Bearings between them are interpolated."""

_SPANS = np.diff(LAGS)
_MEANS = np.array([2, 4, 6, 8, 12, 16, 20, 23, 25])  # the lags over which mean velocities are taken
_HEADING = 3  # which of those is the heading
_BENDS = 11
_WAVES = np.pi * np.array([1, 2, 4, 7], np.float32)

VECTORS = len(_SPANS) + len(_MEANS)
"""The features begin with so many (x, y) pairs, so that a mirror negates every second one."""
MOTION = 2 * VECTORS + len(_MEANS) + _BENDS + 7
COMPANY_VECTORS = 10
COMPANY = 2 * COMPANY_VECTORS + 4
BEARING = 8
DESTINATION = 5


@dataclass(frozen=True)
class Motion:
    """How P people move."""

    features: Array
    """(P, MOTION). The last is zero, but for training examples that are played backwards."""
    heading: Array
    """(P,) complex unit vectors."""
    speed: Array
    """(P,) m/s, after shrinking."""
    size: Array
    """(P,) by how much each person was shrunk; at least 1."""

    @property
    def frame(self) -> Array:
        """(P,) the complex factor from the network's frame to the world's."""
        return self.heading * self.size


def motion(past: Array, known: Array) -> Motion:
    """From (P, LAGS) complex offsets, of which the last `known` (P,) seconds are real and the rest held."""
    known = np.where(known > 0, np.maximum(known, 0.1), 0)[:, None]  # any less would make noise a great speed
    seen = np.minimum(LAGS, known)
    means = -past[:, _MEANS] / np.maximum(seen[:, _MEANS], 0.1)
    size = np.maximum(np.abs(means[:, _HEADING]) / BRISK, 1)
    heading = direction(means[:, _HEADING])
    inward = (heading.conj() / size)[:, None]
    means *= inward
    speed = means[:, _HEADING, None].real

    spans = seen[:, 1:] - seen[:, :-1]
    real = spans > 0.01
    steps = (past[:, :-1] - past[:, 1:]) * (inward / np.maximum(spans, 0.01))
    # Changes of velocity tell a noisy tracker from a smooth one and a slow one, and so how far to trust the last step.
    bends = np.abs(steps[:, 1:20] - steps[:, :19]) * real[:, 1:20]
    roughness = bends.sum(axis=1, keepdims=True) / np.maximum(10 * seen[:, 20:21] - 1, 1)
    # In the training data a great speed is a tracker's fault. It is believed once it has been steady for a while.
    unsteady = np.abs(means[:, :6] - speed).max(axis=1, keepdims=True)
    doubt = np.minimum(4 * unsteady**2 + 2 * np.exp(-3 * known), 1)
    parts = [
        0.5 * np.arcsinh(4 * as_offsets((steps - speed) * real).reshape(len(past), -1)),
        3 * as_offsets(means - speed).reshape(len(past), -1),
        0.6 * np.log(np.abs(means) + 0.02) + 0.5,
        0.4 * np.log(np.concatenate([bends[:, :_BENDS], roughness], axis=1) + 0.01) + 1,
        2 * speed - 1.5,
        np.log(size)[:, None] * doubt,
        np.log(known + 0.1),
        3 * np.exp(-5 * known),
        known / 5,
        np.zeros_like(known),
    ]
    return Motion(np.concatenate(parts, axis=1, dtype=np.float32).clip(-8, 8), heading, speed[:, 0], size)


def company(neighbours: Array, inward: Array, speed: Array) -> Array:
    """(P, COMPANY) of (P, K, 5) neighbours, for (P,) complex factors into the network's frame, and speeds there.

    Most telling are companions, who are near and keep pace, and those who are on a collision course.
    The features begin with COMPANY_VECTORS (x, y) pairs.
    """
    present = neighbours[:, :, 4]
    if not present.any():
        return np.zeros((len(neighbours), COMPANY), np.float32)
    offset = as_complex(neighbours[:, :, :2]) * inward[:, None]
    relative = as_complex(neighbours[:, :, 2:4]) * inward[:, None] - speed[:, None]
    distance, pace = np.abs(offset), np.abs(relative)
    seconds = np.clip(-(offset * relative.conj()).real / (pace**2 + 0.01), 0, 3)  # until they are closest
    closest = offset + seconds * relative
    near = present * np.exp(distance / -1.5)
    companion = present * np.exp(-np.minimum((distance / 1.3) ** 2 + (pace / 0.5) ** 2, 20))
    threat = present * (seconds > 0.1) * np.exp(-np.minimum((np.abs(closest) / 0.7) ** 2 + seconds / 3, 20))

    weighted = [6 * companion * relative, 2 * companion * offset, 4 * threat * closest, threat * relative]
    weighted += [near * offset, near * relative]
    vectors = np.concatenate([np.sum(weighted, axis=2).T, weighted[4][:, :2], weighted[5][:, :2]], axis=1)
    totals = np.sum([companion, threat, near, present / 4], axis=2).T
    return np.concatenate([as_offsets(vectors).reshape(len(vectors), -1), totals], axis=1, dtype=np.float32).clip(-4, 4)


def bearing(turns: Array, speed: Array) -> list[Array]:
    """BEARING arrays, of complex unit turns from the heading, which are 0 for staying, at speeds that broadcast."""
    along, across = turns.real - 1, turns.imag.copy()
    stays = np.float32(2) * (turns == 0)
    return [
        along,
        across,
        across**2,
        turns.real * across,
        np.tanh(4 * across),
        speed * along,
        2 * speed * across,
        stays,
    ]


def destination(vectors: Array) -> list[Array]:
    """DESTINATION arrays, of complex vectors to destinations as the person sees them."""
    distance = np.abs(vectors)
    along, across = vectors.real / (distance + 0.3), vectors.imag / (distance + 0.3)
    return [along, across, np.tanh(4 * across), 2 * np.exp(distance / -2), np.exp(distance / -6)]


def between_angles(turns: Array) -> tuple[Array, Array]:
    """For each complex turn, the index of the last of ANGLES before it, and its share of the way to the next."""
    place = np.interp(np.angle(turns), ANGLES, np.arange(len(ANGLES))).astype(np.float32)
    before = np.minimum(place.astype(np.intp), len(ANGLES) - 2)
    return before, place - before.astype(np.float32)


def place_width(scene: Scene) -> int:
    """How many features `place` gives."""
    return 2 * (4 * len(_WAVES) + 2) + 7 + 3 * len(scene)


def place(scene: Scene, position: Array, origin: Array, age: Array, motion: Motion, vectors: Array) -> Array:
    """(P, place_width): where people are and came from, how they move in the scene's axes, and what lies ahead.

    `position` is (P, 2), and `origin` the (P,) complex offset of each track's first point. `vectors` are (P, G) to the
    destinations, as each person sees them.
    """
    assert scene.bounds is not None
    low, high = scene.bounds[:2], scene.bounds[2:]
    points = np.stack([position, position + as_offsets(origin)], axis=1)
    unit = (2 * (points - low) / np.maximum(high - low, 1) - 1).clip(-1.5, 1.5).astype(np.float32).reshape(-1, 4)
    phase = (unit[:, :, None] * _WAVES).reshape(len(unit), -1)
    distance = np.abs(vectors)
    towards = vectors / (distance + 0.3)
    ahead = np.exp(3 * towards.real - 3)
    directions = np.stack([motion.heading, motion.heading * motion.speed, direction(origin)], axis=1)
    parts: list[Array] = [
        2 * unit,
        np.sin(phase) / 2,
        np.cos(phase) / 2,
        as_offsets(directions).reshape(len(unit), -1),
        np.log1p(np.minimum(age, 60))[:, None] - 1.5,
        ahead / 2,
        2 * ahead * towards.imag,
        np.exp(-distance / 2),
    ]
    return np.concatenate(parts, axis=1, dtype=np.float32)


def beyond(scene: Scene, position: Array) -> Array:
    """(P,) metres by which each of (P, 2) positions lies outside the scene's bounds; negative inside."""
    assert scene.bounds is not None
    return np.maximum(scene.bounds[:2] - position, position - scene.bounds[2:]).max(axis=1)
