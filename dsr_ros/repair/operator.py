"""The repair operator: which slots take which candidates.

A *slot* is one of the N places in a set. A *lineage* is the slots that a filter resampled from one ancestor. Arrays
have P people, N slots and C candidates. The package's docstring gives the idea, and `steps` has each step.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsr_ros.planar import Array
from dsr_ros.repair import arguments, steps
from dsr_ros.rows import ranks

_DENSE_LABELS = 1024  # larger labels are renumbered, so that work does not grow with their value


@dataclass(frozen=True)
class Plan:
    """Slot `slots[j]` takes candidate `candidates[j]`. Both are (R,)."""

    slots: Array
    candidates: Array


@dataclass(frozen=True)
class BatchPlan:
    """Slot `slots[j]` of person `people[j]` takes that person's candidate `candidates[j]`."""

    people: Array
    slots: Array
    candidates: Array

    @classmethod
    def first(cls, count: Array, slots: Array, candidates: Array) -> "BatchPlan":
        """Make a plan of each person's first `count` pairs of slots and candidates."""
        people, j = np.nonzero(np.arange(candidates.shape[1]) < count[:, None])
        return cls(people, slots[people, j], candidates[people, j])


@dataclass(frozen=True)
class Problem:
    """The operator's checked input, with labels below `size` and +inf for unusable energies."""

    modes: Array
    energies: Array
    candidate_modes: Array
    candidate_energies: Array
    ancestors: Array | None
    size: int
    rho: float
    beta: float
    tau: float


def surplus_donors(problem: Problem, surplus: Array, order: Array | None = None) -> tuple[Array, Array]:
    """Return the slots that may go, and their number: the worst first, unless an `order` is given."""
    kept = steps.protected(problem.modes, problem.energies, problem.ancestors, problem.size)
    if order is None:
        order = steps.worst_first(problem.energies)
    return steps.donors(problem.modes, order, kept, surplus)


def best_of_modes(problem: Problem, chosen: Array) -> Array:
    """Return the (P, picks) candidates that serve the chosen modes."""
    return steps.best_candidates(chosen, problem.candidate_modes, problem.candidate_energies, problem.size)


def solve(
    problem: Problem,
    find_donors: Callable[[Problem, Array], tuple[Array, Array]] = surplus_donors,
    find_candidates: Callable[[Problem, Array], Array] = best_of_modes,
) -> BatchPlan:
    """Run the algorithm of the paper. Its ablations replace one or both of the two choices."""
    # How many slots does each mode deserve, and how many does it have?
    q = steps.evidence(problem.candidate_modes, problem.candidate_energies, problem.size, problem.beta)
    deficit, surplus = steps.imbalance(problem.modes, q, problem.tau)
    # Which slots may go? The worst of the surplus, but never the last of a lineage or mode.
    slots, donor_count = find_donors(problem, surplus)
    count = steps.replacements(problem.rho, problem.modes.shape[1], donor_count, deficit)
    # Who gets them? The best candidates of the plausible modes that lack most.
    chosen = steps.recipients(q, deficit, int(count.max(initial=0)))
    return BatchPlan.first(count, slots, find_candidates(problem, chosen))


def validate_problem(
    modes: ArrayLike,
    energies: ArrayLike,
    candidate_modes: ArrayLike,
    candidate_energies: ArrayLike,
    ancestors: ArrayLike | None,
    rho: float,
    beta: float,
    tau: float,
) -> Problem:
    """Check the arguments of `repair_batch`, and convert them to a `Problem`."""
    arguments.parameter("rho", rho, 1)
    arguments.parameter("beta", beta, math.inf)
    arguments.parameter("tau", tau, 1)
    labels = arguments.labels("modes", modes)
    candidate_labels = arguments.labels("candidate_modes", candidate_modes)
    set_energies = arguments.energies("energies", energies)
    bank_energies = arguments.energies("candidate_energies", candidate_energies)
    lineages = None if ancestors is None else arguments.labels("ancestors", ancestors)
    if labels.shape[1] == 0:
        raise ValueError("modes must hold at least one hypothesis")
    if len(candidate_labels) != len(labels):
        raise ValueError(
            f"candidate_modes must have a row for each of {len(labels)} people, not {len(candidate_labels)}"
        )
    arguments.same_shape("energies", set_energies, "modes", labels)
    arguments.same_shape("candidate_energies", bank_energies, "candidate_modes", candidate_labels)
    if lineages is not None:
        arguments.same_shape("ancestors", lineages, "modes", labels)
        if lineages.max(initial=0) >= _DENSE_LABELS:
            lineages = ranks(lineages)
    size = max(int(labels.max(initial=0)), int(candidate_labels.max(initial=0))) + 1
    if size > _DENSE_LABELS:
        used = np.union1d(labels, candidate_labels)
        labels = np.searchsorted(used, labels)
        candidate_labels = np.searchsorted(used, candidate_labels)
        size = len(used)
    return Problem(labels, set_energies, candidate_labels, bank_energies, lineages, size, rho, beta, tau)


def repair_batch(
    modes: ArrayLike,
    energies: ArrayLike,
    candidate_modes: ArrayLike,
    candidate_energies: ArrayLike,
    ancestors: ArrayLike | None = None,
    rho: float = 0.1,
    beta: float = 10.0,
    tau: float = 0.01,
) -> BatchPlan:
    """Plan the repairs of P people: the sets are (P, N) and the banks (P, C).

    Pad a shorter bank with candidates of infinite energy.
    """
    return solve(validate_problem(modes, energies, candidate_modes, candidate_energies, ancestors, rho, beta, tau))


def repair(
    modes: ArrayLike,
    energies: ArrayLike,
    candidate_modes: ArrayLike,
    candidate_energies: ArrayLike,
    ancestors: ArrayLike | None = None,
    rho: float = 0.1,
    beta: float = 10.0,
    tau: float = 0.01,
) -> Plan:
    """Plan the repair of one set. The arguments are left unchanged.

    Args:
        modes: (N,) label of each hypothesis.
        energies: (N,) lower is better; one that is not finite counts as the worst.
        candidate_modes: (C,) label of each candidate.
        candidate_energies: (C,) a candidate whose energy is not finite is ignored.
        ancestors: (N,) the slot that each hypothesis was resampled from, for particle filters.
        rho: at most ceil(rho N) slots are replaced.
        beta: sharpness of the evidence.
        tau: least evidence for a mode to receive slots.

    Raises:
        ValueError: naming the argument whose shape or value is wrong.
    """
    plan = repair_batch(
        arguments.numbers("modes", modes, 1)[None],
        arguments.numbers("energies", energies, 1)[None],
        arguments.numbers("candidate_modes", candidate_modes, 1)[None],
        arguments.numbers("candidate_energies", candidate_energies, 1)[None],
        None if ancestors is None else arguments.numbers("ancestors", ancestors, 1)[None],
        rho,
        beta,
        tau,
    )
    return Plan(plan.slots, plan.candidates)
