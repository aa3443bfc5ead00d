"""The adapter of the hosts that draw a fresh set in every cycle.

They have no ancestors, so repair protects the best path of each active mode, and it is due in every cycle.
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
        network, n = self.network, self.settings.hypotheses
        # The bank has a generator of its own, so that a seed gives the same sets with and without repair.
        spare = np.random.default_rng(self.rng.integers(2**63))
        code = network.encode(prefixes)
        paths = network.paths(prefixes, network.knots(code, network.endpoints(code, n, self.rng), self.rng))
        bank = None
        if self.settings.repair:
            pool = network.to_metres(prefixes, network.endpoints(code, POOL, spare))
            goals = network.to_frame(prefixes, self.stratify(prefixes, pool, spare))
            candidates = network.paths(prefixes, network.knots(code, goals, spare))
            labels, energies = self.label(prefixes, candidates[:, :, -1]), energy(candidates, paths)
            bank = Bank(np.arange(len(prefixes)), labels, energies, as_offsets(candidates))
        modes, energies = self.label(prefixes, paths[:, :, -1]), energy(paths, paths)
        return Proposals(modes, np.full(modes.shape, 1 / n), as_offsets(paths), energies, bank=bank)

    def label(self, prefixes: Prefixes, endpoints: Array) -> Array:
        """(P, M) the mode that each complex endpoint heads for."""
        return self.scene.heading_for(prefixes.position, endpoints, self.network.seconds)

    def stratify(self, prefixes: Prefixes, pool: Array, rng: np.random.Generator) -> Array:
        """(P, C) endpoints, `settings.candidates` for each of the likeliest modes, from a (P, POOL) pool.

        A mode takes the pool's first draws that head for it. Where there are too few, draws are turned toward it.
        """
        each, everyone = self.settings.candidates, self.bank_modes(len(pool))
        towards = pick(self.scene.vectors(prefixes.position), everyone) + self.scene.scatter(everyone, rng)
        distance = np.abs(pool[:, np.arange(everyone.shape[1]) % pool.shape[1]]) * ~self.scene.stays[everyone]
        goals = (distance * direction(towards)).reshape(len(pool), len(self.scene), each)

        alignment = self.scene.alignment(prefixes.position, pool, self.network.seconds)
        labels = alignment.argmax(axis=2)
        place = occurrence(labels)
        people, draws = np.nonzero(place < each)
        goals[people, labels[people, draws], place[people, draws]] = pool[people, draws]

        rank = 2 * tally(labels, len(self.scene)) + alignment.mean(axis=1)
        return pick(goals, np.argsort(-rank, axis=1, kind="stable")[:, :BANK_MODES]).reshape(len(pool), -1)


def energy(paths: Array, drawn: Array) -> Array:
    """(P, M) for (P, M, H) complex paths: how far each runs from the mean path of the (P, N, H) drawn set."""
    return ENERGY_PER_METRE * np.abs(paths - drawn.mean(axis=1, keepdims=True)).mean(axis=2)
