"""goalnet as a filter: labels stay from cycle to cycle, and repair follows the posterior."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.hosts.contract import Host, Particles
from dsr_ros.hosts.goalnet import sharing
from dsr_ros.hosts.goalnet.calibration import Calibration, weighted_means
from dsr_ros.hosts.goalnet.inference import NumpyGoalNet
from dsr_ros.hosts.goalnet.layers import Reading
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

UNCOVERED = 0.05
"""Share of the posterior that may be without a slot before repair is due."""
BANK_MODES = 16
"""The bank holds the likeliest modes only: the others could not win a slot."""
_ALL = slice(None)


class _Last(NamedTuple):
    """A cycle that has yet to be learned from."""

    prefixes: Prefixes
    reading: Any
    recall: Recall | None
    bearings: Array
    plain: Array
    """The network's own knots."""
    knots: Array
    """The same, with the memory's corrections and calibrated."""
    weights: Array


class GoalNetHost(Host):
    """The network predicts bearings. In a scene of regions, each bearing's probability is shared among the regions
    that lie that way, and a path to a region is decoded from one of its bearings.
    """

    network_class = "dsr_ros.hosts.goalnet.network:GoalNet"
    """What `dsr train` trains. Only that needs torch."""

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        model = find_model(scene, settings, portable=True)
        form = Version1 if model.format_version == 1 else NumpyGoalNet
        self.network: Any = form(model, scene if model.fits(scene) else open_scene(), settings)
        self.warmup, self.social = self.network.warmup, self.network.social
        knots = self.network.knots
        self._times = settings.step * np.arange(1, settings.horizon + 1)
        if self._times[-1] > knots[-1] + 1e-3:
            raise DsrError(
                f"horizon {settings.horizon} at step {settings.step:g} is {self._times[-1]:g} s, but the model "
                f"{model.path.name} predicts {knots[-1]:g} s at most; lower horizon or step, or train one with "
                "'dsr train' and these settings"
            )
        self._interpolation = interpolation(knots, self._times)[: np.searchsorted(knots, self._times[-1] - 1e-6) + 1]
        self._calibration = Calibration(knots, settings.step, settings.hypotheses) if settings.calibrate else None
        self.memory = Learner(settings) if settings.learn and form is NumpyGoalNet else None
        self.adapts = settings.calibrate or self.memory is not None
        self._file = MemoryFile(settings, self.memory) if self.memory and settings.memory_file else None
        self.trouble = self._file.trouble if self._file else ""
        if settings.learn and settings.memory_file and not self.memory:
            self.trouble = f"the model {model.path} is too old to learn a place, so memory_file is not used; train anew"
        self._last: _Last | None = None

    def figures(self) -> dict[str, float]:
        parts = [part.figures() for part in (self._calibration, self.memory) if part is not None]
        return {name: value for part in parts for name, value in part.items()}

    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        self.reflect()  # if nobody has asked for it since the last cycle
        reading = self.network.encode(prefixes)
        recall = self.memory.recall(prefixes, reading) if self.memory else None
        bearings = recall.posterior if recall else reading.posterior
        # A model for the place has learned its doors and forks, so its paths need only the runner's bending.
        ways = self.ways(prefixes) if self.network.scene.is_open and reading.choice is None else None
        joint = self._share_out(reading, bearings, prefixes) if ways is None else ways.share(bearings)
        posterior = (bearings if joint is None else np.einsum("pgb->pg", joint)).astype(np.float64)
        energy = energy_of(posterior)
        modes, due = self.allocate(posterior, previous)
        weights = normalised(evidence_weights(posterior, modes))

        drawn, plain = self._decode(reading, joint, np.arange(len(modes)), modes)
        knots = recall.correct_paths(plain, _ALL, self.network.knots) if recall else plain
        widths = self._calibration.widths(knots, weights) if self._calibration else None
        knots = widths.scale(knots, _ALL) if widths else knots
        self._last = _Last(prefixes, reading, recall, drawn, plain, knots, weights)
        centre = None if self.settings.spread == 1 else weighted_means(knots, weights)

        bank = None
        if self.settings.repair and len(due):
            likeliest = np.argsort(energy[due], axis=1, kind="stable")[:, :BANK_MODES]
            labels = np.repeat(likeliest, self.settings.candidates, axis=1)
            _, spares = self._decode(reading, joint, due, labels)
            spares = recall.correct_paths(spares, due, self.network.knots) if recall else spares
            spares = widths.scale(spares, due) if widths else spares
            bank = Bank(due, labels, pick(energy[due], labels), self._paths(spares, centre, reading.delay, due))
        paths = self._paths(knots, centre, reading.delay, _ALL)
        proposals = Proposals(modes, weights, paths, pick(energy, modes), bank=bank, weighting=Weighting.EVIDENCE)
        return proposals if ways is None else led(proposals, ways, self.settings)

    def reflect(self) -> None:
        last, self._last = self._last, None
        if last is None:
            return
        if self._calibration:
            self._calibration.learn(last.prefixes, last.reading.delay)
            self._calibration.note(last.prefixes, last.reading.delay, last.knots, last.weights)
        if self.memory and last.recall:
            checks = self.memory.learn(last.prefixes)
            self.memory.schedule_check(last.prefixes, last.reading, last.recall, last.bearings, last.plain)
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

    def allocate(self, posterior: Array, previous: Particles) -> tuple[Array, Array]:
        """(P, N) labels, and the rows that are due for repair.

        Resampling drops the unlikely modes that a set still covers, so it is done only when too
        few slots carry the weight. A mere gap in the coverage is left to repair. No ancestors are
        reported: slots of one label are alike, and protecting lineages would leave no donors.
        """
        n, modes = self.settings.hypotheses, previous.modes.copy()
        if len(new := np.flatnonzero(~previous.known)):
            modes[new] = draw(posterior[new], systematic(len(new), n, self.rng))
        weights = normalised(evidence_weights(posterior, modes))
        thin = effective_size(weights) < self.settings.eta * n
        if len(rows := np.flatnonzero(thin)):
            modes[rows] = pick(modes[rows], draw(weights[rows], systematic(len(rows), n, self.rng)))
        uncovered = (posterior * (tally(modes, posterior.shape[1]) == 0)).sum(axis=1)
        return modes, np.flatnonzero(thin | (uncovered > UNCOVERED))

    def _share_out(self, reading: Reading, bearings: Array, prefixes: Prefixes) -> Array | None:
        """(P, G, B): the probability of each of the scene's modes together with each of the (P, B) bearings.

        None if the network's own modes are the scene's.
        """
        if self.network.scene.fingerprint == self.scene.fingerprint:
            return None
        choice = sharing.choice(self.scene, prefixes.position) if reading.choice is None else reading.choice
        return choice * (bearings[:, None] + 1e-12)

    def _decode(self, reading: Reading, joint: Array | None, people: Array, labels: Array) -> tuple[Array, Array]:
        """(D, M) bearings and (knots, D, M) complex offsets, for (D,) people and their (D, M) labels."""
        bearings = labels if joint is None else sharing.draw_bearings(joint[people], labels)
        noise = even_noise(bearings, len(self.network.scene), self.network.noise)
        return bearings, self.network.decode(reading, people, bearings, labels, noise)

    def _paths(self, knots: Array, centre: Array | None, delay: Array, people: Array | slice) -> Array:
        """(D, M, H, 2) offsets from some people's (knots, D, M) complex ones, whose time 0 was `delay` seconds ago.

        `spread` scales them about their set's centre only now, so that calibration cannot undo it.
        """
        if centre is not None:
            knots = centre[:, people] + self.settings.spread * (knots - centre[:, people])
        used, delay = len(self._interpolation), delay[people]
        paths = (knots[:used].reshape(used, -1).T @ self._interpolation).reshape(*knots.shape[1:], len(self._times))
        if len(late := np.flatnonzero(delay)):
            later = interpolation(self.network.knots, self._times + delay[late, None])
            paths[late] = np.ascontiguousarray(knots[:, late].transpose(1, 2, 0)) @ later
        return as_offsets(paths)


class FreshGoalNetHost(GoalNetHost):
    """The same network with all slots allocated afresh in every cycle, and no repair: the filter's fair rival."""

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, replace(settings, host="goalnet"))  # whose models it uses

    def allocate(self, posterior: Array, previous: Particles) -> tuple[Array, Array]:
        modes = draw(posterior, systematic(len(posterior), self.settings.hypotheses, self.rng))
        return modes, np.zeros(0, np.intp)
