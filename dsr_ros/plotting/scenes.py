"""A scene's destinations, over the tracks that they came from."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from dsr_ros.planar import Array, as_xy
from dsr_ros.plotting import canvas
from dsr_ros.plotting.canvas import GREY, INK, floor_figure, lines, mode_colours, plain, regions, save, view
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.tracks.corpus import Corpus
from dsr_ros.walls import OccupancyMap

_MOST_TRACKS = 1500  # that are drawn
_MOST_NAMES = 16  # with more destinations than this, only their numbers are written


def draw_scene(
    path: str | Path,
    scene: Scene,
    recordings: Sequence[Recording] = (),
    ends: Array | None = None,
    grid: OccupancyMap | None = None,
) -> None:
    """Draw the modes with their labels, and optionally tracks, (M, 2) points at which walks end, and a map."""
    tracks: list[Array] = []
    if recordings:
        corpus = Corpus(recordings, Settings())
        tracks = np.split(corpus.positions, corpus.first[1:])[:: len(corpus) // _MOST_TRACKS + 1]
    seen = np.concatenate([np.zeros((0, 2)), *tracks])
    if grid is not None and scene.is_open and not len(seen):
        seen = canvas.map_corners(grid)
    middle = seen.mean(axis=0) if len(seen) else np.zeros(2)
    # An open scene's bearings are drawn as spokes from the middle.
    places = as_xy(scene.centres) + middle if scene.is_open else as_xy(scene.centres[scene.regions])
    figure, axes = floor_figure(view(scene, np.concatenate([seen, places]), 2.0 if scene.is_open else 0.7))
    canvas.occupancy(axes, grid)

    lines(axes, tracks, colors=GREY, linewidths=0.5, alpha=float(np.clip(150 / max(len(tracks), 1), 0.15, 0.6)))
    colours = mode_colours(scene)
    regions(axes, scene, facecolors=colours * [1, 1, 1, 0.25], edgecolors=colours, linewidths=1.2, zorder=3)
    if scene.is_open:
        lines(axes, [[middle + 0.1 * (end - middle), middle + 0.9 * (end - middle)] for end in places], colors=colours)
    if ends is not None:
        axes.plot(*ends.T, ".", color=INK, markersize=2.5, markeredgewidth=0, alpha=0.5)
    for label, place in zip(np.flatnonzero(scene.regions | scene.is_open).tolist(), places, strict=True):
        _label(axes, place, label, scene.modes[label].name if scene.is_open or len(scene) <= _MOST_NAMES else "")
    title = f"{scene.name}: {len(places)} {'modes' if scene.is_open else 'destinations'}"
    if scene.stays.any() and not scene.is_open:
        title += " and staying"
    if ends is not None:
        title += f", from {len(ends):,} points (dots) where walks begin, end or turn"
    axes.set_title(plain(title), color=INK, fontsize=11, loc="left")
    save(figure, path)


def _label(axes: Axes, place: Array, label: int, name: str) -> None:
    """Write a mode's number, and its name below that."""
    x, y = place
    halo = [withStroke(linewidth=2, foreground="white")]
    style: dict[str, Any] = {"ha": "center", "color": INK, "path_effects": halo, "zorder": 5}
    axes.text(x, y, str(label), size=10, weight="bold", va="bottom" if name else "center", **style)
    axes.text(x, y, plain(name[:24]), size=7.5, va="top", **style)
