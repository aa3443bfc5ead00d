"""goalnet's network, and how it is trained.

One architecture serves every scene. In the open scene it sees only motion and bearings.
In a scene of regions it also sees the place, through layers that start at zero, so
training there begins from the place-independent weights.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from dsr_ros.hosts.goalnet import augmentation, features
from dsr_ros.hosts.learning.model_file import shipped_models
from dsr_ros.hosts.learning.network import Network, mlp, tensor
from dsr_ros.hosts.learning.windows import Batch, Windows
from dsr_ros.planar import Array, as_complex
from dsr_ros.scene import Scene, open_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes, Recording
from dsr_ros.tracks.prefixes import NS

NOISE = 4
WIDTH = 192
DECODER = 80
DROPOUT = 0.1
SAMPLES = 6
SPREAD = 0.6
"""Reward for the distance between samples. At 1 the loss is the energy score; less makes tighter sets."""
COVER = 0.05
"""Weight of the best sample's error, which keeps a few paths wide."""
LABEL = 0.15
"""Weight of the cross-entropy."""


@dataclass(frozen=True)
class Encoding:
    """What the decoder needs to know of P people."""

    logits: Tensor
    """(P, G) of the posterior."""
    code: Tensor
    """(P, DECODER)."""
    modes: Tensor
    """(P, G, MODE)."""
    heading: Tensor
    """(P,) complex."""
    speed: Tensor
    """(P,)."""


class GoalNet(Network):
    steps = 4000
    batch_size = 384
    learning_rate = 1e-3
    weight_decay = 0.05
    youngest = 0.2
    portable = True

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        self.motion = nn.Linear(features.MOTION, WIDTH)
        self.blocks = nn.ModuleList(mlp(WIDTH, WIDTH, WIDTH) for _ in range(2))
        self.preference = nn.Linear(WIDTH, features.MODE)
        self.code = nn.Linear(WIDTH, DECODER)
        self.condition = nn.Linear(features.MODE + NOISE, DECODER, bias=False)
        self.decoder = mlp(DECODER, DECODER, 2 * settings.horizon)
        self.times = settings.step * torch.arange(1, settings.horizon + 1)
        if scene.is_open:
            self.steps, self.learning_rate, self.balance = 14000, 2e-3, 0.25
        else:
            self.place = nn.Linear(features.PLACE, WIDTH, bias=False)
            self.habit = nn.Linear(WIDTH, len(scene))
            self.embedding = nn.Embedding(len(scene), DECODER)
            for parameter in (self.place.weight, self.habit.weight, self.habit.bias, self.embedding.weight):
                nn.init.zeros_(parameter)

    def encode(self, prefixes: Prefixes, augmented: Array | None = None) -> Encoding:
        """The posterior over modes, and the decoder's input."""
        ahead = features.heading(prefixes)
        hidden = self.motion(tensor(features.motion(prefixes, ahead, self.settings)))
        if not self.scene.is_open:
            hidden = hidden + self.place(tensor(features.place(prefixes, ahead, self.scene, augmented)))
        for block in self.blocks:
            hidden = hidden + block(nn.functional.dropout(hidden.relu(), DROPOUT, self.training))
        hidden = hidden.relu()
        modes = tensor(features.modes(prefixes, ahead, self.scene))
        logits = 3 * (modes * self.preference(hidden)[:, None]).sum(2)
        if not self.scene.is_open:
            logits = logits + self.habit(hidden)
        heading, speed = torch.from_numpy(ahead), tensor(np.abs(as_complex(prefixes.velocity)))
        return Encoding(logits, self.code(hidden), modes, heading, speed)

    def decode(self, encoding: Encoding, people: Tensor, labels: Tensor, noise: Tensor) -> Tensor:
        """(M, H) complex offsets: one path for each of (M,) people and labels, and (M, NOISE) noise."""
        mode = encoding.modes.flatten(0, 1).index_select(0, people * len(self.scene) + labels)
        hidden = encoding.code.index_select(0, people).addmm_(torch.cat([mode, noise], 1), self.condition.weight.T)
        if not self.scene.is_open:
            hidden += self.embedding(labels)
        # The decoder corrects the mean velocity up to each point.
        correction = torch.view_as_complex(self.decoder(hidden.relu_()).unflatten(1, (-1, 2)))
        scale = encoding.heading[:, None] * (self.times + 0.2) / 2
        ahead = (encoding.heading * encoding.speed)[:, None] * self.times
        return ahead.index_select(0, people).addcmul_(correction, scale.index_select(0, people))

    def augment(self, recording: Recording, rng: np.random.Generator) -> list[Recording]:
        if not self.scene.is_open:
            return [augmentation.backwards(recording)]
        changes = [augmentation.noisy, augmentation.filtered, augmentation.slower]
        copies = [change(augmentation.elsewhere(recording, rng), rng) for change in changes]
        if recording.interval > 1.5 * self.settings.step * NS:
            smooth = augmentation.faster(recording, self.settings)
            copies += [augmentation.elsewhere(smooth, rng)]
            copies += [
                augmentation.noisy(augmentation.elsewhere(source, rng), rng) for source in [recording] + [smooth] * 4
            ]
        return copies

    def prepare(self, windows: Windows, rng: np.random.Generator) -> None:
        if self.scene.is_open:
            return
        for model in shipped_models("goalnet"):
            if model.fits(open_scene()) and not model.timing_mismatch(self.settings):
                self.load_state_dict({name: tensor(value) for name, value in model.weights.items()}, strict=False)

    def loss(self, batch: Batch, stage: int) -> Tensor:
        encoding, labels = self.encode(batch.prefixes, batch.augmented), torch.from_numpy(batch.modes)
        error, apart = self._distances(encoding, labels[:, None].expand(-1, SAMPLES), batch)
        label = nn.functional.cross_entropy(encoding.logits, labels)
        return error.mean() - SPREAD / 2 * apart.mean() + COVER * error.mean(2).amin(1).mean() + LABEL * label

    def score(self, batch: Batch) -> float:
        """The energy score, with labels drawn from the posterior."""
        encoding = self.encode(batch.prefixes)
        labels = torch.multinomial(encoding.logits.softmax(1), SAMPLES, replacement=True)
        error, apart = self._distances(encoding, labels, batch)
        return float(error[:, :, -1].mean() - apart[:, :, -1].mean() / 2)

    def _distances(self, encoding: Encoding, labels: Tensor, batch: Batch) -> tuple[Tensor, Tensor]:
        """(B, SAMPLES, H) from each sample to the truth, and to the next sample."""
        people = torch.arange(len(labels)).repeat_interleave(SAMPLES)
        paths = self.decode(encoding, people, labels.flatten(), torch.randn(len(people), NOISE))
        xy = torch.view_as_real(paths).unflatten(0, labels.shape).permute(3, 0, 1, 2).contiguous()
        truth = tensor(batch.future.transpose(2, 0, 1))[:, :, None]
        return _length(xy - truth), _length(xy - xy.roll(1, 2))


def _length(xy: Tensor) -> Tensor:
    x, y = xy.unbind(0)
    return (x * x + y * y + 1e-6).sqrt()
