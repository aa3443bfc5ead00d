"""One scenario of the trial with Nav2, as each arm drove it."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from dsr_ros.lab.nav2.scenario import TICK, Scenario
from dsr_ros.lab.nav2.trip import CONTACT, SETTING_OFF, Trip, contacts_in, distances, people_on
from dsr_ros.planar import Array, as_xy
from dsr_ros.plotting import canvas
from dsr_ros.plotting.canvas import BLUE, GREY, INK, ORANGE, RED

_SURROUNDINGS = 2.5  # metres shown beside the start and the goal
_FRAME = 6  # ticks between the frames of an animation
_SPEED_UP = 2  # how much faster than life it plays
_FRESH = 10  # ticks for which predictions are shown
_COLOURS = 64


def draw(path: Path, scenario: Scenario, trips: Mapping[str, Trip]) -> None:
    """Draw a panel for each arm: an animation if the path ends in .gif, and else a picture of the whole trip."""
    ends = as_xy(np.array([scenario.start, scenario.goal], complex))
    figure, plans = canvas.trip_panels(
        list(trips), canvas.box_around(ends, _SURROUNDINGS), scenario.goal, scenario.floor
    )
    panels = [_Panel(axes, scenario, trip) for axes, trip in zip(plans, trips.values(), strict=True)]
    if path.suffix.lower() != ".gif":
        for panel in panels:
            panel.show_all()
        canvas.save(figure, path)
        return
    ticks = range(SETTING_OFF, max(len(trip.positions) for trip in trips.values()) + _FRAME, _FRAME)

    def show(tick: int) -> None:
        for panel in panels:
            panel.show(tick)

    canvas.animate(figure, path, map(show, ticks), _FRAME * TICK / _SPEED_UP, _COLOURS)


class _Panel:
    """The robot is blue, people are black and their predicted paths orange. A red cross stays where a contact began."""

    def __init__(self, axes: Axes, scenario: Scenario, trip: Trip) -> None:
        self._axes = axes
        self._trip = trip
        self._people = people_on(trip, scenario)
        self._contacts, _ = contacts_in(distances(trip, scenario))

    def show(self, tick: int) -> None:
        for artist in list(self._axes.collections):
            artist.remove()
        trip = self._trip
        tick = min(tick, len(trip.positions) - 1)
        newest = trip.path_ticks[trip.path_ticks <= tick].max(initial=-_FRESH)
        if tick - newest < _FRESH:
            paths = as_xy(trip.paths[trip.path_ticks == newest])
            canvas.lines(self._axes, paths, colors=ORANGE, linewidths=1, alpha=0.4)
        self._discs(self._people[tick][np.isfinite(self._people[tick])], INK)
        self._so_far(tick)

    def show_all(self) -> None:
        """Draw the whole trip. The robot's dots are a second apart."""
        canvas.lines(self._axes, as_xy(self._people[SETTING_OFF:].T), colors=GREY, linewidths=1)
        self._discs(self._people[-1][np.isfinite(self._people[-1])], GREY)
        canvas.dots(self._axes, as_xy(self._trip.positions[:: round(1 / TICK)]), color=BLUE, s=10, zorder=3)
        self._so_far(len(self._trip.positions) - 1)

    def _so_far(self, tick: int) -> None:
        trail = self._trip.positions[: tick + 1]
        contacts = self._contacts[self._contacts <= tick]
        canvas.lines(self._axes, [as_xy(trail)], colors=BLUE, linewidths=1.5, zorder=3)
        self._discs(trail[-1:], BLUE)
        canvas.dots(self._axes, as_xy(trail[contacts]), color=RED, marker="x", s=60, zorder=5)
        failed = len(trail) == len(self._trip.positions) and not self._trip.arrived
        ending = "never arrived" if failed else f"{(tick - SETTING_OFF) * TICK:.1f} s"
        noun = "contact" if len(contacts) == 1 else "contacts"
        text = f"{len(contacts)} {noun}, {ending}"
        self._axes.set_title(text, color=RED if len(contacts) or failed else BLUE, fontsize=10, loc="right")

    def _discs(self, centres: Array, colour: str) -> None:
        canvas.discs(self._axes, centres, CONTACT / 2, colour)
