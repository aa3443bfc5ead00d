"""How good a weighted set of paths is. Lower is better for every metric but coverage.

- ADE is a path's average displacement error, and FDE its error at the last step. `w` is their weighted mean over the
  set, and `min` is the best path's.
- The energy score (Gneiting and Raftery, 2007) is wFDE less half the mean distance between two paths' ends. It is a
  proper score: it grows if a set is off, too tight or too wide.
- NLL is the negative log-likelihood of the truth under a kernel density estimate.
- Coverage is whether the circle that holds a share of the weight also holds the truth.

Arrays have P people, N paths and H steps.
"""

import numpy as np

from dsr_ros.planar import Array, as_complex
from dsr_ros.walls import OccupancyMap

WALLS = ("through walls", "truth through walls")
"""The metrics that need a map."""
MISS_DISTANCE = 0.5  # metres from the truth, within which some path must end
LEAST_BANDWIDTH = 0.05  # metres, of the kernels
_PAIRS_AT_ONCE = 2**17  # bounds the memory for large sets


def score(offsets: Array, weights: Array, truth: Array) -> dict[str, Array]:
    """Return the (P,) metrics of (P, N, H, 2) paths with (P, N) weights that sum to 1, for a (P, H, 2) truth."""
    paths = as_complex(offsets)
    weights = weights.astype(np.float32, copy=False)
    error = np.abs(paths - as_complex(truth)[:, None])
    ade = error.mean(axis=2)
    fde = error[:, :, -1]
    weighted_fde = (weights * fde).sum(axis=1)
    best_fde = fde.min(axis=1)
    return {
        "wADE": (weights * ade).sum(axis=1),
        "wFDE": weighted_fde,
        "NLL": _nll(paths, weights, error),
        "minADE": ade.min(axis=1),
        "minFDE": best_fde,
        "miss": best_fde > MISS_DISTANCE,
        "energy": weighted_fde - _mean_distance(paths[:, :, -1], weights) / 2,
    }


def calibration(offsets: Array, weights: Array, truth: Array) -> dict[str, Array]:
    """Return whether the 50% and 90% circles hold the truth at the last step, and the mean path's error."""
    paths = as_complex(offsets)
    mean_path = (weights[:, None].astype(paths.dtype) @ paths)[:, 0]
    nearer = weight_nearer(offsets[:, :, -1], weights, truth[:, -1])
    return {
        "mean-path": np.abs(mean_path - as_complex(truth)).mean(axis=1),
        "coverage50": holds(nearer, 0.5),
        "coverage90": holds(nearer, 0.9),
    }


def weight_nearer(points: Array, weights: Array, truth: Array) -> Array:
    """Return the (P,) weight of those (P, N, 2) points that lie nearer to their mean than the truth does."""
    places = as_complex(points)
    mean = (weights * places).sum(axis=1)
    nearer = np.abs(places - mean[:, None]) < np.abs(as_complex(truth) - mean)[:, None]
    return (weights * nearer).sum(axis=1, dtype=np.float64)


def holds(nearer: Array, share: float) -> Array:
    """Return whether the circle about the mean with `share` of the weight holds the truth; see `weight_nearer`."""
    return nearer < share - 1e-6  # float32 weights may fall a hair short of a share that they fill


def crossings(offsets: Array, weights: Array, truth: Array, position: Array, grid: OccupancyMap) -> dict[str, Array]:
    """Return the weight of the paths that touch a wall on their way from (P, 2) positions, and if the truth does."""
    paths = np.concatenate([offsets, truth[:, None]], axis=1)
    touching = grid.touches(position[:, None, None] + np.pad(paths, [(0, 0), (0, 0), (1, 0), (0, 0)]))
    return {"through walls": (weights * touching[:, :-1]).sum(axis=1), "truth through walls": touching[:, -1]}


def _mean_distance(points: Array, weights: Array) -> Array:
    """Return the weighted mean distance between two of each person's (P, N) complex points."""
    means = np.empty(len(points))
    people_at_once = max(_PAIRS_AT_ONCE // points.shape[1] ** 2, 1)
    for start in range(0, len(points), people_at_once):
        rows = slice(start, start + people_at_once)
        distances = np.abs(points[rows, :, None] - points[rows, None])
        means[rows] = (weights[rows, None] @ distances @ weights[rows, :, None])[:, 0, 0]
    return means


def _nll(paths: Array, weights: Array, error: Array) -> Array:
    """Return the (P,) negative log densities of the truth, averaged over the steps.

    Each step has a round Gaussian kernel of Scott's width: the set's standard deviation per axis, times the effective
    sample size to the power -1/6, and at least `LEAST_BANDWIDTH`.
    """
    row_weights = weights[:, None]
    mean_path = row_weights.astype(paths.dtype) @ paths
    variance = (row_weights @ np.square(np.abs(paths - mean_path)))[:, 0] / 2
    sample_size = 1 / np.square(weights).sum(axis=1, keepdims=True)
    kernel_variance = np.maximum(variance / np.cbrt(sample_size), LEAST_BANDWIDTH**2)

    log_terms = np.log(np.maximum(weights, 1e-30))[:, :, None] - np.square(error) / (2 * kernel_variance[:, None])
    largest = log_terms.max(axis=1)
    log_sum = largest + np.log(np.exp(np.maximum(log_terms - largest[:, None], -60)).sum(axis=1))
    return (np.log(2 * np.pi * kernel_variance) - log_sum).mean(axis=1)
