"""Times risk.hpp on stock MPPI's 2,000 rollouts of 56 steps, among 20 people with 64 hypotheses each."""

import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "helpers"))

from forecasts import wandering
from test_risk_header import ask, build

if __name__ == "__main__":
    rng, times = np.random.default_rng(0), 0.05 * np.arange(1, 57)
    headings = np.cumsum(0.05 * rng.normal(0, 0.4, (2000, 56)), axis=1)
    rollouts = np.cumsum(0.05 * rng.normal(0.45, 0.2, (2000, 56)) * np.exp(1j * headings), axis=1)
    paths = np.dstack([rollouts.real, rollouts.imag])
    with tempfile.TemporaryDirectory() as folder:
        driver = build(Path(folder), "-O3")
        for side in (20, 10, 5, 2):
            people = wandering(rng, 20, 64, horizon=30, side=side, origin=(-side / 2, -side / 2))
            collision, exposure = 1e3 * ask(driver, people, paths, times, rounds=100)
            print(f"in a square of {side} m: collision {collision:.1f} ms, exposure {exposure:.1f} ms")
