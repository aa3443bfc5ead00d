"""Runs the network of model files in format 1, which 0.1.0 wrote, in numpy.

It decodes every step of one horizon, straight from a mode of its scene. Its numbers must stay as they are, because
users' models were trained with them.
"""

from dataclasses import dataclass

import numpy as np

from dsr_ros.hosts.goalnet.layers import Reading, Residual, Weights, relu
from dsr_ros.hosts.learning.model_file import Model
from dsr_ros.hosts.resampling import softmax
from dsr_ros.planar import Array, as_complex, as_offsets, direction
from dsr_ros.rows import pick
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes

_LAGS = np.array([1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 26, 32, 40, 50])  # steps ago
_WAVES = np.pi * np.array([1, 2, 4], np.float32)

# The numbers of features, and the widths of the layers.
_MOTION = 3 * len(_LAGS) + 8
_PLACE = 2 * (4 * len(_WAVES) + 2) + 10
_MODE = 11
_WIDTH = 192
_DECODER = 80


@dataclass(frozen=True)
class Encoding(Reading):
    """What the decoder needs to know of P people."""

    code: Array
    modes: Array
    """(P, G, _MODE)."""
    velocity: Array
    """(P,) complex."""


class Version1:
    """Its modes are those of `scene`, the one that the model was trained for."""

    noise = 4
    warmup = 0.2
    social = False

    def __init__(self, model: Model, scene: Scene, settings: Settings) -> None:
        self.scene = scene
        self.settings = settings
        self.knots = (settings.step * np.arange(settings.horizon + 1)).astype(np.float32)
        weights = Weights(model)
        self._motion = weights.linear("motion", _MOTION, _WIDTH)
        self._blocks = Residual(weights, "blocks", 2, _WIDTH)
        self._preference = weights.linear("preference", _WIDTH, _MODE)
        self._code = weights.linear("code", _WIDTH, _DECODER)
        self._condition = weights.linear("condition", _MODE + self.noise, _DECODER, bias=False)
        self._hidden = weights.linear("decoder.0", _DECODER, _DECODER)
        self._correction = weights.linear("decoder.2", _DECODER, 2 * settings.horizon)
        if not scene.is_open:
            self._place = weights.linear("place", _PLACE, _WIDTH, bias=False)
            self._habit = weights.linear("habit", _WIDTH, len(scene))
            self._embedding = weights.take("embedding.weight", len(scene), _DECODER)

    def encode(self, prefixes: Prefixes) -> Encoding:
        """Return the posterior over modes, and the decoder's input."""
        velocity = as_complex(prefixes.velocity)
        heading = direction(velocity)
        hidden = self._motion(_motion(prefixes, heading, self.settings))
        if not self.scene.is_open:
            hidden += self._place(_place(prefixes, heading, self.scene))
        hidden = self._blocks(hidden)
        modes = _modes(prefixes, heading, self.scene)
        logits = 3 * (modes * self._preference(hidden)[:, None]).sum(axis=2)
        if not self.scene.is_open:
            logits += self._habit(hidden)
        return Encoding(softmax(logits), np.zeros(len(heading)), None, self._code(hidden), modes, velocity)

    def decode(self, encoding: Encoding, people: Array, modes: Array, labels: Array, noise: Array) -> Array:
        """Return (K, D, M) complex offsets of (D,) people, for their (D, M) modes and (4, D, M) noise."""
        hidden = self._condition(
            np.concatenate([pick(encoding.modes[people], modes), noise.transpose(1, 2, 0)], axis=2)
        )
        hidden += encoding.code[people, None]
        if not self.scene.is_open:
            hidden += self._embedding[modes]
        correction = self._correction(relu(self._hidden(relu(hidden)))).view(np.complex64)
        velocity = encoding.velocity[people, None, None]
        offsets = np.zeros((*modes.shape, len(self.knots)), np.complex64)
        offsets[:, :, 1:] = velocity * self.knots[1:] + correction * (direction(velocity) * (self.knots[1:] + 0.2) / 2)
        return np.ascontiguousarray(offsets.transpose(2, 0, 1))


def _motion(prefixes: Prefixes, heading: Array, settings: Settings) -> Array:
    """Return (P, _MOTION) features: mean velocities over many lags, how rough the track is, and its age."""
    history = as_complex(prefixes.history)
    age = prefixes.age[:, None]
    speed = np.abs(as_complex(prefixes.velocity))[:, None]
    lags = np.minimum(_LAGS, settings.history)
    span = np.clip(age, settings.step, lags * settings.step).astype(np.float32)
    velocities = -history[:, -1 - lags] * heading.conj()[:, None] / span
    # Second differences tell a noisy tracker from a smooth one, and so how far to trust the last step.
    changes = np.abs(np.diff(history, 2, axis=1))
    steps = np.maximum(age / settings.step - 1, 1)
    rough = [
        changes[:, -k:].sum(axis=1, keepdims=True) / np.minimum(steps, min(k, changes.shape[1])) for k in (2, 8, 48)
    ]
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


def _place(prefixes: Prefixes, heading: Array, scene: Scene) -> Array:
    """Return (P, _PLACE) features: where in the scene the person is and came from, and their motion in its axes."""
    assert scene.bounds is not None
    low = scene.bounds[:2]
    high = scene.bounds[2:]
    parts: list[Array] = []
    for point in (prefixes.position, prefixes.position + prefixes.origin):
        unit = (2 * (point - low) / (high - low) - 1).clip(-1.1, 1.1).astype(np.float32)
        phase = (unit[:, :, None] * _WAVES).reshape(len(unit), -1)
        parts += [2 * unit, np.sin(phase) / 2, np.cos(phase) / 2]
    parts += [as_offsets(heading), prefixes.velocity, prefixes.history[:, 0] / 4]
    parts += [as_offsets(direction(as_complex(prefixes.origin)))]
    parts += [np.log1p(np.minimum(prefixes.age, 60))[:, None] - 1.5, np.zeros((len(prefixes), 1))]
    return np.concatenate(parts, axis=1, dtype=np.float32).clip(-12, 12)


def _modes(prefixes: Prefixes, heading: Array, scene: Scene) -> Array:
    """Return (P, G, _MODE) features: four harmonics of each mode's bearing, its distance, and whether it is "stay"."""
    vectors = scene.vectors(prefixes.position)
    distance = np.abs(vectors)
    out = np.empty((*vectors.shape, _MODE), np.float32)
    wave = bearing = vectors / (distance + 0.3) * heading.conj()[:, None]
    for k in range(4):
        out[:, :, 2 * k] = wave.real
        out[:, :, 2 * k + 1] = wave.imag
        wave = wave * bearing
    out[:, :, 8] = 2 * np.exp(-distance / 2) * scene.regions
    out[:, :, 9] = (np.minimum(distance, 20) / 5 - 2) * scene.regions
    out[:, :, 10] = 2 * scene.stays
    return out
