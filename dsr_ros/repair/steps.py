"""The steps of the operator, for P people at once. Ties go to the lower index everywhere.

Shapes: N hypotheses, C candidates, G modes. Energies are float64, with +inf for "not finite".
"""

import math

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.rows import cells, least, occurrence, pick, tally, unsort


def evidence(candidate_modes: Array, candidate_energies: Array, size: int, beta: float) -> Array:
    """q, (P, G): the softmax of each mode's log-sum-exp of -beta E. Zero with no usable candidate."""
    usable = np.isfinite(candidate_energies)
    best = candidate_energies.min(axis=1, keepdims=True, initial=np.inf)
    with np.errstate(invalid="ignore", over="ignore"):
        excess = np.minimum(candidate_energies - best, np.finfo(float).max)
        mass = tally(candidate_modes, size, np.where(usable, np.exp(-beta * excess), 0.0))
    return mass / np.maximum(mass.sum(axis=1, keepdims=True), 1.0)  # the best candidate adds 1


def targets(q: Array, n: int) -> Array:
    """(P, G): N q, rounded by largest remainder so that a row sums to N."""
    whole = np.floor(n * q)
    order = np.argsort(whole - n * q, axis=1, kind="stable")
    extra = np.arange(q.shape[1]) < n - whole.sum(axis=1, keepdims=True)
    return whole.astype(np.intp) + (unsort(extra, order) & (q > 0))


def imbalance(modes: Array, q: Array, tau: float) -> tuple[Array, Array]:
    """The deficit d of the plausible modes and the surplus c of all, each (P, G)."""
    gap = targets(q, modes.shape[1]) - tally(modes, q.shape[1])
    return np.where(q >= tau, np.maximum(gap, 0), 0), np.maximum(-gap, 0)


def protected(modes: Array, energies: Array, ancestors: Array | None, size: int) -> Array:
    """(P, N) mask: the first slot of each lineage, then the best slot of each mode without one."""
    slots = np.arange(modes.shape[1], dtype=np.float64)
    best = least(modes, size, np.where(energies == least(modes, size, energies), slots, np.inf)) == slots
    if ancestors is None:
        return best
    kept = least(ancestors, int(ancestors.max(initial=0)) + 1, np.broadcast_to(slots, modes.shape)) == slots
    return kept | (best & pick(tally(modes, size, kept) == 0, modes))


def worst_first(energies: Array) -> Array:
    """(P, N): the slots by falling energy."""
    return np.argsort(-energies, axis=1, kind="stable")


def donors(modes: Array, order: Array, kept: Array, surplus: Array) -> tuple[Array, Array]:
    """D: the unprotected slots in `order`, each taken while its mode has surplus left.

    Returns (P, N) slots, of which the first |D| count, and |D|, (P,).
    """
    labels, free = pick(modes, order), ~pick(kept, order)
    taken_before = occurrence(np.where(free, labels, surplus.shape[1]))
    gives = free & (taken_before < pick(surplus, labels))
    return pick(order, np.argsort(~gives, axis=1, kind="stable")), gives.sum(axis=1)


def replacements(rho: float, n: int, donor_count: Array, deficit: Array) -> Array:
    """R, (P,): the least of ceil(rho N), |D| and the total deficit."""
    budget = math.ceil(rho * n * (1 - 1e-12))  # 0.07 * 100 is a hair over 7 in floats
    return np.minimum(np.minimum(donor_count, deficit.sum(axis=1)), budget)


def recipients(q: Array, deficit: Array, picks: int) -> Array:
    """(P, picks): the mode with the largest q d (d - r), again and again, r being its picks so far."""
    priority, left, rows = (q * deficit).ravel(), deficit.flatten(), q.shape[1] * np.arange(len(q))
    claim = np.where(left > 0, priority * left, -1.0)
    chosen = np.empty((len(q), picks), np.intp)
    for j in range(picks):
        chosen[:, j] = modes = claim.reshape(q.shape).argmax(axis=1)
        served = rows + modes
        left[served] = rest = left[served] - 1
        claim[served] = np.where(rest > 0, priority[served] * rest, -1.0)
    return chosen


def best_candidates(chosen: Array, candidate_modes: Array, candidate_energies: Array, size: int) -> Array:
    """(P, picks): a mode's k-th pick takes its k-th best candidate, starting again when they run out."""
    asked, offered = cells(chosen, size), cells(candidate_modes, size).ravel()
    wanted, energies = np.zeros(len(chosen) * size, bool), candidate_energies.ravel()
    wanted[asked] = True
    entries = np.flatnonzero(wanted.take(offered) & np.isfinite(energies))  # only these few need sorting
    ranked = entries[np.lexsort((energies[entries], offered[entries]))]
    first, end = (offered[ranked].searchsorted(asked, side) for side in ("left", "right"))
    place = first + occurrence(chosen) % np.maximum(end - first, 1)
    return ranked.take(place, mode="clip") % candidate_modes.shape[1]
