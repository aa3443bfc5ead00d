"""A simulated T-junction: does the way that a person takes keep a path, and how much of that is repair's doing?"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from dsr_ros.hosts import host_class
from dsr_ros.lab.datasets.buildings import t_junction
from dsr_ros.lab.datasets.simulation import START, simulate_crowd
from dsr_ros.pipeline import Pipeline, repair_cycle
from dsr_ros.planar import Array, as_complex, as_xy
from dsr_ros.prediction import Prediction
from dsr_ros.scene import Scene, open_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, neighbours
from dsr_ros.tracks.prefixes import NS
from dsr_ros.walls import Walls

_HALF_WIDTH = 1.0  # metres from a corridor's middle to its walls; the southern one ends at y = 0
_COUNTED_FROM = 2.0  # metres before the junction from which cycles count
_BEFORE = 50  # observations of a walk before it reaches the junction
_AFTER = 40  # and after that
_TICK = NS // 10  # nanoseconds between observations
_ARMS = {"no map": (False, True), "map, no repair": (True, False), "map and repair": (True, True)}  # map, repair
_MEASURES = ("labelled", "reached", "weight")


def walks(scene: Scene, walls: Walls, seconds: float, seed: int) -> Array:
    """Simulate W walks that come from the south and take a branch. Return (T, W) complex points at 10 Hz."""
    crowd = simulate_crowd(scene, 10, seconds, seed, walls)
    found = []
    for track in np.unique(crowd.tracks):
        points = as_complex(crowd.positions[crowd.tracks == track])
        arrival = int(np.argmax(points.imag > 0))
        if (
            arrival >= _BEFORE
            and arrival + _AFTER <= len(points)
            and abs(points[arrival + _AFTER - 1].real) > 2 * _HALF_WIDTH
        ):
            found.append(points[arrival - _BEFORE : arrival + _AFTER])
    return np.array(found).reshape(-1, _BEFORE + _AFTER).T


def run(settings: Settings, seeds: int = 3, seconds: float = 400, sizes: Sequence[int] = (8, 64)) -> dict[str, Any]:
    """Return the mean of each measure, for each scene, N and arm. Each seed has its own `seconds` of a crowd."""
    grid, destinations = t_junction(2 * _HALF_WIDTH)
    walls = Walls(grid)
    rows = []
    crowds = [walks(destinations, walls, seconds, settings.seed + k) for k in range(seeds)]
    for scene, n, (arm, (mapped, repair)) in product((open_scene(), destinations), sizes, _ARMS.items()):
        values = []
        for k, crowd in enumerate(crowds):
            own = replace(settings, hypotheses=n, repair=repair, seed=settings.seed + k, map_file="")
            pipeline = Pipeline(own, host_class(own.host)(scene, own))
            pipeline.runner.walls = walls if mapped else None
            values += _play(pipeline, crowd)
        columns = np.concatenate(values, axis=1)
        means = dict(zip(_MEASURES, np.nanmean(columns, axis=1).tolist(), strict=True))
        rows.append({"scene": scene.name, "N": n, "arm": arm, "cycles": columns.shape[1], **means})
    return {"walks": sum(crowd.shape[1] for crowd in crowds), "seconds": settings.horizon * settings.step, "rows": rows}


def _play(pipeline: Pipeline, crowd: Array) -> list[Array]:
    """Measure each cycle. All walks are played at once, to save time, so none is given neighbours."""
    ids = [str(walk) for walk in range(crowd.shape[1])]
    runner = pipeline.runner
    values = []
    ahead = round(pipeline.settings.horizon * pipeline.settings.step * NS / _TICK)
    for tick, points in enumerate(crowd):
        prefixes = pipeline.keeper.observe(Frame(START + tick * _TICK, ids, as_xy(points)))
        if prefixes is not None:
            alone = replace(prefixes, neighbours=np.zeros((len(prefixes), neighbours.COUNT, 5), np.float32))
            cycle, repairs = repair_cycle(runner.propose(alone), pipeline.settings)
            runner.accept(repairs)
            walk = cycle.people.ids.astype(int)
            later = crowd[min(tick + ahead, len(crowd) - 1), walk]
            values.append(measure(cycle, runner.scene, np.sign(crowd[-1, walk].real), later))
    return values


def measure(cycle: Prediction, scene: Scene, side: Array, later: Array) -> Array:
    """Return (3, K) measures of the K people who are about to turn.

    `side` is -1 or 1 for each person, and `later` is where they will be at the horizon. The measures are whether a
    path is labelled with their branch, whether one ends in it, and the weight of those labels.
    """
    here = as_complex(cycle.people.position)
    sideways = np.where(
        scene.regions, scene.centres.real / _HALF_WIDTH, scene.centres.real / (abs(scene.centres.imag) + 1e-9)
    )
    labelled = side[:, None] * sideways[cycle.modes] > 0.99  # a destination in that branch, or a bearing within 45 deg
    ends = here[:, None] + as_complex(cycle.offsets[:, :, -1])
    reached = np.where(_in_branch(later, side), _in_branch(ends, side[:, None]).any(axis=1), np.nan)
    counted = (here.imag > -_COUNTED_FROM) & (side * here.real < _HALF_WIDTH)
    return np.array([labelled.any(axis=1), reached, (cycle.weights * labelled).sum(axis=1)])[:, counted]


def _in_branch(points: Array, side: Array) -> Array:
    return (side * points.real > _HALF_WIDTH) & (points.imag > 0) & (points.imag < 2 * _HALF_WIDTH)


def render(report: dict[str, Any]) -> str:
    """Format the report as a Markdown table."""
    lines = [
        f"{report['walks']} walks, {report['rows'][0]['cycles']:,} cycles "
        f"from {_COUNTED_FROM:g} m before the junction, paths of {report['seconds']:g} s. "
        "The way that the person takes:",
        "",
        "| scene | N | | has a path | has a path that ends in its branch | weight |",
        "|---|---|---|---|---|---|",
    ]
    for row in report["rows"]:
        cells = [row["scene"], str(row["N"]), row["arm"], *(f"{row[name]:.1%}" for name in _MEASURES)]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
