"""GDTS's two networks as one model. All that they read is differenced backwards, from the prefix alone."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from dsr_ros.hosts.learning.network import tensor
from dsr_ros.hosts.learning.windows import Batch
from dsr_ros.hosts.paper.adapter.host import AdaptedHost
from dsr_ros.hosts.paper.adapter.network import KNOTS, EndpointNetwork
from dsr_ros.hosts.paper.gdts.diffusion import CONTEXT, LEVELS, Denoise, Denoiser, add_noise, sample_tree
from dsr_ros.hosts.paper.gdts.goals import GoalUNet, cell_of, centre_of, draw_goals
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes

LAGS = np.array([1, 2, 3, 5, 8, 12, 20])
"""Steps ago of the observed positions that get a heat map."""
OBSERVED = 4
"""Positions that the LSTM reads, a tenth of the horizon apart."""
_GOAL_STAGE = 0


@dataclass(frozen=True)
class Code:
    """What the encoder makes of P people."""

    logits: Tensor
    """(P, SIDE ** 2) the goal map."""
    ahead: Tensor
    """(P, 1, 2) its centre."""
    motion: Tensor
    """(P, OBSERVED, 6) position, velocity and acceleration."""


class Gdts(EndpointNetwork[Code]):
    """The goal network and the denoiser, which are trained one after the other."""

    steps = 7000
    stages = (0.5, 0.5)
    batch_size = 128
    learning_rate = 4e-3

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        self.goal_network = GoalUNet(len(LAGS) + 1)
        self.lstm = nn.LSTM(8, CONTEXT, batch_first=True)
        self.denoiser = Denoiser()

    def encode(self, prefixes: Prefixes) -> Code:
        return Code(self._goal_map(prefixes), self.ahead(prefixes), self._motion(prefixes))

    def endpoints(self, code: Code, count: int, rng: np.random.Generator) -> Tensor:
        return code.ahead + draw_goals(code.logits, count, rng)

    def knots(self, code: Code, endpoints: Tensor, rng: np.random.Generator) -> Tensor:
        peak = code.ahead + centre_of(code.logits.argmax(1, keepdim=True))
        common = self._toward(code.motion, peak)
        own = self._toward(code.motion, endpoints)
        return sample_tree(common, own, len(peak), endpoints.shape[1], rng).cumsum(2) * 2 / KNOTS

    def begin(self, stage: int) -> None:
        self.requires_grad_(stage != _GOAL_STAGE)
        self.goal_network.requires_grad_(stage == _GOAL_STAGE)

    def loss(self, batch: Batch, stage: int) -> Tensor:
        """Return the goal map's cross-entropy in the first stage, and then the denoiser's error under the true goal."""
        prefixes = batch.prefixes
        truth = self.future(batch)
        if stage == _GOAL_STAGE:
            cells = cell_of(truth[:, -1] - self.ahead(prefixes)[:, 0])
            return nn.functional.cross_entropy(self._goal_map(prefixes), cells)
        clean = truth.diff(dim=1, prepend=torch.zeros(len(truth), 1, 2))[:, None] * KNOTS / 2
        level = torch.randint(1, LEVELS + 1, (len(clean),))
        noisy = add_noise(clean, level[:, None, None, None], torch.randn_like(clean))
        return nn.functional.mse_loss(self._toward(self._motion(prefixes), truth[:, -1:])(noisy, level), clean)

    def _goal_map(self, prefixes: Prefixes) -> Tensor:
        """Predict the goal map. Its inputs are the person, and where their line from each past position leads."""
        lags = np.minimum(LAGS, self.settings.history)
        spans = np.clip(prefixes.age[:, None] / self.settings.step, 1, lags)
        ends = self.past(prefixes, lags) * tensor(-self.settings.horizon / spans)[:, :, None]
        return self.goal_network(nn.functional.pad(ends, (0, 0, 1, 0)) - self.ahead(prefixes))

    def _motion(self, prefixes: Prefixes) -> Tensor:
        positions = self.past(prefixes, np.arange(OBSERVED + 1, -1, -1) * self.settings.horizon / 10)
        velocities = 5 * positions.diff(dim=1)
        return torch.cat([positions[:, 2:], velocities[:, 1:], velocities.diff(dim=1)], 2)

    def _toward(self, motion: Tensor, goals: Tensor) -> Denoise:
        """Return the denoiser of paths under (P, M, 2) goals. It corrects the straight way to the goal."""
        motion = motion[:, None].expand(-1, goals.shape[1], -1, -1)
        states, _ = self.lstm(torch.cat([motion[..., :2] - goals[:, :, None], motion], 3).flatten(0, 1))

        def denoise(values: Tensor, level: Tensor) -> Tensor:
            return goals[:, :, None] / 2 + self.denoiser(values.flatten(0, 1), level, states[:, -1]).view(values.shape)

        return denoise


class GdtsHost(AdaptedHost):
    """The host `gdts`."""

    network_class = Gdts
