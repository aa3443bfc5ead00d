"""Labels and rates the paths of predictors that know no destinations, and chooses a bank for them.

Such a predictor draws a fresh set of equally likely paths in every cycle. A path is labelled by where it heads, and
rated by its distance from the set's mean path. The bank comes from a *pool* of spare draws. These hosts have no
ancestors, so repair protects the best path of each mode, and every person is due for repair in every cycle.

Arrays have P people, N paths of H points, and C candidates. Points are complex offsets from the person.
"""

from typing import NamedTuple

import numpy as np

from dsr_ros.hosts.contract import Host
from dsr_ros.planar import Array, as_offsets, direction
from dsr_ros.repair import Bank, Proposals
from dsr_ros.rows import occurrence, pick, tally
from dsr_ros.tracks import Prefixes

POOL = 128
"""Spare draws for each person, from which the bank is chosen."""
BANK_MODES = 16
"""The bank holds the likeliest modes only: the others could not win a slot."""
ENERGY_PER_METRE = 0.5
"""More makes repair gather the set more tightly, at a cost in coverage."""


class BankChoice(NamedTuple):
    draws: Array
    """(P, C) the draw of the pool that each candidate comes from."""
    ends: Array
    """(P, C) where each candidate should end: the draw's own end, or that end turned toward a mode."""


def choose_bank(host: Host, prefixes: Prefixes, pool: Array, rng: np.random.Generator) -> BankChoice:
    """Choose `settings.candidates` ends for each of the likeliest modes, from the (P, POOL) ends of the pool.

    A mode takes the pool's first draws that head for it. Where there are too few, other draws are turned toward it.
    """
    scene = host.scene
    per_mode = host.settings.candidates
    by_mode = (len(pool), len(scene), per_mode)
    bank_labels = host.bank_modes(len(pool))
    draws = np.tile(np.arange(bank_labels.shape[1]) % pool.shape[1], (len(pool), 1))
    towards = pick(scene.vectors(prefixes.position), bank_labels) + scene.scatter(bank_labels, rng)
    distance = np.abs(pick(pool, draws)) * ~scene.stays[bank_labels]
    ends = (distance * direction(towards)).reshape(by_mode)
    draws = draws.reshape(by_mode)

    # The pool's own draws replace those turned ones, as far as they go.
    alignment = scene.alignment(prefixes.position, pool, host.settings.horizon * host.settings.step)
    labels = alignment.argmax(axis=2)
    place = occurrence(labels)
    people, own_draws = np.nonzero(place < per_mode)
    slots = people, labels[people, own_draws], place[people, own_draws]
    ends[slots] = pool[people, own_draws]
    draws[slots] = own_draws

    # Modes rank by their number of draws, and then by how well the draws are aligned with them.
    rank = 2 * tally(labels, len(scene)) + alignment.mean(axis=1)
    likeliest = np.argsort(-rank, axis=1, kind="stable")[:, :BANK_MODES]
    return BankChoice(pick(draws, likeliest).reshape(len(pool), -1), pick(ends, likeliest).reshape(len(pool), -1))


def fresh_proposals(host: Host, prefixes: Prefixes, paths: Array, candidates: Array | None) -> Proposals:
    """Label and rate (P, N, H) paths, and the (P, C, H) candidates of their bank, if there is one."""
    mean_path = paths.mean(axis=1, keepdims=True)

    def labels(some: Array) -> Array:
        return host.scene.heading_for(prefixes.position, some[:, :, -1], host.settings.horizon * host.settings.step)

    def energies(some: Array) -> Array:
        return ENERGY_PER_METRE * np.abs(some - mean_path).mean(axis=2)

    bank = None
    if candidates is not None:
        bank = Bank(np.arange(len(prefixes)), labels(candidates), energies(candidates), as_offsets(candidates))
    weights = np.full(paths.shape[:2], 1 / paths.shape[1])
    return Proposals(labels(paths), weights, as_offsets(paths), energies(paths), bank=bank)
