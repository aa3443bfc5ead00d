"""Runs one arm over a chunk's updates, through the nodes' own host runner and repair, and scores each update.

The result is a *trace*: a table with a row for each scored update, and a column for each metric.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.evaluation import metrics
from dsr_ros.hosts import Host
from dsr_ros.hosts.learning.windows import true_modes
from dsr_ros.hosts.memory import TRACKS
from dsr_ros.hosts.runner import HostRunner
from dsr_ros.lab.studies import labels, variants
from dsr_ros.lab.studies.arm import Arm
from dsr_ros.lab.studies.batches import batches_for
from dsr_ros.lab.studies.protocol import Updates
from dsr_ros.pipeline import repair_cycle
from dsr_ros.planar import Array
from dsr_ros.prediction import Source
from dsr_ros.repair.restoration import Solver
from dsr_ros.rows import tally
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.tracks.corpus import Corpus
from dsr_ros.walls import Walls

NEARER = "weight nearer, seconds ahead: "
"""Begins the names of the columns of `metrics.weight_nearer`."""
_MOST_FAILURES = 8  # in one part; more mean a broken host, whose scores would be those of constant velocity
_SCORED_AT_ONCE = 128
_MOMENTS = (1.0, 2.0, 4.0)  # seconds ahead

Trace = dict[str, Array]
"""Columns with a value for each scored update, sorted by track and then time."""
WallsAt = Callable[[int], Walls | None]
"""The walls at each stamp, of a map that changes."""
_Sets = dict[str, Array]
"""Some updates' rows, their sets, and what repair did to them."""


def moments(settings: Settings) -> dict[float, int]:
    """Map the seconds ahead at which coverage is measured to their points in a path: 1, 2, 4 s and the last."""
    times = np.round(settings.step * np.arange(1, settings.horizon + 1), 6).tolist()
    return {seconds: point for point, seconds in enumerate(times) if seconds in (*_MOMENTS, times[-1])}


def trace_arm(
    arm: Arm, host: Host, corpus: Corpus, updates: Updates, seed: list[int], walls: Walls | WallsAt | None
) -> Trace:
    """Predict and score. Crossings of `walls` are counted, whether or not the arm is given them."""
    if host.trouble:
        raise DsrError(host.trouble)
    host.rng = np.random.default_rng(seed)
    runner = HostRunner(replace(arm.settings, seed=seed[0], map_file=""), host)
    solver = variants.solver(arm.variant, np.random.default_rng([*seed, 1]))
    mapped = bool(arm.settings.map_file or arm.settings.map_topic)  # the runner then learns which walls are gone

    def predict(rows: Array, prefixes: Prefixes) -> _Sets:
        now = walls(prefixes.stamp) if callable(walls) else walls
        runner.walls = now if mapped else None
        sets = _predict(runner, solver, rows, prefixes)
        if walls is not None:
            sets |= _crossings(sets, updates, now)
        return sets

    parts = []
    batches = batches_for(host, updates, in_time=mapped or callable(walls))
    for sets in _gathered(predict(rows, prefixes) for rows, prefixes in batches):
        if (sets["source"] == Source.HOST_FAILED).sum() > _MOST_FAILURES:
            raise DsrError(f"the host '{arm.settings.host}' fails, so it cannot be scored: {runner.last_failure}")
        scored = updates.scored[sets["row"]]
        if scored.any():
            parts.append(_score({name: column[scored] for name, column in sets.items()}, updates, corpus, host))
    trace = _joined(parts)
    order = np.argsort(trace.pop("row"))
    return {name: column[order] for name, column in trace.items()}


def _predict(runner: HostRunner, solver: Solver, rows: Array, prefixes: Prefixes) -> _Sets:
    previous = runner.previous(prefixes.keys)
    started = time.process_time()
    cycle = runner.propose(prefixes)
    prediction, repairs = repair_cycle(cycle, runner.settings, solver)
    runner.accept(repairs)
    runner.host.reflect()
    seconds = time.process_time() - started
    learned = runner.host.figures().get(TRACKS)

    proposed = np.empty_like(previous.modes)
    for group in cycle.groups:
        proposed[group.rows] = group.proposals.particles
    by_key = np.argsort(prefixes.keys)
    repaired_rows = by_key[np.searchsorted(prefixes.keys, repairs.keys, sorter=by_key)]
    after = proposed.copy()
    after[repaired_rows, repairs.slots] = repairs.modes
    replaced = np.zeros(proposed.shape, bool)
    replaced[repaired_rows, repairs.slots] = True

    sets = {name: getattr(prediction, name) for name in ("offsets", "weights", "modes", "source", "due")}
    sets |= {"known": previous.known, "before": previous.modes, "proposed": proposed, "after": after}
    sets |= {"row": rows, "replaced": replaced, "ms": np.full(len(rows), 1000 * seconds / len(rows))}
    if learned is not None:
        sets[TRACKS] = np.full(len(rows), learned)
    return sets


def _crossings(sets: _Sets, updates: Updates, walls: Walls | None) -> _Sets:
    """Count wall crossings. They are NaN where an update is not scored, or there is no map yet."""
    found = {name: np.full(len(sets["row"]), np.nan) for name in metrics.WALLS}
    scored = updates.scored[sets["row"]]
    if walls is not None and scored.any():
        rows = sets["row"][scored]
        truth = updates.truth[rows]
        position = updates.prefixes.position[rows]
        crossed = metrics.crossings(sets["offsets"][scored], sets["weights"][scored], truth, position, walls.grid)
        for name, values in crossed.items():
            found[name][scored] = values
    return found


def _gathered(batches: Iterable[_Sets]) -> Iterator[_Sets]:
    """Join batches into parts that are large enough to score efficiently."""
    waiting = []
    size = 0
    for sets in batches:
        waiting.append(sets)
        size += len(sets["row"])
        if size >= _SCORED_AT_ONCE:
            yield _joined(waiting)
            waiting = []
            size = 0
    if waiting:
        yield _joined(waiting)


def _joined(parts: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _score(sets: _Sets, updates: Updates, corpus: Corpus, host: Host) -> Trace:
    rows = sets["row"]
    offsets = sets["offsets"]
    weights = sets["weights"]
    tracks = updates.tracks[rows]
    truth = updates.truth[rows]
    position = updates.prefixes.position[rows]

    values = {"row": rows, "track": tracks}
    values |= {name: sets[name] for name in ("ms", TRACKS, *metrics.WALLS) if name in sets}
    values |= metrics.score(offsets, weights, truth) | metrics.calibration(offsets, weights, truth)
    for seconds, point in moments(corpus.settings).items():
        values[f"{NEARER}{seconds}"] = metrics.weight_nearer(offsets[:, :, point], weights, truth[:, point])

    scene = host.scene
    horizon = corpus.settings.horizon * corpus.settings.step
    final_mode = true_modes(scene, corpus.destinations(scene)[tracks], position, truth, horizon)
    values |= _support(sets, final_mode[:, None], scene)

    observations = corpus.latest(tracks, updates.ages[rows])
    next_mode = true_modes(scene, corpus.next_destinations(scene)[observations], position, truth, horizon)
    standing = labels.is_standing(updates.prefixes.take(rows), corpus.settings.step)
    values |= labels.score_likeliest(sets["modes"], weights, next_mode, standing, len(scene))
    ends = offsets[:, :, -1]
    values[labels.ELLIPSE] = labels.ellipse_holds(sets["modes"], weights, ends, next_mode, truth[:, -1], horizon)
    return values


def _support(sets: _Sets, true: Array, scene: Scene) -> Trace:
    """Count what became of the labels, and of the (P, 1) true modes: before resampling, after it, and after repair."""
    before = sets["before"]
    proposed = sets["proposed"]
    after = sets["after"]
    slots = tally(after, len(scene))
    slots_before = tally(before, len(scene))
    moved = np.abs(slots - slots_before).sum(axis=1) / 2
    list_changed = ((slots > 0) != (slots_before > 0)).any(axis=1)
    return {
        "kept": (sets["modes"] == true).any(axis=1),
        "trigger": sets["due"],
        "fan": sets["source"] != Source.HOST,
        "replaced": sets["replaced"].sum(axis=1),
        "labels changed": np.where(sets["known"], moved, np.nan),
        labels.MODES_CHANGED: np.where(sets["known"], list_changed, np.nan),
        "active": (slots > 0).sum(axis=1),
        "true before": (before == true).sum(axis=1),
        "true resampled": (proposed == true).sum(axis=1),
        "true after": (after == true).sum(axis=1),
        "turned true": ((after == true) & (proposed != true)).sum(axis=1),
    }
