"""What a map does to proposals, whichever host made them."""

from collections.abc import Sequence
from dataclasses import replace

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

_DETOUR = 0.03  # m/s^2; a path of t seconds whose end a wall moves by this times t^2 loses most of its weight
_LEAST = 0.02  # the share of its weight that any path keeps
_MAP_WRONG = 0.002  # the prior chance that someone walks straight on through a wall
_UNEQUAL = {Weighting.EQUAL: Weighting.KEPT, Weighting.EVIDENCE: Weighting.SHARED}
_Bent = tuple[Array, Array]  # (D, M, H) complex paths, and (D, M) the share of its weight that each keeps


def led(proposals: Proposals, ways: Ways, settings: Settings) -> Proposals:
    """The proposals with each path and candidate following the way of its label."""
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
    """Each group's proposals, for its rows of `prefixes`, with their paths bent round walls.

    The map may be wrong. So someone who was just in a wall keeps their paths, and someone who is heading into one has
    a path straight through it, which gains weight as their others lose theirs.
    """
    lines = straight(as_complex(prefixes.velocity), settings)
    starts, obeying, _, blocked = check_ahead(walls, prefixes, settings, lines.T)
    heading_in = obeying & blocked.any(axis=0)

    blocks = [(rows, sets.offsets) for rows, sets in groups]
    blocks += [(rows[s.bank.people], s.bank.offsets) for rows, s in groups if s.bank and s.bank.offsets is not None]
    results = _bent_blocks(blocks, starts, obeying, walls, settings)
    banks = iter(results[len(groups) :])
    changed = []
    for (rows, sets), own in zip(groups, results, strict=False):
        candidates = next(banks) if sets.bank and sets.bank.offsets is not None else None
        changed.append(_reweighted(sets, own, candidates, lines[rows], np.flatnonzero(heading_in[rows])))
    return changed


def _bent_blocks(
    blocks: Sequence[tuple[Array, Array]], starts: Array, obeying: Array, walls: Walls, settings: Settings
) -> list[_Bent]:
    """For (D,) people and their (D, M, H, 2) paths, those paths bent. All in one go cost little more than a few."""
    owners = np.concatenate([rows.repeat(offsets.shape[1]) for rows, offsets in blocks])
    paths = as_complex(np.concatenate([o.reshape(-1, settings.horizon, 2) for _, o in blocks], dtype=np.float32))
    changed, new = bend(walls, starts[owners], paths, obeying[owners], settings.step)
    detours = np.abs(new[:, -1] - paths[changed, -1]) / (_DETOUR * (settings.horizon * settings.step) ** 2)
    kept = np.ones(len(paths))
    paths[changed], kept[changed] = new, _LEAST + (1 - _LEAST) * np.exp(-detours)
    ends = np.cumsum([offsets.shape[0] * offsets.shape[1] for _, offsets in blocks])[:-1]
    parts = zip(blocks, np.split(paths, ends), np.split(kept, ends), strict=True)
    return [(part.reshape(old.shape[:3]), shares.reshape(old.shape[:2])) for (_, old), part, shares in parts]


def _reweighted(sets: Proposals, own: _Bent, candidates: _Bent | None, lines: Array, through: Array) -> Proposals:
    """The sets with their new paths, in a form that keeps their weights through repair.

    In the rows `through`, the (P, H) straight line takes the place of the path that was most like it.
    """
    (paths, kept), bank, before = own, sets.bank, sets.weights.astype(np.float64)
    if bank is not None and sets.weighting in _UNEQUAL:
        before[bank.people[np.isfinite(bank.energies).any(axis=1)]] = 1  # repair sets these weights aside
    weights, energies = before * kept, sets.energies.copy()
    slots = through, np.abs(as_complex(sets.offsets[through, :, -1]) - lines[through, -1:]).argmin(axis=1)
    paths[slots], weights[slots] = lines[through], _MAP_WRONG * before[through].sum(axis=1)
    if bank is not None and candidates is not None:
        energies[slots] = np.fmin.reduce(energies[through], axis=1) - 1  # repair spares a label's best slot
        # A label loses as much evidence as its paths and candidates lose weight.
        labels, count = np.hstack([bank.modes, sets.modes[bank.people]]).astype(np.intp), bank.modes.shape[1]
        was = before[bank.people]
        usual = np.broadcast_to(was.mean(axis=1, keepdims=True), bank.modes.shape)
        now, was = np.hstack([usual * candidates[1], weights[bank.people]]), np.hstack([usual, was])
        size = int(labels.max(initial=0)) + 1
        shares = pick(tally(labels, size, now), labels[:, :count]) / pick(tally(labels, size, was), labels[:, :count])
        bank = replace(bank, offsets=as_offsets(candidates[0]), energies=bank.energies + energy_of(shares))
    elif bank is not None and bank.affinity is not None:
        shares = weights[bank.people] / np.maximum(before[bank.people], 1e-30)
        bank = replace(bank, affinity=(bank.affinity * shares[:, :, None]).astype(np.float32))
    weighting = _UNEQUAL.get(sets.weighting, sets.weighting) if bank else sets.weighting
    return replace(sets, offsets=as_offsets(paths), weights=weights, energies=energies, bank=bank, weighting=weighting)
