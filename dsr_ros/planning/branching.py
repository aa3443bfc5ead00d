"""Summarises each person's paths as a few *branches*, for planners that plan for each destination apart.

A branch is all the paths of one mode: their total weight, their mean path, and a covariance at each time. A mode often
has only one or two paths, whose own covariance says nothing. So it is shrunk toward a prior covariance, as in the
normal-inverse-Wishart model: the fewer the paths, the more the prior counts.

Arrays have N paths of H points, and K branches.
"""

from typing import Any, NamedTuple

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.messages.hypotheses import as_prediction
from dsr_ros.planar import Array
from dsr_ros.prediction import Prediction

# These were fitted to goalnet's sets on validation tracks of the Forum, MAGNI and ZARA, with 8 and 64 paths.
_PRIOR_PATHS = 1.0  # how many paths the prior counts as
_SET_SHARE = 0.6  # of the whole set's covariance, that the prior has
_GROWTH = 0.02  # m/s, at which a further, round standard deviation of the prior grows
_TRAVEL_SHARE = 0.12  # of the distance travelled, which adds to that
_INFLATION = 1.35  # of the covariance; real errors have heavier tails than a Gaussian


class Branches(NamedTuple):
    """One person's K likeliest modes, the likeliest first."""

    id: str
    key: int
    """It is new whenever a track starts. Keep what you know of a person under it."""
    times: Array
    """(H,) seconds after the sets' stamp."""
    labels: Array
    """(K,) indices into the table on `dsr/modes`."""
    probabilities: Array
    """(K,). With `left_out`, they sum to 1."""
    means: Array
    """(K, H, 2) positions in the sets' frame."""
    covariances: Array
    """(K, H, 2, 2) square metres, in the frame's axes."""
    left_out: float
    """The weight of the person's other modes."""


def branches(sets: Prediction | Any, most: int | None = None) -> list[Branches]:
    """Return the branches of each person of a `HypothesisSetArray` or a `Prediction`, and at `most` so many each."""
    if most is not None and not (isinstance(most, int | np.integer) and most >= 1):
        raise DsrError(f"most must be a whole number of 1 or more, or None, not {most!r}")
    prediction = as_prediction(sets, "branches")
    if not ((prediction.weights >= 0).all() and prediction.weights.any(axis=1).all()):
        raise DsrError("the prediction holds a negative weight, or a person whose weights are all zero")
    return [_person_branches(prediction, row, most) for row in range(len(prediction.people))]


def _person_branches(prediction: Prediction, row: int, most: int | None) -> Branches:
    paths = prediction.offsets[row].astype(np.float64)
    modes = prediction.modes[row].astype(np.intp)
    weights = prediction.weights[row] / prediction.weights[row].sum(dtype=np.float64)
    times = prediction.step * np.arange(1, paths.shape[1] + 1)

    mode_weights = np.bincount(modes, weights)
    ranked = np.argsort(-mode_weights, kind="stable")[: np.count_nonzero(mode_weights)]
    labels = ranked[:most]
    shares = (modes == labels[:, None]) * weights / mode_weights[labels, None]
    means, covariances = branch_moments(paths, weights, shares, times)
    return Branches(
        id=prediction.people.ids[row],
        key=int(prediction.people.keys[row]),
        times=times,
        labels=labels,
        probabilities=np.minimum(mode_weights[labels], 1),
        means=prediction.people.position[row] + means,
        covariances=covariances,
        left_out=float(mode_weights[ranked[len(labels) :]].sum()),
    )


def branch_moments(paths: Array, weights: Array, shares: Array, times: Array) -> tuple[Array, Array]:
    """Return the (K, H, 2) mean offsets and (K, H, 2, 2) covariances of some branches.

    `paths` are (N, H, 2) offsets with (N,) `weights`. `shares` is (K, N): each path's share of each branch's weight.
    """
    means, own_covariances = _moments(paths, shares)
    _, set_covariance = _moments(paths, weights[None])
    deviation = _GROWTH * times + _TRAVEL_SHARE * np.linalg.norm(means, axis=2)
    prior = _SET_SHARE * set_covariance + deviation[:, :, None, None] ** 2 * np.eye(2)
    path_counts = 1 / np.square(shares).sum(axis=1)[:, None, None, None]  # the effective sample size
    shrunk = (_PRIOR_PATHS * prior + path_counts * own_covariances) / (_PRIOR_PATHS + path_counts - 1)
    return means, _INFLATION * shrunk


def _moments(paths: Array, shares: Array) -> tuple[Array, Array]:
    means = np.einsum("kn,nhi->khi", shares, paths)
    second_moments = np.tensordot(shares, _outer(paths), axes=1)
    return means, second_moments - _outer(means)


def _outer(vectors: Array) -> Array:
    return vectors[..., :, None] * vectors[..., None, :]
