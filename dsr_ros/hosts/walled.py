"""What a map does to proposals, whichever host made them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsr_ros.planar import Array, as_complex, as_offsets
from dsr_ros.repair import Proposals
from dsr_ros.rows import pick, tally
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.walls import Walls, Ways
from dsr_ros.walls.bending import bend
from dsr_ros.walls.footing import footing

_DETOUR = 0.1  # m/s^2; a path of t seconds whose end a wall moves by this times t^2 loses most of its weight
_LEAST = 0.1  # the share of its weight that any path keeps
_BETA = 10  # energy is -log p / 10
_Moved = tuple[Array, Array]  # (D, M, H, 2) paths, and (D, M) the share of its weight that each keeps


def led(proposals: Proposals, ways: Ways, settings: Settings) -> Proposals:
    """The proposals with each path and candidate following the way of its label."""

    def lead(offsets: Array, people: Array, modes: Array) -> _Moved:
        new = ways.lead(offsets, people, modes)
        return new, _kept(as_complex(new[:, :, -1] - offsets[:, :, -1]), settings)

    bank, candidates = proposals.bank, None
    if bank is not None and bank.offsets is not None:
        candidates = lead(bank.offsets, bank.people, bank.modes)
    return _moved(proposals, lead(proposals.offsets, np.arange(len(proposals.modes)), proposals.modes), candidates)


def bent(
    groups: Sequence[tuple[Array, Proposals]], prefixes: Prefixes, walls: Walls, settings: Settings
) -> list[Proposals]:
    """Each group's proposals, for its rows of `prefixes`, with no path through a wall."""
    blocks = [(rows, sets.offsets) for rows, sets in groups]
    blocks += [(rows[s.bank.people], s.bank.offsets) for rows, s in groups if s.bank and s.bank.offsets is not None]
    results = _bent_blocks(blocks, prefixes, walls, settings)
    banks = iter(results[len(groups) :])
    return [
        _moved(sets, paths, next(banks) if sets.bank and sets.bank.offsets is not None else None)
        for (_, sets), paths in zip(groups, results, strict=False)
    ]


def _moved(sets: Proposals, paths: _Moved, candidates: _Moved | None) -> Proposals:
    """A path that had to move is less likely than its host thought, so it loses weight, and its label evidence."""
    (offsets, kept), bank = paths, sets.bank
    if bank is not None and candidates is not None:
        labels = np.hstack([bank.modes, sets.modes[bank.people]]).astype(np.intp)
        shares = _mean_by_label(labels, np.hstack([candidates[1], kept[bank.people]]))
        energies = bank.energies - np.log(shares[:, : bank.modes.shape[1]]) / _BETA
        bank = replace(bank, offsets=candidates[0], energies=energies)
    return replace(sets, offsets=offsets, weights=sets.weights * kept, bank=bank)


def _kept(shifts: Array, settings: Settings) -> Array:
    """The share of their weight that paths keep, whose ends have moved by complex `shifts`."""
    detours = np.abs(shifts) / (_DETOUR * (settings.horizon * settings.step) ** 2)
    return _LEAST + (1 - _LEAST) * np.exp(-detours)


def _bent_blocks(
    blocks: Sequence[tuple[Array, Array]], prefixes: Prefixes, walls: Walls, settings: Settings
) -> list[_Moved]:
    """For (D,) people and their (D, M, H, 2) paths, those paths bent.

    All blocks are bent in one go, which costs little more than one.
    """
    owners = np.concatenate([rows.repeat(offsets.shape[1]) for rows, offsets in blocks])
    paths = as_complex(np.concatenate([o.reshape(-1, settings.horizon, 2) for _, o in blocks], dtype=np.float32))
    starts, obeying, shifts = footing(walls, prefixes, settings)
    changed, new = bend(walls, starts[owners], paths, obeying[owners], settings.step)

    kept = np.ones(len(paths))
    kept[changed] = _kept(new[:, -1] - paths[changed, -1], settings)
    paths[changed] = new
    held = np.flatnonzero(shifts[owners])
    paths[held] += shifts[owners[held], None]
    shapes = [offsets.shape for _, offsets in blocks]
    ends = np.cumsum([people * slots for people, slots, *_ in shapes])[:-1]
    parts = zip(shapes, np.split(paths, ends), np.split(kept, ends), strict=True)
    return [(as_offsets(part).reshape(shape), shares.reshape(shape[:2])) for shape, part, shares in parts]


def _mean_by_label(labels: Array, values: Array) -> Array:
    """(D, K) for each entry, the mean of the values that have its label in its row."""
    size = int(labels.max(initial=0)) + 1
    return pick(tally(labels, size, values), labels) / pick(tally(labels, size), labels)
