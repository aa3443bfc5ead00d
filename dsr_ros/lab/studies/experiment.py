"""Runs an experiment: several arms over the same tracks, with the mean and interval of each metric.

The tracks are cut into chunks, which run as jobs on every core. Each job reduces its updates to a sum and a count for
each track. The bootstrap then resamples those tracks.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dsr_ros._version import __version__
from dsr_ros.errors import DsrError
from dsr_ros.evaluation.metrics import WALLS
from dsr_ros.lab.studies import labels, protocol
from dsr_ros.lab.studies.arm import Arm
from dsr_ros.lab.studies.batches import overlaid
from dsr_ros.lab.studies.bootstrap import DRAWS, estimate, resampled_means
from dsr_ros.lab.studies.jobs import Result, code_digest, run_jobs
from dsr_ros.lab.studies.trace import Trace, WallsAt, trace_arm
from dsr_ros.planar import Array
from dsr_ros.tracks import Recording
from dsr_ros.tracks.corpus import Corpus
from dsr_ros.walls import Walls, read_map

FORMAT_VERSION = 1
METRICS = ("wADE", "wFDE", "NLL", "minADE", "minFDE", "miss", "energy", "kept")
CALIBRATION = ("mean-path", "coverage50", "coverage90")
_COUNTS = ("trigger", "labels changed", "fan", "ms")


class Ratio(NamedTuple):
    """A quantity whose mean is the total of `sums` over the total of `counts`."""

    sums: Array
    counts: Array


Quantities = dict[tuple[str, str], Array | Ratio]
"""For (arm, name), a value for each scored update; NaN where the quantity does not apply."""
Report = dict[str, Any]


def quantities(traces: dict[str, Trace]) -> Quantities:
    """Return the metrics and counts of each arm."""
    found: Quantities = {}
    for label, trace in traces.items():
        names = METRICS + CALIBRATION + WALLS + labels.SCORES + _COUNTS
        found |= {(label, name): trace[name] for name in names if name in trace}
        found[label, "repaired"] = trace["replaced"] > 0
        found[label, "replaced"] = Ratio(trace["replaced"], trace["replaced"] > 0)
    return found


def track_totals(found: Quantities, tracks: Array) -> Array:
    """Return (2, Q, T): the sum and count of each quantity over each track's updates, which lie side by side."""
    starts = np.unique(tracks, return_index=True)[1]
    totals = []
    for value in found.values():
        if not isinstance(value, Ratio):
            value = Ratio(np.nan_to_num(value), ~np.isnan(value))
        totals.append(np.add.reduceat(np.array(value, np.float64), starts, axis=1))
    return np.stack(totals, axis=1)


@dataclass(frozen=True)
class Experiment:
    """Arms that share step, horizon, history and stride, and the (before, after) pairs to compare."""

    arms: Sequence[Arm]
    pairs: Sequence[tuple[str, str]] = ()
    measure: Callable[[dict[str, Trace]], Quantities] = quantities
    map_file: str = ""
    """The map whose walls are counted. Of the arms, those whose settings name a map are given it."""
    recorded_maps: Sequence[WallsAt] = ()
    """In its place, the maps that came with each recording."""


@dataclass(frozen=True)
class Scope:
    """How much of the data is run, and how."""

    seeds: int = 3
    every: int = 1
    """Only one track in this many is run."""
    protocol: str = "paper"
    """One of `protocol.UNSCORED`."""
    jobs: int = field(default=0, compare=False, repr=False)
    """Processes; 0 for one per core."""
    side_by_side: bool = False
    """Whether a recording's busy stretches overlap, which is faster: see `batches.side_by_side`."""


class _Job(NamedTuple):
    chunks: dict[int, Array]
    """Groups of tracks, by their number."""
    seeds: Sequence[int]
    """What is added to the arms' own seeds."""


class _Worker:
    """Reduces chunks of the corpus to each track's totals. A bad host, model or map is refused on making one."""

    def __init__(self, experiment: Experiment, corpus: Corpus, scope: Scope) -> None:
        self.experiment = experiment
        self.corpus = corpus
        self.scope = scope
        self.hosts = [arm.make_host() for arm in experiment.arms]
        self.whole_recordings = bool(experiment.recorded_maps) or any(host.adapts for host in self.hosts)
        map_file = experiment.map_file or max(arm.settings.map_file for arm in experiment.arms)
        self.walls = Walls(read_map(map_file)) if map_file else None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Worker, (self.experiment, self.corpus, self.scope)  # another process makes its own hosts

    def jobs(self) -> list[tuple[_Job, int]]:
        """Return jobs that can run in any order, each with its seconds of track."""
        scope = self.scope
        chunks = dict(enumerate(protocol.chunks(self.corpus, scope.protocol, scope.every, self.whole_recordings)))
        seeds = range(scope.seeds)
        if self.whole_recordings:  # one host goes through all the recordings
            jobs = [_Job(chunks, [seed]) for seed in seeds]
        else:
            jobs = [_Job({index: chunk}, seeds) for index, chunk in chunks.items()]
        return [(job, self._seconds_of_track(job)) for job in jobs]

    def _seconds_of_track(self, job: _Job) -> int:
        seconds = sum(self.corpus.duration[chunk].sum() for chunk in job.chunks.values())
        return round(len(job.seeds) * seconds)

    def run(self, job: _Job) -> Result:
        """Return the names of the quantities, and their `track_totals` for the `tracks` of each chunk and seed."""
        arms = self.experiment.arms
        recorded = self.experiment.recorded_maps
        # A host that learns begins each job anew.
        hosts = [arm.make_host() if host.adapts else host for arm, host in zip(arms, self.hosts, strict=True)]
        found: Quantities = {}
        tracks = []
        totals = []
        for index, chunk in job.chunks.items():
            updates = protocol.updates(self.corpus, self.scope.protocol, chunk, self.whole_recordings, bool(recorded))
            if updates is None:
                continue
            if self.scope.side_by_side and not (updates.resampled or recorded):
                updates = overlaid(updates, self.corpus.settings)
            walls = recorded[self.corpus.source[chunk[0]]] if recorded else self.walls
            scored = updates.tracks[updates.scored]
            for offset in job.seeds:
                traces = {}
                for arm, host in zip(arms, hosts, strict=True):
                    seed = [(arm.settings.seed + offset) % 2**31, index]
                    traces[arm.label] = trace_arm(arm, host, self.corpus, updates, seed, walls)
                found = self.experiment.measure(traces)
                tracks.append(np.unique(scored))
                totals.append(track_totals(found, scored))
        if not found:
            return {}
        return {"names": np.array(list(found)), "tracks": np.concatenate(tracks), "totals": np.dstack(totals)}

    def identity(self) -> str:
        """Return a hash of all that could change a result, so that a stale job is never resumed."""
        arms = self.experiment.arms
        measure = self.experiment.measure
        scenes = [host.scene.fingerprint for host in self.hosts]
        described = arms, measure.__module__, measure.__name__, scenes, self.corpus.digest, self.scope
        digest = hashlib.sha256(repr(described).encode())
        if self.walls is not None:
            grid = self.walls.grid
            digest.update(repr((grid.resolution, grid.origin, grid.cells.shape)).encode() + grid.cells.tobytes())
        file_names = [name for arm in arms for name in (arm.settings.model, arm.settings.memory_file)]
        digest.update(code_digest(map(type, self.hosts), file_names))
        return digest.hexdigest()[:20]


def _by_track(results: list[Result]) -> Array:
    """Add up the (2, Q, T) totals of each track over all its seeds."""
    tracks = np.concatenate([result["tracks"] for result in results])
    order = np.argsort(tracks, kind="stable")
    totals = np.dstack([result["totals"] for result in results])[:, :, order]
    return np.add.reduceat(totals, np.unique(tracks[order], return_index=True)[1], axis=2)


def run_experiment(experiment: Experiment, recordings: Sequence[Recording], scope: Scope | None = None) -> Report:
    """Return each arm's estimates, each pair's differences and reductions, and all that made them.

    A host that learns while it runs takes the recordings as those of one site, in their order.
    """
    scope = scope or Scope()
    settings = experiment.arms[0].settings
    worker = _Worker(experiment, Corpus(recordings, settings), scope)
    processes = 1 if experiment.recorded_maps else scope.jobs  # an open bag cannot go to another process
    results = [result for result in run_jobs(worker.run, worker.jobs(), worker.identity(), processes) if result]
    if not results:
        needed = settings.horizon * settings.step + protocol.UNSCORED[scope.protocol]
        raise DsrError(f"no track lasts the {needed:g} s that one scored update takes")
    sums, counts = _by_track(results)
    names = [(label, name) for label, name in results[0]["names"].tolist()]
    means = dict(zip(names, resampled_means(sums, counts).T, strict=True))
    return {
        "format_version": FORMAT_VERSION,
        "dsr_ros": __version__,
        "data": [Path(recording.name).name for recording in recordings],
        "scope": {
            "seeds": scope.seeds,
            "every": scope.every,
            "protocol": scope.protocol,
            "deployed": scope.protocol == "deployed",
            "side_by_side": scope.side_by_side,
            "bootstrap": DRAWS,
        },
        "tracks": sums.shape[1],
        "updates": round(counts[0].sum()) // scope.seeds,
        "arms": {
            arm.label: {
                "settings": asdict(arm.settings),
                "variant": arm.variant or arm.host,
                "metrics": {name: estimate(value) for (label, name), value in means.items() if label == arm.label},
            }
            for arm in experiment.arms
        },
        "pairs": [_compare(means, before, after) for before, after in experiment.pairs],
    }


def _compare(means: dict[tuple[str, str], Array], before: str, after: str) -> dict[str, Any]:
    names = [name for label, name in means if label == before and (after, name) in means]
    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            "before": before,
            "after": after,
            "difference": {name: estimate(means[after, name] - means[before, name]) for name in names},
            "reduction": {name: estimate(1 - means[after, name] / means[before, name]) for name in names},
        }
