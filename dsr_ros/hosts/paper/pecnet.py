"""PECNet (Mangalam et al., ECCV 2020): a conditional VAE draws an endpoint, and one pass gives the path to it."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from dsr_ros.hosts.learning.network import mlp
from dsr_ros.hosts.learning.windows import Batch
from dsr_ros.hosts.paper.adapter.host import AdaptedHost
from dsr_ros.hosts.paper.adapter.network import KNOTS, EndpointNetwork, length, normal
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes

LAGS = np.array([1, 2, 3, 4, 6, 8, 11, 15, 20, 30])  # steps ago of the observed positions
FEATURE = 32  # numbers that encode the past
ENDPOINT = 16  # numbers that encode an endpoint
LATENT = 4  # dimensions of the VAE's latent variable
ROUNDS = 3  # of social pooling
KL_WEIGHT = 0.06
"""The error, in the frame's unit, that one nat of divergence is worth. More makes the endpoints collapse to one."""
_STATE = FEATURE + ENDPOINT
_KEY = 16  # width of social pooling's queries and keys


@dataclass(frozen=True)
class Code:
    """What the encoder makes of P people, each with K neighbours."""

    feature: Tensor
    """(P, 1, FEATURE)."""
    ahead: Tensor
    """(P, 1, 2) the endpoint at constant velocity."""
    others: Tensor
    """(P, 1 + K, _STATE) the states to pool over: the person's own, then the neighbours'."""
    present: Tensor
    """(P, 1, 1 + K) which of those states exist."""


class PecNet(EndpointNetwork[Code]):
    """PECNet's network, with social pooling over the neighbours."""

    steps = 14000
    social = True

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        self.past_encoder = mlp(2 * len(LAGS), 192, 96, FEATURE)
        self.endpoint_encoder = mlp(2, 32, ENDPOINT)
        self.posterior = mlp(_STATE, 64, 64, 2 * LATENT)
        self.endpoint_decoder = mlp(FEATURE + LATENT, 128, 128, 2)
        self.neighbour_encoder = mlp(4, 32, _STATE)
        self.query = mlp(_STATE, 32, _KEY)
        self.key = mlp(_STATE, 32, _KEY)
        self.value = mlp(_STATE, 32, _STATE)
        self.predictor = mlp(_STATE, 128, 64, 2 * (KNOTS - 1))

    def encode(self, prefixes: Prefixes) -> Code:
        lags = np.minimum(LAGS, self.settings.history)
        velocities = self.past(prefixes, lags) * torch.from_numpy(-self.settings.horizon / 2 / lags).float()[:, None]
        feature = self.past_encoder(velocities.flatten(1))[:, None]
        ahead = self.ahead(prefixes)
        neighbours, present = self.neighbours(prefixes)
        others = torch.cat([self._state(feature, ahead), self.neighbour_encoder(neighbours)], 1)
        return Code(feature, ahead, others, nn.functional.pad(present, (1, 0), value=True)[:, None])

    def endpoints(self, code: Code, count: int, rng: np.random.Generator) -> Tensor:
        return self._decode(code, normal(rng, len(code.ahead), count, LATENT))

    def knots(self, code: Code, endpoints: Tensor, rng: np.random.Generator | None = None) -> Tensor:
        state = self._state(code.feature, endpoints)
        keys = self.key(code.others).mT
        values = self.value(code.others)
        for _ in range(ROUNDS):
            attention = (self.query(state) @ keys).masked_fill(~code.present, -torch.inf).softmax(2)
            state = state + attention @ values
        bend = nn.functional.pad(self.predictor(state), (0, 2)).unflatten(2, (KNOTS, 2))
        return endpoints[:, :, None] * self.shares + bend

    def loss(self, batch: Batch, stage: int) -> Tensor:
        """Add the errors of the decoded endpoint and of its path, and the posterior's divergence from the prior."""
        code = self.encode(batch.prefixes)
        truth = self.future(batch)
        mean, log_variance = self.posterior(self._state(code.feature, truth[:, -1:] - code.ahead)).chunk(2, dim=2)
        endpoint = self._decode(code, mean + (log_variance / 2).exp() * torch.randn_like(mean))
        errors = length(self.knots(code, endpoint)[:, 0] - truth)
        divergence = (mean.square() + log_variance.exp() - log_variance - 1).sum(2).mean() / 2
        return errors[:, -1].mean() + errors[:, :-1].mean() + KL_WEIGHT * divergence

    def _state(self, feature: Tensor, endpoints: Tensor) -> Tensor:
        return torch.cat([feature.expand(-1, endpoints.shape[1], -1), self.endpoint_encoder(endpoints)], 2)

    def _decode(self, code: Code, latent: Tensor) -> Tensor:
        return code.ahead + self.endpoint_decoder(torch.cat([code.feature.expand(-1, latent.shape[1], -1), latent], 2))


class PecNetHost(AdaptedHost):
    """The host `pecnet`."""

    network_class = PecNet
