"""Carries out a repair: swaps the paths, and weighs the new set. The symbols are those of `proposals`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.repair import steps
from dsr_ros.repair.operator import BatchPlan, Problem, solve, validate_problem
from dsr_ros.repair.proposals import ENERGY_SCALE, Proposals, Weighting
from dsr_ros.rows import pick, tally

Solver = Callable[[Problem], BatchPlan]

_LEAST_WEIGHT = 1e-9  # keeps a mode with no evidence, and so every sum, above zero


@dataclass(frozen=True)
class Restored:
    """Repaired sets, shaped as in `Proposals`."""

    modes: Array
    weights: Array
    offsets: Array
    repaired: Array
    """(P, N) whether a slot's path came from the bank."""
    plan: BatchPlan
    """The replacements, with `people` as rows of the proposals."""
    new_modes: Array
    """The label that each replacement of the plan brings."""


def evidence_weights(q: Array, modes: Array) -> Array:
    """Share each mode's (P, G) evidence equally among its paths. The (P, N) weights are not normalised."""
    return pick((q + _LEAST_WEIGHT) / np.maximum(tally(modes, q.shape[1]), 1), modes)


def affinity_weights(affinity: Array, share: Array) -> Array:
    """Weigh paths by their (P, N, G) affinity to modes with (P, G) shares. The weights are not normalised."""
    return (affinity @ share[:, :, None].astype(affinity.dtype))[:, :, 0] + _LEAST_WEIGHT


def restore(
    proposals: Proposals, rho: float = 0.1, beta: float = 10.0, tau: float = 0.01, solver: Solver = solve
) -> Restored:
    """Repair the people who have a bank; the others keep their sets. `proposals` is left unchanged.

    `beta` decides which slots move. It has no say in the evidence that weights follow, which stays a probability.
    """
    modes = proposals.modes.astype(np.uint16)
    offsets = proposals.offsets.astype(np.float32)
    weights = proposals.weights.astype(np.float64)
    repaired = np.zeros(modes.shape, bool)
    new_modes = np.zeros(0, np.intp)
    plan = BatchPlan(new_modes, new_modes, new_modes)
    bank = proposals.bank
    if bank is not None and bank.modes.size:
        due = bank.people
        ancestors = None if proposals.ancestors is None else proposals.ancestors[due]
        labels = proposals.particles[due].astype(np.intp)
        problem = validate_problem(
            labels, proposals.energies[due], bank.modes, bank.energies, ancestors, rho, beta, tau
        )
        local = solver(problem)  # its people are rows of the bank
        plan = BatchPlan(due[local.people], local.slots, local.candidates)
        new_modes = bank.modes[local.people, local.candidates]
        labels[local.people, local.slots] = new_modes

        if proposals.weighting == Weighting.AFFINITY:
            assert bank.affinity is not None
            new_weights = affinity_weights(bank.affinity, tally(labels, bank.affinity.shape[2]) / labels.shape[1])
        else:
            assert bank.offsets is not None
            new_weights = _repaired_weights(proposals.weighting, weights[due], problem, local)
            modes[due] = labels
            offsets[plan.people, plan.slots] = bank.offsets[local.people, local.candidates]
            repaired[plan.people, plan.slots] = True
        has_evidence = np.isfinite(problem.candidate_energies).any(axis=1)
        weights[due[has_evidence]] = new_weights[has_evidence]
    weights /= weights.sum(axis=1, keepdims=True)
    return Restored(modes, weights.astype(np.float32), offsets, repaired, plan, new_modes)


def _repaired_weights(weighting: Weighting, weights: Array, problem: Problem, plan: BatchPlan) -> Array:
    """Return the (D, N) weights, not yet normalised, of sets that had `weights` before the plan."""
    relative = np.ones(weights.shape)
    labels = problem.modes.astype(np.intp)
    if weighting == Weighting.KEPT:
        relative = weights / weights.mean(axis=1, keepdims=True)
    elif weighting == Weighting.SHARED:
        relative = _shares(weights, labels, problem.size) * pick(tally(labels, problem.size), labels)
    relative[plan.people, plan.slots] = 1
    if weighting in (Weighting.EQUAL, Weighting.KEPT):
        return relative
    labels[plan.people, plan.slots] = problem.candidate_modes[plan.people, plan.candidates]
    q = steps.evidence(problem.candidate_modes, problem.candidate_energies, problem.size, ENERGY_SCALE)
    return pick(q + _LEAST_WEIGHT, labels) * _shares(relative, labels, problem.size)


def _shares(weights: Array, labels: Array, size: int) -> Array:
    """Return each slot's share of the weight of its label."""
    weights = weights + 1e-30
    return weights / pick(tally(labels, size, weights), labels)
