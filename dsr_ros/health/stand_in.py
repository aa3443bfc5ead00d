"""What the DSR node serves while the host is missing."""

import numpy as np

from dsr_ros.hosts.cv import fan
from dsr_ros.hosts.runner import Cycle, Group
from dsr_ros.prediction import Source
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import People


class StandIn:
    """Makes the constant-velocity fan for everyone, in sets of the size that the host last gave."""

    def __init__(self) -> None:
        self._sizes = Settings.hypotheses, Settings.horizon, Settings.step

    def follow(self, cycle: Cycle) -> None:
        self._sizes = cycle.hypotheses, cycle.horizon, cycle.step

    def propose(self, people: People, scene: Scene) -> Cycle:
        hypotheses, horizon, step = self._sizes
        groups = []
        if len(people):
            settings = Settings(hypotheses=hypotheses, horizon=horizon, step=step)
            sets = fan(people, scene, settings, np.random.default_rng(abs(people.stamp)))
            groups.append(Group(np.arange(len(people)), sets, Source.HOST_FAILED))
        return Cycle(0, people, groups, scene.name, step, horizon, hypotheses)
