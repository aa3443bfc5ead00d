"""The Mutable Intention Filter (MIF): a particle filter over destinations.

A particle is a label. It is weighed by how well a path to its destination, decoded from where the
track stood 2 s ago, explains the 2 s since. Its goal, a point in that destination, is drawn anew
for every path; with `keep_goals` it is drawn once, and goes with the particle.
"""

from dataclasses import dataclass

import numpy as np

from dsr_ros.hosts.contract import Host, Particles
from dsr_ros.hosts.resampling import draw, effective_size, softmax
from dsr_ros.planar import Array, as_complex, as_offsets, as_xy
from dsr_ros.repair import Bank, Proposals
from dsr_ros.rows import pick
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes

LOOKBACK = 2.0  # seconds that a decoded path must explain
LEAD_IN = 1.0  # seconds of track before those


@dataclass(frozen=True)
class Past:
    """A track as it stood at some moment."""

    position: Array
    """(P, 2)."""
    trail: Array
    """(P, K) complex offsets from `position`, a step apart, ending at it."""
    step_length: Array
    """(P,) the mean over the trail."""

    @classmethod
    def of(cls, prefixes: Prefixes, step: float, steps_ago: int = 0) -> "Past":
        """Return the tracks as they stood `steps_ago` steps ago."""
        trail = as_complex(prefixes.history)[:, : prefixes.history.shape[1] - steps_ago]
        steps = np.clip(prefixes.age / step - steps_ago, 1, trail.shape[1] - 1)
        length = np.abs(np.diff(trail, axis=1)).sum(axis=1) / steps
        return cls(prefixes.position + as_xy(trail[:, -1]), trail - trail[:, -1:], np.maximum(length, 1e-4))


def steps_to(goals: Array, past: Past, points: int, step: float, rng: np.random.Generator) -> Array:
    """Draw the (P, M) steps to the goals: at the person's pace, plus 0.2 to 0.9 s, and more than `points`."""
    slack = rng.integers(2, 10, goals.shape) * (0.1 / step)
    return np.maximum(np.abs(goals) / past.step_length[:, None] + slack, points + 1).astype(np.float32)


@dataclass(frozen=True)
class Filtered:
    """Particles after an update, each (P, N), and the (D,) rows that were resampled."""

    modes: Array
    weights: Array
    energies: Array
    ancestors: Array
    due: Array
    scatter: Array
    """The goals that were weighed, as vectors from their modes' centres."""


class LinearMif(Host):
    """MIF with straight lines to the goals."""

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        self.lookback = min(settings.steps(LOOKBACK), settings.history - 1)
        self.warmup = (self.lookback + settings.steps(LEAD_IN)) * settings.step

    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        filtered = self.update(prefixes, previous)
        keep = self.settings.keep_goals
        bank = None
        if self.settings.repair and len(filtered.due):
            due = prefixes.take(filtered.due)
            modes = self.bank_modes(len(filtered.due))
            scatter = self.scene.scatter(modes, self.rng)
            bank = Bank(filtered.due, modes, self.energies(due, modes, scatter), self._paths(due, modes, scatter))
            bank.states = scatter if keep else None
        scatter = filtered.scatter if keep else self.scene.scatter(filtered.modes, self.rng)
        paths = self._paths(prefixes, filtered.modes, scatter)
        states = scatter if keep else None
        return Proposals(
            filtered.modes, filtered.weights, paths, filtered.energies, filtered.ancestors, bank, states=states
        )

    def update(self, prefixes: Prefixes, previous: Particles) -> Filtered:
        """Weigh the particles, and resample where too few count. With repair off, those then mutate."""
        settings = self.settings
        modes = previous.modes
        scatter = self.scene.scatter(modes, self.rng)
        if previous.states is not None:
            scatter = np.where(previous.known[:, None], previous.states, scatter)
        energies = self.energies(prefixes, modes, scatter)
        weights = softmax(np.log(np.maximum(previous.weights, 1e-300)) - settings.kappa * energies)
        due = np.flatnonzero(effective_size(weights) < settings.eta * settings.hypotheses)
        ancestors = np.tile(np.arange(settings.hypotheses), (len(prefixes), 1))
        ancestors[due] = draw(weights[due], self.rng.random((len(due), settings.hypotheses)))
        weights[due] = 1 / settings.hypotheses
        modes = pick(modes, ancestors)
        scatter = pick(scatter, ancestors)
        if not settings.repair:
            rows, slots = np.nonzero(self.rng.random((len(due), settings.hypotheses)) < settings.mutation)
            mutants = due[rows], slots
            modes[mutants] = self.rng.integers(len(self.scene), size=len(rows))
            if settings.keep_goals:
                scatter[mutants] = self.scene.scatter(modes[mutants], self.rng)
        return Filtered(modes, weights, pick(energies, ancestors), ancestors, due, scatter)

    def energies(self, prefixes: Prefixes, modes: Array, scatter: Array) -> Array:
        """Rate (P, M) goals by the mean distance between what happened and the paths that they would have given."""
        history = as_complex(prefixes.history)
        since = history[:, -self.lookback :] - history[:, -self.lookback - 1, None]
        past = Past.of(prefixes, self.settings.step, self.lookback)
        expected = self.decode(past, self._goals(past, modes, scatter), self.lookback)
        expected -= since[:, None]
        return np.abs(expected) @ np.full(self.lookback, 1 / self.lookback, np.float32)  # the mean over the steps

    def decode(self, past: Past, goals: Array, points: int) -> Array:
        """Return the first `points` complex points of the path to each of (P, M) goals."""
        pace = goals / steps_to(goals, past, points, self.settings.step, self.rng)
        return pace[:, :, None] * np.arange(1, points + 1).astype(np.complex64)

    def _goals(self, past: Past, modes: Array, scatter: Array) -> Array:
        return pick(self.scene.vectors(past.position), modes) + scatter

    def _paths(self, prefixes: Prefixes, modes: Array, scatter: Array) -> Array:
        now = Past.of(prefixes, self.settings.step)
        return as_offsets(self.decode(now, self._goals(now, modes, scatter), self.settings.horizon))
