"""Runs goalnet as a particle filter over labels.

Each slot of a person's set keeps its label from cycle to cycle, and the slots of a label share its probability. The
labels are resampled only when too few slots carry the weight. When likely modes have no slot, repair gives them some.
The symbols are those of the package's docstring.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.hosts.contract import Host, Particles
from dsr_ros.hosts.goalnet import sharing
from dsr_ros.hosts.goalnet.calibration import Calibration, weighted_means
from dsr_ros.hosts.goalnet.inference import NumpyGoalNet
from dsr_ros.hosts.goalnet.sampling import even_noise, interpolation
from dsr_ros.hosts.goalnet.version1 import Version1
from dsr_ros.hosts.learning.model_file import find_model
from dsr_ros.hosts.memory.autosave import MemoryFile
from dsr_ros.hosts.memory.learner import Learner, Recall
from dsr_ros.hosts.resampling import draw, effective_size, normalised, systematic
from dsr_ros.hosts.walled import led
from dsr_ros.planar import Array, as_offsets
from dsr_ros.repair import Bank, Proposals, Weighting
from dsr_ros.repair.proposals import energy_of
from dsr_ros.repair.restoration import evidence_weights
from dsr_ros.rows import pick, tally
from dsr_ros.scene import Scene, open_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.walls import Ways

UNCOVERED = 0.05
"""The share of the posterior that may be without a slot before repair is due."""
BANK_MODES = 16
"""The bank holds the likeliest modes only: the others could not win a slot."""


@dataclass(frozen=True)
class _Inference:
    """What the network and the memory say of one cycle's people, before any path is decoded."""

    prefixes: Prefixes
    encoding: Any
    """A `Reading` of the network's own type."""
    recall: Recall | None
    """The memory's corrections, if it learns."""
    joint: Array | None
    """(P, G, B) the probability of each mode together with each bearing; None if the modes are the network's own."""
    posterior: Array
    """(P, G) the probability of each mode."""
    ways: Ways | None
    """The ways through the map that the paths are to follow."""


@dataclass(frozen=True)
class _Decoded:
    """The M paths of each of D people."""

    bearings: Array
    """(D, M)."""
    network_knots: Array
    """(K, D, M) complex offsets, as the network gave them."""
    knots: Array
    """The same, with the memory's corrections."""


@dataclass(frozen=True)
class _LastCycle:
    """A cycle that has yet to be learned from."""

    inference: _Inference
    decoded: _Decoded
    calibrated_knots: Array
    weights: Array


class GoalNetHost(Host):
    """The host `goalnet`, with its online calibration and its memory of the place."""

    network_class = "dsr_ros.hosts.goalnet.network:GoalNet"
    """What `dsr train` trains. Only that needs torch."""

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        model = find_model(scene, settings, portable=True)
        network_type = Version1 if model.format_version == 1 else NumpyGoalNet
        self.network: Any = network_type(model, scene if model.fits(scene) else open_scene(), settings)
        self.warmup = self.network.warmup
        self.social = self.network.social

        knot_times = self.network.knots
        self._times = settings.step * np.arange(1, settings.horizon + 1)
        if self._times[-1] > knot_times[-1] + 1e-3:
            raise DsrError(
                f"horizon {settings.horizon} at step {settings.step:g} is {self._times[-1]:g} s, but the model "
                f"{model.path.name} predicts {knot_times[-1]:g} s at most; lower horizon or step, or train one with "
                "'dsr train' and these settings"
            )
        self._interpolation = interpolation(knot_times, self._times)

        self._calibration = Calibration(knot_times, settings.step, settings.hypotheses) if settings.calibrate else None
        self._model_path = model.path
        self.memory: Learner | None = None
        self._file: MemoryFile | None = None
        self._open_memory()
        self.adapts = settings.calibrate or self.memory is not None
        self._last_cycle: _LastCycle | None = None

    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        self.reflect()  # in case nobody has called it since the last cycle
        inference = self._infer(prefixes, previous)
        modes, due = self.allocate(inference.posterior, previous)
        evidence = _with_uncovered_shared(inference.posterior, modes)
        weights = normalised(evidence_weights(evidence, modes))
        mode_energies = energy_of(evidence)

        everyone = np.arange(len(prefixes))
        decoded = self._decode(inference, everyone, modes)
        widths = self._calibration.widths(decoded.knots, weights) if self._calibration else None
        knots = widths.scale(decoded.knots, everyone) if widths else decoded.knots
        self._last_cycle = _LastCycle(inference, decoded, knots, weights)
        centres = weighted_means(knots, weights)
        delay = inference.encoding.delay
        paths = self._to_paths(knots, centres, delay)

        bank = None
        if self.settings.repair and len(due):
            likeliest = np.argsort(mode_energies[due], axis=1, kind="stable")[:, :BANK_MODES]
            labels = np.repeat(likeliest, self.settings.candidates, axis=1)
            bank_knots = self._decode(inference, due, labels).knots
            if widths:
                bank_knots = widths.scale(bank_knots, due)
            bank_paths = self._to_paths(bank_knots, centres[:, due], delay[due])
            bank = Bank(due, labels, pick(mode_energies[due], labels), bank_paths)

        energies = pick(mode_energies, modes)
        proposals = Proposals(modes, weights, paths, energies, bank=bank, weighting=Weighting.EVIDENCE)
        return proposals if inference.ways is None else led(proposals, inference.ways, self.settings)

    def allocate(self, posterior: Array, previous: Particles) -> tuple[Array, Array]:
        """Return the (P, N) labels of this cycle, and the rows that are due for repair.

        Resampling drops the unlikely modes that a set still covers, so it is done only when too few slots carry the
        weight. A mere gap in the coverage is left to repair. No ancestors are reported: the slots of one label are
        alike, and protecting their lineages would leave repair no slot to take.
        """
        count = self.settings.hypotheses
        modes = previous.modes.copy()
        newcomers = np.flatnonzero(~previous.known)
        if len(newcomers):
            modes[newcomers] = draw(posterior[newcomers], systematic(len(newcomers), count, self.rng))

        weights = normalised(evidence_weights(posterior, modes))
        degenerate = effective_size(weights) < self.settings.eta * count
        if degenerate.any():
            survivors = draw(weights[degenerate], systematic(int(degenerate.sum()), count, self.rng))
            modes[degenerate] = pick(modes[degenerate], survivors)

        has_no_slot = tally(modes, posterior.shape[1]) == 0
        uncovered = (posterior * has_no_slot).sum(axis=1)
        return modes, np.flatnonzero(degenerate | (uncovered > UNCOVERED))

    def reflect(self) -> None:
        last = self._last_cycle
        if last is None:
            return
        self._last_cycle = None
        prefixes = last.inference.prefixes
        encoding = last.inference.encoding
        recall = last.inference.recall
        if self._calibration:
            self._calibration.learn(prefixes, encoding.delay)
            self._calibration.schedule_checks(prefixes, encoding.delay, last.calibrated_knots, last.weights)
        if self.memory and recall:
            checks = self.memory.learn(prefixes)
            self.memory.schedule_check(prefixes, encoding, recall, last.decoded.bearings, last.decoded.network_knots)
            if self._file:
                self._file.compare(checks)

    def emptied(self) -> None:
        self.reflect()
        if self.memory:
            self.memory.drop_people()

    def save(self, wait: bool = True) -> None:
        if self._file:
            self._file.save(wait)
            self.trouble = self._file.trouble

    def reset_memory(self) -> str:
        if self.memory is None:
            raise DsrError("there is no memory to reset, since the host does not learn")
        self.reflect()
        kept = self._file.set_aside() if self._file else None
        self.memory = None
        self._file = None
        self._open_memory()
        return "the memory is empty" + (f", and the old file is kept as {kept}" if kept else "")

    def retune(self, changes: Mapping[str, Any]) -> None:
        """While `learn` is off, the memory is kept, but neither read nor taught."""
        self.reflect()
        super().retune(changes)
        if self.memory is None:
            self._open_memory()
        elif not self.settings.learn:
            self.memory.drop_people()

    def figures(self) -> dict[str, float]:
        figures: dict[str, float] = {}
        for learner in (self._calibration, self.memory):
            if learner is not None:
                figures |= learner.figures()
        return figures

    def _open_memory(self) -> None:
        """Start the memory if the host is to learn, from `memory_file` if that exists."""
        settings = self.settings
        if not settings.learn:
            return
        if isinstance(self.network, NumpyGoalNet):
            self.memory = Learner(settings)
            self._file = MemoryFile(settings, self.memory) if settings.memory_file else None
            self.trouble = self._file.trouble if self._file else ""
        elif settings.memory_file:
            remedy = "so memory_file is not used; train anew"
            self.trouble = f"the model {self._model_path} is too old to learn a place, {remedy}"

    def _infer(self, prefixes: Prefixes, previous: Particles) -> _Inference:
        """Find the probability of each bearing, and share it among the scene's modes."""
        encoding = self.network.encode(prefixes)
        recall = self.memory.recall(prefixes, encoding) if self.memory and self.settings.learn else None
        bearings = recall.posterior if recall else encoding.posterior
        # A model that was trained for the place has learned its doors and forks, and needs no ways.
        ways = self.ways(prefixes) if self.network.scene.is_open and encoding.choice is None else None
        if ways is not None:
            joint = ways.share(bearings)
        elif self.network.scene.fingerprint == self.scene.fingerprint:
            joint = None
        else:
            choice = sharing.choice(self.scene, prefixes.position) if encoding.choice is None else encoding.choice
            joint = choice * (bearings[:, None] + 1e-12)
        if joint is not None and self.scene.stay_label is None:
            has_slot = (tally(previous.modes, len(self.scene)) > 0) & previous.known[:, None]
            joint = sharing.with_staying_spread(joint, has_slot, min(self.settings.hypotheses, BANK_MODES))
        posterior = bearings if joint is None else joint.sum(axis=2)
        return _Inference(prefixes, encoding, recall, joint, posterior.astype(np.float64), ways)

    def _decode(self, inference: _Inference, people: Array, labels: Array) -> _Decoded:
        """Decode a path for each of the (D, M) labels of some people."""
        bearings = labels if inference.joint is None else sharing.draw_bearings(inference.joint[people], labels)
        noise = even_noise(bearings, len(self.network.scene), self.network.noise)
        network_knots = self.network.decode(inference.encoding, people, bearings, labels, noise)
        knots = network_knots
        if inference.recall:
            knots = inference.recall.correct_paths(network_knots, people, self.network.knots)
        return _Decoded(bearings, network_knots, knots)

    def _to_paths(self, knots: Array, centres: Array, delay: Array) -> Array:
        """Interpolate (K, D, M) knots to (D, M, H, 2) offsets. The knots' time 0 was (D,) `delay` seconds ago.

        The setting `spread` scales them about their set's (K, D, 1) centre only here, so calibration cannot undo it.
        """
        if self.settings.spread != 1:
            knots = centres + self.settings.spread * (knots - centres)
        by_path = np.ascontiguousarray(knots.transpose(1, 2, 0))
        paths = by_path @ self._interpolation
        late = delay > 0
        if late.any():
            paths[late] = by_path[late] @ interpolation(self.network.knots, self._times + delay[late, None])
        return as_offsets(paths)


def _with_uncovered_shared(posterior: Array, modes: Array) -> Array:
    """Add the probability of the modes that have no slot to those that have one, in equal parts.

    A set's weights sum to 1. Merely normalising them would give most of that probability to the likeliest mode, which
    would then claim too much in a small set.
    """
    has_slot = tally(modes, posterior.shape[1]) > 0
    uncovered = (posterior * ~has_slot).sum(axis=1, keepdims=True)
    return posterior + has_slot * uncovered / has_slot.sum(axis=1, keepdims=True)


class FreshGoalNetHost(GoalNetHost):
    """The host `afresh`: the same network, with new labels in every cycle and no repair. It is the filter's rival."""

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, replace(settings, host="goalnet"))  # so that it loads goalnet's models

    def allocate(self, posterior: Array, previous: Particles) -> tuple[Array, Array]:
        modes = draw(posterior, systematic(len(posterior), self.settings.hypotheses, self.rng))
        return modes, np.zeros(0, np.intp)
