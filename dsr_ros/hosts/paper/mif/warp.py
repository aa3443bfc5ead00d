"""The Warp LSTM: a bidirectional LSTM that bends MIF's straight line.

It reads the observed track followed by the line to the goal, and adds a residual to the line.
Here both are sampled at a fixed number of knots, and the residual is interpolated between them.
"""

import numpy as np
import torch
from torch import Tensor, nn

from dsr_ros.hosts.learning.network import LearnedHost, Network, tensor
from dsr_ros.hosts.learning.windows import ROUTE_POINTS, Batch
from dsr_ros.hosts.paper.mif.filter import LEAD_IN, LinearMif, Past, steps_to
from dsr_ros.planar import Array, as_complex, as_offsets
from dsr_ros.rows import pick
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings

WIDTH = 16  # of the LSTM's state
_OBSERVED = np.array([1.0, 0.5, 0.0])  # shares of the lead-in, back from now
_ALONG = (np.arange(1, ROUTE_POINTS + 1) / ROUTE_POINTS).astype(np.float32)  # shares of the line


class WarpLstm(Network):
    """Predicts how a path to a goal differs from the straight line."""

    steps = 8000
    learning_rate = 5e-3
    youngest = LEAD_IN

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        self.lstm = nn.LSTM(6, WIDTH, bidirectional=True)
        self.residual = nn.Linear(2 * WIDTH, 2)

    def forward(self, past: Past, goals: Array, steps: Array) -> Tensor:
        """Return the (1 + ROUTE_POINTS, P * M, 2) residuals of the lines to (P, M) goals. The first is 0."""
        lags = np.minimum(np.ceil(_OBSERVED * self.settings.steps(LEAD_IN)).astype(int), past.trail.shape[1] - 2)
        seen = past.trail[:, -1 - lags].T[:, :, None]
        now = len(lags) - 1
        # A knot is its offset from the person, its velocity and, in a known place, its position.
        knots = np.zeros((len(lags) + ROUTE_POINTS, *goals.shape, 3), np.complex64)
        knots[: now + 1, ..., 0] = seen / 4
        knots[now + 1 :, ..., 0] = goals * _ALONG[:, None, None] / 4
        knots[: now + 1, ..., 1] = (seen - past.trail[:, -2 - lags].T[:, :, None]) / self.settings.step
        knots[now + 1 :, ..., 1] = goals / (steps * self.settings.step)
        if not self.scene.is_open:
            middle = self.scene.centres[self.scene.regions].mean()
            knots[..., 2] = knots[..., 0] + (as_complex(past.position) - middle)[:, None] / 4
        states, _ = self.lstm(tensor(as_offsets(knots)).view(len(knots), -1, 6))
        residual = self.residual(states[now:])
        return residual - residual[0]  # the path starts at the person

    def loss(self, batch: Batch, stage: int) -> Tensor:
        """Return the squared error over the whole way to the true goal."""
        goals = batch.route[:, -1:]
        steps = batch.remaining[:, None] / self.settings.step
        residual = self(Past.of(batch.prefixes, self.settings.step), goals, steps)
        return nn.functional.mse_loss(residual[1:], tensor(as_offsets((batch.route - goals * _ALONG).T)))


class WarpMif(LinearMif, LearnedHost):
    """MIF with the Warp LSTM as its decoder."""

    network_class = WarpLstm

    @torch.inference_mode()
    def decode(self, past: Past, goals: Array, points: int) -> Array:
        steps = steps_to(goals, past, points, self.settings.step, self.rng)
        knots = as_complex(self.network(past, goals, steps).numpy()).T.copy()
        knots[:, 1:] += goals.reshape(-1, 1) * _ALONG
        place = np.arange(1, points + 1, dtype=np.float32) * (ROUTE_POINTS / steps.reshape(-1, 1))
        before = place.astype(np.int32)
        start = pick(knots, before)
        paths = start + (place - np.floor(place)) * (pick(knots, before + 1) - start)
        return paths.reshape(*goals.shape, points)
