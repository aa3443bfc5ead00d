"""The interface that a predictor implements to be a host.

A host proposes N labelled paths, or hypotheses, for each of P people. It may add a *bank* of C spare paths, from which
repair takes its replacements. A *label* is the index of one of the scene's modes.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.planar import Array
from dsr_ros.repair import Proposals
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.walls import Walls, Ways
from dsr_ros.walls.wayfinding import find_ways


@dataclass(frozen=True)
class Particles:
    """The labels and weights that a host proposed in its last cycle, with the repairs that were made since."""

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
    """Whether its output depends on earlier cycles. If not, evaluation skips the cycles that it does not score."""
    adapts = False
    """Whether the host learns from the tracks as it runs. If so, evaluation feeds it cycles in the order of time."""
    takes_model = False
    """Whether it reads `settings.model`, although it has no `network_class` to train."""
    trouble = ""
    """A problem that does not stop the host. The node logs it as a warning."""
    walls: Walls | None = None
    """The current map, if there is one. The runner bends all paths round its walls, so a host need not look at it."""

    def __init__(self, scene: Scene, settings: Settings) -> None:
        self.scene = scene
        self.settings = settings
        self.rng = np.random.default_rng(settings.seed)

    @abstractmethod
    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        """Predict the sets of one or more people. If `settings.repair`, give a bank to those who need repair."""

    def ways(self, prefixes: Prefixes) -> Ways | None:
        """Return each person's way through the map toward each mode, or None if there is no map."""
        return None if self.walls is None else find_ways(self.walls, prefixes, self.scene, self.settings)

    def reflect(self) -> None:
        """Learn from the last cycle. It is called after the sets are published, so it does not delay them."""
        return

    def emptied(self) -> None:
        """Drop what was kept about people. It is called when the last of them has left."""
        return

    def save(self, wait: bool = True) -> None:
        """Write what it has learned to `settings.memory_file`. Unless `wait`, write in the background."""
        return

    def reset_memory(self) -> str:
        """Forget what it has learned of the place, and say what was done."""
        raise DsrError(f"the host {self.settings.host} has no memory to reset")

    def retune(self, changes: Mapping[str, Any]) -> None:
        """Take in changes of `repair`, `spread` or `learn`. A host that reads `self.settings` in each cycle follows."""
        self.settings = self.settings.updated(changes)

    def figures(self) -> dict[str, float]:
        """Return figures about what the host has learned, for the diagnostics."""
        return {}

    def bank_modes(self, people: int) -> Array:
        """Return the (people, C) labels of a bank that has `settings.candidates` paths for each mode."""
        labels = np.repeat(np.arange(len(self.scene)), self.settings.candidates)
        return np.tile(labels, (people, 1))
