"""Makes a host of a network that draws endpoints, and completes a path to each.

Such a network can decode a path to any endpoint, so the bank's paths are decoded to the ends that `fresh_sets` chooses.
"""

from typing import Any

import numpy as np
import torch

from dsr_ros.hosts.contract import Particles
from dsr_ros.hosts.fresh_sets import POOL, choose_bank, fresh_proposals
from dsr_ros.hosts.learning.network import LearnedHost
from dsr_ros.hosts.paper.adapter.network import EndpointNetwork
from dsr_ros.repair import Proposals
from dsr_ros.tracks import Prefixes


class AdaptedHost(LearnedHost):
    """The base of the hosts `pecnet`, `ppt`, `gdts` and `social-informer`."""

    network: EndpointNetwork[Any]
    remembers = False

    @torch.inference_mode()
    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        network = self.network
        # The bank has a generator of its own, so that a seed gives the same sets with and without repair.
        bank_rng = np.random.default_rng(self.rng.integers(2**63))
        code = network.encode(prefixes)
        endpoints = network.endpoints(code, self.settings.hypotheses, self.rng)
        paths = network.paths(prefixes, network.knots(code, endpoints, self.rng))
        candidates = None
        if self.settings.repair:
            pool = network.to_metres(prefixes, network.endpoints(code, POOL, bank_rng))
            goals = network.to_frame(prefixes, choose_bank(self, prefixes, pool, bank_rng).ends)
            candidates = network.paths(prefixes, network.knots(code, goals, bank_rng))
        return fresh_proposals(self, prefixes, paths, candidates)
