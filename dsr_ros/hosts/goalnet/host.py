"""goalnet as a filter: labels stay from cycle to cycle, and repair follows the posterior."""

from typing import Any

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
from dsr_ros.hosts.resampling import draw, effective_size, normalised, systematic
from dsr_ros.hosts.walled import led
from dsr_ros.planar import Array, as_offsets
from dsr_ros.repair import Bank, Proposals, Weighting
from dsr_ros.repair.restoration import evidence_weights
from dsr_ros.rows import pick, tally
from dsr_ros.scene import Scene, open_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes

UNCOVERED = 0.05
"""Share of the posterior that may be without a slot before repair is due."""
BANK_MODES = 16
"""The bank holds the likeliest modes only: the others could not win a slot."""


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
        self.adapts = settings.calibrate
        knots = self.network.knots
        self._times = settings.step * np.arange(1, settings.horizon + 1)
        if self._times[-1] > knots[-1] + 1e-3:
            raise DsrError(
                f"horizon {settings.horizon} at step {settings.step:g} is {self._times[-1]:g} s, but the model "
                f"{model.path.name} predicts {knots[-1]:g} s at most; lower horizon or step, or train one with "
                "'dsr train' and these settings"
            )
        self._interpolation = interpolation(knots, self._times)
        self._calibration = Calibration(knots, settings.step, settings.hypotheses) if settings.calibrate else None

    def figures(self) -> dict[str, float]:
        return self._calibration.figures() if self._calibration else {}

    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        reading = self.network.encode(prefixes)
        # A model for the place has learned its doors and forks, so its paths need only the runner's bending.
        ways = self.ways(prefixes) if self.network.scene.is_open and reading.choice is None else None
        joint = self._share_out(reading, prefixes) if ways is None else ways.share(reading.posterior)
        posterior = (reading.posterior if joint is None else np.einsum("pgb->pg", joint)).astype(np.float64)
        energy = -np.log(np.maximum(posterior, 1e-30)) / 10
        modes, due = self.allocate(posterior, previous)
        weights = normalised(evidence_weights(posterior, modes))

        due = due if self.settings.repair else due[:0]
        likeliest = np.argsort(energy[due], axis=1, kind="stable")[:, :BANK_MODES]
        candidates = np.repeat(likeliest, self.settings.candidates, axis=1)
        knots = self._decode(reading, joint, np.arange(len(modes)), modes)
        candidate_knots = self._decode(reading, joint, due, candidates)
        knots, candidate_knots = self._widen(prefixes, reading, weights, knots, due, candidate_knots)

        bank = Bank(due, candidates, pick(energy[due], candidates), self._paths(candidate_knots, reading.delay[due]))
        paths = self._paths(knots, reading.delay)
        proposals = Proposals(modes, weights, paths, pick(energy, modes), bank=bank, weighting=Weighting.EVIDENCE)
        return proposals if ways is None else led(proposals, ways, self.settings)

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

    def _share_out(self, reading: Reading, prefixes: Prefixes) -> Array | None:
        """(P, G, B): the probability of each of the scene's modes together with each of the network's bearings.

        None if the network's own modes are the scene's.
        """
        if self.network.scene.fingerprint == self.scene.fingerprint:
            return None
        choice = sharing.choice(self.scene, prefixes.position) if reading.choice is None else reading.choice
        return choice * (reading.posterior[:, None] + 1e-12)

    def _decode(self, reading: Reading, joint: Array | None, people: Array, labels: Array) -> Array:
        """(knots, D, M) complex offsets for (D,) people and their (D, M) labels."""
        if not len(people):
            return np.zeros((len(self.network.knots), *labels.shape), np.complex64)
        modes = labels if joint is None else sharing.draw_bearings(joint[people], labels, self.rng)
        noise = even_noise(modes, len(self.network.scene), self.network.noise, self.rng)
        return self.network.decode(reading, people, modes, labels, noise)

    def _widen(
        self, prefixes: Prefixes, reading: Reading, weights: Array, knots: Array, due: Array, candidates: Array
    ) -> tuple[Array, Array]:
        """The sets and the banks, scaled by the calibration and then by `spread`, which calibration must not undo."""
        if calibration := self._calibration:
            calibration.learn(prefixes, reading.delay)
            widths = calibration.widths(knots, weights)
            knots = widths.scale(knots, slice(None))
            candidates = widths.scale(candidates, due) if len(due) else candidates
            calibration.note(prefixes, reading.delay, knots, weights)
        if (spread := self.settings.spread) != 1:
            centre = weighted_means(knots, weights)
            knots = centre + spread * (knots - centre)
            candidates = centre[:, due] + spread * (candidates - centre[:, due])
        return knots, candidates

    def _paths(self, knots: Array, delay: Array) -> Array:
        """(D, M, H, 2) offsets from (knots, D, M) complex ones, whose time 0 was (D,) `delay` seconds ago."""
        paths = (knots.reshape(len(knots), -1).T @ self._interpolation).reshape(*knots.shape[1:], len(self._times))
        if len(late := np.flatnonzero(delay)):
            later = interpolation(self.network.knots, self._times + delay[late, None])
            paths[late] = np.ascontiguousarray(knots[:, late].transpose(1, 2, 0)) @ later
        return as_offsets(paths)


class FreshGoalNetHost(GoalNetHost):
    """The same network with all slots allocated afresh in every cycle, for comparison with the filter."""

    def allocate(self, posterior: Array, previous: Particles) -> tuple[Array, Array]:
        modes = draw(posterior, systematic(len(posterior), self.settings.hypotheses, self.rng))
        return modes, np.zeros(0, np.intp)
