"""One person's set before and after repair, side by side."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from dsr_ros.planar import Array, as_complex, as_xy, direction
from dsr_ros.plotting import canvas
from dsr_ros.plotting.canvas import BLUE, FAINT, GREY, INK
from dsr_ros.prediction import Prediction
from dsr_ros.scene import Scene
from dsr_ros.tracks import Prefixes
from dsr_ros.walls import OccupancyMap

_KEPT = BLUE
_KEPT_FILL = "#c9dcf8"
RESTORED = "#f26a0f"
_LONGEST_NAME = 24  # characters
_RING = 4.5  # metres from the person at which an open scene's bearings are drawn


@dataclass(frozen=True)
class Focus:
    """The person that the picture is about."""

    row: int
    restored: Array
    """(G,) the modes that repair brought back."""
    places: Array
    """(G, 2) where each mode is drawn."""
    trail: Array
    """(K, 2) where the person has been."""
    named: bool
    """Whether the names of their modes are written."""


def repair_visibility(scene: Scene, before: Prediction, after: Prediction) -> Array:
    """Score how clear a picture each person's repair makes. It is 0 if the repair restored no mode.

    Best is a walker on open floor whose restored paths are many, lie ahead, point at their mode, and end far from the
    others.
    """
    is_restored = np.take_along_axis(_restored(scene, before, after), after.modes.astype(np.intp), axis=1)
    to_modes = scene.vectors(after.people.position)
    openness = np.abs(to_modes)[:, scene.regions].min(axis=1, initial=_RING) / _RING  # 0 at a door, 1 far from all
    velocities = as_complex(after.people.velocity)
    scores = np.zeros(len(is_restored))
    for row in np.flatnonzero(is_restored.any(axis=1)):
        new_ends = as_complex(after.offsets[row, is_restored[row], -1])
        old_ends = as_complex(before.offsets[row, :, -1])
        separation = np.quantile(np.abs(new_ends[:, None] - old_ends), 0.05, axis=1).mean()
        forwardness = np.clip((direction(new_ends) * velocities[row].conj()).real.mean(), 0.1, 1)
        to_own_modes = direction(to_modes[row, after.modes[row, is_restored[row]]])
        aim = np.clip((direction(new_ends) * to_own_modes.conj()).real.min(), 0.5, 1) ** 8
        scores[row] = len(new_ends) * (0.05 + min(separation, 1)) * forwardness * aim * (0.05 + openness[row] ** 2)
    return scores


def _restored(scene: Scene, before: Prediction, after: Prediction) -> Array:
    """Return, for each person and mode, whether the mode has hypotheses only after repair."""
    return (canvas.shares(after, len(scene)) > 0) & (canvas.shares(before, len(scene)) == 0)


def draw_repair(
    path: str | Path,
    scene: Scene,
    before: Prediction,
    after: Prediction,
    prefixes: Prefixes | None = None,
    title: str = "",
    grid: OccupancyMap | None = None,
) -> None:
    """Draw one cycle without and with repair, around the person whose set changes most visibly.

    All must list the same people in the same order. `prefixes` adds where they came from.
    """
    focus = None
    if len(after.people):
        speeds = np.hypot(*after.people.velocity.T)
        row = int(np.argmax(repair_visibility(scene, before, after) + 1e-6 * speeds))  # or else the fastest
        trail = after.people.position[row] + (np.zeros((1, 2)) if prefixes is None else prefixes.history[row])
        focus = focus_on(scene, before, after, row, trail)
    canvas.save(repair_figure(scene, before, after, focus, title, grid), path)


def repair_figure(
    scene: Scene, before: Prediction, after: Prediction, focus: Focus | None, title: str, grid: OccupancyMap | None
) -> Figure:
    """Make the figure of `draw_repair`, with its two panels."""
    points = np.zeros((0, 2)) if focus is None else np.r_[focus.trail, focus.places]
    box = canvas.view(scene, points, 0.8 if scene.stays.any() else 0.2)
    width, height = canvas.scaled_size(box, 5.6)
    figure = canvas.sheet(2.03 * max(width, 5.0), height, left=0.2, bottom=0.65 if title else 0.45, top=0.7)
    for axes, prediction, repaired in zip(figure.subplots(1, 2), (before, after), (False, True), strict=True):
        canvas.floor(axes, box)
        canvas.occupancy(axes, grid)
        axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
        axes.set_title("After repair" if repaired else "Before repair", loc="left", size=15, weight="bold", pad=24)
        if focus is None:
            canvas.regions(axes, scene, facecolors=FAINT, edgecolors="white")
            continue
        counts = canvas.shares(prediction, len(scene))[focus.row]
        _draw_modes(axes, scene, counts, focus)
        if grid is None:  # among walls, a straight line is not the way
            _draw_mode_lines(axes, scene, counts, focus, prediction.people.position[focus.row])
        _draw_people(axes, prediction, focus)
        colour = RESTORED if focus.restored.any() else GREY
        axes.text(0, 1.02, _caption(scene, counts, focus), transform=axes.transAxes, size=11.5, color=colour)
    key = {
        "walked so far": Line2D([], [], color=INK, linewidth=2),
        f"next {after.step * after.offsets.shape[2]:g} s, one line a hypothesis": Line2D([], [], color=_KEPT),
        "restored by repair": Line2D([], [], color=RESTORED, linewidth=2.5),
        "hypotheses heading there": Line2D([], [], color=_KEPT, linestyle="", marker="$12$", markersize=12, mew=0.3),
    }
    if len(after.people) > 1:
        key["other people"] = Line2D([], [], color=GREY, linestyle="", marker="o")
    anchor = {"bbox_to_anchor": (0.5, 0), "bbox_transform": figure.transFigure}
    legend = figure.legend(key.values(), key.keys(), loc="lower center", ncol=5, frameon=False, fontsize=9, **anchor)
    legend.set_title(canvas.plain(title), prop=FontProperties(size=10, weight="bold"))
    return figure


def focus_on(scene: Scene, before: Prediction, after: Prediction, row: int, trail: Array, named: bool = False) -> Focus:
    """Return the focus on the person in a row, who has walked along a (K, 2) trail."""
    position = after.people.position[row]
    places = np.where(scene.regions[:, None], as_xy(scene.centres), position + as_xy(_RING * direction(scene.centres)))
    corner = position + np.array([_RING, -_RING])
    places[scene.stays] = corner if scene.bounds is None else scene.bounds[[2, 1]] + [-0.5, -0.9]
    return Focus(row, _restored(scene, before, after)[row], places, trail, named)


def _caption(scene: Scene, counts: Array, focus: Focus) -> str:
    lost = int(focus.restored.sum())
    noun = "bearing" if scene.is_open else "destination"
    if not lost:
        return f"{counts.sum()} hypotheses; no {noun} had to be restored"
    gained = counts[focus.restored].sum()
    if gained:
        return f"{gained} of the {counts.sum()} now {'heads' if gained == 1 else 'head'} there"
    what = f"A plausible {noun} has" if lost == 1 else f"{lost} plausible {noun}s have"
    return f"{what} none of these {counts.sum()} hypotheses"


def _draw_modes(axes: Axes, scene: Scene, counts: Array, focus: Focus) -> None:
    """Draw each mode with its number of hypotheses."""
    ink = np.where(focus.restored, RESTORED, _KEPT)
    is_missing = focus.restored & (counts == 0)  # it has no hypothesis before repair
    filled = np.where(focus.restored, RESTORED, _KEPT_FILL)
    empty = np.where(focus.restored, "white", "none")
    faces = np.where(counts > 0, filled, empty).tolist()
    edges = np.where(is_missing, RESTORED, "none").tolist()
    widths = np.where(focus.restored, 2.5, 1.2)
    # A bearing, and staying, have no place of their own. They are drawn as discs.
    discs = ~scene.regions
    canvas.dots(axes, focus.places[discs], s=520, c=FAINT, linewidths=0, zorder=0)
    for mode in np.flatnonzero(discs):
        style = {"c": [faces[mode]], "edgecolors": edges[mode], "linewidths": widths[mode]}
        canvas.dots(axes, focus.places[[mode]], s=520, zorder=2, **style)
    for place in focus.places[scene.stays]:
        axes.annotate("stay", place, (-16, 0), textcoords="offset points", ha="right", va="center", color=GREY)
    canvas.regions(axes, scene, facecolors=FAINT, linewidths=0, zorder=0)
    canvas.regions(axes, scene, facecolors=faces, edgecolors="white", linewidths=1.2)
    missing_regions = [scene.modes[mode].polygon for mode in np.flatnonzero(is_missing & scene.regions)]
    canvas.lines(axes, [np.array([*corners, corners[0]]) for corners in missing_regions], colors=RESTORED, lw=2.5)
    for mode in np.flatnonzero((counts > 0) | focus.restored):
        (x, y) = focus.places[mode]
        colour = "white" if counts[mode] and focus.restored[mode] else ink[mode]
        axes.text(x, y, str(counts[mode]), color=colour, size=13, weight="bold", ha="center", va="center", zorder=7)
        if focus.named and not scene.stays[mode]:
            name = canvas.plain(scene.modes[mode].name[:_LONGEST_NAME])
            halo = [withStroke(linewidth=2.5, foreground="white")]
            axes.annotate(
                name, (x, y), (0, -14), textcoords="offset points", ha="center", size=7, path_effects=halo, zorder=7
            )


def _draw_mode_lines(axes: Axes, scene: Scene, counts: Array, focus: Focus, position: Array) -> None:
    """Draw a dotted line to each mode that has a hypothesis."""
    for mode in np.flatnonzero((counts > 0) & ~scene.stays):
        colour, width = (RESTORED, 1.5) if focus.restored[mode] else (_KEPT, 0.8)
        line = np.c_[position, focus.places[mode]]
        axes.plot(*line, color=colour, linewidth=width, linestyle=(0, (1, 2.5)), zorder=0.5)


def _draw_people(axes: Axes, prediction: Prediction, focus: Focus) -> None:
    paths = canvas.paths_of(prediction)
    position = prediction.people.position
    others = np.arange(len(paths)) != focus.row
    canvas.lines(axes, paths[others].reshape(-1, *paths.shape[2:]), colors="#cfd5dd", lw=0.5, alpha=0.35, zorder=0.2)
    canvas.dots(axes, position[others], s=16, color=GREY, linewidths=0, zorder=0.3)

    is_restored = focus.restored[prediction.modes[focus.row]]
    for chosen, colour, width, layer in ((~is_restored, _KEPT, 0.9, 3), (is_restored, RESTORED, 2.2, 4)):
        own_paths = paths[focus.row, chosen]
        canvas.lines(axes, own_paths, colors="white", linewidths=width + 1, zorder=layer)
        canvas.lines(
            axes, own_paths, colors=colour, linewidths=width, alpha=0.5 if colour == _KEPT else 1, zorder=layer
        )
    axes.plot(*focus.trail.T, color=INK, linewidth=2, solid_capstyle="round", zorder=5)
    canvas.dots(axes, position[[focus.row]], s=75, color=INK, edgecolors="white", linewidths=1.2, zorder=6)
