"""A predictor in the style of Social Informer (Jiang et al., IEEE Trans. Cybernetics 2026). It is no reproduction.

Three ingredients of that method are known: an Informer backbone, a model of interactions, and a variance
that adapts. Here an Informer encodes the track, attention takes in the neighbours, and one decoder pass gives
a few regions of probability: each a mean path with its own weight, and a spread along and across the heading.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from dsr_ros.hosts.learning.network import mlp
from dsr_ros.hosts.learning.windows import Batch
from dsr_ros.hosts.paper.adapter.host import AdaptedHost
from dsr_ros.hosts.paper.adapter.network import KNOTS, EndpointNetwork, length, normal
from dsr_ros.hosts.paper.attention import Attention, Block
from dsr_ros.hosts.resampling import draw, systematic
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes

WIDTH = 32  # of a token
OBSERVED = 20  # steps
REGIONS = 5  # of probability, for each person
FACTOR = 3
"""Of L queries, FACTOR * ceil(ln L) attend."""
_LEAST_SPREAD = 0.02  # in the frame's unit


class ProbSparse(Attention):
    """Informer's self-attention: only the queries that favour some keys attend, and the rest take the mean value."""

    probes: Tensor

    def __init__(self, width: int, count: int) -> None:
        super().__init__(width)
        self.active = min(max(FACTOR * math.ceil(math.log(count)), 1), count)
        # The keys on which queries are judged are drawn once, so that a prediction needs no further randomness.
        self.register_buffer("probes", torch.randperm(count)[: self.active])

    def mix(self, query: Tensor, key: Tensor, value: Tensor, allowed: Tensor | None) -> Tensor:
        products = query.detach() @ key.detach()[:, :, self.probes].mT
        sparsity = products.amax(3) - products.sum(3) / key.shape[2]
        chosen = sparsity.topk(self.active, sorted=False).indices[..., None].expand(-1, -1, -1, query.shape[3])
        attended = super().mix(query.gather(2, chosen), key, value, None)
        return value.mean(2, keepdim=True).expand_as(query).scatter(2, chosen, attended)


@dataclass(frozen=True)
class Regions:
    """A mixture of Gaussian regions over each of P people's paths."""

    log_weights: Tensor
    """(P, REGIONS)."""
    means: Tensor
    """(P, REGIONS, KNOTS, 2)."""
    spreads: Tensor
    """(P, REGIONS, 2) standard deviations at the horizon."""
    follow: Tensor
    """(P, REGIONS, KNOTS, 2) the share of an endpoint's deviation that each knot has; the last has all."""

    def log_density(self, endpoints: Tensor) -> Tensor:
        """Return the (P, M, REGIONS) joint log densities of regions and (P, M, 2) endpoints, up to a constant."""
        deviation = (endpoints[:, :, None] - self.means[:, None, :, -1]) / self.spreads[:, None]
        return (self.log_weights - self.spreads.log().sum(2))[:, None] - deviation.square().sum(3) / 2


class SocialInformer(EndpointNetwork[Regions]):
    """The Informer, the attention to neighbours, and the decoder of regions."""

    steps = 6000
    batch_size = 128
    learning_rate = 3e-3
    social = True

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        count = min(OBSERVED, settings.history)
        self.count = count
        self.embedding = nn.Conv1d(4, WIDTH, 3, padding=1)
        self.times = nn.Parameter(0.3 * torch.randn(count, WIDTH))
        self.first = Block(WIDTH, ProbSparse(WIDTH, count))
        self.distil = nn.Sequential(nn.Conv1d(WIDTH, WIDTH, 3, padding=1), nn.ELU(), nn.MaxPool1d(3, 2, padding=1))
        self.second = Block(WIDTH, ProbSparse(WIDTH, (count + 1) // 2))
        self.neighbour_encoder = mlp(4, WIDTH, WIDTH)
        self.interaction = Block(WIDTH)
        self.queries = nn.Parameter(torch.randn(REGIONS, WIDTH))
        self.decoder = Block(WIDTH)
        self.head = mlp(WIDTH, 96, 1 + 4 * KNOTS)

    def encode(self, prefixes: Prefixes) -> Regions:
        track = self.past(prefixes, np.arange(self.count, -1, -1))
        steps = torch.cat([track[:, :-1], track.diff(dim=1) * self.settings.horizon / 2], 2)
        tokens = self.first(self.embedding(steps.mT).mT + self.times)
        tokens = self.second(self.distil(tokens.mT).mT)

        neighbours, present = self.neighbours(prefixes)
        crowd = torch.cat([tokens[:, -1:], self.neighbour_encoder(neighbours)], 1)
        person = self.interaction(tokens[:, -1:], crowd, nn.functional.pad(present, (1, 0), value=True)[:, None, None])

        out = self.head(self.decoder(self.queries + person, tokens))
        logits, means, spreads, follow = out.split([1, 2 * KNOTS, 2, 2 * KNOTS - 2], dim=2)
        return Regions(
            logits[:, :, 0].log_softmax(1),
            (self.ahead(prefixes)[:, None] + means.unflatten(2, (KNOTS, 2)) / 2) * self.shares,
            _LEAST_SPREAD + nn.functional.softplus(spreads - 1),
            (1 + nn.functional.pad(follow, (0, 2)).unflatten(2, (KNOTS, 2))) * self.shares,
        )

    def endpoints(self, code: Regions, count: int, rng: np.random.Generator) -> Tensor:
        people = len(code.means)
        quantiles = rng.permuted(systematic(people, count, rng), axis=1)
        chosen = torch.arange(people)[:, None], torch.from_numpy(draw(code.log_weights.exp().numpy(), quantiles))
        return code.means[:, :, -1][chosen] + code.spreads[chosen] * normal(rng, people, count, 2)

    def knots(self, code: Regions, endpoints: Tensor, rng: np.random.Generator | None = None) -> Tensor:
        """Draw each region's mean path over to the endpoint, and blend them by how well each region explains it."""
        shares = code.log_density(endpoints).clamp(min=-1e4).softmax(2)
        start = code.means - code.follow * code.means[:, :, -1:]
        blend = (shares @ torch.cat([start, code.follow], 2).flatten(2)).unflatten(2, (2, KNOTS, 2))
        return blend[:, :, 0] + blend[:, :, 1] * endpoints[:, :, None]

    def loss(self, batch: Batch, stage: int) -> Tensor:
        """Add the endpoint's negative log likelihood, and the error of the path to the true endpoint."""
        regions = self.encode(batch.prefixes)
        truth = self.future(batch)
        error = length(self.knots(regions, truth[:, -1:])[:, 0] - truth).mean()
        return 5 * error - regions.log_density(truth[:, -1:]).logsumexp(2).mean()


class SocialInformerHost(AdaptedHost):
    """The host `social-informer`."""

    network_class = SocialInformer
