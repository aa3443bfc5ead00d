"""A place with a habit: people walk east along y = 0, and all turn at x = 0."""

import numpy as np

from dsr_ros.pipeline import Pipeline
from dsr_ros.planar import as_complex, as_xy
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame

TIMING = {"scene": "open", "step": 0.5, "horizon": 4, "history": 10, "stride": 1}
LEFT, RIGHT, ON = 1j, -1j, 1


def walks(turn, people, start=0, at=0j):
    """Frames at 2 Hz from `start` seconds on. Someone sets off every second, at 1.2 m/s, and turns after 4 s."""
    for tick in range(2 * people + 20):
        ages = {f"{start}-{k}": tick / 2 - k for k in range(people) if 0 <= tick / 2 - k <= 8}
        gone = 1.2 * (np.array(list(ages.values())) - 4)
        yield Frame((2 * start + tick) * 5 * 10**8, list(ages), as_xy(at + np.where(gone > 0, turn * gone, gone + 0j)))


def pipeline(**settings):
    return Pipeline(Settings(**TIMING | settings))


def run(made, frames):
    return [cycle for cycle in map(made.observe, frames) if cycle is not None and len(cycle.people)]


def chance(made, turn, start=1000, at=0j):
    """The weight within 0.7 m of where someone goes, who is half a second before the corner."""
    cycle = run(made, list(walks(turn, 1, start, at))[:8])[-1]
    return cycle.weights[0] @ (np.abs(as_complex(cycle.offsets[0, :, -1]) - (0.6 + 1.8 * turn)) < 0.7)
