"""Carry out a repair: swap the paths and weigh the new set."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.repair import steps
from dsr_ros.repair.operator import BatchPlan, Problem, pose, solve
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
    """(P, N) q_g / n_g, not yet normalised, for (P, G) evidence."""
    return pick((q + _LEAST_WEIGHT) / np.maximum(tally(modes, q.shape[1]), 1), modes)


def affinity_weights(affinity: Array, share: Array) -> Array:
    """(P, N) sum_g a_kg p_g, not yet normalised, for a (P, N, G) affinity and (P, G) shares."""
    return (affinity @ share[:, :, None].astype(affinity.dtype))[:, :, 0] + _LEAST_WEIGHT


def restore(
    proposals: Proposals, rho: float = 0.1, beta: float = 10.0, tau: float = 0.01, solver: Solver = solve
) -> Restored:
    """Repair the people who have a bank; the others keep their sets. `proposals` is left unchanged.

    `beta` decides which slots move. It has no say in the evidence that weights follow, which stays a probability.
    """
    modes, offsets = proposals.modes.astype(np.uint16), proposals.offsets.astype(np.float32)
    weights, repaired = proposals.weights.astype(np.float64), np.zeros(modes.shape, bool)
    new_modes = np.zeros(0, np.intp)
    plan = BatchPlan(new_modes, new_modes, new_modes)
    if (bank := proposals.bank) is not None and bank.modes.size:
        due = bank.people
        ancestors = None if proposals.ancestors is None else proposals.ancestors[due]
        labels = proposals.particles[due].astype(np.intp)
        problem = pose(labels, proposals.energies[due], bank.modes, bank.energies, ancestors, rho, beta, tau)
        local = solver(problem)
        plan = BatchPlan(due[local.people], local.slots, local.candidates)
        new_modes = labels[local.people, local.slots] = bank.modes[local.people, local.candidates]

        if proposals.weighting == Weighting.AFFINITY:
            assert bank.affinity is not None
            fresh = affinity_weights(bank.affinity, tally(labels, bank.affinity.shape[2]) / labels.shape[1])
        else:
            assert bank.offsets is not None
            fresh = _repaired_weights(proposals.weighting, weights[due], problem, local)
            modes[due] = labels
            offsets[plan.people, plan.slots] = bank.offsets[local.people, local.candidates]
            repaired[plan.people, plan.slots] = True
        informed = np.isfinite(problem.candidate_energies).any(axis=1)
        weights[due[informed]] = fresh[informed]
    weights /= weights.sum(axis=1, keepdims=True)
    return Restored(modes, weights.astype(np.float32), offsets, repaired, plan, new_modes)


def _repaired_weights(weighting: Weighting, weights: Array, p: Problem, plan: BatchPlan) -> Array:
    """(D, N), not yet normalised, for sets that had `weights` before the plan."""
    own, labels = np.ones(weights.shape), p.modes.astype(np.intp)
    if weighting == Weighting.KEPT:
        own = weights / weights.mean(axis=1, keepdims=True)
    elif weighting == Weighting.SHARED:
        own = _shares(weights, labels, p.size) * pick(tally(labels, p.size), labels)
    own[plan.people, plan.slots] = 1
    if weighting in (Weighting.EQUAL, Weighting.KEPT):
        return own
    labels[plan.people, plan.slots] = p.candidate_modes[plan.people, plan.candidates]
    q = steps.evidence(p.candidate_modes, p.candidate_energies, p.size, ENERGY_SCALE)
    return pick(q + _LEAST_WEIGHT, labels) * _shares(own, labels, p.size)


def _shares(weights: Array, labels: Array, size: int) -> Array:
    """(D, N) each slot's share of the weight of its label."""
    weights = weights + 1e-30
    return weights / pick(tally(labels, size, weights), labels)
