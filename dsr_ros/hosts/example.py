"""A host of one's own, as a Python class. Try it with `--host dsr_ros.hosts.example:HeadForTheDoor`."""

import numpy as np

from dsr_ros.hosts import Host, Particles
from dsr_ros.planar import Array
from dsr_ros.repair import Bank, Proposals, Weighting
from dsr_ros.tracks import Prefixes


class HeadForTheDoor(Host):
    """People walk straight to a destination at their present speed. Repair alone moves the labels."""

    warmup = 0.5

    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        paths, energies = self.walk(prefixes, previous.modes)
        bank = None
        if self.settings.repair:
            modes = self.bank_modes(len(prefixes))
            candidate_paths, candidate_energies = self.walk(prefixes, modes)
            bank = Bank(np.arange(len(prefixes)), modes, candidate_energies, candidate_paths)
        return Proposals(
            previous.modes, np.ones(previous.modes.shape), paths, energies, bank=bank, weighting=Weighting.EVIDENCE
        )

    def walk(self, prefixes: Prefixes, modes: Array) -> tuple[Array, Array]:
        """Return (P, M, H, 2) paths for (P, M) labels, and their energies: the change of velocity that each needs."""
        goals = np.take_along_axis(self.scene.vectors(prefixes.position), modes, axis=1)
        goals = goals + self.scene.scatter(modes, self.rng)
        heading = np.stack([goals.real, goals.imag], axis=2) / np.maximum(np.abs(goals), 1e-6)[:, :, None]
        velocity = heading * np.linalg.norm(prefixes.velocity, axis=1)[:, None, None]
        times = self.settings.step * np.arange(1, self.settings.horizon + 1)
        paths = velocity[:, :, None] * times[:, None]
        energies = np.linalg.norm(velocity - prefixes.velocity[:, None], axis=2)
        return paths, energies
