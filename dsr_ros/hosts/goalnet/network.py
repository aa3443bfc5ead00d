"""Defines and trains goalnet's network in torch. `inference` runs the same network in numpy.

An encoder reads a person's motion and neighbours. It gives the probability of each bearing, and a code from which a
decoder turns a bearing and noise into a path. A model for a place keeps the open model as it is, and trains a copy
that also reads the place and the path's destination. The copy learns whether a person behaves like those who were
recorded there, a regular. Everyone else is left to the open model.

In this file, B is the number of examples in a batch, and S the number of paths that are drawn for each.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from dsr_ros.hosts.goalnet import features, shape, sharing
from dsr_ros.hosts.goalnet.examples import Examples, ExampleSource
from dsr_ros.hosts.learning.model_file import FORMAT_VERSION, SHIPPED, load_model
from dsr_ros.hosts.learning.network import Network, mlp, tensor
from dsr_ros.planar import Array, as_offsets, turn
from dsr_ros.scene import Scene, open_scene
from dsr_ros.scene.scene import BEARINGS, STAY_SPEED
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording

DROPOUT = 0.1
SAMPLES = 4  # paths that are drawn for each example

LONG_RUN = 50_000
"""From so many examples on, a place's predictor has the time to learn them by heart, and is regularised more."""
LONG_DROPOUT = 0.3
LONG_WEIGHT_DECAY = 0.25
LONG_BACKWARDS = 0.5

# The weights of the terms of the loss.
WHOLE_PATH = 0.3
"""Weight of the energy score of whole paths, beside that of each knot. It ties a path's knots together."""
LABEL = 0.2
"""Weight of the bearing's cross-entropy."""
DESTINATION = 0.08
"""Weight of the destination's cross-entropy."""
REGULAR = 0.1
"""Weight of the cross-entropy of being a regular."""
_KNOT_WEIGHTS = torch.tensor([0.0, 0.15, 0.15, 0.2, 0.15, 0.4, 0.12, 0.1, 0.04])
_SECTOR = 2 * np.pi / BEARINGS


class Predictor(nn.Module):
    """An encoder and a decoder, for a scene. The encoder's output has the parts that `shape` names."""

    def __init__(self, scene: Scene, knots: Array) -> None:
        super().__init__()
        self.scene = scene
        self.knows_place = not scene.is_open
        self._travel = tensor(shape.travel(knots))
        self.dropout = DROPOUT
        inputs, outputs, conditions = shape.sizes(scene)
        self.first = nn.Linear(inputs, shape.WIDTH)
        self.blocks = nn.ModuleList(mlp(shape.WIDTH, shape.WIDTH, shape.WIDTH) for _ in range(shape.BLOCKS))
        self.head = nn.Linear(shape.WIDTH, outputs)
        self.condition = nn.Linear(conditions, shape.DECODER, bias=False)
        self.decoder = mlp(shape.DECODER, shape.DECODER, 2 * shape.LEGS)
        with torch.no_grad():
            self.head.weight *= 0.3

    @torch.no_grad()
    def start_from(self, other: "Predictor") -> None:
        """Take a smaller predictor's weights, with zeros for the inputs and outputs that it lacks."""
        for own, theirs in zip(self.parameters(), other.parameters(), strict=True):
            own.zero_()
            own[tuple(slice(size) for size in theirs.shape)] = theirs

    def encode(self, batch: Examples) -> Tensor:
        """Return the encoder's (B, outputs) output."""
        hidden = self.first(tensor(np.concatenate([batch.motion, batch.company, batch.place], axis=1)))
        for block in self.blocks:
            active = hidden.relu()
            if self.training:  # a few masks serve the whole batch, since drawing them takes longer than the layer
                masks = (torch.rand(32, shape.WIDTH) > self.dropout) / (1 - self.dropout)
                active = active * masks.repeat(len(active) // 32 + 1, 1)[: len(active)]
            hidden = hidden + block(active)
        return self.head(hidden.relu())

    def bearing_logits(self, head: Tensor, turns: Array) -> Tensor:
        """Return the logits of (B, BEARINGS + 1) complex turns from the heading. The last is that of staying."""
        before, share = map(torch.from_numpy, features.between_angles(turns[:, :-1]))
        moving = torch.lerp(head.gather(1, before), head.gather(1, before + 1), share)
        if self.knows_place:
            moving = moving + head[:, shape.COMPASS]
        return shape.LOGIT_SCALE * torch.cat([moving, head[:, shape.STAY, None]], dim=1)

    def alignment(self, batch: Examples, turns: Array) -> Array:
        """Return how well each of G modes suits each example's one turn, as (B, G)."""
        return sharing.alignment(self.scene, batch.towards, turns[:, None])[:, :, 0]

    def destination_logits(self, head: Tensor, batch: Examples, turns: Array) -> Tensor:
        """Return the (B, G) logits of the destinations, given (B,) complex turns."""
        sharpness = shape.SHARPNESS * head[:, shape.SHARPER, None].clamp(max=2).exp()
        return sharpness * tensor(self.alignment(batch, turns)) + shape.LOGIT_SCALE * head[:, shape.HABITS]

    def decode(self, head: Tensor, batch: Examples, turns: Array, destinations: Array, noise: Tensor) -> Tensor:
        """Return (S, B, knots, 2) offsets, for (B,) complex turns and destinations, and (S, B, NOISE) noise."""
        gain = head[:, shape.GAIN].clamp(max=2).exp()
        bearing = tensor(np.stack(features.bearing(turns, batch.speed), axis=1))
        inputs = [bearing.expand(len(noise), -1, -1), noise * shape.PLAIN_NOISE, noise * gain]
        if self.knows_place:
            towards = batch.towards[np.arange(len(turns)), destinations]
            inputs.append(tensor(np.stack(features.destination(towards), axis=1)).expand(len(noise), -1, -1))
        hidden = head[:, shape.CODE] + self.condition(torch.cat(inputs, 2))
        steady = tensor(batch.speed)[:, None] * torch.tensor([1.0, 0.0]).repeat(shape.LEGS)
        velocities = self.decoder(hidden.relu_()) + (head[:, shape.DRIFT] * shape.DRIFT_SCALE + steady)
        return (velocities @ self._travel).unflatten(2, (-1, 2))


class GoalNet(Network):
    steps = 18000
    batch_size = 512
    learning_rate = 2.5e-3
    weight_decay = 0.05
    portable = True
    format_version = FORMAT_VERSION
    knots: Tensor

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        knots = shape.knots(settings.horizon * settings.step)
        self.register_buffer("knots", tensor(knots))
        self.open = Predictor(open_scene(), knots)
        if not scene.is_open:
            self.place = Predictor(scene, knots)
            self.steps = 14000
            self.learning_rate = 2e-3
            self.averaged_steps = 2000

    @property
    def trained(self) -> Predictor:
        """The predictor that learns."""
        return self.open if self.scene.is_open else self.place

    def examples(self, recordings: Sequence[Recording], rng: np.random.Generator, training: bool) -> ExampleSource:
        return ExampleSource(recordings, self.scene, self.settings, self.knots.numpy(), training)

    def prepare(self, windows: ExampleSource, rng: np.random.Generator) -> None:
        if self.scene.is_open:
            return
        shipped = load_model(SHIPPED / "goalnet.open.npz").weights
        self.load_state_dict({name: tensor(value) for name, value in shipped.items() if name != "knots"}, strict=False)
        self.place.start_from(self.open)
        self.open.requires_grad_(False)
        if len(windows) >= LONG_RUN:
            self.place.dropout = LONG_DROPOUT
            self.weight_decay = LONG_WEIGHT_DECAY
            windows.backwards = LONG_BACKWARDS

    def loss(self, batch: Examples, stage: int) -> Tensor:
        """Add proper scores: the cross-entropies of the labels, and the energy score of the paths given those."""
        predictor = self.trained
        turns = self.turns(batch)
        head = predictor.encode(batch)
        bearings = _true_bearings(batch, turns)
        true_turns = turns[np.arange(len(turns)), bearings]
        destinations = batch.destination
        labelled = batch.seen[:, shape.LABEL_KNOT]
        loss = LABEL * _cross_entropy(predictor.bearing_logits(head, turns), bearings)
        if predictor.knows_place:
            # A stranger is bound for whatever lies that way. So is someone who stays, if the scene has a mode for it.
            is_known = (destinations >= 0) & ((bearings != BEARINGS) | (self.scene.stay_label is None))
            destinations = np.where(is_known, destinations, predictor.alignment(batch, true_turns).argmax(axis=1))
            logits = predictor.destination_logits(head, batch, true_turns)
            loss = loss + DESTINATION * _cross_entropy(logits, destinations)
        paths = predictor.decode(head, batch, true_turns, destinations, torch.randn(SAMPLES, len(turns), shape.NOISE))
        loss = ((loss + self._energy_scores(paths, batch)) * tensor(labelled)).mean()
        if not predictor.knows_place:
            return loss
        # Where tracks end, the few that go on are of those who stop or turn, and would teach that everyone does.
        # So someone whose track is about to end is no regular either.
        regular = tensor((batch.destination >= 0) & labelled)
        odds = shape.LOGIT_SCALE * head[:, shape.REGULAR]
        return loss + REGULAR * nn.functional.binary_cross_entropy_with_logits(odds, regular)

    def score(self, batch: Examples) -> float:
        """Return the energy score at the label's knot, with labels drawn from the posterior."""
        predictor = self.trained
        turns = self.turns(batch)
        head = predictor.encode(batch)
        posterior = predictor.bearing_logits(head, turns).softmax(1)
        destinations = batch.destination
        ends = []
        for bearings in torch.multinomial(posterior, SAMPLES, replacement=True).T:
            drawn = turns[np.arange(len(turns)), bearings.numpy()]
            if predictor.knows_place:
                chances = predictor.destination_logits(head, batch, drawn).softmax(1)
                destinations = torch.multinomial(chances, 1)[:, 0].numpy()
            noise = torch.randn(1, len(turns), shape.NOISE)
            ends.append(predictor.decode(head, batch, drawn, destinations, noise)[:, :, shape.LABEL_KNOT])
        end = torch.cat(ends)
        error = (end - tensor(as_offsets(batch.future[:, shape.LABEL_KNOT]))).norm(dim=2)
        return float(error.mean() - (end - end.roll(1, 0)).norm(dim=2).mean() / 2)

    def turns(self, batch: Examples) -> Array:
        """Return the (B, BEARINGS + 1) complex turns to the bearings. The open scene's axes are turned at random."""
        to_axes = turn(_SECTOR * torch.rand(len(batch.speed)).numpy()) if self.scene.is_open else batch.heading.conj()
        return to_axes[:, None] * shape.DIRECTIONS

    def _energy_scores(self, paths: Tensor, batch: Examples) -> Tensor:
        """Return the (B,) energy scores of (S, B, knots, 2) paths, over the knots that each track reaches."""
        x, y = paths.permute(3, 0, 1, 2).contiguous()
        error = (x - tensor(batch.future.real)).square() + (y - tensor(batch.future.imag)).square()
        apart = (x - x.roll(1, 0)).square() + (y - y.roll(1, 0)).square()
        weights = _KNOT_WEIGHTS * tensor(batch.seen)
        knot_scores = ((_root(error) - _root(apart) / 2).mean(0) * weights).sum(1)
        path_weights = weights / (self.knots + 0.5)
        path_scores = (_root((error * path_weights).sum(2)) - _root((apart * path_weights).sum(2)) / 2).mean(0)
        return knot_scores + WHOLE_PATH * path_scores


def _true_bearings(batch: Examples, turns: Array) -> Array:
    end = batch.future[:, shape.LABEL_KNOT]
    nearest = (turns * end.conj()[:, None]).real.argmax(axis=1)
    return np.where(np.abs(end) < STAY_SPEED * shape.KNOTS[shape.LABEL_KNOT], BEARINGS, nearest)


def _cross_entropy(logits: Tensor, labels: Array) -> Tensor:
    return nn.functional.cross_entropy(logits, torch.from_numpy(labels), reduction="none")


def _root(squares: Tensor) -> Tensor:
    return (squares + 1e-6).sqrt()
