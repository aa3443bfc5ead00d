"""The closed loop: contacts against delay, and one trip for several predictors side by side."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsr_ros.lab.navigation.course import Moment
from dsr_ros.lab.navigation.predictors import FAN, PRESENT, STRAIGHT, TRUTH
from dsr_ros.lab.navigation.report import Report
from dsr_ros.lab.navigation.tables import heading
from dsr_ros.planar import as_xy
from dsr_ros.planning import Planner
from dsr_ros.planning.planner import PERSON_RADIUS
from dsr_ros.planning.robot import PERIOD
from dsr_ros.plotting import canvas
from dsr_ros.plotting.canvas import BLUE, GREY, INK, ORANGE, RED

_BASELINES = {PRESENT: GREY, STRAIGHT: RED, FAN: ORANGE, TRUTH: INK}
_HOSTS = (BLUE, "#1a9e77", "#8e5bd0", "#4cc3e0", "#a6761d", "#e76fb1", "#7a9a01")
_SURROUNDINGS = 3.0  # metres shown beside a trip


def draw_curves(path: Path, report: Report) -> None:
    """Draw a curve for each predictor. The bars are 95% intervals, and the dotted line is the delay compared at."""
    figure = Figure(figsize=(5.6, 3.8))
    axes = figure.add_subplot()
    own_colours = dict(_BASELINES)
    other_colours = cycle(_HOSTS)
    for label, predictor in report["predictors"].items():
        colour = own_colours.pop(predictor["kind"], None) or next(other_colours)
        delay = [100 * point["mean"] for point in predictor["curve"]["delay"]]
        mean, low, high = 100 * np.array([list(point.values()) for point in predictor["curve"]["contacts"]]).T
        axes.plot(delay, mean, "o-", color=colour, markersize=4, label=canvas.plain(label))
        axes.vlines(delay, low, high, color=colour, alpha=0.3)
    axes.axvline(100 * report["delay"], color=GREY, linestyle=":")
    axes.set(xlabel="delay (% of the time in an empty room)", ylabel="trips with a contact (%)")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.set_title(canvas.plain(textwrap.fill(heading(report), 70)), color=INK, fontsize=10, loc="left")
    axes.grid(alpha=0.3)
    axes.legend(title="the planner is told", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    canvas.save(figure, path)


def animate_trip(path: Path, drives: Mapping[str, Sequence[Moment]], goal: complex, planner: Planner) -> None:
    """Write titled drives of one trip as a GIF that plays in real time. A robot turns red at its first contact."""
    seen = as_xy(np.array([goal, *(moment.robot["position"] for drive in drives.values() for moment in drive)]))
    box = canvas.box_around(seen, _SURROUNDINGS)
    grid = planner.walls.grid if planner.walls else None
    figure, panels = canvas.trip_panels(list(drives), box, goal, grid)

    def frames() -> Iterator[None]:
        for index in range(max(map(len, drives.values()))):
            for axes, drive in zip(panels, drives.values(), strict=True):
                _draw_moment(axes, drive[: index + 1], planner.robot.radius)
            yield

    canvas.animate(figure, path, frames(), PERIOD, colours=64)


def _draw_moment(axes: Axes, so_far: Sequence[Moment], radius: float) -> None:
    for artist in list(axes.collections):
        artist.remove()
    moment = so_far[-1]
    if moment.prediction is not None and len(moment.prediction.people):
        paths = canvas.paths_of(moment.prediction)
        alpha = max(0.8 / np.sqrt(paths.shape[1]), 0.1)
        canvas.lines(axes, paths.reshape(-1, *paths.shape[2:]), colors=ORANGE, linewidths=1, alpha=alpha)
    canvas.discs(axes, moment.people, PERSON_RADIUS, INK)
    colour = RED if moment.contact else BLUE
    trail = np.array([earlier.robot["position"] for earlier in so_far])
    canvas.lines(axes, [as_xy(trail)], colors=colour, linewidths=1.5, zorder=3)
    canvas.discs(axes, trail[-1:], radius, colour)
    prefix = "contact, " if moment.contact else ""
    axes.set_title(f"{prefix}{moment.seconds:.1f} s", color=colour, fontsize=10, loc="right")
