"""Computes the network's inputs.

Motion is seen from the person, with x along their heading. The bare numbers in this file only bring each feature to a
range of about -2 to 2. The shipped models were trained with them, so none can change without training again.
"""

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

_MEANS = np.array([2, 4, 6, 8, 12, 16, 20, 23, 25])  # indices of the lags over which mean velocities are taken
_HEADING = 3  # which of those velocities gives the heading
_EVEN_STEPS = 20  # the first lags are 0.1 s apart, for so many steps
_CHANGES = 11  # the latest changes of velocity, which are features of their own
_WAVES = np.pi * np.array([1, 2, 4, 7], np.float32)  # the frequencies of a position's Fourier features

# How many features each function gives.
VECTORS = len(LAGS) - 1 + len(_MEANS)
"""The features of motion begin with so many (x, y) pairs, so that mirroring negates every second one."""
MOTION = 2 * VECTORS + len(_MEANS) + _CHANGES + 7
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
    """Describe (P, LAGS) complex past offsets, of which the last (P,) `known` seconds were really observed."""
    known = np.where(known > 0, np.maximum(known, 0.1), 0)[:, None]  # any less would make noise a great speed
    observed_lags = np.minimum(LAGS, known)
    mean_velocities = -past[:, _MEANS] / np.maximum(observed_lags[:, _MEANS], 0.1)
    size = np.maximum(np.abs(mean_velocities[:, _HEADING]) / BRISK, 1)
    heading = direction(mean_velocities[:, _HEADING])
    to_network = (heading.conj() / size)[:, None]
    mean_velocities *= to_network
    speed = mean_velocities[:, _HEADING, None].real

    durations = np.diff(observed_lags, axis=1)
    observed = durations > 0.01
    velocities = (past[:, :-1] - past[:, 1:]) * (to_network / np.maximum(durations, 0.01))
    # Changes of velocity tell a noisy tracker from a smooth one and a slow one, and so how far to trust the last step.
    changes = np.abs(np.diff(velocities[:, :_EVEN_STEPS], axis=1)) * observed[:, 1:_EVEN_STEPS]
    observed_changes = 10 * observed_lags[:, _EVEN_STEPS, None] - 1
    roughness = changes.sum(axis=1, keepdims=True) / np.maximum(observed_changes, 1)
    # In the training data a great speed is a tracker's fault. It is believed once it has been steady for a while.
    unsteadiness = np.abs(mean_velocities[:, :6] - speed).max(axis=1, keepdims=True)
    doubt_of_speed = np.minimum(4 * unsteadiness**2 + 2 * np.exp(-3 * known), 1)
    parts = [
        0.5 * np.arcsinh(4 * _as_pairs((velocities - speed) * observed)),
        3 * _as_pairs(mean_velocities - speed),
        0.6 * np.log(np.abs(mean_velocities) + 0.02) + 0.5,
        0.4 * np.log(np.concatenate([changes[:, :_CHANGES], roughness], axis=1) + 0.01) + 1,
        2 * speed - 1.5,
        np.log(size)[:, None] * doubt_of_speed,
        np.log(known + 0.1),
        3 * np.exp(-5 * known),
        known / 5,
        np.zeros_like(known),  # 1 for a training example that is played backwards
    ]
    return Motion(np.concatenate(parts, axis=1, dtype=np.float32).clip(-8, 8), heading, speed[:, 0], size)


def company(neighbours: Array, to_network: Array, speed: Array) -> Array:
    """Return (P, COMPANY) features of each person's neighbours. They begin with COMPANY_VECTORS (x, y) pairs.

    A neighbour is (x, y, vx, vy, present). `to_network` is the (P,) complex factor into the network's frame, where the
    people have `speed`. Most telling are companions, who are near and keep pace, and those on a collision course.
    """
    present = neighbours[:, :, 4]
    offset = as_complex(neighbours[:, :, :2]) * to_network[:, None]
    relative_velocity = as_complex(neighbours[:, :, 2:4]) * to_network[:, None] - speed[:, None]
    distance = np.abs(offset)
    relative_speed = np.abs(relative_velocity)
    time_to_closest = np.clip(-(offset * relative_velocity.conj()).real / (relative_speed**2 + 0.01), 0, 3)
    closest = offset + time_to_closest * relative_velocity

    # Three soft weights of each neighbour, from 0 to 1.
    near = present * np.exp(-distance / 1.5)
    companion = present * np.exp(-np.minimum((distance / 1.3) ** 2 + (relative_speed / 0.5) ** 2, 20))
    approaching = present * (time_to_closest > 0.1)
    threat = approaching * np.exp(-np.minimum((np.abs(closest) / 0.7) ** 2 + time_to_closest / 3, 20))

    near_offset = near * offset
    near_velocity = near * relative_velocity
    summed = [
        6 * companion * relative_velocity,
        2 * companion * offset,
        4 * threat * closest,
        threat * relative_velocity,
        near_offset,
        near_velocity,
    ]
    vectors = np.concatenate([np.sum(summed, axis=2).T, near_offset[:, :2], near_velocity[:, :2]], axis=1)
    totals = np.sum([companion, threat, near, present / 4], axis=2).T
    return np.concatenate([_as_pairs(vectors), totals], axis=1, dtype=np.float32).clip(-4, 4)


def bearing(turns: Array, speed: Array) -> list[Array]:
    """Return BEARING features of complex unit turns from the heading. The turn of staying is 0."""
    along = turns.real - 1
    across = turns.imag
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
    """Return DESTINATION features of complex vectors to destinations, as the person sees them."""
    distance = np.abs(vectors)
    along = vectors.real / (distance + 0.3)
    across = vectors.imag / (distance + 0.3)
    return [along, across, np.tanh(4 * across), 2 * np.exp(-distance / 2), np.exp(-distance / 6)]


def between_angles(turns: Array) -> tuple[Array, Array]:
    """Return, for each complex turn, the index of the angle before it, and its share of the way to the next."""
    index = np.interp(np.angle(turns), ANGLES, np.arange(len(ANGLES))).astype(np.float32)
    before = np.minimum(index.astype(np.intp), len(ANGLES) - 2)
    return before, index - before.astype(np.float32)


def place_width(scene: Scene) -> int:
    """Return how many features `place` gives."""
    return 2 * (4 * len(_WAVES) + 2) + 7 + 3 * len(scene)


def place(scene: Scene, position: Array, origin: Array, age: Array, motion: Motion, vectors: Array) -> Array:
    """Return features of where people are and came from, how they move in the scene's axes, and what lies ahead.

    `position` is (P, 2), and `origin` the (P,) complex offset of each track's first point. `vectors` are (P, G) to the
    destinations, as each person sees them.
    """
    assert scene.bounds is not None
    low = scene.bounds[:2]
    extent = np.maximum(scene.bounds[2:] - low, 1)
    now_and_first = np.stack([position, position + as_offsets(origin)], axis=1)
    scaled = (2 * (now_and_first - low) / extent - 1).clip(-1.5, 1.5).astype(np.float32).reshape(-1, 4)
    phase = (scaled[:, :, None] * _WAVES).reshape(len(scaled), -1)
    distance = np.abs(vectors)
    towards = vectors / (distance + 0.3)
    ahead = np.exp(3 * towards.real - 3)
    directions = np.stack([motion.heading, motion.heading * motion.speed, direction(origin)], axis=1)
    parts: list[Array] = [
        2 * scaled,
        np.sin(phase) / 2,
        np.cos(phase) / 2,
        _as_pairs(directions),
        np.log1p(np.minimum(age, 60))[:, None] - 1.5,
        ahead / 2,
        2 * ahead * towards.imag,
        np.exp(-distance / 2),
    ]
    return np.concatenate(parts, axis=1, dtype=np.float32)


def _as_pairs(vectors: Array) -> Array:
    """Convert (P, M) complex numbers to (P, 2 M) floats, as x and y in turn."""
    return as_offsets(vectors).reshape(len(vectors), -1)


def beyond(scene: Scene, position: Array) -> Array:
    """Return the metres by which each of (P, 2) positions lies outside the scene's bounds; negative inside."""
    assert scene.bounds is not None
    return np.maximum(scene.bounds[:2] - position, position - scene.bounds[2:]).max(axis=1)
