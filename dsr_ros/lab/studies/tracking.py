"""The study of tracking: detections with no ids, against the same with their true ids, and through norfair.

A person is scored in a cycle if they have been there for 1 s, were detected in the last 0.5 s, and stay for a horizon.
They are served if paired with a set that starts within 1 m. Errors are compared on those whom every arm serves.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from dsr_ros.errors import DsrError
from dsr_ros.evaluation import metrics
from dsr_ros.lab.datasets.detections import SimulatedDetector
from dsr_ros.lab.studies import tables
from dsr_ros.lab.studies.experiment import Report
from dsr_ros.pipeline import Pipeline
from dsr_ros.planar import Array, as_complex
from dsr_ros.prediction import Prediction
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, Recording, TrackKeeper
from dsr_ros.tracks.corpus import Corpus
from dsr_ros.tracks.prefixes import NS

PLACES = ("edinburgh", "magni", "jrdb")
DETECTORS = [SimulatedDetector(noise, misses) for noise in (0.05, 0.15) for misses in (0.1, 0.2)]
_LEAST_AGE = 1.0  # seconds for which a scored person has been there
_RECENT = NS // 2  # nanoseconds within which they were last detected
_NEAR = 1.0  # metres within which a set serves a person
_TWINS = 0.05  # metres; the Forum has some people twice, under two ids, and one set serves both
_TRUE_IDS = "true ids"
Feed = Callable[[Sequence[Frame]], Iterable[Frame]]


def with_true_ids(frames: Sequence[Frame]) -> Iterator[Frame]:
    """Yield what a tracker would give that makes no mistake, and lets no clutter through."""
    for frame in frames:
        rows = [row for row, track_id in enumerate(frame.ids) if track_id]
        yield Frame(frame.stamp, [frame.ids[row] for row in rows], frame.positions[rows])


def without_ids(frames: Sequence[Frame]) -> Iterator[Frame]:
    return (Frame.of_detections(frame.stamp, frame.positions) for frame in frames)


def through_norfair(frames: Sequence[Frame], gate: float = 1.1, life: float = 1.5, delay: int = 1) -> Iterator[Frame]:
    """Yield the detections that norfair gives an id. Of four settings, the defaults served most on validation data."""
    from norfair import Detection, Tracker

    period = float(np.median(np.diff([frame.stamp for frame in frames]))) / NS
    tracker = Tracker("euclidean", gate, max(math.ceil(life / period), delay + 1), delay)
    for frame in frames:
        tracks = tracker.update([Detection(point[None], data=frame.stamp) for point in frame.positions])
        tracks = [track for track in tracks if track.last_detection.data == frame.stamp]
        points = np.array([track.last_detection.points[0] for track in tracks]).reshape(-1, 2)
        yield Frame(frame.stamp, [str(track.id) for track in tracks], points)


def run(
    settings: Settings,
    recordings: Sequence[Recording],
    detectors: Sequence[SimulatedDetector] = DETECTORS,
    feeds: dict[str, Feed] | None = None,
) -> Report:
    """Return the figures of each arm, for each detector. norfair and motmetrics are used if they are installed."""
    usual: dict[str, Feed] = {"no ids": without_ids}
    if find_spec("norfair"):
        usual["norfair"] = through_norfair
    feeds = {_TRUE_IDS: with_true_ids, **(feeds or usual)}
    report: Report = {}
    for detector in detectors:
        arms = {name: _Arm() for name in feeds}
        for recording in recordings:
            frames = list(detector.frames(recording, settings.seed))
            corpus = Corpus([recording], settings)
            detected = {frame.stamp: frame.ids for frame in frames}
            for name, feed in feeds.items():
                arms[name].play(replace(settings, scene="open"), feed(frames), corpus, detected)
        served = np.all([np.isfinite(arm.energy) for arm in arms.values()], axis=0)
        label = f"{100 * detector.noise:g} cm, {detector.misses:.0%}"
        report[label] = {name: arm.figures(served) for name, arm in arms.items()}
    return report


class _Arm:
    """Gathers one arm's scores. Those of a person who is not served are NaN."""

    def __init__(self) -> None:
        self.energy: list[float] = []
        self._covered: list[float] = []
        self._ghosts: list[int] = []
        self._identities: list[Any] = []

    def play(self, settings: Settings, frames: Iterable[Frame], corpus: Corpus, detected: dict[int, Any]) -> None:
        """Run the pipeline on some frames. `detected` has the true ids of those detected at each stamp."""
        pipeline = Pipeline(settings)
        latest: dict[str, int] = {}  # the stamp of each true id's last detection
        keys: dict[int, int] = {}  # small numbers for the tracker's keys
        identity = _accumulator()
        for frame in frames:
            latest.update(dict.fromkeys(detected[frame.stamp], frame.stamp))
            cycle = pipeline.observe(frame)
            if cycle is None:
                continue
            ages = (frame.stamp - corpus.born) / NS
            there = np.flatnonzero((ages >= 0) & (ages <= corpus.duration))
            places = corpus.at(there, ages[there, None])
            distance = np.abs(places - as_complex(cycle.people.position))
            rows = _paired(distance)
            seen = ~cycle.people.coasting
            self._ghosts.append(int(seen.sum() - seen[rows[rows >= 0]].sum()))
            if identity is not None:
                numbers = [keys.setdefault(key, len(keys)) for key in cycle.people.keys.tolist()]
                identity.update(there, numbers, np.where(distance < _NEAR, distance, np.nan))

            is_twin = np.abs(places - places.T) < _TWINS
            rows = np.where(rows < 0, np.where(is_twin, rows, -1).max(axis=1, initial=-1), rows)
            recent = [frame.stamp - latest.get(name, -math.inf) <= _RECENT for name in corpus.ids[there]]
            scored = np.array(recent, bool) & (ages[there] >= _LEAST_AGE) & corpus.has_future(there, ages[there])
            self._score(cycle, rows[scored], corpus, there[scored], ages[there[scored]])
        if identity is not None:
            self._identities.append(identity)

    def _score(self, cycle: Prediction, rows: Array, corpus: Corpus, tracks: Array, ages: Array) -> None:
        """Score the ends of the sets in `rows` against true tracks. A row of -1 is someone who is not served."""
        energy = np.full(len(rows), np.nan)
        covered = np.full(len(rows), np.nan)
        served = rows >= 0
        if served.any():
            rows = rows[served]
            true_ends = corpus.future(tracks[served], ages[served], cycle.people.position[rows])[:, -1:]
            ends = cycle.offsets[rows, :, -1:]
            energy[served] = metrics.score(ends, cycle.weights[rows], true_ends)["energy"]
            covered[served] = metrics.calibration(ends, cycle.weights[rows], true_ends)["coverage90"]
        self.energy += energy.tolist()
        self._covered += covered.tolist()

    def figures(self, common: Array) -> dict[str, float | None]:
        """Return the arm's figures. `common` marks the scores of those whom every arm served."""
        if not common.any():
            raise DsrError("nobody is there for long enough to be scored; use more of the tracks")
        return {
            "scored": len(common),
            "energy": float(np.array(self.energy)[common].mean()),
            "served": float(np.isfinite(self.energy).mean()),
            "coverage90": float(np.nanmean(self._covered)),
            "ghosts": float(np.mean(self._ghosts)),
            "IDF1": _idf1(self._identities) if self._identities else None,
        }


def _paired(distance: Array) -> Array:
    """Pair the rows of a table of distances with its columns. Return each row's column, or -1."""
    rows, columns = linear_sum_assignment(np.minimum(distance, _NEAR))
    paired = np.full(len(distance), -1)
    paired[rows] = np.where(distance[rows, columns] < _NEAR, columns, -1)
    return paired


def _accumulator() -> Any:
    if not find_spec("motmetrics"):
        return None
    from motmetrics import MOTAccumulator

    return MOTAccumulator(auto_id=True)


def _idf1(accumulators: list[Any]) -> float:
    from motmetrics.metrics import create

    return float(create().compute_many(accumulators, metrics=["idf1"], generate_overall=True)["idf1"].iloc[-1])


def milliseconds(people: int, clutter: int | None = None) -> float:
    """Time the tracker on a message at 10 Hz, with 16 m^2 a person. Without `clutter`, they have ids."""
    rng = np.random.default_rng(0)
    side = 4 * math.sqrt(people)
    keeper = TrackKeeper(Settings())
    spent = []
    points = rng.uniform(0, side, (people, 2))
    velocities = rng.normal(0, 0.9, (people, 2))
    for stamp in range(NS, 11 * NS, NS // 10):
        velocities += rng.normal(0, 0.08, velocities.shape)
        points += velocities / 10
        seen = np.concatenate([rng.normal(points, 0.05), rng.uniform(0, side, (clutter or 0, 2))])
        ids = [str(person) for person in range(people)] if clutter is None else [""] * len(seen)
        frame = Frame(stamp, ids, seen)
        started = time.thread_time()
        keeper.observe(frame)
        spent.append(time.thread_time() - started)
    return round(1000 * float(np.mean(spent[len(spent) // 2 :])), 2)


def render(report: Report) -> str:
    """Format a row for each place, detector and arm."""
    rows = [["place", "noise, misses", "input", "scored", "energy", "ratio", "served", "90% circle", "ghosts", "IDF1"]]
    for place, detectors in report.items():
        for detector, arms in detectors.items():
            for name, arm in arms.items():
                errors = f"{arm['energy']:.3f}", f"{arm['energy'] / arms[_TRUE_IDS]['energy']:.3f}"
                shares = f"{arm['served']:.1%}", f"{arm['coverage90']:.1%}", f"{arm['ghosts']:.3f}"
                identity = "" if arm["IDF1"] is None else f"{arm['IDF1']:.3f}"
                rows.append([place, detector, name, f"{arm['scored']:,}", *errors, *shares, identity])
    missing = [name for name in ("norfair", "motmetrics") if not find_spec(name)]
    return tables.table(rows) + (f"\n\nNot installed, so left out: {', '.join(missing)}." if missing else "")
