"""Applies a map to any host's proposals.

A path that meets a wall is bent along it, and loses weight the more the wall has moved its end. The map may be wrong,
so no weight falls to zero, and someone who is heading into a wall keeps one light path that goes straight through.

Arrays have P people, of whom D have a bank, and M paths of H points for each.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsr_ros.hosts.cv import straight
from dsr_ros.planar import Array, as_complex, as_offsets
from dsr_ros.repair import Proposals, Weighting
from dsr_ros.repair.proposals import energy_of
from dsr_ros.rows import pick, tally
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.walls import Walls, Ways
from dsr_ros.walls.bending import bend
from dsr_ros.walls.crossed import check_ahead

_DETOUR_SCALE = 0.03  # m/s^2; a path of t seconds whose end a wall moves by this times t^2 loses most of its weight
_LEAST_KEPT = 0.02  # the share of its weight that any path keeps
_MAP_WRONG = 0.002  # the prior probability that someone walks straight on through a wall
_KEEPING_WEIGHTS = {Weighting.EQUAL: Weighting.KEPT, Weighting.EVIDENCE: Weighting.SHARED}
"""For each weighting that ignores the paths' own weights, the one that keeps them."""


class _BentPaths(NamedTuple):
    paths: Array
    """(P, M, H) complex."""
    kept: Array
    """(P, M) the share of its weight that each path keeps."""


def led(proposals: Proposals, ways: Ways, settings: Settings) -> Proposals:
    """Return the proposals with each path and candidate following the way of its label."""
    if not len(ways.tangents):
        return proposals
    bank = proposals.bank
    if bank is not None and bank.offsets is not None:
        bank = replace(bank, offsets=ways.lead(bank.offsets, bank.people, bank.modes))
    offsets = ways.lead(proposals.offsets, np.arange(len(proposals.modes)), proposals.modes)
    return replace(proposals, offsets=offsets, bank=bank)


def bent(
    groups: Sequence[tuple[Array, Proposals]], prefixes: Prefixes, walls: Walls, settings: Settings
) -> list[Proposals]:
    """Bend the paths of each group, which is some rows of `prefixes` and their proposals.

    Someone who was just inside a wall does not obey the map, and keeps their paths.
    """
    straight_paths = straight(as_complex(prefixes.velocity), settings)
    starts, obeying, _, blocked = check_ahead(walls, prefixes, settings, straight_paths.T)
    heading_into_wall = obeying & blocked.any(axis=0)

    def bend_block(rows: Array, offsets: Array) -> _BentPaths:
        return _bend_block(offsets, starts[rows], obeying[rows], walls, settings)

    results = []
    for rows, proposals in groups:
        own = bend_block(rows, proposals.offsets)
        bank = proposals.bank
        candidates = bend_block(rows[bank.people], bank.offsets) if bank and bank.offsets is not None else None
        through = np.flatnonzero(heading_into_wall[rows])
        results.append(_reweighted(proposals, own, candidates, straight_paths[rows], through))
    return results


def _bend_block(offsets: Array, starts: Array, obeying: Array, walls: Walls, settings: Settings) -> _BentPaths:
    """Bend the (P, M, H, 2) paths of people who are at (P,) `starts`."""
    people, count = offsets.shape[:2]
    paths = as_complex(offsets.astype(np.float32)).reshape(-1, settings.horizon)
    changed, bent_paths = bend(walls, starts.repeat(count), paths, obeying.repeat(count), settings.step)

    seconds = settings.horizon * settings.step
    detours = np.abs(bent_paths[:, -1] - paths[changed, -1]) / (_DETOUR_SCALE * seconds**2)
    kept = np.ones(len(paths))
    kept[changed] = _LEAST_KEPT + (1 - _LEAST_KEPT) * np.exp(-detours)
    paths[changed] = bent_paths
    return _BentPaths(paths.reshape(people, count, settings.horizon), kept.reshape(people, count))


def _reweighted(
    proposals: Proposals, own: _BentPaths, candidates: _BentPaths | None, straight_paths: Array, through: Array
) -> Proposals:
    """Return the proposals with their bent paths, in a form that keeps the new weights through repair.

    In the rows `through`, the (P, H) straight path replaces the path that ended nearest to it.
    """
    bank = proposals.bank
    old_weights = proposals.weights.astype(np.float64)
    if bank is not None and proposals.weighting in _KEEPING_WEIGHTS:
        has_evidence = np.isfinite(bank.energies).any(axis=1)
        old_weights[bank.people[has_evidence]] = 1  # repair would have ignored these weights
    weights = old_weights * own.kept
    energies = proposals.energies.copy()

    old_ends = as_complex(proposals.offsets[through, :, -1])
    slots = np.abs(old_ends - straight_paths[through, -1:]).argmin(axis=1)
    own.paths[through, slots] = straight_paths[through]
    weights[through, slots] = _MAP_WRONG * old_weights[through].sum(axis=1)

    if bank is not None and candidates is not None:
        energies[through, slots] = np.fmin.reduce(energies[through], axis=1) - 1  # repair spares a label's best slot
        due = bank.people
        kept = _evidence_kept(bank.modes, candidates.kept, proposals.modes[due], old_weights[due], weights[due])
        bank = replace(bank, offsets=as_offsets(candidates.paths), energies=bank.energies + energy_of(kept))
    elif bank is not None and bank.affinity is not None:
        kept = weights[bank.people] / np.maximum(old_weights[bank.people], 1e-30)
        bank = replace(bank, affinity=(bank.affinity * kept[:, :, None]).astype(np.float32))

    weighting = _KEEPING_WEIGHTS.get(proposals.weighting, proposals.weighting) if bank else proposals.weighting
    offsets = as_offsets(own.paths)
    return replace(proposals, offsets=offsets, weights=weights, energies=energies, bank=bank, weighting=weighting)


def _evidence_kept(bank_modes: Array, bank_kept: Array, modes: Array, old_weights: Array, new_weights: Array) -> Array:
    """Return the (D, C) share of its evidence that each candidate's label keeps.

    That is the share of their weight that the label's paths and candidates keep together. A candidate counts as a path
    of average weight.
    """
    labels = np.hstack([bank_modes, modes]).astype(np.intp)
    size = int(labels.max(initial=0)) + 1
    average = np.broadcast_to(old_weights.mean(axis=1, keepdims=True), bank_modes.shape)
    before = tally(labels, size, np.hstack([average, old_weights]))
    after = tally(labels, size, np.hstack([average * bank_kept, new_weights]))
    bank_labels = bank_modes.astype(np.intp)
    return pick(after, bank_labels) / pick(before, bank_labels)
