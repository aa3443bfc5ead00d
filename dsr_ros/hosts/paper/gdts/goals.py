"""The goal network: a U-Net that turns heat maps of the past into a map of the position at the horizon.

Points are relative to the endpoint at constant velocity. The grid is finest there, and coarser further out.
"""

import math

import numpy as np
import torch
from torch import Tensor, nn

from dsr_ros.hosts.learning.network import tensor
from dsr_ros.hosts.resampling import draw, systematic

SIDE = 16  # cells
REACH = 4.0
"""The distance from the grid's centre to its edge, in the frame's unit."""
FLOOR = 0.01
"""Cells below this share of the peak give no goal."""
_FINE = 0.2  # distance from the centre at which cells begin to grow
_CELLS_PER_UNIT = SIDE / 2 / math.asinh(REACH / _FINE)
_WIDTHS = (8, 16, 32)


def to_grid(points: Tensor) -> Tensor:
    """Convert points to grid coordinates, in which the cells' centres are 0 to SIDE - 1."""
    return (points / _FINE).asinh() * _CELLS_PER_UNIT + (SIDE - 1) / 2


def from_grid(places: Tensor) -> Tensor:
    """Undo `to_grid`."""
    return ((places - (SIDE - 1) / 2) / _CELLS_PER_UNIT).sinh() * _FINE


def heat_maps(points: Tensor) -> Tensor:
    """Draw a Gaussian with peak 1 at each of (B, K, 2) points, as (B, K, SIDE, SIDE) maps."""
    gaps = to_grid(points).clamp(0, SIDE - 1)[..., None] - torch.arange(SIDE)
    x, y = (-(gaps.square() / 2).clamp(max=20)).exp().unbind(2)
    return x[..., None] * y[..., None, :]


def cell_of(points: Tensor) -> Tensor:
    """Return the flat index of the cell of each of (B, 2) points."""
    x, y = to_grid(points).round().clamp(0, SIDE - 1).long().unbind(1)
    return x * SIDE + y


def centre_of(cells: Tensor, shift: Tensor | float = 0.0) -> Tensor:
    """Return the (..., 2) centres of flat cell indices, moved by `shift` cells."""
    return from_grid(torch.stack([cells // SIDE, cells % SIDE], -1) + shift)


def draw_goals(logits: Tensor, count: int, rng: np.random.Generator) -> Tensor:
    """Draw (P, count, 2) goals, in a random order, from (P, SIDE ** 2) maps."""
    heat = (logits - logits.amax(1, keepdim=True)).exp().numpy()
    cells = draw(heat * (heat >= FLOOR), rng.permuted(systematic(len(heat), count, rng), axis=1))
    return centre_of(torch.from_numpy(cells), tensor(rng.random((*cells.shape, 2)) - 0.5))


def _convolution(before: int, after: int) -> nn.Sequential:
    return nn.Sequential(nn.Conv2d(before, after, 3, padding=1), nn.ReLU(inplace=True))


class GoalUNet(nn.Module):
    """A U-Net of three levels. Learned maps in the first level and the output tell it where each cell is."""

    def __init__(self, points: int) -> None:
        super().__init__()
        fine, middle, coarse = _WIDTHS
        self.down = nn.ModuleList(
            [_convolution(points, fine), _convolution(fine, middle), _convolution(middle, coarse)]
        )
        self.bottom = nn.Sequential(_convolution(coarse, coarse), _convolution(coarse, middle))
        self.up = nn.ModuleList([_convolution(2 * middle, fine), _convolution(2 * fine, fine)])
        self.head = nn.Conv2d(fine, 1, 1)
        self.where = nn.Parameter(0.1 * torch.randn(fine, SIDE, SIDE))
        self.prior = nn.Parameter(torch.zeros(SIDE**2))

    def forward(self, points: Tensor) -> Tensor:
        """Return (B, SIDE ** 2) logits, from (B, K, 2) points."""
        levels = [self.down[0](heat_maps(points).contiguous(memory_format=torch.channels_last)) + self.where]
        for layer in list(self.down)[1:]:
            levels.append(layer(nn.functional.max_pool2d(levels[-1], 2)))
        maps = self.bottom(levels.pop())
        for layer in self.up:
            maps = layer(torch.cat([nn.functional.interpolate(maps, scale_factor=2.0), levels.pop()], 1))
        return 4 * (self.head(maps).flatten(1) + self.prior)
