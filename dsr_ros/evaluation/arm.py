"""One configuration under test, and its run over a chunk's updates."""

import time
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from dsr_ros.datasets.corpus import Corpus
from dsr_ros.errors import DsrError
from dsr_ros.evaluation import variants
from dsr_ros.evaluation.metrics import score
from dsr_ros.evaluation.protocol import Updates
from dsr_ros.hosts import Host, Particles, host_class, make_host
from dsr_ros.hosts.cv import straight
from dsr_ros.hosts.learning.windows import true_modes
from dsr_ros.hosts.runner import HostRunner
from dsr_ros.pipeline import repair_cycle
from dsr_ros.planar import Array, as_complex, as_offsets
from dsr_ros.prediction import Source
from dsr_ros.repair import Proposals
from dsr_ros.rows import tally
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes

_FAILURES = 8  # in one batch; more means a broken host, whose scores would be the fan's

Trace = dict[str, Array]
"""Columns with a value for each scored update, sorted by track and then time."""


@dataclass(frozen=True)
class Arm:
    label: str
    settings: Settings
    variant: str = ""
    """One of `variants.VARIANTS`, in place of the operator."""
    host: str = ""
    """A `module:Class` in place of `settings.host`, whose model it shares."""

    def make_host(self) -> Host:
        if self.host:
            return host_class(self.host)(load_scene(self.settings.scene), self.settings)
        return make_host(self.settings)


class SinglePath(Host):
    """Plain constant velocity, the baseline."""

    remembers = False

    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        paths = straight(as_complex(prefixes.velocity)[:, None], self.settings)
        modes = self.scene.heading_for(prefixes.position, paths[:, :, -1], self.settings.horizon * self.settings.step)
        return Proposals(modes, np.ones(modes.shape), as_offsets(paths), np.zeros(modes.shape))


def baselines(settings: Settings) -> list[Arm]:
    """Constant velocity and its fan."""
    fan = replace(settings, host="cv", model="", repair=False)
    single = Arm("constant velocity", replace(fan, hypotheses=1), host=f"{__name__}:SinglePath")
    return [single, Arm("constant-velocity fan", fan)]


def paired(label: str, settings: Settings) -> list[Arm]:
    """A host without repair, and with it."""
    return [Arm(label, replace(settings, repair=False)), Arm(f"{label} + DSR", replace(settings, repair=True))]


def run_arm(arm: Arm, host: Host, corpus: Corpus, batches: list[Updates], seed: list[int]) -> Trace:
    """Run the nodes' own host runner and repair over a chunk, and score each update."""
    host.rng = np.random.default_rng(seed)
    runner = HostRunner(replace(arm.settings, seed=seed[0]), host)
    solver = variants.solver(arm.variant, np.random.default_rng([*seed, 1]))
    columns: dict[str, list[Array]] = defaultdict(list)
    size = len(host.scene)
    for batch in batches:
        rows = np.flatnonzero(batch.scored | (host.remembers & (batch.prefixes.age >= host.warmup - 1e-3)))
        if not len(rows):
            continue
        prefixes = batch.prefixes.take(rows)
        previous = runner.previous(prefixes.keys)
        started = time.process_time()
        cycle = runner.propose(prefixes)
        prediction, repairs = repair_cycle(cycle, arm.settings, solver)
        runner.accept(repairs)
        seconds = time.process_time() - started
        if (prediction.source == Source.HOST_FAILED).sum() > _FAILURES:
            raise DsrError(runner.warnings[Source.HOST_FAILED])
        if not (scored := batch.scored[rows]).any():
            continue

        tracks, truth = batch.tracks[rows], batch.truth[rows]
        true = true_modes(corpus, host.scene, tracks, prefixes.position, truth)[:, None]
        proposed = np.empty_like(previous.modes)
        for group in cycle.groups:
            proposed[group.rows] = group.proposals.particles
        after = np.where((prediction.source == Source.HOST)[:, None], runner.previous(prefixes.keys).modes, proposed)
        moved = np.abs(tally(after, size) - tally(previous.modes, size)).sum(axis=1) / 2
        values = score(prediction.offsets, prediction.weights, truth) | {
            "track": tracks,
            "kept": (prediction.modes == true).any(axis=1),
            "trigger": prediction.due,
            "replaced": (after != proposed).sum(axis=1),
            "labels changed": np.where(previous.known, moved, np.nan),
            "fan": prediction.source != Source.HOST,
            "ms": np.full(len(rows), 1000 * seconds / len(rows)),
            "active": (tally(after, size) > 0).sum(axis=1),
            "true before": (previous.modes == true).sum(axis=1),
            "true resampled": (proposed == true).sum(axis=1),
            "true after": (after == true).sum(axis=1),
        }
        for name, value in values.items():
            columns[name].append(value[scored])
    if not columns:
        return {}
    order = np.argsort(np.concatenate(columns["track"]), kind="stable")
    return {name: np.concatenate(parts)[order] for name, parts in columns.items()}
