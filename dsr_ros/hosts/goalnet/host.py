"""goalnet as a filter: labels stay from cycle to cycle, and repair follows the posterior."""

from itertools import accumulate

import numpy as np
import torch

from dsr_ros.hosts.contract import Particles
from dsr_ros.hosts.goalnet.network import NOISE, Encoding, GoalNet
from dsr_ros.hosts.learning.network import LearnedHost
from dsr_ros.hosts.resampling import draw, effective_size, normalised, softmax, systematic
from dsr_ros.planar import Array, as_offsets
from dsr_ros.repair import Bank, Proposals, Weighting
from dsr_ros.repair.restoration import evidence_weights
from dsr_ros.rows import pick, tally, unsort
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes

UNCOVERED = 0.05
"""Share of the posterior that may be without a slot before repair is due."""
BANK_MODES = 16
"""The bank holds the likeliest modes only: the others could not win a slot."""
_NOISE_POINTS = 4096
_SHARPNESS = 12.0  # of a bearing's choice among regions, per unit of cosine


class GoalNetHost(LearnedHost):
    """With place-independent weights in a scene of regions, each bearing's probability is shared
    among the regions that lie that way, and a path to a region is decoded from one of its bearings.
    """

    network_class = GoalNet
    network: GoalNet

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        # Any run of Sobol points is evenly spread, so even a mode with few slots is covered well.
        uniform = torch.quasirandom.SobolEngine(NOISE, scramble=True, seed=0).draw(_NOISE_POINTS)
        self._noise = torch.special.ndtri(uniform.clamp(1e-4, 1 - 1e-4))

    @torch.inference_mode()
    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        encoding = self.network.encode(prefixes)
        posterior, joint = softmax(encoding.logits.numpy().astype(np.float64)), None
        if self.network.scene is not self.scene:
            joint = self._share_out(posterior, prefixes)
            posterior = joint.sum(axis=2)
        energy = -np.log(np.maximum(posterior, 1e-30)) / 10
        modes, due = self.allocate(posterior, previous)

        # One decoder call serves the sets and the banks.
        due = due if self.settings.repair else due[:0]
        likeliest = np.argsort(energy[due], axis=1, kind="stable")[:, :BANK_MODES]
        candidates = np.repeat(likeliest, self.settings.candidates, axis=1)
        paths, candidate_paths = self._decode(encoding, joint, [(np.arange(len(modes)), modes), (due, candidates)])
        bank = Bank(due, candidates, pick(energy[due], candidates), candidate_paths)
        weights = normalised(evidence_weights(posterior, modes))
        return Proposals(modes, weights, paths, pick(energy, modes), bank=bank, weighting=Weighting.EVIDENCE)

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

    def _share_out(self, posterior: Array, prefixes: Prefixes) -> Array:
        """(P, G, B): the probability of each region together with each of the network's bearings."""
        bearings = self.network.scene.vectors(prefixes.position)
        choice = softmax(_SHARPNESS * self.scene.alignment(prefixes.position, bearings, 1.0).astype(np.float64))
        return (posterior[:, :, None] * choice).transpose(0, 2, 1) + 1e-30

    def _decode(self, encoding: Encoding, joint: Array | None, requests: list[tuple[Array, Array]]) -> list[Array]:
        """(D, M, H, 2) paths for each request of (D,) people and their (D, M) labels."""
        people = np.concatenate([np.repeat(rows, modes.shape[1]) for rows, modes in requests])
        labels = np.concatenate([modes.ravel() for _, modes in requests])
        points = np.concatenate([self._noise_points(modes).ravel() for _, modes in requests])
        if joint is not None:
            labels = draw(joint[people, labels], self.rng.random((len(labels), 1)))[:, 0]
        noise = self._noise.index_select(0, torch.from_numpy(points))
        paths = self.network.decode(encoding, torch.from_numpy(people), torch.from_numpy(labels), noise).numpy()
        offsets, ends = as_offsets(paths), accumulate(modes.size for _, modes in requests)
        return [
            offsets[end - modes.size : end].reshape(*modes.shape, self.settings.horizon, 2)
            for (_, modes), end in zip(requests, ends, strict=True)
        ]

    def _noise_points(self, modes: Array) -> Array:
        """(D, M) indices of Sobol points: consecutive within each mode, from a random start."""
        place = unsort(np.arange(modes.shape[1]), modes.astype(np.int16).argsort(axis=1, kind="stable"))
        return (place + self.rng.integers(_NOISE_POINTS, size=(len(modes), 1))) % _NOISE_POINTS


class FreshGoalNetHost(GoalNetHost):
    """The same network with all slots allocated afresh in every cycle, for comparison with the filter."""

    def allocate(self, posterior: Array, previous: Particles) -> tuple[Array, Array]:
        modes = draw(posterior, systematic(len(posterior), self.settings.hypotheses, self.rng))
        return modes, np.zeros(0, np.intp)
