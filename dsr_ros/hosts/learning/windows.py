"""Training examples, cut at moments when a person was observed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.planar import Array, as_complex
from dsr_ros.scene import Scene
from dsr_ros.scene.scene import STAY_SPEED
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes, Recording
from dsr_ros.tracks.corpus import EPSILON, Corpus

ROUTE_POINTS = 6  # of the rest of a track


@dataclass(frozen=True)
class Batch:
    """B prefixes and what became of them."""

    prefixes: Prefixes
    future: Array
    """(B, H, 2) float32 offsets."""
    modes: Array
    """(B,) true labels."""
    route: Array
    """(B, ROUTE_POINTS) complex offsets, evenly timed over the rest of the track, ending at its last point."""
    remaining: Array
    """(B,) seconds until the track ends."""


def true_modes(scene: Scene, destinations: Array, position: Array, future: Array, seconds: float) -> Array:
    """Return the true labels of people who are bound for (B,) regions, and have (B, H, 2) futures of so many seconds.

    Someone who stays has that label, if the scene has it. In an open scene, the label is the bearing of the future.
    """
    travel = as_complex(future)[:, -1]
    if scene.is_open:
        return scene.heading_for(position, travel[:, None], seconds)[:, 0]
    if scene.stay_label is None:
        return destinations
    return np.where(np.abs(travel) < STAY_SPEED * seconds, scene.stay_label, destinations)


class ExampleSet(Protocol):
    """What training draws its batches from."""

    def __len__(self) -> int: ...

    def sample(self, count: int, rng: np.random.Generator) -> Any:
        """Draw a batch of `count` random examples."""


class Windows:
    """All examples of some recordings. Each entry of `copies` is a recording and its altered copies.

    A recording with n examples is drawn from in proportion to n ** `balance`.
    """

    def __init__(
        self,
        copies: Sequence[Sequence[Recording]],
        scene: Scene,
        settings: Settings,
        youngest: float = 0.0,
        social: bool = False,
        balance: float = 1.0,
    ) -> None:
        self.scene = scene
        self.social = social
        corpus = Corpus([copy for group in copies for copy in group], settings)
        self.corpus = corpus
        self._rows = np.flatnonzero(corpus.has_future(corpus.track, corpus.age) & (corpus.age >= youngest - EPSILON))
        if not len(self._rows):
            seconds = youngest + settings.horizon * settings.step
            raise DsrError(f"no track of {copies[0][0].name} lasts the {seconds:g} s that one example takes")
        source = corpus.source[corpus.track[self._rows]]
        self._cumulative = np.cumsum(np.bincount(source)[source] ** (balance - 1.0))

    def __len__(self) -> int:
        return len(self._rows)

    def sample(self, count: int, rng: np.random.Generator) -> Batch:
        """Draw `count` random examples."""
        corpus = self.corpus
        rows = self._rows[np.searchsorted(self._cumulative, np.sort(rng.random(count)) * self._cumulative[-1])]
        tracks = corpus.track[rows]
        ages = corpus.age[rows]
        prefixes = corpus.prefixes(tracks, ages, self.social)
        future = corpus.future(tracks, ages, prefixes.position)
        remaining = corpus.duration[tracks] - ages
        route = corpus.at(tracks, ages[:, None] + remaining[:, None] * np.arange(1, ROUTE_POINTS + 1) / ROUTE_POINTS)
        route = (route - as_complex(prefixes.position)[:, None]).astype(np.complex64)
        seconds = corpus.settings.horizon * corpus.settings.step
        modes = true_modes(self.scene, corpus.destinations(self.scene)[tracks], prefixes.position, future, seconds)
        return Batch(prefixes, future, modes, route, remaining)
