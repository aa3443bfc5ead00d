"""The operator with one part taken away, for the ablations, and the paper's Random Reset."""

from functools import partial

import numpy as np

from dsr_ros.repair import steps
from dsr_ros.repair.operator import BatchPlan, Problem, solve
from dsr_ros.repair.restoration import Solver
from dsr_ros.rows import pick

VARIANTS = ("no protection", "random donor", "random candidate", "random reset")


def solver(variant: str, rng: np.random.Generator) -> Solver:
    """One of `VARIANTS`; the operator itself for an empty name."""
    if variant and variant not in VARIANTS:
        raise ValueError(f"variant must be one of {VARIANTS}, not {variant!r}")
    return partial(_solve, variant, rng) if variant else solve


def _solve(variant: str, rng: np.random.Generator, p: Problem) -> BatchPlan:
    q = steps.evidence(p.candidate_modes, p.candidate_energies, p.size, p.beta)
    deficit, surplus = steps.imbalance(p.modes, q, p.tau)
    order = steps.worst_first(p.energies)
    if variant in ("random donor", "random reset"):
        order = rng.permuted(order, axis=1)
    if variant == "no protection":
        slots, donor_count = order, np.full(len(order), order.shape[1])
    else:
        slots, donor_count = steps.donors(
            p.modes, order, steps.protected(p.modes, p.energies, p.ancestors, p.size), surplus
        )
    count = steps.replacements(p.rho, p.modes.shape[1], donor_count, deficit)
    chosen = steps.recipients(q, deficit, int(count.max(initial=0)))

    usable = np.isfinite(p.candidate_energies)
    if variant == "random reset":
        draws = (rng.random(chosen.shape) * usable.sum(axis=1, keepdims=True)).astype(np.intp)
        return BatchPlan.first(count, slots, pick(np.argsort(~usable, axis=1, kind="stable"), draws))
    ranking = p.candidate_energies
    if variant == "random candidate":
        ranking = np.where(usable, rng.random(usable.shape), np.inf)
    return BatchPlan.first(count, slots, steps.best_candidates(chosen, p.candidate_modes, ranking, p.size))
