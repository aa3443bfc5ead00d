"""Runs arms over a corpus on every core. Finished chunks are kept, so an interrupted run resumes."""

import hashlib
import inspect
import multiprocessing
import os
import shutil
import signal
import zipfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from dsr_ros import __version__
from dsr_ros.datasets.corpus import Corpus
from dsr_ros.errors import DsrError
from dsr_ros.evaluation import protocol
from dsr_ros.evaluation.arm import Arm, Trace, run_arm
from dsr_ros.evaluation.bootstrap import DRAWS, estimate, resampled_means
from dsr_ros.files import atomic, cache_folder
from dsr_ros.hosts import Host
from dsr_ros.planar import Array
from dsr_ros.tracks import Recording

FORMAT_VERSION = 1
METRICS = ("wADE", "wFDE", "NLL", "minADE", "minFDE", "miss", "energy", "kept")
_COUNTS = ("trigger", "labels changed", "fan", "ms")

Quantities = dict[tuple[str, str], Array]
"""For (arm, name), a value for each scored update; NaN where the quantity does not apply."""
Report = dict[str, Any]


def quantities(traces: dict[str, Trace]) -> Quantities:
    """The metrics and counts of each arm."""
    found: Quantities = {}
    for label, trace in traces.items():
        found |= {(label, name): trace[name] for name in METRICS + _COUNTS}
        found[label, "repaired"] = trace["replaced"] > 0
        found[label, "replaced"] = np.where(trace["replaced"] > 0, trace["replaced"], np.nan)
    return found


@dataclass(frozen=True)
class Experiment:
    """Arms that share step, horizon, history and stride, and the (before, after) pairs to compare."""

    arms: Sequence[Arm]
    pairs: Sequence[tuple[str, str]] = ()
    measure: Callable[[dict[str, Trace]], Quantities] = quantities


@dataclass(frozen=True)
class Scope:
    """How much of the data is run, and how."""

    seeds: int = 3
    every: int = 1
    """Take every so-many-th track."""
    deployed: bool = False
    """Score the raw frames as a robot would see them, not the paper's protocol."""
    jobs: int = field(default=0, compare=False, repr=False)
    """Processes; 0 for one per core."""


class _Worker:
    """Reduces a chunk to the per-track sums and counts of each quantity, in a file."""

    def __init__(self, experiment: Experiment, corpus: Corpus, scope: Scope) -> None:
        self.experiment, self.corpus, self.scope = experiment, corpus, scope
        self.hosts = [arm.make_host() for arm in experiment.arms]

    def run(self, index: int, chunk: Array, path: Path) -> None:
        updates = protocol.deployed_updates if self.scope.deployed else protocol.paper_updates
        batches = updates(self.corpus, chunk)
        names: list[tuple[str, str]] = []
        totals = []
        for offset in range(self.scope.seeds if any(batch.scored.any() for batch in batches) else 0):
            traces = {
                arm.label: run_arm(arm, host, self.corpus, batches, [(arm.settings.seed + offset) % 2**31, index])
                for arm, host in zip(self.experiment.arms, self.hosts, strict=True)
            }
            found = self.experiment.measure(traces)
            tracks = next(iter(traces.values()))["track"]
            starts = np.unique(tracks, return_index=True)[1]
            values = np.array(list(found.values()), dtype=np.float64)
            totals.append(np.add.reduceat([np.nan_to_num(values), ~np.isnan(values)], starts, axis=2))
            names = list(found)
        with atomic(path) as scratch:
            np.savez(scratch, names=np.array(names, str), totals=np.concatenate(totals, axis=2) if totals else [])


_worker: _Worker


def _start_worker(experiment: Experiment, corpus: Corpus, scope: Scope) -> None:
    global _worker
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker at once, with no traceback
    _worker = _Worker(experiment, corpus, scope)


def _work(index: int, chunk: Array, path: Path) -> None:
    _worker.run(index, chunk, path)


def run_experiment(experiment: Experiment, recordings: Sequence[Recording], scope: Scope | None = None) -> Report:
    """Each arm's estimates, each pair's differences and reductions, and all that made them."""
    scope = scope or Scope()
    settings = experiment.arms[0].settings
    corpus = Corpus(recordings, settings)
    worker = _Worker(experiment, corpus, scope)  # a bad host or model is refused here, before any work
    chunks = protocol.chunks(corpus, scope.every, scope.deployed)
    folder = cache_folder("evaluation") / _identity(experiment, worker.hosts, corpus, scope)
    paths = [folder / f"{index}.npz" for index in range(len(chunks))]
    waiting = [(index, chunks[index], path) for index, path in enumerate(paths) if _read(path) is None]
    sizes = [round(corpus.duration[chunk].sum()) for chunk in chunks]
    done = sum(sizes) - sum(sizes[job[0]] for job in waiting)
    with tqdm(total=sum(sizes), initial=done, desc="evaluating", unit=" s of track", disable=None) as bar:
        for index in _run(worker, waiting):
            bar.update(sizes[index])

    parts = [part for path in paths if (part := _read(path)) is not None and len(part[0])]
    shutil.rmtree(folder, ignore_errors=True)
    if not parts:
        needed = settings.horizon * settings.step + (0 if scope.deployed else protocol.UNSCORED)
        raise DsrError(f"no track lasts the {needed:g} s that one scored update takes")
    sums, counts = np.concatenate([totals for _, totals in parts], axis=2)
    means = dict(zip(parts[0][0], resampled_means(sums, counts).T, strict=True))
    return {
        "format_version": FORMAT_VERSION,
        "dsr_ros": __version__,
        "data": [Path(recording.name).name for recording in recordings],
        "scope": {"seeds": scope.seeds, "every": scope.every, "deployed": scope.deployed, "bootstrap": DRAWS},
        "tracks": sums.shape[1] // scope.seeds,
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


def _run(worker: _Worker, waiting: list[tuple[int, Array, Path]]) -> Iterator[int]:
    """Do the jobs, and yield the number of each as it finishes."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if (jobs := min(worker.scope.jobs or cores, len(waiting))) <= 1:
        for job in waiting:
            worker.run(*job)
            yield job[0]
        return
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(jobs, context, _start_worker, (worker.experiment, worker.corpus, worker.scope))
    try:
        futures = {pool.submit(_work, *job): job[0] for job in waiting}
        for future in as_completed(futures):
            future.result()
            yield futures[future]
    finally:
        pool.shutdown(cancel_futures=True)


def _read(path: Path) -> tuple[list[tuple[str, str]], Array] | None:
    with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile), np.load(path) as part:
        return [(label, name) for label, name in part["names"].tolist()], part["totals"]
    return None


def _identity(experiment: Experiment, hosts: list[Host], corpus: Corpus, scope: Scope) -> str:
    """Changes with anything that could change a result, so that a stale chunk is never resumed."""
    scenes = [host.scene.fingerprint for host in hosts]
    digest = hashlib.sha256(repr((experiment.arms, experiment.measure.__name__, scenes, corpus.digest, scope)).encode())
    package = Path(__file__).parents[1]
    files = {*package.rglob("*.py"), *package.rglob("*.npz")}
    files |= {Path(arm.settings.model).expanduser() for arm in experiment.arms if arm.settings.model}
    files |= {Path(inspect.getfile(type(host))) for host in hosts}
    for path in sorted(files):
        with suppress(OSError):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:20]


def _compare(means: dict[tuple[str, str], Array], before: str, after: str) -> dict[str, Any]:
    names = [name for label, name in means if label == before and (after, name) in means]
    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            "before": before,
            "after": after,
            "difference": {name: estimate(means[after, name] - means[before, name]) for name in names},
            "reduction": {name: estimate(1 - means[after, name] / means[before, name]) for name in names},
        }
