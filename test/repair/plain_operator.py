"""The operator as the paper states it, loop by loop, for one set. The batched one must give the same plans."""

import math
from fractions import Fraction


def evidence(candidate_modes, candidate_energies, beta):
    """q of each mode that has a usable candidate."""
    usable = [(g, e) for g, e in zip(candidate_modes, candidate_energies, strict=True) if math.isfinite(e)]
    mass = {}
    for mode, energy in usable:
        mass[mode] = mass.get(mode, 0.0) + math.exp(-beta * (energy - min(e for _, e in usable)))
    return {mode: mass[mode] / math.fsum(mass.values()) for mode in sorted(mass)}


def targets(q, n):
    """Largest-remainder rounding."""
    target = {mode: math.floor(n * q[mode]) for mode in q}
    by_remainder = sorted(q, key=lambda mode: (target[mode] - n * q[mode], mode))
    for mode in by_remainder[: n - sum(target.values())]:
        target[mode] += 1
    return target


def protected(modes, energies, ancestors):
    kept = set()
    for ancestor in set(ancestors or ()):
        kept.add(ancestors.index(ancestor))
    for mode in set(modes):
        slots = [slot for slot in range(len(modes)) if modes[slot] == mode]
        if not kept.intersection(slots):
            kept.add(min(slots, key=lambda slot: (energies[slot], slot)))
    return kept


def donors(modes, energies, kept, target):
    surplus = {mode: modes.count(mode) - target.get(mode, 0) for mode in modes}
    found = []
    for slot in sorted(range(len(modes)), key=lambda slot: (-energies[slot], slot)):
        if slot not in kept and surplus[modes[slot]] > 0:
            surplus[modes[slot]] -= 1
            found.append(slot)
    return found


def plan(modes, energies, candidate_modes, candidate_energies, ancestors, rho, beta, tau):
    """(slots, candidates), from lists."""
    energies = [energy if math.isfinite(energy) else math.inf for energy in energies]
    q = evidence(candidate_modes, candidate_energies, beta)
    target = targets(q, len(modes))
    deficit = {mode: max(target[mode] - modes.count(mode), 0) for mode in q if q[mode] >= tau}
    slots = donors(modes, energies, protected(modes, energies, ancestors), target)
    count = min(math.ceil(Fraction(str(rho)) * len(modes)), len(slots), sum(deficit.values()))

    received, candidates = dict.fromkeys(deficit, 0), []
    for _ in range(count):
        lacking = [mode for mode in deficit if received[mode] < deficit[mode]]
        mode = max(lacking, key=lambda g: (q[g] * deficit[g] * (deficit[g] - received[g]), -g))
        own = [c for c, energy in enumerate(candidate_energies) if candidate_modes[c] == mode and math.isfinite(energy)]
        own.sort(key=lambda c: (candidate_energies[c], c))
        candidates.append(own[received[mode] % len(own)])
        received[mode] += 1
    return slots[:count], candidates
