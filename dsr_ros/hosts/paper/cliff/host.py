"""CLiFF-LHMP as a host.

Its rollouts know of no destination, so repair cannot replace them. GoalBridge keeps a particle
filter over destinations beside them: that is what is repaired, and it weighs the rollouts.
"""

import numpy as np

from dsr_ros.hosts.contract import Particles
from dsr_ros.hosts.learning.network import LearnedHost
from dsr_ros.hosts.paper.cliff.flow_map import FlowMap
from dsr_ros.hosts.paper.mif.filter import LinearMif
from dsr_ros.hosts.resampling import normalised
from dsr_ros.planar import as_offsets
from dsr_ros.repair import Bank, Proposals, Weighting
from dsr_ros.repair.restoration import affinity_weights
from dsr_ros.rows import tally
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes

SHARPNESS = 2.0
"""The sharpness of the affinity, per unit of cosine between a rollout and the bearing of a destination."""


class Cliff(LearnedHost):
    """The host `cliff`. With `settings.goal_bridge` off, the rollouts weigh the same and are never repaired."""

    network_class = FlowMap
    network: FlowMap

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        self.filter = LinearMif(scene, settings.updated({"keep_goals": False}))
        self.remembers = settings.goal_bridge
        if settings.goal_bridge:
            self.warmup = max(self.warmup, self.filter.warmup)

    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        settings = self.settings
        # The filter has a generator of its own, so that a seed gives the same rollouts whatever it does.
        self.filter.rng = np.random.default_rng(self.rng.integers(2**63))
        paths = self.network.roll_out(prefixes, settings.hypotheses, self.rng)
        alignment = self.scene.alignment(prefixes.position, paths[:, :, -1], settings.horizon * settings.step)
        modes = alignment.argmax(axis=2)
        offsets = as_offsets(paths)
        if not settings.goal_bridge:
            return Proposals(modes, np.full(modes.shape, 1 / settings.hypotheses), offsets, np.zeros(modes.shape))

        filtered = self.filter.update(prefixes, previous)
        bank = None
        affinity = np.exp(SHARPNESS * (alignment - 1))
        weights = normalised(affinity_weights(affinity, tally(filtered.modes, len(self.scene), filtered.weights)))
        due = filtered.due
        if settings.repair and len(due):
            labels = self.bank_modes(len(due))
            energies = self.filter.energies(prefixes.take(due), labels, self.scene.scatter(labels, self.filter.rng))
            bank = Bank(due, labels, energies, affinity=affinity[due])
        return Proposals(
            modes,
            weights,
            offsets,
            filtered.energies,
            filtered.ancestors,
            bank,
            Weighting.AFFINITY,
            support=filtered.modes,
            support_weights=filtered.weights,
        )
