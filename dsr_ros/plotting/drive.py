"""What a robot knew in the seconds round a moment: its scan and plan, the sets that were published, and the status."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dsr_ros.health.status import State
from dsr_ros.planar import Array, as_complex
from dsr_ros.plotting import canvas
from dsr_ros.plotting.canvas import BLUE, GREY, INK, ORANGE, RED
from dsr_ros.plotting.predictions import draw_cycle
from dsr_ros.plotting.scans import Returns, draw_latest
from dsr_ros.prediction import Prediction
from dsr_ros.predictions.drive import Drive, History
from dsr_ros.scene import Scene
from dsr_ros.tracks.prefixes import NS
from dsr_ros.walls import OccupancyMap

GREEN = "#1d8a4e"
PANEL_SECONDS = (-3.0, -1.5, 0.0, 1.5)
"""From the moment, of the four panels of a still picture."""
_STATE_COLOURS = {State.OK: GREEN, State.DEGRADED: ORANGE, State.BLIND: RED}
_FRAME_PERIOD = NS // 5  # ns between two frames of an animation
_ROUTE_STEP = NS // 10  # ns between two points of the robot's route
_SURROUNDINGS = 3.5  # m that are shown about the robot's route
_ROBOT_RADIUS = 0.22  # m, as drawn
_SET_LIFETIME = 3.0  # s for which the critic uses a cycle
_PANEL_INCHES = 5.5
_BANNER_WIDTH = 70  # characters
_BANNER_CORNER = (0.02, 0.98)  # its top left, as shares of a panel's width and height


@dataclass(frozen=True)
class Replay:
    """A part of a drive. Titles count seconds from `origin`."""

    drive: Drive
    scene: Scene
    cycles: Sequence[Prediction]
    scans: Sequence[Returns]
    grid: OccupancyMap | None
    origin: int

    def draw(self, path: Path, moment: int) -> None:
        """Draw four panels, from before a moment until after it."""
        stamps = [moment + round(seconds * NS) for seconds in PANEL_SECONDS]
        route = self._route(stamps[0] - NS, stamps[-1] + NS)
        figure, panels = self._figure(route, side=2)
        for axes, stamp in zip(panels, stamps, strict=True):
            self._draw_moment(axes, stamp, route)
        canvas.save(figure, path)

    def animate(self, path: Path, start: int, end: int) -> None:
        """Write a GIF that plays in real time, also through stretches in which no sets came."""
        route = self._route(start, end)
        figure, (axes,) = self._figure(route, side=1)

        def frames() -> Iterator[None]:
            for stamp in range(start, end + 1, _FRAME_PERIOD):
                for artist in [*axes.collections, *axes.texts]:
                    artist.remove()
                self._draw_moment(axes, stamp, route)
                yield

        canvas.animate(figure, path, frames(), _FRAME_PERIOD / NS)

    def _route(self, start: int, end: int) -> Array:
        poses = filter(None, map(self.drive.pose, range(start, end + 1, _ROUTE_STEP)))
        return np.reshape([pose[:2] for pose in poses], (-1, 2))

    def _figure(self, route: Array, side: int) -> tuple[Figure, list[Axes]]:
        box = canvas.box_around(route, _SURROUNDINGS)
        width, height = canvas.scaled_size(box, _PANEL_INCHES) * side
        figure = canvas.sheet(max(width, _PANEL_INCHES), height + 0.5 * (side - 1), left=0.7, bottom=1.0, top=0.4)
        panels = figure.subplots(side, side, squeeze=False).ravel().tolist()
        for axes in panels:
            canvas.floor(axes, box)
            canvas.occupancy(axes, self.grid)
            axes.label_outer()
        key = {
            "the robot and its route": Line2D([], [], color=BLUE, marker="o", markersize=8),
            "its plan": Line2D([], [], color=GREEN, linestyle="--"),
            "its scan": Line2D([], [], color=RED, linewidth=0, marker="."),
            "a person and their trail": Line2D([], [], color=INK, linewidth=1, marker="o", markersize=5),
            "their paths, coloured by label": Line2D([], [], color=ORANGE, linewidth=0.8),
        }
        figure.legend(key.values(), key.keys(), loc="lower center", ncol=3, frameon=False, fontsize=8)
        return figure, panels

    def _draw_moment(self, axes: Axes, stamp: int, route: Array) -> None:
        cycle = History((each.people.stamp, each) for each in self.cycles).at(stamp, _SET_LIFETIME)
        if cycle is not None:
            draw_cycle(axes, self.scene, cycle, [each.people for each in self.cycles], self.origin)
        draw_latest(axes, self.scans, stamp, with_laser=False)
        plan = self.drive.plans.at(stamp)
        if plan is not None:
            canvas.lines(axes, [plan], colors=GREEN, linewidths=1.3, linestyles="--", zorder=3)
        canvas.lines(axes, [route], colors=BLUE, linewidths=1.5, alpha=0.6, zorder=3)
        axes.set_title(self._draw_robot(axes, stamp, cycle), color=INK, fontsize=10, loc="left")
        axes.set_title(f"{(stamp - self.origin) / NS:.1f} s", color=GREY, fontsize=10, loc="right")
        self._draw_status(axes, stamp)

    def _draw_robot(self, axes: Axes, stamp: int, cycle: Prediction | None) -> str:
        """Draw the robot, and return a title that says what it does."""
        pose = self.drive.pose(stamp)
        if pose is None:
            return "tf has no robot at this time"
        place = complex(*pose[:2])
        nose = place + _ROBOT_RADIUS * np.exp(1j * pose[2])
        canvas.discs(axes, np.array([place]), _ROBOT_RADIUS, BLUE)
        canvas.lines(axes, [[pose[:2], (nose.real, nose.imag)]], colors="white", linewidths=2, zorder=6)
        earlier = self.drive.pose(stamp - _FRAME_PERIOD) or pose
        speed = abs(place - complex(*earlier[:2])) * NS / _FRAME_PERIOD
        title = f"{speed:.2f} m/s"
        if cycle is None:
            return f"{title}; no sets"
        if not len(cycle.people):
            return f"{title}; nobody is predicted"
        distance = np.abs(as_complex(cycle.people.position) - place).min()
        return f"{title}; the nearest person is {distance:.1f} m away"

    def _draw_status(self, axes: Axes, stamp: int) -> None:
        verdict = self.drive.status(stamp)
        text = "dsr/status was not recorded" if verdict is None else f"{verdict.state.name} {verdict.reason}"
        colour = GREY if verdict is None else _STATE_COLOURS[verdict.state]
        lines = textwrap.fill(text, _BANNER_WIDTH, max_lines=3)
        axes.annotate(
            canvas.plain(lines),
            _BANNER_CORNER,
            xycoords="axes fraction",
            color="white",
            size=8,
            va="top",
            zorder=9,
            bbox={"facecolor": colour, "linewidth": 0},
        )
