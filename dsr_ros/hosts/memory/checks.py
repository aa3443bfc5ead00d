"""Compares predictions with what people then did, and scores corrections by that."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsr_ros.hosts.memory.grid import LOGITS, MODES, SHIFT, STRETCH, Cells
from dsr_ros.hosts.resampling import normalised
from dsr_ros.planar import Array, as_complex, as_offsets

MAX_GAIN = 3.0  # the most that one check adds to a log likelihood, or takes from it
_MIN_PROBABILITY = 1e-4  # added before correcting, so that a correction can bring back any bearing
_MAX_ERROR = 0.7  # metres; a larger error teaches no more than this one
_ERROR_SCALE = 0.25  # metres over which a path's likelihood falls to 1 / e


def corrected_probabilities(probabilities: Array, corrections: Array) -> Array:
    """Apply (P, WIDTH) corrections to the network's (P, MODES) probabilities."""
    return normalised((probabilities + _MIN_PROBABILITY) * np.exp(corrections[:, LOGITS]))


class Score(NamedTuple):
    """How some corrections did in C checks."""

    errors: Array
    """(C, WIDTH): the direction in which each correction should move."""
    evidence: Array
    """(C, MODES): the mean of what happened and what was predicted."""
    gains: Array
    """(C,): the log likelihood of the truth with the corrections, less that without them."""


@dataclass(frozen=True)
class Checks:
    """What the network expected of C people, and what they did."""

    cells: Cells
    probabilities: Array
    """(C, MODES): the network's own."""
    bearing: Array
    """(C,): the true one."""
    travel: Array
    """(C,) complex: how far they went."""
    expected_travel: Array
    """(C,) complex: the mean of the network's paths on the true bearing, or NaN if it had none."""

    def score(self, corrections: Array) -> Score:
        """Score (C, WIDTH) corrections, on the bearings and on the paths."""
        truth = np.eye(MODES, dtype=np.float32)[self.bearing]
        corrected = corrected_probabilities(self.probabilities, corrections)
        uncorrected = normalised(self.probabilities + _MIN_PROBABILITY)
        bearing_gain = np.log((corrected * truth).sum(axis=1) / (uncorrected * truth).sum(axis=1))

        has_path = np.isfinite(self.expected_travel)
        expected = np.where(has_path, self.expected_travel, self.travel)
        move = as_complex(corrections[:, SHIFT]) + as_complex(corrections[:, STRETCH]) * expected
        residual_before = self.travel - expected
        residual = (residual_before - move) * has_path
        path_gain = (np.abs(residual_before) - np.abs(residual)) / _ERROR_SCALE

        shift_error = residual / np.maximum(np.abs(residual) / _MAX_ERROR, 1)
        stretch_error = shift_error * expected.conj() / (np.abs(expected) ** 2 + _MAX_ERROR**2)
        return Score(
            errors=np.hstack([truth - corrected, as_offsets(shift_error), as_offsets(stretch_error)]),
            evidence=(truth + corrected) / 2,
            gains=np.clip(bearing_gain + path_gain, -MAX_GAIN, MAX_GAIN),
        )
