"""The denoiser, and tree sampling. What is diffused is the (KNOTS, 2) mean velocities between a path's knots."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from dsr_ros.hosts.paper.adapter.network import KNOTS, normal
from dsr_ros.hosts.paper.attention import Block

LEVELS = 100  # of noise
TRUNK = (100, 75, 50, 30)
"""Noise levels that the shared trunk passes through."""
BRANCH = (30, 12, 0)
"""Noise levels that each branch passes through."""
CONTEXT = 32  # numbers that describe the past and the goal
WIDTH = 32  # of a token
_BETAS = torch.cat([torch.zeros(1), torch.linspace(1e-4, 0.05, LEVELS)])
SIGNAL = (1 - _BETAS).cumprod(0)
"""(LEVELS + 1,) the share of the variance that is signal at each level."""

Denoise = Callable[[Tensor, Tensor], Tensor]
"""Estimates the clean values from noisy ones and their level."""


def add_noise(clean: Tensor, level: Tensor, noise: Tensor) -> Tensor:
    """Add noise up to a level, which broadcasts against them."""
    return SIGNAL[level].sqrt() * clean + (1 - SIGNAL[level]).sqrt() * noise


def descend(denoise: Denoise, values: Tensor, levels: tuple[int, ...], rng: np.random.Generator | None) -> Tensor:
    """Jump through falling noise levels. Each jump swaps part of the noise for new noise, or with no `rng` drops it."""
    for level, lower in pairwise(torch.tensor(levels)):
        clean = denoise(values, level)
        noise = (values - SIGNAL[level].sqrt() * clean) / (1 - SIGNAL[level]).sqrt()
        swapped = ((1 - SIGNAL[level] / SIGNAL[lower]) / (1 - SIGNAL[level])).clamp(max=1)
        fresh = 0.0 if rng is None else normal(rng, *values.shape)
        values = add_noise(clean, lower, (1 - swapped).sqrt() * noise + swapped.sqrt() * fresh)
    return values


def sample_tree(common: Denoise, own: Denoise, people: int, branches: int, rng: np.random.Generator) -> Tensor:
    """Denoise one trunk under the common goal, then its copies under their own: (people, branches, KNOTS, 2)."""
    trunk = descend(common, normal(rng, people, 1, KNOTS, 2), TRUNK, None)
    return descend(own, trunk.expand(-1, branches, -1, -1), BRANCH, rng)


class Gated(nn.Module):
    """A linear layer that a condition scales and shifts."""

    def __init__(self, before: int, after: int) -> None:
        super().__init__()
        self.linear = nn.Linear(before, after)
        self.condition = nn.Linear(CONTEXT + 3, 2 * after)

    def forward(self, tokens: Tensor, condition: Tensor) -> Tensor:
        gate, shift = self.condition(condition)[:, None].chunk(2, dim=2)
        return torch.addcmul(shift, self.linear(tokens), gate.sigmoid())


class Denoiser(nn.Module):
    """Gated layers around a Transformer block, with a token for each knot."""

    def __init__(self) -> None:
        super().__init__()
        self.first = Gated(2, WIDTH)
        self.block = Block(WIDTH)
        self.times = nn.Parameter(0.3 * torch.randn(KNOTS, WIDTH))
        self.middle = Gated(WIDTH, WIDTH // 2)
        self.last = Gated(WIDTH // 2, 2)

    def forward(self, values: Tensor, level: Tensor, context: Tensor) -> Tensor:
        """Estimate clean (B, KNOTS, 2) values from noisy ones, their noise level, and a (B, CONTEXT) context."""
        phase = (60 * _BETAS[level]).expand(len(values))[:, None]
        condition = torch.cat([phase, phase.sin(), phase.cos(), context], 1)
        tokens = self.block(self.first(values, condition) + self.times)
        return self.last(self.middle(tokens, condition), condition)
