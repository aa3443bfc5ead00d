"""Runs goalnet's network in numpy, which is all that a robot needs. `network` trains the same network in torch.

Every model has an *open* predictor, which works anywhere. A model for a place has a second predictor, which also knows
the place. That one serves the *regulars*: the people who behave like those who were recorded there.
The symbols are those of the package's docstring.
"""

from dataclasses import dataclass

import numpy as np

from dsr_ros.hosts.goalnet import features, shape, sharing
from dsr_ros.hosts.goalnet.circling import Circles, circles
from dsr_ros.hosts.goalnet.layers import Reading, Residual, Weights, relu
from dsr_ros.hosts.goalnet.past import Past, observed_past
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


@dataclass(frozen=True)
class Encoding(Reading):
    """What the decoder needs to know of P people."""

    regular: Array
    """(P,) whether the place's predictor serves them."""
    head: Array
    """The encoder's output, whose parts `shape` names."""
    turns: Array
    """(P, B) complex, from the heading to each bearing."""
    towards: Array
    """(P, G) complex vectors to the place's modes, in the network's frame."""
    speed: Array
    """(P,) m/s, in the network's frame."""
    frame: Array
    """(P,) the complex factor from the network's frame to the world's."""
    start: Array
    """(P,) complex: where the paths begin, from each person's position."""
    circling: Circles | None


class NumpyGoalNet:
    """The network of a model file. Its modes are the bearings. `place` is the scene that the model was trained for."""

    noise = shape.NOISE
    warmup = 0.0
    social = True

    def __init__(self, model: Model, place: Scene, settings: Settings) -> None:
        self.scene = open_scene()
        self.place = place
        self.settings = settings
        weights = Weights(model)
        self.knots = weights.take("knots", len(shape.KNOTS))
        weights.require(bool((np.diff(self.knots) > 0).all()))
        self._open = _Predictor(weights, "open", self.scene, self.knots)
        self._local = self._open if place.is_open else _Predictor(weights, "place", place, self.knots)

    def encode(self, prefixes: Prefixes) -> Encoding:
        """Return the posterior over bearings, and the decoder's input."""
        past = observed_past(prefixes, self.settings)
        motion = features.motion(past.offsets, past.known)
        neighbours = among(prefixes) if prefixes.neighbours is None else prefixes.neighbours
        company = features.company(neighbours, 1 / motion.frame, motion.speed)
        inputs = np.concatenate([motion.features, company], axis=1)

        if self.place.is_open:
            head = self._open.encode(inputs)
            regular = np.zeros(len(prefixes), bool)
            towards = np.zeros((len(prefixes), 0))
            choice = None
        else:
            position = prefixes.position + as_offsets(past.start)
            origin = as_complex(prefixes.origin) - past.start
            towards = self.place.vectors(position) * motion.heading.conj()[:, None]
            place_inputs = features.place(self.place, position, origin, prefixes.age - past.delay, motion, towards)
            head, regular = self._encode_in_place(inputs, place_inputs, position)
            sharpness = shape.SHARPNESS * np.exp(np.minimum(head[:, shape.SHARPER], 2))
            choice = sharing.choice(self.place, position, sharpness, shape.LOGIT_SCALE * head[:, shape.HABITS])

        turns = shape.DIRECTIONS * motion.heading.conj()[:, None]
        posterior = self._posterior(head, turns, past, regular)
        circling = circles(past, self.knots)
        if circling:
            circling.weigh(posterior)
        return Encoding(
            posterior=posterior,
            delay=past.delay,
            choice=choice,
            regular=regular,
            head=head,
            turns=turns,
            towards=towards,
            speed=motion.speed,
            frame=motion.frame,
            start=past.start,
            circling=circling,
        )

    def decode(self, encoding: Encoding, people: Array, bearings: Array, labels: Array, noise: Array) -> Array:
        """Return (K, D, M) complex offsets of (D,) people, for (D, M) bearings and labels, and (NOISE, D, M) noise."""
        offsets = np.empty((len(self.knots), *bearings.shape), np.complex64)
        regular = encoding.regular[people]
        for predictor, rows in ((self._local, regular), (self._open, ~regular)):
            if rows.any():
                offsets[:, rows] = predictor.decode(
                    encoding, people[rows], bearings[rows], labels[rows], noise[:, rows]
                )
        if encoding.circling:
            encoding.circling.steer(offsets, people, bearings)
        return offsets

    def _encode_in_place(self, inputs: Array, place_inputs: Array, position: Array) -> tuple[Array, Array]:
        """Encode regulars with the place's predictor, and others with the open one. Also return who is a regular."""
        head = self._local.encode(np.concatenate([inputs, place_inputs], axis=1))
        regular = shape.LOGIT_SCALE * head[:, shape.REGULAR] > LEAST_ODDS
        regular &= features.beyond(self.place, position) < shape.PLACE_MARGIN
        if not regular.all():
            head[~regular] = 0
            head[~regular, : shape.HEAD] = self._open.encode(inputs[~regular])
        return head, regular

    def _posterior(self, head: Array, turns: Array, past: Past, regular: Array) -> Array:
        """Return the (P, B) probabilities of the bearings. The encoder rates fixed turns, which are interpolated."""
        before, share = features.between_angles(turns)
        logit_before = pick(head, before)
        logit_after = pick(head, before + 1)
        logits = logit_before + share * (logit_after - logit_before)
        logits[:, -1] = head[:, shape.STAY]
        if not self.place.is_open:
            logits[:, :-1] += head[:, shape.COMPASS]
        logits *= shape.LOGIT_SCALE
        newness = np.clip(2 - 4 * past.known, 0, 1)  # 1 for a quarter of a second, and 0 from half a second on
        logits[:, -1] += NEW_STANDING * newness * ~regular
        return softmax(logits)


class _Predictor:
    """An encoder and a decoder, as in `network.Predictor`."""

    def __init__(self, weights: Weights, name: str, scene: Scene, knots: Array) -> None:
        inputs, outputs, conditions = shape.sizes(scene)
        self._knows_place = not scene.is_open
        self._first = weights.linear(f"{name}.first", inputs, shape.WIDTH)
        self._blocks = Residual(weights, f"{name}.blocks", shape.BLOCKS, shape.WIDTH)
        self._head = weights.linear(f"{name}.head", shape.WIDTH, outputs)
        self._condition = weights.linear(f"{name}.condition", conditions, shape.DECODER, bias=False)
        self._hidden = weights.linear(f"{name}.decoder.0", shape.DECODER, shape.DECODER)
        self._velocities = weights.linear(f"{name}.decoder.2", shape.DECODER, 2 * shape.LEGS)
        self._integration = shape.travel(knots)

    def encode(self, inputs: Array) -> Array:
        return self._head(self._blocks(self._first(inputs)))

    def decode(self, encoding: Encoding, people: Array, bearings: Array, labels: Array, noise: Array) -> Array:
        head = encoding.head[people]
        speed = encoding.speed[people, None]
        noise_gain = np.exp(np.minimum(head[:, shape.GAIN], 2)).T[:, :, None]
        conditions = features.bearing(pick(encoding.turns[people], bearings), speed)
        conditions += [*noise * shape.PLAIN_NOISE, *noise * noise_gain]
        if self._knows_place:
            conditions += features.destination(pick(encoding.towards[people], labels))

        hidden = self._condition(np.stack(conditions, axis=2))
        hidden += head[:, None, shape.CODE]
        velocities = self._velocities(relu(self._hidden(relu(hidden))))  # (D, M, 2 LEGS), as x and y in turn
        velocities += shape.DRIFT_SCALE * head[:, None, shape.DRIFT]
        velocities[:, :, ::2] += speed[:, :, None]

        offsets = (velocities @ self._integration).view(np.complex64).transpose(2, 0, 1)
        return offsets * encoding.frame[people, None] + encoding.start[people, None]
