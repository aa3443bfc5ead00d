"""How good a weighted set of paths is. Lower is better for every metric but coverage."""

import numpy as np

from dsr_ros.planar import Array, as_complex
from dsr_ros.walls import OccupancyMap

WALLS = ("through walls", "truth through walls")
"""The metrics that need a map."""
MISS_DISTANCE = 0.5
LEAST_BANDWIDTH = 0.05
_PAIRS_AT_ONCE = 2**17  # fits a core's cache


def score(offsets: Array, weights: Array, truth: Array) -> dict[str, Array]:
    """Each metric, (P,), for (P, N, H, 2) paths with (P, N) weights that sum to 1, and a (P, H, 2) truth."""
    paths, weights = as_complex(offsets), weights.astype(np.float32, copy=False)
    error = np.abs(paths - as_complex(truth)[:, None])
    ade, fde = error.mean(axis=2), error[:, :, -1]
    weighted_fde, best_fde = (weights * fde).sum(axis=1), fde.min(axis=1)
    return {
        "wADE": (weights * ade).sum(axis=1),
        "wFDE": weighted_fde,
        "NLL": _nll(paths, weights, error),
        "minADE": ade.min(axis=1),
        "minFDE": best_fde,
        "miss": best_fde > MISS_DISTANCE,
        "energy": weighted_fde - _spread(np.ascontiguousarray(paths[:, :, -1]), weights) / 2,
    }


def calibration(offsets: Array, weights: Array, truth: Array) -> dict[str, Array]:
    """Whether the 50% and 90% circles hold the truth at the last step, and the mean path's error, as in `score`."""
    paths = as_complex(offsets)
    mean_path = (weights[:, None].astype(paths.dtype) @ paths)[:, 0]
    nearer = weight_nearer(offsets[:, :, -1], weights, truth[:, -1])
    return {
        "mean-path": np.abs(mean_path - as_complex(truth)).mean(axis=1),
        "coverage50": holds(nearer, 0.5),
        "coverage90": holds(nearer, 0.9),
    }


def weight_nearer(points: Array, weights: Array, truth: Array) -> Array:
    """(P,) the weight of those of (P, N, 2) points that lie nearer to their weighted mean than the (P, 2) truth."""
    places = as_complex(points)
    mean = (weights * places).sum(axis=1)
    nearer = np.abs(places - mean[:, None]) < np.abs(as_complex(truth) - mean)[:, None]
    return (weights * nearer).sum(axis=1, dtype=np.float64)


def holds(nearer: Array, share: float) -> Array:
    """Whether the smallest circle about the mean with `share` of the weight holds the truth, from `weight_nearer`."""
    return nearer < share - 1e-6  # float32 weights may fall a hair short of a share that they fill


def crossings(offsets: Array, weights: Array, truth: Array, position: Array, grid: OccupancyMap) -> dict[str, Array]:
    """The weight of the paths that touch an occupied cell on their way from (P, 2) positions, and if the truth does."""
    paths = np.concatenate([offsets, truth[:, None]], axis=1)
    touching = grid.touches(position[:, None, None] + np.pad(paths, [(0, 0), (0, 0), (1, 0), (0, 0)]))
    return {"through walls": (weights * touching[:, :-1]).sum(axis=1), "truth through walls": touching[:, -1]}


def _spread(points: Array, weights: Array) -> Array:
    """(P,) sum_ij w_i w_j d(x_i, x_j)."""
    spread = np.empty(len(points))
    block = max(_PAIRS_AT_ONCE // points.shape[1] ** 2, 1)
    for start in range(0, len(points), block):
        x, w = points[start : start + block], weights[start : start + block]
        spread[start : start + block] = (w[:, None] @ np.abs(x[:, :, None] - x[:, None]) @ w[:, :, None])[:, 0, 0]
    return spread


def _nll(paths: Array, weights: Array, error: Array) -> Array:
    """(P,) -log density of the truth, averaged over the steps.

    Each step has a round Gaussian kernel of Scott's width: the set's standard deviation per axis
    times ESS ** (-1/6), and at least LEAST_BANDWIDTH.
    """
    w = weights[:, None]
    variance = (w @ np.square(np.abs(paths - w.astype(paths.dtype) @ paths)))[:, 0] / 2
    width2 = np.maximum(variance * np.cbrt(np.square(weights).sum(axis=1, keepdims=True)), LEAST_BANDWIDTH**2)
    logs = np.log(np.maximum(weights, 1e-30))[:, :, None] - np.square(error) / (2 * width2[:, None])
    top = logs.max(axis=1)
    density = top + np.log(np.exp(np.maximum(logs - top[:, None], -60)).sum(axis=1))
    return (np.log(2 * np.pi * width2) - density).mean(axis=1)
