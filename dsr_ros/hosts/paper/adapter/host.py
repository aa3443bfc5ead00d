"""The adapter of the hosts that draw a fresh set in every cycle.

It labels the network's paths by where they head, and rates each by its distance from the set's mean. It fills the bank
from a spare pool of endpoints. These hosts have no ancestors, so repair protects the best path of each mode. Every
person is due for repair in every cycle. Arrays have P people, M or N paths, and H steps.
"""

from typing import Any

import numpy as np
import torch

from dsr_ros.hosts.contract import Particles
from dsr_ros.hosts.learning.network import LearnedHost
from dsr_ros.hosts.paper.adapter.network import EndpointNetwork
from dsr_ros.planar import Array, as_offsets, direction
from dsr_ros.repair import Bank, Proposals
from dsr_ros.rows import occurrence, pick, tally
from dsr_ros.tracks import Prefixes

POOL = 128
"""Endpoints that are drawn to be sorted into a bank."""
BANK_MODES = 16
"""The bank holds the likeliest modes only: the others could not win a slot."""
ENERGY_PER_METRE = 0.5
"""More makes repair gather the set more tightly, at a cost in coverage."""


class AdaptedHost(LearnedHost):
    """Labels a network's paths, and gives them an energy and a bank."""

    network: EndpointNetwork[Any]
    remembers = False

    @torch.inference_mode()
    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        network = self.network
        count = self.settings.hypotheses
        # The bank has a generator of its own, so that a seed gives the same sets with and without repair.
        bank_rng = np.random.default_rng(self.rng.integers(2**63))
        code = network.encode(prefixes)
        paths = network.paths(prefixes, network.knots(code, network.endpoints(code, count, self.rng), self.rng))
        bank = None
        if self.settings.repair:
            pool = network.to_metres(prefixes, network.endpoints(code, POOL, bank_rng))
            goals = network.to_frame(prefixes, self.stratify(prefixes, pool, bank_rng))
            candidates = network.paths(prefixes, network.knots(code, goals, bank_rng))
            labels = self.label(prefixes, candidates[:, :, -1])
            energies = energy(candidates, paths)
            bank = Bank(np.arange(len(prefixes)), labels, energies, as_offsets(candidates))
        modes = self.label(prefixes, paths[:, :, -1])
        energies = energy(paths, paths)
        return Proposals(modes, np.full(modes.shape, 1 / count), as_offsets(paths), energies, bank=bank)

    def label(self, prefixes: Prefixes, endpoints: Array) -> Array:
        """Return the label of the mode that each of (P, M) complex endpoints heads for."""
        return self.scene.heading_for(prefixes.position, endpoints, self.network.seconds)

    def stratify(self, prefixes: Prefixes, pool: Array, rng: np.random.Generator) -> Array:
        """Choose `settings.candidates` endpoints for each of the likeliest modes, from a (P, POOL) pool.

        A mode takes the pool's first draws that head for it. Where there are too few, draws are turned toward it.
        """
        per_mode = self.settings.candidates
        bank_labels = self.bank_modes(len(pool))
        towards = pick(self.scene.vectors(prefixes.position), bank_labels) + self.scene.scatter(bank_labels, rng)
        distance = np.abs(pool[:, np.arange(bank_labels.shape[1]) % pool.shape[1]]) * ~self.scene.stays[bank_labels]
        goals = (distance * direction(towards)).reshape(len(pool), len(self.scene), per_mode)

        # The pool's own draws replace those turned ones, as far as they go.
        alignment = self.scene.alignment(prefixes.position, pool, self.network.seconds)
        labels = alignment.argmax(axis=2)
        place = occurrence(labels)
        people, draws = np.nonzero(place < per_mode)
        goals[people, labels[people, draws], place[people, draws]] = pool[people, draws]

        # Modes rank by their number of draws, and then by how well the draws are aligned with them.
        rank = 2 * tally(labels, len(self.scene)) + alignment.mean(axis=1)
        return pick(goals, np.argsort(-rank, axis=1, kind="stable")[:, :BANK_MODES]).reshape(len(pool), -1)


def energy(paths: Array, drawn: Array) -> Array:
    """Rate (P, M, H) complex paths by how far each runs from the mean path of the (P, N, H) drawn set."""
    return ENERGY_PER_METRE * np.abs(paths - drawn.mean(axis=1, keepdims=True)).mean(axis=2)
