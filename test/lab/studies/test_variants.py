import numpy as np
import pytest

from dsr_ros.lab.studies.variants import solver
from dsr_ros.repair.operator import solve, validate_problem


def solved(variant, problem):
    return solver(variant, np.random.default_rng(0))(problem)


@pytest.fixture(scope="module")
def problem():
    rng = np.random.default_rng(1)
    modes, offered = rng.integers(3, size=(300, 64)), np.tile(np.repeat(np.arange(7), 2), (300, 1))
    ancestors = 3 * rng.integers(6, size=modes.shape) + modes
    return validate_problem(
        modes, rng.random(modes.shape), offered, rng.random(offered.shape) / 3, ancestors, 0.1, 10.0, 0.01
    )


@pytest.mark.parametrize("variant", ["random donor", "random candidate", "random reset"])
def test_a_random_variant_changes_only_its_own_part(problem, variant):
    plain, varied = solve(problem), solved(variant, problem)
    assert np.array_equal(plain.people, varied.people)
    assert np.array_equal(plain.slots, varied.slots) == (variant == "random candidate")
    assert np.array_equal(plain.candidates, varied.candidates) == (variant == "random donor")
    assert np.array_equal(plain.candidates // 2, varied.candidates // 2) == (variant != "random reset")


def test_random_reset_draws_evenly_from_the_usable_candidates():
    bank = np.tile([0.0, np.inf, 5.0, 9.0], (400, 1))
    crowded = validate_problem(
        np.full((400, 64), 4), np.zeros((400, 64)), np.tile(np.arange(4), (400, 1)), bank, None, 0.1, 10, 0
    )
    shares = np.bincount(solved("random reset", crowded).candidates) / (400 * 7)
    assert shares == pytest.approx([1 / 3, 0, 1 / 3, 1 / 3], abs=0.03)


def test_without_protection_the_last_path_of_a_mode_may_go():
    one = validate_problem([[0, 0, 0, 1]], [[1, 3, 2, 9]], [[2]], [[0.0]], None, 0.5, 10.0, 0.01)
    assert solve(one).slots.tolist() == [1, 2] and solved("no protection", one).slots.tolist() == [3, 1]


def test_trimming_swaps_the_worst_for_the_best_and_ignores_modes():
    energies, offered = [[1, 3, 2, 9, 0]] * 2, [[0.5, 0.1, 0.9, 0.3], [np.inf, np.inf, 7, np.inf]]
    plan = solved(
        "trim", validate_problem([[0, 0, 0, 1, 0]] * 2, energies, [[0, 0, 1, 0]] * 2, offered, None, 0.5, 10.0, 0.01)
    )
    assert np.transpose([plan.people, plan.slots, plan.candidates]).tolist() == [
        [0, 3, 1],
        [0, 1, 3],
        [0, 2, 0],
        [1, 3, 2],
    ]


def test_an_unknown_variant_is_refused(problem):
    with pytest.raises(ValueError, match="random donor"):
        solved("random", problem)
