"""Classifies segments with a small multilayer perceptron. `scripts/train_laser.py` trains it."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array

_LOG_ERROR_RANGE = (-4, 0)  # natural logarithms of metres


class Classification(NamedTuple):
    """Each array has a value for each segment."""

    log_odds: Array
    """That it belongs to something that moves."""
    offsets: Array
    """Complex metres to the middle of its person. The real part is along the beam."""
    errors: Array
    """The metres by which that offset is expected to be out."""


def classify_segments(features: Array) -> Classification:
    """Classify segments by their rows of features."""
    if not len(features):
        return Classification(np.zeros(0), np.zeros(0, complex), np.zeros(0))
    *hidden_layers, (last_weight, last_bias) = _layers()
    values = features
    for weight, bias in hidden_layers:
        values = np.maximum(values @ weight + bias, 0)
    log_odds, along, across, log_error = (values @ last_weight + last_bias).T.astype(float)
    return Classification(log_odds, along + 1j * across, np.exp(np.clip(log_error, *_LOG_ERROR_RANGE)))


@cache
def _layers() -> list[tuple[Array, Array]]:
    with np.load(Path(__file__).with_name("weights.npz")) as file:
        return [(file[f"weight{number}"], file[f"bias{number}"]) for number in range(len(file.files) // 2)]
