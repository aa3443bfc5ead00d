from dataclasses import replace

import numpy as np
import pytest
from made_up import two_people

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.writer import BAG_FACTORY
from dsr_ros.messages import hypotheses_message
from dsr_ros.planning import branches


@pytest.mark.parametrize("as_message", [False, True])
def test_each_mode_gives_its_weight_and_mean_path_with_the_likeliest_first(as_message):
    sets = hypotheses_message(BAG_FACTORY, two_people(), "map") if as_message else two_people()
    north, west = branches(sets)
    assert (north.id, north.labels.tolist(), west.labels.tolist()) == ("a", [4, 1], [2, 3, 0])
    assert west.key == 2**40 + 12
    assert north.probabilities == pytest.approx([0.8, 0.2]) and north.left_out == 0
    assert north.times == pytest.approx([0.25, 0.5, 0.75, 1, 1.25])
    np.testing.assert_allclose(north.means[:, -1], [[3, -0.75], [5.5, -4.5]], atol=1e-6)
    np.testing.assert_allclose(west.means[0, 0], [499_999.5, 20.25], atol=1e-6)


def test_the_weight_of_the_other_modes_is_left_out_and_changes_nothing_else():
    whole = branches(two_people())[1]
    cut = branches(two_people(), most=1)[1]
    assert (cut.labels.tolist(), cut.probabilities.tolist(), cut.left_out) == ([2], [0.5], 0.5)
    np.testing.assert_allclose(cut.covariances, whole.covariances[:1])


def test_a_single_path_has_a_covariance_that_grows():
    one_path = replace(two_people().take([0]), modes=np.zeros((1, 1), int), weights=np.ones((1, 1)))
    (person,) = branches(replace(one_path, offsets=np.zeros((1, 1, 5, 2))))
    variances = np.linalg.eigvalsh(person.covariances[0])
    assert variances.min() > 0 and (np.diff(variances, axis=0) > 0).all()


def test_many_paths_outweigh_the_prior():
    spread = np.array([[0.8, 0.3], [0.0, 0.2]])
    ends = np.random.default_rng(0).standard_normal((1000, 2)) @ spread
    many = {"modes": np.zeros((1, 1000), int), "weights": np.ones((1, 1000)), "offsets": ends[None, :, None]}
    (person,) = branches(replace(two_people().take([0]), **many))
    np.testing.assert_allclose(person.covariances[0, 0], 1.35 * np.cov(ends.T), rtol=0.01)


def test_nobody_has_no_branches():
    assert branches(hypotheses_message(BAG_FACTORY, two_people().take(np.zeros(0, int)), "map")) == []


@pytest.mark.parametrize(
    ("sets", "most", "cause"),
    [
        (two_people(), 0, "most must be"),
        (two_people(), 2.5, "most must be"),
        ([], None, "takes a Prediction"),
        (replace(two_people(), weights=np.zeros((2, 3))), None, "all zero"),
        (replace(two_people(), weights=np.full((2, 3), np.nan)), None, "not finite"),
    ],
)
def test_bad_input_is_refused_by_its_cause(sets, most, cause):
    with pytest.raises(DsrError, match=cause):
        branches(sets, most)
