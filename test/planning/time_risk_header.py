"""Times risk.hpp and the critic on stock MPPI's 2,000 rollouts of 56 steps, among 20 people with 64 hypotheses each."""

import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "helpers"))

from forecasts import wandering
from test_risk_header import ask, build
from test_rollout_costs import RADIUS, TIMES, Critic, noisy

from dsr_ros.planar import as_xy


def cycle(critic):
    critic.call("avoid", 0.1, 0.0, 0.0, 0.0, RADIUS, 300.0, 1.0)
    critic.call("keep_going", 1.0)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    rollouts = noisy(rng, 2000)
    with tempfile.TemporaryDirectory() as folder:
        driver, critic = build(Path(folder), "-O3"), Critic(Path(folder), "-O3", "-Wno-psabi")
        critic.rollouts(rollouts)
        for side in (20, 10, 5, 2):
            critic.people(people := wandering(rng, 20, 64, horizon=30, side=side, origin=(-side / 2, -side / 2)))
            collision, exposure = 1e3 * ask(driver, people, as_xy(rollouts), TIMES, rounds=100)
            whole = 1e3 * min(timeit.repeat(lambda: cycle(critic), number=1, repeat=100))
            print(f"in a square of {side} m: collision {collision:.1f}, exposure {exposure:.1f}, critic {whole:.1f} ms")
