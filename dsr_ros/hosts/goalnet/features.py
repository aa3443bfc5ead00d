"""What the network reads. Motion and modes are seen from the person, with x along their heading."""

import numpy as np

from dsr_ros.planar import Array, as_complex, as_offsets, direction
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes

_LAGS = np.array([1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 26, 32, 40, 50])
_WAVES = np.pi * np.array([1, 2, 4], np.float32)
MOTION = 3 * len(_LAGS) + 8
PLACE = 2 * (4 * len(_WAVES) + 2) + 10
MODE = 11


def heading(prefixes: Prefixes) -> Array:
    """(P,) complex unit vectors, which the other functions take as `ahead`."""
    return direction(as_complex(prefixes.velocity))


def motion(prefixes: Prefixes, ahead: Array, settings: Settings) -> Array:
    """(P, MOTION): mean velocities over many lags, how rough the track is, and its age."""
    history, age = as_complex(prefixes.history), prefixes.age[:, None]
    speed = np.abs(as_complex(prefixes.velocity))[:, None]
    lags = np.minimum(_LAGS, settings.history)
    span = np.clip(age, settings.step, lags * settings.step).astype(np.float32)
    velocities = -history[:, -1 - lags] * ahead.conj()[:, None] / span
    # Second differences tell a noisy tracker from a smooth one, and so how far to trust the last step.
    bends = np.abs(np.diff(history, 2, axis=1))
    steps = np.maximum(age / settings.step - 1, 1)
    rough = [bends[:, -k:].sum(axis=1, keepdims=True) / np.minimum(steps, min(k, bends.shape[1])) for k in (2, 8, 48)]
    known = np.minimum(age, settings.history * settings.step)
    parts: list[Array] = [
        2 * as_offsets(velocities - speed).reshape(len(speed), -1),
        np.abs(velocities) - 0.8,
        *(np.log(value + 0.005) / 1.5 + 2 for value in rough),
        speed - 0.8,
        np.log(speed + 0.05) / 1.5,
        np.log(known + 0.1),
        np.exp(-3 * known),
        known / 5,
    ]
    return np.concatenate(parts, axis=1, dtype=np.float32).clip(-12, 12)


def place(prefixes: Prefixes, ahead: Array, scene: Scene, augmented: Array | None) -> Array:
    """(P, PLACE): where in the scene the person is and came from, and their motion in its axes."""
    assert scene.bounds is not None
    low, high = scene.bounds[:2], scene.bounds[2:]
    parts: list[Array] = []
    for point in (prefixes.position, prefixes.position + prefixes.origin):
        unit = (2 * (point - low) / (high - low) - 1).clip(-1.1, 1.1).astype(np.float32)
        phase = (unit[:, :, None] * _WAVES).reshape(len(unit), -1)
        parts += [2 * unit, np.sin(phase) / 2, np.cos(phase) / 2]
    flag = np.zeros(len(prefixes)) if augmented is None else augmented
    parts += [as_offsets(ahead), prefixes.velocity, prefixes.history[:, 0] / 4]
    parts += [as_offsets(direction(as_complex(prefixes.origin)))]
    parts += [np.log1p(np.minimum(prefixes.age, 60))[:, None] - 1.5, flag[:, None]]
    return np.concatenate(parts, axis=1, dtype=np.float32).clip(-12, 12)


def modes(prefixes: Prefixes, ahead: Array, scene: Scene) -> Array:
    """(P, G, MODE): four harmonics of each mode's bearing, its distance, and whether it is "stay"."""
    vectors = scene.vectors(prefixes.position)
    distance = np.abs(vectors)
    out = np.empty((*vectors.shape, MODE), np.float32)
    wave = bearing = vectors / (distance + 0.3) * ahead.conj()[:, None]
    for k in range(4):
        out[:, :, 2 * k], out[:, :, 2 * k + 1] = wave.real, wave.imag
        wave = wave * bearing
    out[:, :, 8] = 2 * np.exp(-distance / 2) * scene.regions
    out[:, :, 9] = (np.minimum(distance, 20) / 5 - 2) * scene.regions
    out[:, :, 10] = 2 * scene.stays
    return out
