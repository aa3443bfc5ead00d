"""The learned part: a small perceptron that judges a segment. `scripts/train_laser.py` makes it, from simulation."""

from functools import cache
from pathlib import Path

import numpy as np

from dsr_ros.planar import Array


@cache
def _layers() -> list[tuple[Array, Array]]:
    with np.load(Path(__file__).with_name("weights.npz")) as file:
        return [(file[f"weight{number}"], file[f"bias{number}"]) for number in range(len(file.files) // 2)]


def judge(features: Array) -> tuple[Array, Array, Array]:
    """(S,) the log odds that each segment is a walker's, the complex offset to their middle, and its expected error.

    An offset's real part is along the beam.
    """
    if not len(features):
        return np.zeros(0), np.zeros(0, complex), np.zeros(0)
    *hidden, (weight, bias) = _layers()
    for inner, offset in hidden:
        features = np.maximum(features @ inner + offset, 0)
    odds, along, across, error = (features @ weight + bias).T.astype(float)
    return odds, along + 1j * across, np.exp(np.clip(error, -4, 0))
