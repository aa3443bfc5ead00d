"""PPT (Lin et al., ECCV 2024): one Transformer learns the next position, then the destination, then the path.

A token is a knot of the track, with the steps that led to it. The output at a token stands for the next knot.
"""

import copy
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import torch
from torch import Tensor, nn

from dsr_ros.hosts.learning.network import mlp
from dsr_ros.hosts.learning.windows import Batch
from dsr_ros.hosts.paper.adapter.host import AdaptedHost
from dsr_ros.hosts.paper.adapter.network import KNOTS, EndpointNetwork, length, normal
from dsr_ros.hosts.paper.attention import Block, causal_mask
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes

WIDTH = 32  # of a token
OBSERVED = 4  # tokens
PATCH = 5  # steps in a token
DESTINATIONS = 20  # that the head predicts
APART = 0.05
"""Distance within which the diversity loss pushes two destinations apart."""
JITTER = 0.4
"""Spread of a destination's repeats, as a share of the distance to the next destination."""
_PATHS_AT_ONCE = 512  # fits a core's cache
_LOSERS = 0.01  # weight of all destinations' mean error, which brings back one that never wins
_DISTIL_PATH = 0.1  # weight of the loss that keeps the paths' features near the first stage's
_DISTIL_DESTINATION = 0.01  # the same for the destination's features


class Stage(IntEnum):
    """The stages of training. The first three are pretext tasks for the last."""

    NEXT_POSITION = 0
    DESTINATION_HEAD = 1
    DESTINATION = 2
    PATH = 3


class Backbone(nn.Module):
    """The Transformer, with its embeddings and the prompts that stand for unseen knots."""

    def __init__(self) -> None:
        super().__init__()
        self.position = nn.Linear(2, WIDTH)
        self.steps = nn.Linear(2 * PATCH, WIDTH, bias=False)
        self.times = nn.Parameter(0.3 * torch.randn(OBSERVED + KNOTS, WIDTH))
        self.prompts = nn.Parameter(torch.zeros(KNOTS - 1, WIDTH))
        self.blocks = nn.ModuleList(Block(WIDTH) for _ in range(2))
        self.norm = nn.LayerNorm(WIDTH)

    def embed(self, track: Tensor) -> Tensor:
        """Make the first L tokens, (B, L, WIDTH), from (B, 1 + L * PATCH, 2) points."""
        steps = (track.diff(dim=1) * (PATCH * KNOTS / 2)).reshape(len(track), -1, 2 * PATCH)
        return self.position(track[:, PATCH::PATCH]) + self.steps(steps) + self.times[: steps.shape[1]]

    def forward(self, tokens: Tensor) -> Tensor:
        """Return the features of (B, L, WIDTH) tokens, under a causal mask."""
        allowed = causal_mask(tokens.shape[1])
        for block in self.blocks:
            tokens = block(tokens, allowed=allowed)
        return self.norm(tokens)

    def next_knot_features(self, track: Tensor) -> Tensor:
        """Return (B, L, WIDTH) features of each token's next knot."""
        return self(self.embed(track))

    def destination_features(self, past: Tensor) -> Tensor:
        """Return (B, WIDTH) features of the destination, from a prompt at the knot before it."""
        prompt = (self.prompts[-1] + self.times[-2]).expand(len(past), 1, -1)
        return self(torch.cat([self.embed(past), prompt], 1))[:, -1]

    def path_features(self, past: Tensor, destinations: Tensor) -> Tensor:
        """Return (B, M, KNOTS, WIDTH) features of all knots at once, on the way to (B, M, 2) destinations."""
        prompts = (self.prompts + self.times[OBSERVED:-1]).expand(len(past), -1, -1)
        known = torch.cat([self.embed(past), prompts], 1)[:, None].expand(-1, destinations.shape[1], -1, -1)
        tokens = torch.cat([known, (self.position(destinations) + self.times[-1])[:, :, None]], 2)
        features = []
        for part in tokens.flatten(0, 1).split(_PATHS_AT_ONCE):
            features.append(self.blocks[1](self.blocks[0](part), wanted=slice(OBSERVED - 1, -1)))
        return self.norm(torch.cat(features)).unflatten(0, tokens.shape[:2])


@dataclass(frozen=True)
class Code:
    """What the encoder makes of P people."""

    past: Tensor
    """(P, 1 + OBSERVED * PATCH, 2)."""
    feature: Tensor
    """(P, WIDTH)."""
    destinations: Tensor
    """(P, DESTINATIONS, 2)."""


class Ppt(EndpointNetwork[Code]):
    """PPT's two Transformers, one for destinations and one for paths, and their training."""

    steps = 7000
    stages = (0.12, 0.03, 0.45, 0.4)
    learning_rate = 4e-3

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        self.backbone = Backbone()
        self.path_backbone = Backbone()
        self.next_head = nn.Linear(WIDTH, 2)
        self.destination_head = mlp(WIDTH, 128, 128, 2 * DESTINATIONS)
        self.path_head = nn.Linear(WIDTH, 2)
        self.path_projection = nn.Linear(WIDTH, WIDTH)
        self.destination_projection = nn.Linear(WIDTH, WIDTH)
        self.teachers: dict[Stage, Backbone] = {}
        """The backbone as each pretext task left it. A plain dict keeps them out of the model file."""

    def encode(self, prefixes: Prefixes) -> Code:
        past = self._observed(prefixes)
        feature = self.backbone.destination_features(past)
        return Code(past, feature, self.ahead(prefixes) + self.destination_head(feature).unflatten(1, (-1, 2)))

    def endpoints(self, code: Code, count: int, rng: np.random.Generator) -> Tensor:
        """Return the head's destinations in a random order, and then jittered repeats of them."""
        order = torch.from_numpy(np.resize(rng.permutation(DESTINATIONS), count))
        gaps = torch.cdist(code.destinations, code.destinations).topk(2, largest=False).values[:, :, 1:]
        noise = normal(rng, len(gaps), count, 2)
        noise[:, :DESTINATIONS] = 0
        return code.destinations[:, order] + JITTER * gaps[:, order] * noise

    def knots(self, code: Code, endpoints: Tensor, rng: np.random.Generator) -> Tensor:
        return self._decode(self.path_backbone.path_features(code.past, endpoints), endpoints)

    def begin(self, stage: int) -> None:
        self.backbone.requires_grad_(stage != Stage.DESTINATION_HEAD)
        self.backbone.prompts.requires_grad_(True)
        if stage in (Stage.DESTINATION_HEAD, Stage.PATH):
            self.teachers[Stage(stage - 1)] = copy.deepcopy(self.backbone).requires_grad_(False)
        if stage == Stage.PATH:
            self.path_backbone.load_state_dict(self.backbone.state_dict())
            self.path_backbone.prompts.data[:] = self.backbone.prompts.data[-1]

    def loss(self, batch: Batch, stage: int) -> Tensor:
        track = torch.cat([self._observed(batch.prefixes), self.future(batch, KNOTS * PATCH)], 1)
        knots = track[:, PATCH::PATCH]
        if stage == Stage.NEXT_POSITION:
            return length(
                self.next_head(self.backbone.next_knot_features(track[:, :-PATCH])) - knots.diff(dim=1)
            ).mean()

        code = self.encode(batch.prefixes)
        errors = length(code.destinations - knots[:, -1:])
        loss = errors.amin(1).mean() + _LOSERS * errors.mean()
        if stage != Stage.PATH:
            gaps = torch.cdist(code.destinations, code.destinations, compute_mode="use_mm_for_euclid_dist")
            return loss + torch.exp(-(gaps / APART).square().clamp(max=30)).mean()

        error, features = self._best_path(code, knots[:, OBSERVED:])
        next_features = self.teachers[Stage.NEXT_POSITION].next_knot_features(track[:, :-PATCH])[:, OBSERVED - 1 :]
        destination_feature = self.teachers[Stage.DESTINATION].destination_features(code.past)
        mse = nn.functional.mse_loss
        loss = loss + _DISTIL_DESTINATION * mse(self.destination_projection(code.feature), destination_feature)
        return loss + error + _DISTIL_PATH * mse(self.path_projection(features), next_features)

    def score(self, batch: Batch) -> float:
        """Return the mean error of the path to the best destination."""
        return float(self._best_path(self.encode(batch.prefixes), self.future(batch))[0])

    def _observed(self, prefixes: Prefixes) -> Tensor:
        return self.past(prefixes, np.arange(OBSERVED * PATCH, -1, -1) * self.settings.horizon / (KNOTS * PATCH))

    def _decode(self, features: Tensor, destinations: Tensor) -> Tensor:
        return destinations[:, :, None] * self.shares + self.path_head(features) / 4

    def _best_path(self, code: Code, truth: Tensor) -> tuple[Tensor, Tensor]:
        """Return the error of the path to the destination nearest the truth, and its (B, KNOTS, WIDTH) features."""
        best = length(code.destinations - truth[:, -1:]).argmin(1)
        destination = code.destinations.detach()[torch.arange(len(best)), best, None]
        features = self.path_backbone.path_features(code.past, destination)
        return length(self._decode(features, destination)[:, 0] - truth).mean(), features[:, 0]


class PptHost(AdaptedHost):
    """The host `ppt`."""

    network_class = Ppt
