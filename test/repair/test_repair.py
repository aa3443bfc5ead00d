import math

import numpy as np
import plain_operator
import pytest

from dsr_ros.repair import Bank, Proposals, Weighting, repair, restore

GOOD = {"modes": [0] * 10, "energies": range(10), "candidate_modes": [0, 1], "candidate_energies": [0.0, 0.0]}


def random_case(seed, n=None, size=None):
    rng = np.random.default_rng(seed)
    n, size = n or int(rng.integers(1, 80)), size or int(rng.integers(1, 12))
    modes = rng.choice(size, n, p=rng.dirichlet(np.full(size, 0.4)))
    energies = rng.random(n).round(1)  # with ties
    ancestors = rng.integers(max(n // 3, 1), size=n)
    return {
        "modes": modes[ancestors] if seed % 2 else modes,
        "energies": energies,
        "candidate_modes": np.repeat(np.arange(size), 2),
        "candidate_energies": rng.random(2 * size) / 2,
        "ancestors": ancestors if seed % 2 else None,
    }


def evidence_and_targets(case):
    q = plain_operator.evidence(case["candidate_modes"], case["candidate_energies"], 10)
    return np.array(list(q.values())), list(plain_operator.targets(q, len(case["modes"])).values())


HALVES = {"modes": [0] * 5 + [1] * 5, "energies": range(10, 0, -1)}
WORKED = {  # the modes' probabilities, what differs from GOOD at rho = 1, and the slots and candidates of the plan
    "a mode gives no more than its surplus": ([0.4, 0.3, 0.3], HALVES, [0, 5, 6], [2, 2, 2]),
    "the first of each lineage stays": (
        [0.4, 0.3, 0.3],
        HALVES | {"ancestors": [0, 0, 2, 2, 2, 5, 6, 6, 6, 6]},
        [1, 7, 8],
        [2, 2, 2],
    ),
    "the best of a mode with no evidence stays": ([1e-9, 0.5, 0.5], HALVES, [0, 1, 2, 3], [2, 2, 2, 2]),
    "a mode below tau gets nothing": ([0.6, 0.3, 0.1], {"tau": 0.2}, [9, 8, 7], [1, 1, 1]),
    "a claim falls with each pick": ([0.3, 0.4, 0.3], {}, [9, 8, 7, 6, 5, 4, 3], [1, 1, 1, 2, 2, 1, 2]),
    "the largest remainder rounds up": ([0.74, 0.17, 0.09], {}, [9, 8, 7], [1, 1, 2]),
    "ties go to the lower index": ([0.6, 0.2, 0.2], {"energies": [0] * 10, "rho": 0.2}, [1, 2], [1, 2]),
    "at beta 0 all modes are alike": ([0.99, 0.01], {"beta": 0}, [9, 8, 7, 6, 5], [1] * 5),
    "a mode's candidates add up": ([0.5, 0.2, 0.3], {"candidate_modes": [0, 1, 1]}, [9, 8, 7, 6, 5], [2, 1, 2, 1, 2]),
}


@pytest.mark.parametrize(("chances", "changes", "slots", "candidates"), WORKED.values(), ids=WORKED)
def test_worked_cases(chances, changes, slots, candidates):
    bank = {"candidate_modes": range(len(chances)), "candidate_energies": -np.log(chances) / 10, "rho": 1}
    plan = repair(**GOOD | bank | changes)
    assert (plan.slots.tolist(), plan.candidates.tolist()) == (slots, candidates)


def test_worst_slots_take_the_best_candidates_in_turn():
    plan = repair([0] * 10, [0, 9, 1, 8, 2, 7, 3, 6, 4, 5], [1, 0, 1, 0], [0.2, 0.1, 0.1, 0.2], rho=0.3)
    assert plan.slots.tolist() == [1, 3, 5]
    assert plan.candidates.tolist() == [2, 0, 2]


@pytest.mark.parametrize("seed", range(200))
def test_both_propositions(seed):
    case, rho = random_case(seed), [0.05, 0.1, 0.5, 1.0][seed // 2 % 4]
    plan = repair(**case, rho=rho)
    before, (q, target) = case["modes"], evidence_and_targets(case)
    after = before.copy()
    after[plan.slots] = case["candidate_modes"][plan.candidates]

    assert len(set(plan.slots)) == len(plan.slots) == len(plan.candidates) <= math.ceil(rho * len(before))
    assert set(before) <= set(after)
    assert (q[after[plan.slots]] >= 0.01).all()
    if case["ancestors"] is not None:
        assert set(np.delete(case["ancestors"], plan.slots)) == set(case["ancestors"])
    error = [np.abs(np.bincount(modes, minlength=len(q)) - target).sum() / 2 for modes in (before, after)]
    assert error[1] == error[0] - len(plan.slots)


@pytest.mark.parametrize(("rho", "count"), [(0.07, 7), (0.071, 8), (0.0, 0), (1e-9, 1)])
def test_the_budget_is_exact(rho, count):
    assert len(repair([0] * 100, [0] * 100, [1], [0], rho=rho).slots) == count


def test_energies_that_are_not_finite():
    assert not len(repair([0] * 10, range(10), [1, 1], [np.nan, -np.inf]).slots)
    assert not len(repair([0] * 10, range(10), [], []).slots)
    plan = repair([0] * 4, [1, -np.inf, 2, np.nan], [1, 1, 2], [np.nan, 1e308, np.inf], rho=0.5)
    assert (plan.slots.tolist(), plan.candidates.tolist()) == ([1, 3], [1, 1])


def test_labels_may_be_huge():
    assert repair([10**12] * 10, range(10), [10**12, 10**15], [0, 0]).candidates.tolist() == [1]
    case = random_case(3, 40, 5)
    expected = repair(**case).slots.tolist()
    assert expected and repair(**case | {"ancestors": 10**15 - 10**9 * case["ancestors"]}).slots.tolist() == expected


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("modes", [[0] * 10]),
        ("modes", [-1] * 10),
        ("modes", [0.5] * 10),
        ("modes", ["a"] * 10),
        ("modes", []),
        ("energies", [0]),
        ("energies", [[0], [0, 1]]),
        ("candidate_modes", None),
        ("candidate_energies", [0]),
        ("ancestors", [0]),
        ("rho", 1.1),
        ("rho", "0.1"),
        ("beta", -1),
        ("beta", math.inf),
        ("tau", math.nan),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} "):
        repair(**GOOD | {name: value})


def proposals(weighting):
    """Two people on mode 0; only the second has a bank, in which mode 1 has a quarter of the evidence."""
    bank = Bank(np.array([1]), np.array([[0, 1]]), -np.log([[0.75, 0.25]]) / 10, np.full((1, 2, 3, 2), 7.0))
    paths, weights = np.zeros((2, 10, 3, 2), np.float32), np.tile(np.arange(1.0, 11), (2, 1))
    return Proposals(np.zeros((2, 10), int), weights, paths, weights.copy(), bank=bank, weighting=weighting)


@pytest.mark.parametrize(("weighting", "last"), [(Weighting.EQUAL, 0.1), (Weighting.EVIDENCE, 0.25)])
def test_restore_swaps_paths_and_weighs_the_set(weighting, last):
    before = proposals(weighting)
    after = restore(before)
    assert after.offsets.shape == before.offsets.shape
    assert np.argwhere(after.repaired).tolist() == np.argwhere(after.modes).tolist() == [[1, 9]]
    assert (after.offsets[1, 9] == 7).all() and after.offsets.sum() == 42 and not before.offsets.any()
    np.testing.assert_allclose(after.weights[0], np.arange(1, 11) / 55, rtol=1e-6)
    np.testing.assert_allclose(after.weights[1], [(1 - last) / 9] * 9 + [last], rtol=1e-6)


@pytest.mark.parametrize(("weighting", "last"), [(Weighting.KEPT, 5.5 / 50.5), (Weighting.SHARED, 0.25)])
def test_paths_that_stay_can_keep_their_ratios(weighting, last):
    after = restore(proposals(weighting))
    np.testing.assert_allclose(after.weights[1], [*(1 - last) * np.arange(1, 10) / 45, last], rtol=1e-6)


@pytest.mark.parametrize("weighting", [Weighting.EVIDENCE, Weighting.SHARED])
@pytest.mark.parametrize(("beta", "slots"), [(0, 5), (10, 2), (20, 1)])
def test_beta_moves_slots_and_leaves_the_weights_probabilities(weighting, beta, slots):
    before = proposals(weighting)
    before.bank.energies[:] = -np.log([0.78, 0.22]) / 10
    after = restore(before, rho=1, beta=beta)
    assert after.modes[1].sum() == slots and after.weights[1] @ after.modes[1] == pytest.approx(0.22)


def test_affinity_repairs_the_support_and_keeps_the_paths():
    before = proposals(Weighting.AFFINITY)
    before.support, before.bank.offsets = np.zeros((2, 10), int), None
    before.bank.affinity = np.eye(2)[[0] * 9 + [1]][None]
    after = restore(before)
    assert after.new_modes.tolist() == [1] and not after.offsets.any() and not after.modes.any()
    np.testing.assert_allclose(after.weights[1], np.array([0.9] * 9 + [0.1]) / 8.2, rtol=1e-6)


@pytest.mark.parametrize("weighting", [Weighting.EQUAL, Weighting.EVIDENCE])
def test_a_bank_with_no_usable_candidate_leaves_the_weights_alone(weighting):
    before = proposals(weighting)
    before.bank.energies[:] = np.nan
    np.testing.assert_allclose(restore(before).weights[1], np.arange(1, 11) / 55, rtol=1e-6)
