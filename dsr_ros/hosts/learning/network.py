"""The two halves of a learned host: a network that can be trained, and a host that loads it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from dsr_ros.errors import DsrError
from dsr_ros.hosts.contract import Host
from dsr_ros.hosts.learning.model_file import Model, find_model
from dsr_ros.hosts.learning.windows import ExampleSet, Windows
from dsr_ros.planar import Array
from dsr_ros.scene import Scene, open_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording


def tensor(array: Array) -> Tensor:
    """Convert an array to a float32 tensor, sharing memory where it can."""
    return torch.from_numpy(np.require(array, np.float32, ["C", "W"]))


def mlp(*widths: int) -> nn.Sequential:
    """Make a multilayer perceptron: linear layers, with a ReLU between them."""
    layers = [layer for a, b in pairwise(widths) for layer in (nn.Linear(a, b), nn.ReLU(inplace=True))]
    return nn.Sequential(*layers[:-1])


def knot_matrix(knots: Sequence[float], points: int) -> Tensor:
    """Return the (points, K) matrix that interpolates each step from values at the steps `knots`, and 0 at step 0."""
    unit = np.eye(len(knots) + 1)[1:]
    return tensor(np.stack([np.interp(np.arange(1, points + 1), [0, *knots], row) for row in unit], axis=1))


class Network(nn.Module):
    """A model and its training recipe. Its `state_dict` is what a model file stores."""

    steps = 4000
    """Optimiser steps, over all stages; 0 for a model that `prepare` fits whole."""
    stages: tuple[float, ...] = (1.0,)
    """Each stage's share of the steps. Checkpoints are chosen within the last."""
    batch_size = 256
    learning_rate = 2e-3
    weight_decay = 0.01
    averaged_steps = 500
    """A checkpoint is the running average of the weights over about so many steps."""
    youngest = 0.0
    """Seconds of track that an example has at least. It is also the host's warm-up."""
    social = False
    """Whether prefixes come with neighbours."""
    balance = 1.0
    """See `Windows`."""
    portable = False
    """Whether a model trained in the open scene serves every scene."""
    format_version = 1
    """Of its model files."""

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__()
        self.scene = scene
        self.settings = settings

    def augment(self, recording: Recording, rng: np.random.Generator) -> list[Recording]:
        """Return altered copies of a recording, to train on beside it."""
        return []

    def examples(self, recordings: Sequence[Recording], rng: np.random.Generator, training: bool) -> ExampleSet:
        """Return the examples that `prepare` is given, and that batches are drawn from."""
        copies = [[recording, *(self.augment(recording, rng) if training else [])] for recording in recordings]
        return Windows(copies, self.scene, self.settings, self.youngest, self.social, self.balance if training else 1)

    def prepare(self, windows: Any, rng: np.random.Generator) -> None:
        """Called once, before the first stage, with the training examples."""

    def begin(self, stage: int) -> None:
        """Called before each stage, which trains the parameters that then have `requires_grad`."""

    def loss(self, batch: Any, stage: int) -> Tensor:
        """Return what a stage minimises. Random numbers come from torch's global generator."""
        raise NotImplementedError

    def score(self, batch: Any) -> float:
        """Return the score by which the checkpoint is chosen, on validation data; lower is better."""
        return float(self.loss(batch, len(self.stages) - 1))

    def load(self, model: Model) -> None:
        """Take a model's weights."""
        try:
            self.load_state_dict({name: torch.from_numpy(value) for name, value in model.weights.items()})
        except (RuntimeError, TypeError):
            raise DsrError(f"the model {model.path} is damaged: its weights do not fit '{model.host}'") from None


class LearnedHost(Host):
    """A host whose `network` comes from `settings.model`, or from the weights that ship for the scene."""

    network_class: ClassVar[type[Network]]

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        torch.set_num_threads(1)  # more only slow a small model, and starve the other nodes
        model = find_model(scene, settings, self.network_class.portable)
        self.network = self.network_class(scene if model.fits(scene) else open_scene(), settings)
        self.network.load(model)
        self.network.eval().requires_grad_(False)
        self.warmup = max(self.warmup, self.network.youngest)
        self.social = self.network.social

    def normal(self, *shape: int) -> Tensor:
        """Draw standard normal noise from the host's own generator."""
        return torch.from_numpy(self.rng.standard_normal(shape, dtype=np.float32))
