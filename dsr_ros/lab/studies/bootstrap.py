"""Means over updates, with 95% intervals from a paired cluster bootstrap.

The updates of one track are not independent, so whole tracks are resampled, each with all its seeds.
"""

import numpy as np

from dsr_ros.planar import Array

DRAWS = 2000
_BLOCK = 50  # draws that are held in memory at once

Estimate = dict[str, float | None]
"""`mean`, and the 95% interval from `low` to `high`; None where nothing was observed."""


def resampled_means(sums: Array, counts: Array) -> Array:
    """Return (1 + DRAWS, Q) means of Q quantities, from their (Q, clusters) sums and counts.

    Row 0 is the sample itself. Each further row draws the same clusters for every quantity, which pairs the arms.
    """
    rng = np.random.default_rng(0)
    clusters = sums.shape[1]
    sums_and_counts = np.concatenate([sums, counts]).T
    totals = [sums_and_counts.sum(axis=0, keepdims=True)]
    for _ in range(DRAWS // _BLOCK):
        draws = [np.bincount(rng.integers(clusters, size=clusters), minlength=clusters) for _ in range(_BLOCK)]
        totals.append(np.array(draws, dtype=np.float64) @ sums_and_counts)
    drawn_sums, drawn_counts = np.split(np.concatenate(totals), 2, axis=1)
    with np.errstate(invalid="ignore"):
        return drawn_sums / drawn_counts


def estimate(values: Array) -> Estimate:
    """Summarise one column of `resampled_means`, or a function of several."""
    draws = values[1:][np.isfinite(values[1:])]
    if not np.isfinite(values[0]) or not len(draws):
        return {"mean": None, "low": None, "high": None}
    low, high = np.percentile(draws, [2.5, 97.5])
    return {"mean": float(values[0]), "low": float(low), "high": float(high)}
