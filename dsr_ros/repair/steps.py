"""The steps of the operator, for P people at once. Ties go to the lower index everywhere.

Arrays have N hypotheses, C candidates and G modes; `size` is G. Energies E are float64, with +inf for "not finite".
The paper's symbols are q for a mode's evidence, d for its deficit of slots, c for its surplus, D for the donor slots,
and R for the number of replacements.
"""

import math
import sys

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.rows import cells, least, occurrence, pick, tally, unsort


def evidence(candidate_modes: Array, candidate_energies: Array, size: int, beta: float) -> Array:
    """Return q, (P, G): the softmax of each mode's log-sum-exp of -beta E. It is 0 with no usable candidate."""
    usable = np.isfinite(candidate_energies)
    best = candidate_energies.min(axis=1, keepdims=True, initial=np.inf)
    with np.errstate(invalid="ignore", over="ignore"):
        excess = np.minimum(candidate_energies - best, sys.float_info.max)
        mass = tally(candidate_modes, size, np.where(usable, np.exp(-beta * excess), 0.0))
    return mass / np.maximum(mass.sum(axis=1, keepdims=True), 1.0)  # the best candidate adds 1


def targets(q: Array, n: int) -> Array:
    """Return the (P, G) slots that the modes deserve: N q, rounded by largest remainder so that a row sums to N."""
    share = n * q
    whole = np.floor(share)
    order = (whole - share).argsort(axis=1, kind="stable")
    extra = np.arange(q.shape[1]) < n - whole.sum(axis=1, keepdims=True)
    return whole.astype(np.intp) + (unsort(extra, order) & (q > 0))


def imbalance(modes: Array, q: Array, tau: float) -> tuple[Array, Array]:
    """Return the deficit d of the plausible modes, and the surplus c of all. Each is (P, G)."""
    gap = targets(q, modes.shape[1]) - tally(modes, q.shape[1])
    return np.maximum(gap, 0) * (q >= tau), np.maximum(-gap, 0)


def protected(modes: Array, energies: Array, ancestors: Array | None, size: int) -> Array:
    """Mark the slots that must stay: the first of each lineage, and the best of each mode that has no such slot."""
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
    """Return the (P, N) slots by falling energy."""
    return (-energies).argsort(axis=1, kind="stable")


def donors(modes: Array, order: Array, kept: Array, surplus: Array) -> tuple[Array, Array]:
    """Choose the donors D: the unprotected slots in `order`, each taken while its mode has surplus left.

    Returns (P, N) slots, of which the first |D| count, and the (P,) numbers |D|.
    """
    labels = pick(modes, order)
    free = ~pick(kept, order)
    taken_before = occurrence(np.where(free, labels, surplus.shape[1]))
    gives = free & (taken_before < pick(surplus, labels))
    return pick(order, (~gives).argsort(axis=1, kind="stable")), gives.sum(axis=1)


def replacements(rho: float, n: int, donor_count: Array, deficit: Array) -> Array:
    """Return R, (P,): the least of ceil(rho N), |D| and the total deficit."""
    budget = math.ceil(rho * n * (1 - 1e-12))  # 0.07 * 100 is a hair over 7 in floats
    return np.minimum(np.minimum(donor_count, deficit.sum(axis=1)), budget)


def recipients(q: Array, deficit: Array, picks: int) -> Array:
    """Return (P, picks) modes: again and again the one with the largest q d (d - r), r being its picks so far.

    Picks past a row's total deficit mean nothing.
    """
    priority = q * deficit
    still_lacking = deficit.astype(np.float64)  # d - r
    people = np.arange(len(q))
    chosen = np.empty((len(q), picks), np.intp)
    for number in range(picks):
        chosen[:, number] = (priority * still_lacking).argmax(axis=1)
        still_lacking[people, chosen[:, number]] -= 1
    return chosen


def best_candidates(chosen: Array, candidate_modes: Array, candidate_energies: Array, size: int) -> Array:
    """Return (P, picks) candidates. A mode's k-th pick takes its k-th best, starting again when they run out."""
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
