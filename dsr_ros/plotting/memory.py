"""What a memory knows: at each point of its grid, the ways that people have gone from there."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps

from dsr_ros.errors import DsrError
from dsr_ros.hosts.goalnet.shape import DIRECTIONS
from dsr_ros.hosts.memory.grid import MODES, SPACING, node_positions
from dsr_ros.hosts.memory.storage import Stored
from dsr_ros.planar import as_complex, as_xy
from dsr_ros.plotting import canvas
from dsr_ros.plotting.canvas import GREY, INK
from dsr_ros.scene import open_scene
from dsr_ros.walls import OccupancyMap

_LEAST = 0.04  # the share of a point's walkers from which a bearing is drawn
_SURE = 30.0  # checks from which a point is drawn in full colour


def draw_memory(path: str | Path, stored: Stored, grid: OccupancyMap | None = None) -> None:
    """Draw a memory. A spoke's length shows the share that went its way, and a ring's area those who stayed."""
    if not len(stored.nodes.keys):
        raise DsrError("the memory has learned nothing yet, so there is nothing to draw")
    points, point = np.unique(node_positions(stored.nodes.keys), axis=0, return_inverse=True)
    evidence = np.zeros((len(points), MODES))
    np.add.at(evidence, point.ravel(), stored.nodes.evidence)
    totals = evidence.sum(axis=1)
    shares = evidence / np.maximum(totals, 1e-9)[:, None]
    strength = np.minimum(totals / _SURE, 1) ** 0.7

    figure, axes = canvas.floor_figure(canvas.view(open_scene(), points, SPACING / 2))
    canvas.occupancy(axes, grid)
    scale = 72 * SPACING * figure.get_figwidth() / np.ptp(axes.get_xlim())  # about the points between nodes
    rows, bearings = np.nonzero(shares[:, :-1] > _LEAST)
    tips = as_complex(points)[rows] + 0.8 * SPACING * np.sqrt(shares[rows, bearings]) * DIRECTIONS[bearings]
    colours = colormaps["hsv"](bearings / (MODES - 1)) * [0.85, 0.7, 0.9, 1]
    colours[:, 3] = strength[rows]
    canvas.lines(axes, np.stack([points[rows], as_xy(tips)], axis=1), colors=colours, linewidths=min(scale / 20, 2))
    rings = np.column_stack([np.full((len(points), 3), 0.15), strength])
    canvas.dots(axes, points, s=(0.6 * scale) ** 2 * shares[:, -1], facecolors="none", edgecolors=rings, linewidths=0.8)

    title = f"Learned from {stored.tracks:,} tracks in the frame {stored.frame}: gain {np.exp(stored.gain):.2f}"
    axes.set_title(canvas.plain(title), color=INK, fontsize=11, loc="left")
    key = "Spokes: the ways that people went. Rings: the share who stayed. Faint: few were seen."
    axes.annotate(key, (0, 0), (0, -42), "axes fraction", "offset points", color=GREY, fontsize=8)
    canvas.save(figure, path)
