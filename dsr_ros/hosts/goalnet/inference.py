"""goalnet's network in numpy, which is all that a robot needs. `network` explains it, and trains it in torch."""

from dataclasses import dataclass

import numpy as np

from dsr_ros.hosts.goalnet import features, shape, sharing
from dsr_ros.hosts.goalnet.circling import Circles, circles
from dsr_ros.hosts.goalnet.layers import Reading, Residual, Weights
from dsr_ros.hosts.goalnet.past import observed_past
from dsr_ros.hosts.learning.model_file import Model
from dsr_ros.hosts.resampling import softmax
from dsr_ros.planar import Array, as_complex, as_offsets
from dsr_ros.rows import pick
from dsr_ros.scene import Scene, open_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.tracks.neighbours import among

LEAST_ODDS = -3.0
"""The log odds of being a regular from which someone gets the place's predictor."""
NEW_STANDING = 1.5
"""What the open predictor adds to a new track's log odds of staying, which is gone after half a second. In the
training data tracks begin as people walk in, but a robot's tracker also loses and finds people who stand.
"""
_PATHS_AT_ONCE = 512  # fits a core's cache, which halves the decoder's time


@dataclass(frozen=True)
class Encoding(Reading):
    """What the decoder needs to know of P people."""

    regular: Array
    """(P,) whether the place's predictor serves them."""
    head: Array
    """(P, HEAD) or wider."""
    turns: Array
    """(P, B) complex, from the heading to each bearing."""
    towards: Array
    """(P, G) complex vectors to the place's modes, in the network's frame."""
    speed: Array
    frame: Array
    start: Array
    circling: Circles | None


class NumpyGoalNet:
    """Its modes are those of the open scene. `place` is the scene that the model was trained for."""

    noise = shape.NOISE
    warmup = 0.0
    social = True

    def __init__(self, model: Model, place: Scene, settings: Settings) -> None:
        self.scene, self.place, self.settings = open_scene(), place, settings
        weights = Weights(model)
        self.knots = weights.take("knots", len(shape.KNOTS))
        weights.require(bool((np.diff(self.knots) > 0).all()))
        self._open = _Predictor(weights, "open", self.scene, self.knots)
        self._local = self._open if place.is_open else _Predictor(weights, "place", place, self.knots)

    def encode(self, prefixes: Prefixes) -> Encoding:
        """The posterior over bearings, and the decoder's input."""
        past = observed_past(prefixes, self.settings)
        motion = features.motion(past.offsets, past.known)
        neighbours = among(prefixes) if prefixes.neighbours is None else prefixes.neighbours
        inputs = np.concatenate([motion.features, features.company(neighbours, 1 / motion.frame, motion.speed)], axis=1)
        if self.place.is_open:
            head, choice = self._open.encode(inputs), None
            regular, towards = np.zeros(len(head), bool), np.zeros((len(head), 0))
        else:
            position = prefixes.position + as_offsets(past.start)
            origin, age = as_complex(prefixes.origin) - past.start, prefixes.age - past.delay
            towards = self.place.vectors(position) * motion.heading.conj()[:, None]
            where = features.place(self.place, position, origin, age, motion, towards)
            head, regular = self._encode_in_place(inputs, where, position)
            sharpness = shape.SHARPNESS * np.exp(np.minimum(head[:, shape.SHARPER], 2))
            choice = sharing.choice(self.place, position, sharpness, shape.LOGIT_SCALE * head[:, shape.HABITS])

        turns = shape.DIRECTIONS * motion.heading.conj()[:, None]
        before, share = features.between_angles(turns)
        low = pick(head, before)
        logits = low + share * (pick(head, before + 1) - low)
        logits[:, -1] = head[:, shape.STAY]
        if choice is not None:
            logits[:, :-1] += head[:, shape.COMPASS]
        logits *= shape.LOGIT_SCALE
        logits[:, -1] += NEW_STANDING * np.clip(2 - 4 * past.known, 0, 1) * ~regular
        posterior = softmax(logits)
        if circling := circles(past, self.knots):
            circling.weigh(posterior)
        moving = motion.speed, motion.frame, past.start, circling
        return Encoding(posterior, past.delay, choice, regular, head, turns, towards, *moving)

    def decode(self, encoding: Encoding, people: Array, modes: Array, labels: Array, noise: Array) -> Array:
        """(knots, D, M) complex offsets of (D,) people, for (D, M) bearings and labels, and (NOISE, D, M) noise."""
        regular = encoding.regular[people]
        if regular.all() or not regular.any():
            offsets = (self._local if regular[0] else self._open).decode(encoding, people, modes, labels, noise)
        else:
            offsets = np.empty((len(self.knots), *modes.shape), np.complex64)
            for predictor, rows in ((self._local, regular), (self._open, ~regular)):
                offsets[:, rows] = predictor.decode(encoding, people[rows], modes[rows], labels[rows], noise[:, rows])
        if encoding.circling:
            encoding.circling.steer(offsets, people, modes)
        return offsets

    def _encode_in_place(self, inputs: Array, where: Array, position: Array) -> tuple[Array, Array]:
        """The place's output for its regulars, and the open predictor's for the others; and (P,) who is which."""
        head = self._local.encode(np.concatenate([inputs, where], axis=1))
        regular = shape.LOGIT_SCALE * head[:, shape.REGULAR] > LEAST_ODDS
        regular &= features.beyond(self.place, position) < shape.PLACE_MARGIN
        if not regular.all():
            head[~regular] = 0
            head[~regular, : shape.HEAD] = self._open.encode(inputs[~regular])
        return head, regular


class _Predictor:
    """As `network.Predictor`."""

    def __init__(self, weights: Weights, name: str, scene: Scene, knots: Array) -> None:
        inputs, outputs, conditions = shape.sizes(scene)
        self._placed = not scene.is_open
        self._first = weights.linear(f"{name}.first", inputs, shape.WIDTH)
        self._blocks = Residual(weights, f"{name}.blocks", shape.BLOCKS, shape.WIDTH)
        self._head = weights.linear(f"{name}.head", shape.WIDTH, outputs)
        self._condition = weights.linear(f"{name}.condition", conditions, shape.DECODER, bias=False)
        self._hidden = weights.linear(f"{name}.decoder.0", shape.DECODER, shape.DECODER)
        self._velocities = weights.linear(f"{name}.decoder.2", shape.DECODER, 2 * shape.LEGS)
        self._travel = shape.travel(knots)
        self._offsets = (self._velocities.matrix @ self._travel).T

    def encode(self, inputs: Array) -> Array:
        return self._head(self._blocks(self._first(inputs)))

    def decode(self, encoding: Encoding, people: Array, modes: Array, labels: Array, noise: Array) -> Array:
        """The paths lie along the last axes, where numpy is fastest.

        As relu(x + b) is max(x, -b) + b, all that a person's paths share goes through the layers once, not once a path.
        """
        head = encoding.head[people]
        gain = np.exp(np.minimum(head[:, shape.GAIN], 2)).T[:, :, None]
        inputs = features.bearing(pick(encoding.turns[people], modes), encoding.speed[people, None])
        inputs += [*noise * shape.PLAIN_NOISE, *noise * gain]
        if self._placed:
            inputs += features.destination(pick(encoding.towards[people], labels))
        code = head[:, shape.CODE]
        second = self._hidden(code)
        shared = self._velocities(second) + shape.DRIFT_SCALE * head[:, shape.DRIFT]
        shared[:, ::2] += encoding.speed[people, None]
        frame = encoding.frame[people]
        common = (shared @ self._travel).view(np.complex64).T * frame + encoding.start[people]

        offsets = self._own_offsets(np.array(inputs), [-code, -second])
        offsets *= frame[:, None]
        offsets += common[:, :, None]
        return offsets

    def _own_offsets(self, inputs: Array, floors: list[Array]) -> Array:
        """(knots, D, M) complex, from (inputs, D, M) and each hidden layer's (D, DECODER) floors."""
        _, people, slots = inputs.shape
        offsets = np.empty((len(shape.KNOTS), people, slots), np.complex64)
        count = max(_PATHS_AT_ONCE // slots, 1)
        for first in range(0, people, count):
            rows = slice(first, first + count)
            hidden = inputs[:, rows]
            for layer, floor in zip((self._condition, self._hidden), floors, strict=True):
                hidden = (layer.matrix.T @ hidden.reshape(len(hidden), -1)).reshape(shape.DECODER, -1, slots)
                np.maximum(hidden, floor[rows].T[:, :, None], out=hidden)
            xy = (self._offsets @ hidden.reshape(shape.DECODER, -1)).reshape(len(offsets), 2, -1, slots)
            offsets.real[:, rows], offsets.imag[:, rows] = xy[:, 0], xy[:, 1]
        return offsets
