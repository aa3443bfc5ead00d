"""What a predictor must do to be a host."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.repair import Proposals
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.walls import Walls, Ways
from dsr_ros.walls.wayfinding import find_ways


@dataclass(frozen=True)
class Particles:
    """The labels and weights that a host proposed in its last cycle, with the repairs made since."""

    known: Array
    """(P,) whether the host has served this person before. If not, the labels are spread evenly."""
    modes: Array
    """(P, N) labels."""
    weights: Array
    """(P, N), summing to 1."""
    states: Array | None = None
    """(P, N) the host's own `Proposals.states`, if it gave any. They mean nothing where `known` is false."""


class Host(ABC):
    """Predicts `settings.hypotheses` labelled paths of `settings.horizon` points for each person.

    Draw random numbers from `self.rng` alone, so that a seed repeats a run. A host needs no state
    of its own: a filter gets its particles back in `previous`.
    """

    warmup = 0.0
    """Seconds of track that the host needs. A constant-velocity fan serves younger tracks."""
    social = False
    """Whether the host reads `prefixes.neighbours`."""
    remembers = True
    """Whether output depends on earlier cycles. If not, evaluation skips those that it does not score."""
    adapts = False
    """Whether the host learns from the tracks as it runs. If so, evaluation feeds it cycles in the order of time."""
    takes_model = False
    """Whether it reads `settings.model`, although it has no `network_class` to train."""
    trouble = ""
    """What is wrong that does not stop the host, for a warning."""
    walls: Walls | None = None
    """The current map, if there is one. The runner bends all paths round its walls, so a host need not look at it."""

    def __init__(self, scene: Scene, settings: Settings) -> None:
        self.scene = scene
        self.settings = settings
        self.rng = np.random.default_rng(settings.seed)

    @abstractmethod
    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        """The sets of one or more people, with a bank for those due for repair if `settings.repair`."""

    def ways(self, prefixes: Prefixes) -> Ways | None:
        """Where the map lets each person go toward each mode, for a host that aims at doors and forks."""
        return None if self.walls is None else find_ways(self.walls, prefixes, self.scene, self.settings)

    def reflect(self) -> None:
        """Learn from the last cycle. It is called once the sets are on their way, so it adds nothing to their age."""
        return

    def emptied(self) -> None:
        """Nobody is left in view, so drop what was kept about people."""
        return

    def save(self, wait: bool = True) -> None:
        """Keep what it has learned in `settings.memory_file`. Unless `wait`, the writing goes on in the background."""
        return

    def figures(self) -> dict[str, float]:
        """What the host has learned as it ran, for diagnostics."""
        return {}

    def bank_modes(self, people: int) -> Array:
        """(people, C) the labels of a stratified bank: `settings.candidates` for each mode."""
        return np.tile(np.repeat(np.arange(len(self.scene)), self.settings.candidates), (people, 1))
