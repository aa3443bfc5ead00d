"""The operator with one part taken away, for the ablations, and the two controls that it is compared with."""

from dataclasses import replace
from functools import partial

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.repair import steps
from dsr_ros.repair.operator import BatchPlan, Problem, best_of_modes, solve, surplus_donors
from dsr_ros.repair.restoration import Solver
from dsr_ros.rows import pick

VARIANTS = ("no protection", "random donor", "random candidate", "random reset", "trim")


def solver(variant: str, rng: np.random.Generator) -> Solver:
    """Return the solver of one of `VARIANTS`, or the operator itself for an empty name."""
    random_donors = partial(_random_donors, rng)
    solvers: dict[str, Solver] = {
        "": solve,
        "no protection": partial(solve, find_donors=_worst_slots),
        "random donor": partial(solve, find_donors=random_donors),
        "random candidate": partial(solve, find_candidates=partial(_any_of_modes, rng)),
        "random reset": partial(solve, find_donors=random_donors, find_candidates=partial(_any_of_bank, rng)),
        "trim": trim,
    }
    if variant not in solvers:
        raise ValueError(f"variant must be one of {VARIANTS}, not {variant!r}")
    return solvers[variant]


def trim(problem: Problem) -> BatchPlan:
    """Swap the ceil(rho N) worst paths for the best candidates, whatever their modes."""
    people, n = problem.modes.shape
    usable = np.isfinite(problem.candidate_energies).sum(axis=1, keepdims=True)
    count = steps.replacements(problem.rho, n, np.full(people, n), usable)
    best_first = np.argsort(problem.candidate_energies, axis=1, kind="stable")
    return BatchPlan.first(count, steps.worst_first(problem.energies), best_first)


def _worst_slots(problem: Problem, surplus: Array) -> tuple[Array, Array]:
    people, n = problem.modes.shape
    return steps.worst_first(problem.energies), np.full(people, n)


def _random_donors(rng: np.random.Generator, problem: Problem, surplus: Array) -> tuple[Array, Array]:
    return surplus_donors(problem, surplus, rng.permuted(steps.worst_first(problem.energies), axis=1))


def _any_of_modes(rng: np.random.Generator, problem: Problem, chosen: Array) -> Array:
    usable = np.isfinite(problem.candidate_energies)
    shuffled = np.where(usable, rng.random(usable.shape), np.inf)
    return best_of_modes(replace(problem, candidate_energies=shuffled), chosen)


def _any_of_bank(rng: np.random.Generator, problem: Problem, chosen: Array) -> Array:
    usable = np.isfinite(problem.candidate_energies)
    usable_first = np.argsort(~usable, axis=1, kind="stable")
    draws = rng.random(chosen.shape) * usable.sum(axis=1, keepdims=True)
    return pick(usable_first, draws.astype(np.intp))
