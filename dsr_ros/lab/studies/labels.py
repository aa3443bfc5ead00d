"""Scores the labels: whether the likeliest is right as often as its weight says, and how well branches hold the truth.

People who walk and people who stand are scored apart. The true label is "stay", if the scene has that mode and the
person does stay for the horizon. Otherwise it is the destination that they go to next or, in the open scene, their
bearing. Where a track breaks off before it reaches a destination, the truth is unknown, and the update is not scored.
"""

import numpy as np

from dsr_ros.planar import Array, as_complex
from dsr_ros.planning.branching import branch_moments
from dsr_ros.rows import tally
from dsr_ros.tracks import Prefixes

GROUPS = ("walking", "standing")
ELLIPSE = "ellipse90"
"""Whether the 90% ellipse of the true mode's branch holds the truth at the horizon, where the set has that mode."""
MODES_CHANGED = "modes changed"
"""Whether the list of a person's modes differs from that of their last cycle."""
SCORES = (*(f"{name}, {group}" for group in GROUPS for name in ("stated", "right")), ELLIPSE, MODES_CHANGED)

_STANDING_SPEED = 0.3  # m/s over the last second
_CHI_SQUARED_90 = -2 * np.log(0.1)  # with two degrees of freedom


def is_standing(prefixes: Prefixes, step: float) -> Array:
    """Return whether each person has barely moved in the last second."""
    steps = min(max(round(1 / step), 1), prefixes.history.shape[1] - 1)
    seconds = np.clip(prefixes.age, step, steps * step)
    return np.abs(as_complex(prefixes.history[:, -1 - steps])) < _STANDING_SPEED * seconds


def score_likeliest(modes: Array, weights: Array, true: Array, standing: Array, size: int) -> dict[str, Array]:
    """Return the weight of each set's likeliest label, and whether it is the true one. NaN is for the other group."""
    probabilities = tally(modes.astype(np.intp), size, weights)
    stated = probabilities.max(axis=1)
    right = probabilities.argmax(axis=1) == true
    scores = {}
    for group, members in zip(GROUPS, (~standing, standing), strict=True):
        counts = members & (true >= 0)
        scores[f"stated, {group}"] = np.where(counts, stated, np.nan)
        scores[f"right, {group}"] = np.where(counts, right, np.nan)
    return scores


def ellipse_holds(modes: Array, weights: Array, ends: Array, true: Array, true_ends: Array, seconds: float) -> Array:
    """Score `ELLIPSE` for (P, N, 2) ends of paths, and (P, 2) true ones. It is NaN where the true mode has no path."""
    holds = np.full(len(modes), np.nan)
    true_weights = (modes == true[:, None]) * weights.astype(np.float64)
    for row in np.flatnonzero(true_weights.any(axis=1)):
        shares = true_weights[row] / true_weights[row].sum()
        paths = ends[row, :, None].astype(np.float64)
        mean, covariance = branch_moments(paths, weights[row], shares[None], np.array([seconds]))
        error = true_ends[row] - mean[0, 0]
        holds[row] = error @ np.linalg.solve(covariance[0, 0], error) <= _CHI_SQUARED_90
    return holds
