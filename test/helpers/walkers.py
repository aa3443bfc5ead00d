"""One person who walks straight, and what the pipeline makes of them."""

import numpy as np

from dsr_ros.pipeline import Pipeline
from dsr_ros.planar import as_complex, as_xy
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame


def straight(velocity, seconds, start=0j, hertz=10):
    """The frames of a walk; points and velocities are complex."""
    times = np.arange(round(seconds * hertz) + 1) / hertz
    return [Frame(round(time * 1e9), ["a"], as_xy(np.array([start + velocity * time], complex))) for time in times]


def predict(frames, **settings):
    pipeline = Pipeline(Settings(**{"scene": "open"} | settings))
    return [prediction for prediction in map(pipeline.observe, frames) if prediction]


def move(prediction, row=0):
    """The weighted mean displacement at the horizon."""
    return prediction.weights[row] @ as_complex(prediction.offsets[row, :, -1])


def truth_error(prediction, displacement):
    """How near the best path ends to a displacement."""
    return np.abs(as_complex(prediction.offsets[0, :, -1]) - displacement).min()
