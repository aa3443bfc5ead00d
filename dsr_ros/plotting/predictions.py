"""Everyone's hypotheses, coloured by destination: one cycle as a picture, or many as an animation."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from dsr_ros.planar import Array
from dsr_ros.plotting import canvas
from dsr_ros.plotting.canvas import BLUE, GREY, INK, RED
from dsr_ros.plotting.scans import Returns, draw_latest, draw_overview, extent
from dsr_ros.prediction import Prediction
from dsr_ros.scene import Scene
from dsr_ros.tracks import People
from dsr_ros.tracks.prefixes import NS
from dsr_ros.walls import OccupancyMap

TRAIL = 3 * NS
"""Nanoseconds for which a person's trail is shown."""
_MOST_NAMES = 30  # people whose ids are written


def draw_prediction(
    path: str | Path,
    scene: Scene,
    prediction: Prediction,
    past: Sequence[People] = (),
    origin: int = 0,
    grid: OccupancyMap | None = None,
    scans: Sequence[Returns] = (),
) -> None:
    """Draw one cycle. `past` are the people of other cycles; the title counts seconds from `origin`.

    With `scans`, a second panel shows all of them, and all of `past`.
    """
    figure, axes = _figure(scene, [prediction], grid, scans)
    draw_cycle(axes, scene, prediction, past, origin)
    draw_latest(axes, scans, prediction.people.stamp)
    if scans:
        beside = axes.get_position(original=True).translated(-1, 0)  # the saved picture grows to it
        overview = figure.add_axes(beside.bounds)
        draw_overview(overview, scans, past)
        canvas.occupancy(overview, grid)
    canvas.save(figure, path)


def animate(
    path: str | Path,
    scene: Scene,
    predictions: Sequence[Prediction],
    origin: int = 0,
    progress: Callable[[], object] = lambda: None,
    grid: OccupancyMap | None = None,
    scans: Sequence[Returns] = (),
) -> None:
    """Write cycles as a GIF that plays in real time, but for stretches of over half a second without a cycle."""
    figure, axes = _figure(scene, predictions, grid, scans)
    figure.set_dpi(90)

    def frames() -> Iterator[None]:
        for index, prediction in enumerate(predictions):
            for artist in [*axes.collections, *axes.texts]:
                artist.remove()
            draw_cycle(axes, scene, prediction, [earlier.people for earlier in predictions[:index]], origin)
            draw_latest(axes, scans, prediction.people.stamp)
            yield
            progress()

    gaps = np.diff([prediction.people.stamp for prediction in predictions]) / NS
    canvas.animate(figure, path, frames(), np.clip(gaps, 0.02, 0.5))


def _figure(
    scene: Scene, predictions: Sequence[Prediction], grid: OccupancyMap | None, scans: Sequence[Returns]
) -> tuple[Figure, Axes]:
    """Make a view from above that holds all these cycles, with its legend."""
    first = predictions[0].people.stamp - NS
    last = predictions[-1].people.stamp
    seen = extent([scan for scan in scans if first <= scan.stamp <= last])
    points = [seen]
    for prediction in predictions:
        points.append(prediction.people.position)
        if scene.is_open:  # there are no bounds to go by
            points.append(canvas.paths_of(prediction)[:, :, -1].reshape(-1, 2))
    figure, axes = canvas.floor_figure(canvas.view(scene, np.concatenate(points), 1.0))
    canvas.occupancy(axes, grid)
    legend = {
        "person and trail": Line2D([], [], color=INK, linewidth=1, marker="o", markersize=5),
        f"hypothesis, coloured by {'bearing' if scene.is_open else 'destination'}": Line2D([], [], color=BLUE),
        "unseen": Line2D([], [], color=INK, linewidth=0, marker="o", markersize=5, markerfacecolor="white"),
        "from repair": Line2D([], [], color=BLUE, marker="D", markersize=4, markeredgecolor=INK),
    }
    if scans:
        legend["laser"] = Line2D([], [], color=RED, linewidth=0, marker="s", markersize=4)
    figure.legend(legend.values(), legend.keys(), loc="lower center", ncol=5, frameon=False, fontsize=8)
    return figure, axes


def draw_cycle(axes: Axes, scene: Scene, prediction: Prediction, past: Sequence[People], origin: int) -> None:
    """Draw everyone's paths and trails, and the titles."""
    people = prediction.people
    colours = canvas.mode_colours(scene)

    # A destination is the more strongly filled, the likelier anyone is to go there.
    probabilities = canvas.shares(prediction, len(scene), prediction.weights).max(axis=0, initial=0)
    fills = np.c_[colours[:, :3], 0.04 + 0.45 * np.clip(probabilities, 0, 1)]
    canvas.regions(axes, scene, facecolors=fills, edgecolors=colours * [1, 1, 1, 0.5], linewidths=0.7)

    paths = canvas.paths_of(prediction)
    path_colours = colours[prediction.modes]
    relative_weights = prediction.weights * prediction.weights.shape[1]  # 1 for a path of average weight
    path_colours[..., 3] = np.clip(0.45 * np.sqrt(relative_weights), 0.1, 0.9)  # the opacity
    canvas.lines(axes, paths.reshape(-1, *paths.shape[2:]), colors=path_colours.reshape(-1, 4), linewidths=0.8)
    tips = paths[prediction.repaired][:, -1]
    tip_colours = colours[prediction.modes[prediction.repaired]]
    canvas.dots(axes, tips, s=14, c=tip_colours, marker="D", edgecolors=INK, linewidths=0.5, zorder=4)

    canvas.lines(axes, _trails(people, past), colors=INK, linewidths=1, alpha=0.6, zorder=4)
    faces = np.where(people.coasting, "white", INK).tolist()
    canvas.dots(axes, people.position, s=28 if len(people) < 100 else 8, c=faces, edgecolors=INK, zorder=5)
    if len(people) <= _MOST_NAMES:
        halo = [withStroke(linewidth=2, foreground="white")]
        for name, point in zip(people.ids, people.position, strict=True):
            text = canvas.plain(name[:12])
            axes.annotate(text, point, (4, 4), textcoords="offset points", size=7, color=INK, path_effects=halo)
    count = f"{len(people)} {'person' if len(people) == 1 else 'people'}"
    axes.set_title(canvas.plain(f"{scene.name}: {count}"), color=INK, fontsize=11, loc="left")
    axes.set_title(f"{(people.stamp - origin) / NS:.1f} s", color=GREY, fontsize=11, loc="right")


def _trails(people: People, past: Sequence[People]) -> list[Array]:
    """Return each person's recent positions."""
    points: dict[str, list[Array]] = {name: [] for name in people.ids}
    for moment in (*past, people):
        if moment is people or 0 < people.stamp - moment.stamp <= TRAIL:
            for name, point in zip(moment.ids, moment.position, strict=True):
                if name in points:
                    points[name].append(point)
    return [np.array(trail) for trail in points.values()]
