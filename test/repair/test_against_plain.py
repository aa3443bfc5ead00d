"""The batched operator and its row-wise helpers, against plain loops on seeded random sets."""

import numpy as np
import plain_operator
import pytest

from dsr_ros import rows
from dsr_ros.repair import repair, repair_batch

PEOPLE = 12


def random_batch(seed):
    """Sets with ties, missing modes, uneven banks and unusable energies, and settings to repair them with."""
    rng = np.random.default_rng(seed)
    n, size, offered = (int(rng.integers(1, most)) for most in (101, 12, 30))
    modes = np.array([rng.choice(size, n, p=rng.dirichlet(np.full(size, 0.4))) for _ in range(PEOPLE)])
    ancestors = rng.integers(max(n // 3, 1), size=(PEOPLE, n))
    if seed % 3 == 0:  # as in a filter, where a lineage has one label
        modes = np.take_along_axis(modes, ancestors, axis=1)
    energies, candidate_energies = rng.random((PEOPLE, n)).round(1), rng.random((PEOPLE, offered)) / 2
    candidate_modes = rng.integers(size, size=(PEOPLE, offered))
    if seed % 4 == 0:  # one level of energy, so that evidence, remainders and claims all tie
        candidate_energies[:] = 0.25
    for array in (energies, candidate_energies):
        spoiled = rng.random(array.shape) < 0.1
        array[spoiled] = rng.choice([np.nan, np.inf, -np.inf], spoiled.sum())
    sets = [modes, energies, candidate_modes, candidate_energies, None if seed % 3 == 1 else ancestors]
    return sets, [float(rng.choice(values)) for values in ([0.07, 0.1, 0.5, 1], [0, 3, 10, 40], [0, 0.01, 0.125])]


@pytest.mark.parametrize("first_seed", range(0, 120, 20))
def test_plans_are_those_of_the_plain_operator(first_seed):
    moved = 0
    for seed in range(first_seed, first_seed + 20):
        sets, settings = random_batch(seed)
        batch = repair_batch(*sets, *settings)
        for person in range(PEOPLE):
            own = [None if array is None else array[person].tolist() for array in sets]
            expected, alone, theirs = (
                plain_operator.plan(*own, *settings),
                repair(*own, *settings),
                batch.people == person,
            )
            assert (batch.slots[theirs].tolist(), batch.candidates[theirs].tolist()) == expected, (seed, person)
            assert (alone.slots.tolist(), alone.candidates.tolist()) == expected, (seed, person)
        moved += len(batch.slots)
    assert moved > 500


@pytest.mark.parametrize("people", [1, 5])
def test_row_operations_are_those_of_plain_loops(people):
    rng = np.random.default_rng(people)
    labels, values = rng.integers(4, size=(people, 9)), rng.random((people, 9))
    order = values.argsort(axis=1)
    assert np.array_equal(rows.pick(values, labels), np.take_along_axis(values, labels, axis=1))
    assert np.array_equal(rows.unsort(rows.pick(values, order), order), values)
    for p, row in enumerate(labels.tolist()):
        assert rows.tally(labels, 5)[p].tolist() == [row.count(label) for label in range(5)]
        assert rows.tally(labels, 5, values)[p] == pytest.approx([values[p, labels[p] == g].sum() for g in range(5)])
        assert rows.least(labels, 4, values)[p].tolist() == [values[p, labels[p] == label].min() for label in row]
        assert rows.occurrence(labels)[p].tolist() == [row[:k].count(label) for k, label in enumerate(row)]
        assert rows.ranks(1000 * labels)[p].tolist() == [sorted(set(row)).index(label) for label in row]
