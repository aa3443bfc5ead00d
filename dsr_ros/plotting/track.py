"""Draws one person: their set before and after a repair, and the probability of each destination over time."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from dsr_ros.errors import DsrError, unknown
from dsr_ros.planar import Array
from dsr_ros.plotting import canvas
from dsr_ros.plotting.canvas import GREY, INK
from dsr_ros.plotting.repair import RESTORED, focus_on, repair_figure, repair_visibility
from dsr_ros.prediction import Prediction
from dsr_ros.scene import Scene
from dsr_ros.tracks.prefixes import NS
from dsr_ros.walls import OccupancyMap

_MOST_CURVES = 7  # the other modes are drawn as one
_LEAST_PEAK = 0.05  # the probability that a mode must reach, to get a curve of its own
_CHART_INCHES = 2.0  # its height
_CHART_GAP = 0.55  # inches between the chart and what lies above it
_LONGEST_NAME = 24  # characters


def cycles_of(track_id: str, cycles: Iterable[Prediction]) -> list[Prediction]:
    """Return the cycles that hold a person, each cut down to that person."""
    own = []
    other_ids: dict[str, None] = {}
    for cycle in cycles:
        other_ids |= dict.fromkeys(cycle.people.ids)
        rows = np.flatnonzero(cycle.people.ids == track_id)
        if len(rows):
            own.append(cycle.take(rows[:1]))
    if not own:
        raise unknown("track", track_id, other_ids) if other_ids else DsrError("there is nobody in these predictions")
    return own


def clearest_repair(scene: Scene, cycles: Sequence[Prediction]) -> int:
    """Return the index of one person's cycle whose repair shows best, or of the middle one if none restored a mode."""
    scores = [repair_visibility(scene, _without_repairs(cycle), cycle)[0] for cycle in cycles]
    return int(np.argmax(scores)) if max(scores) > 0 else len(cycles) // 2


def draw_track(
    path: str | Path, scene: Scene, cycles: Sequence[Prediction], shown: int, origin: int, grid: OccupancyMap | None
) -> None:
    """Draw the cycle at the index `shown` of one person's cycles. Times count from the stamp `origin`."""
    after = cycles[shown]
    before = _without_repairs(after)
    same_track = [cycle for cycle in cycles if cycle.people.keys[0] == after.people.keys[0]]  # an id may be used again
    seconds = np.array([cycle.people.stamp - origin for cycle in same_track]) / NS
    now = (after.people.stamp - origin) / NS
    route = np.array([cycle.people.position[0] for cycle in same_track])

    focus = focus_on(scene, before, after, 0, route[seconds <= now], named=True)
    figure = repair_figure(scene, before, after, focus, f"'{after.people.ids[0]}' at {now:.1f} s", grid)
    for panel in figure.axes:
        panel.plot(
            *route[seconds >= now].T, color=GREY, linewidth=1.2, linestyle="--", zorder=2.5, label="walked later"
        )
    figure.axes[0].legend(loc="best", frameon=False, fontsize=9)

    height = figure.get_figheight()
    # The chart lies below the figure, and the saved picture grows to hold it.
    chart = figure.add_axes((0.05, -(_CHART_INCHES + _CHART_GAP) / height, 0.78, _CHART_INCHES / height))
    _draw_probabilities(chart, scene, same_track, seconds)
    chart.axvline(now, color=INK, linewidth=1)
    canvas.save(figure, path)


def _without_repairs(cycle: Prediction) -> Prediction:
    """Return one person's set without the paths that repair put in. Those that it took out are not stored."""
    kept = ~cycle.repaired[0]
    columns = {name: getattr(cycle, name)[:, kept] for name in ("modes", "weights", "offsets", "repaired")}
    return replace(cycle, **columns) if kept.any() else cycle


def _draw_probabilities(axes: Axes, scene: Scene, cycles: Sequence[Prediction], seconds: Array) -> None:
    probabilities = np.concatenate([canvas.shares(cycle, len(scene), cycle.weights) for cycle in cycles])
    ranked = np.argsort(-probabilities.sum(axis=0), kind="stable")
    drawn = [mode for mode in ranked[:_MOST_CURVES] if probabilities[:, mode].max() >= _LEAST_PEAK]
    for mode in drawn:
        name = canvas.plain(scene.modes[mode].name[:_LONGEST_NAME])
        axes.plot(seconds, probabilities[:, mode], linewidth=1.8, label=f" {name}")
    others = 1 - probabilities[:, drawn].sum(axis=1)
    axes.plot(seconds, others, color=GREY, linewidth=1, linestyle=":", label="all others")
    repaired = np.array([cycle.repaired.any() for cycle in cycles])
    axes.plot(seconds[repaired], np.full(repaired.sum(), 1.04), "|", color=RESTORED, label="a repair")

    axes.set_title("Probability of each mode", loc="left", size=11)
    axes.set(xlabel="seconds", ylim=(0, 1.08))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), frameon=False, fontsize=9)
