"""The steps of the operator, for P people at once. Ties go to the lower index everywhere.

Shapes: N hypotheses, C candidates, G modes. Energies are float64, with +inf for "not finite".
"""

import math
import sys

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.rows import cells, least, occurrence, pick, tally, unsort


def evidence(candidate_modes: Array, candidate_energies: Array, size: int, beta: float) -> Array:
    """q, (P, G): the softmax of each mode's log-sum-exp of -beta E. Zero with no usable candidate."""
    usable = np.isfinite(candidate_energies)
    best = candidate_energies.min(axis=1, keepdims=True, initial=np.inf)
    with np.errstate(invalid="ignore", over="ignore"):
        excess = np.minimum(candidate_energies - best, sys.float_info.max)
        mass = tally(candidate_modes, size, np.where(usable, np.exp(-beta * excess), 0.0))
    return mass / np.maximum(mass.sum(axis=1, keepdims=True), 1.0)  # the best candidate adds 1


def targets(q: Array, n: int) -> Array:
    """(P, G): N q, rounded by largest remainder so that a row sums to N."""
    share = n * q
    whole = np.floor(share)
    order = (whole - share).argsort(axis=1, kind="stable")
    extra = np.arange(q.shape[1]) < n - whole.sum(axis=1, keepdims=True)
    return whole.astype(np.intp) + (unsort(extra, order) & (q > 0))


def imbalance(modes: Array, q: Array, tau: float) -> tuple[Array, Array]:
    """The deficit d of the plausible modes and the surplus c of all, each (P, G)."""
    gap = targets(q, modes.shape[1]) - tally(modes, q.shape[1])
    return np.maximum(gap, 0) * (q >= tau), np.maximum(-gap, 0)


def protected(modes: Array, energies: Array, ancestors: Array | None, size: int) -> Array:
    """(P, N) mask: the first slot of each lineage, then the best slot of each mode without one."""
    slots = np.arange(modes.shape[1], dtype=np.float64)
    lowest = energies == least(modes, size, energies)
    best = slots == least(modes, size, np.where(lowest, slots, np.inf))
    if ancestors is None:
        return best
    lineages = int(ancestors.max(initial=0)) + 1
    first = slots == least(ancestors, lineages, slots[None].repeat(len(modes), axis=0))
    unguarded = tally(modes, size, first) == 0
    return first | (best & pick(unguarded, modes))


def worst_first(energies: Array) -> Array:
    """(P, N): the slots by falling energy."""
    return (-energies).argsort(axis=1, kind="stable")


def donors(modes: Array, order: Array, kept: Array, surplus: Array) -> tuple[Array, Array]:
    """D: the unprotected slots in `order`, each taken while its mode has surplus left.

    Returns (P, N) slots, of which the first |D| count, and |D|, (P,).
    """
    labels, free = pick(modes, order), ~pick(kept, order)
    taken_before = occurrence(np.where(free, labels, surplus.shape[1]))
    gives = free & (taken_before < pick(surplus, labels))
    return pick(order, (~gives).argsort(axis=1, kind="stable")), gives.sum(axis=1)


def replacements(rho: float, n: int, donor_count: Array, deficit: Array) -> Array:
    """R, (P,): the least of ceil(rho N), |D| and the total deficit."""
    budget = math.ceil(rho * n * (1 - 1e-12))  # 0.07 * 100 is a hair over 7 in floats
    return np.minimum(np.minimum(donor_count, deficit.sum(axis=1)), budget)


def recipients(q: Array, deficit: Array, picks: int) -> Array:
    """(P, picks): the mode with the largest q d (d - r), again and again, r being its picks so far.

    The tables are flat, since one index is much faster than a pair. Picks past a row's total deficit mean nothing.
    """
    priority = (q * deficit).ravel()
    lacking = deficit.ravel().astype(np.float64)  # d - r
    claim = priority * lacking
    claim_by_person = claim.reshape(q.shape)  # a view
    row_starts = q.shape[1] * np.arange(len(q))
    chosen = np.empty((picks, len(q)), np.intp)
    for j in range(picks):
        chosen[j] = claim_by_person.argmax(axis=1)
        served = row_starts + chosen[j]
        lacking[served] -= 1
        claim[served] = priority[served] * lacking[served]
    return chosen.T


def best_candidates(chosen: Array, candidate_modes: Array, candidate_energies: Array, size: int) -> Array:
    """(P, picks): a mode's k-th pick takes its k-th best candidate, starting again when they run out."""
    # Number each pair of a person and a mode, and find the few candidates of the chosen pairs.
    asked = cells(chosen, size)
    offered = cells(candidate_modes, size).ravel()
    energies = candidate_energies.ravel()
    wanted = np.zeros(len(chosen) * size, bool)
    wanted[asked] = True
    (entries,) = (wanted.take(offered) & np.isfinite(energies)).nonzero()

    # Sorted by pair and then by energy, each pair's candidates are one run.
    ranked = entries[np.lexsort((energies[entries], offered[entries]))]
    pairs = offered[ranked]
    run_start = pairs.searchsorted(asked, "left")
    run_length = pairs.searchsorted(asked, "right") - run_start
    place = run_start + occurrence(chosen) % np.maximum(run_length, 1)
    return ranked.take(place, mode="clip") % candidate_modes.shape[1]
