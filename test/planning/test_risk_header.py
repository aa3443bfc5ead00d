"""include/dsr_ros/risk.hpp, compiled, against Python's `Risk`."""

import os
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from forecasts import plain_distances, wandering

from dsr_ros.planning import Risk

HERE = Path(__file__).parent
COMPILER = os.environ.get("CXX", "c++")
RADIUS, SIGMA = 0.6, 0.35


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    if not shutil.which(COMPILER):
        pytest.skip("needs a C++ compiler")
    checks = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror", "-D_GLIBCXX_ASSERTIONS"]
    return build(tmp_path_factory.mktemp("risk"), "-O1", *checks)


def build(folder, *flags):
    source = [f"-I{HERE.parents[1] / 'include'}", HERE / "risk_driver.cpp"]
    subprocess.run([COMPILER, "-std=c++17", *flags, *source, "-o", folder / "driver"], check=True)
    return folder / "driver"


def ask(driver, prediction, paths, times, horizon=None, sigma=SIGMA, rounds=1):
    """(2, K) the header's collision and exposure; or its refusal. With more `rounds`, the seconds of each."""
    people, hypotheses, points, _ = prediction.offsets.shape
    horizon = points if horizon is None else horizon
    sizes = [people, hypotheses, horizon, len(paths), len(times), hypotheses * points * 2, rounds]
    parts = [[prediction.step, RADIUS, sigma, *sizes], times, paths]
    for person in zip(prediction.people.position, prediction.weights, prediction.offsets, strict=True):
        parts += person
    numbers = np.concatenate([np.ravel(part) for part in parts], dtype=float)
    done = subprocess.run([driver], input=numbers.tobytes(), capture_output=True, check=False)
    assert done.returncode in (0, 2), done.stderr
    answer = np.frombuffer(done.stdout)
    return done.stderr.decode() or (answer[-2:] if rounds > 1 else answer[:-2].reshape(2, -1))


def scene(people=6, hypotheses=9, horizon=12, origin=(0, 0), seed=0):
    """A prediction, 80 robot paths, and times that begin at 0 and end past the horizon."""
    rng = np.random.default_rng(seed)
    prediction = wandering(rng, people, hypotheses, horizon, side=4.0, origin=origin)
    times = 0.07 * np.arange(30)
    paths = origin + rng.uniform(-1, 5, (80, 1, 2)) + rng.normal(0, 0.5, (80, 1, 2)) * times[:, None]
    return prediction, paths, times


def plain_exposure(prediction, paths, times):
    return sum(
        weight * np.exp(-(distances**2) / (2 * SIGMA**2)).mean(axis=1)
        for person in range(len(prediction.people))
        for weight, distances in plain_distances(prediction, person, paths, times)
    )


@pytest.mark.parametrize("how", [{}, {"origin": (512_345.6, 6_123_456.7)}, {"horizon": 1}, {"hypotheses": 70}], ids=str)
def test_the_header_gives_pythons_numbers(driver, how):
    prediction, paths, times = scene(**how)
    chance, exposure = ask(driver, prediction, paths, times)
    expected = Risk(prediction).collision(paths, times, RADIUS)
    assert ((expected > 0.05) & (expected < 0.95)).sum() > 10
    np.testing.assert_allclose(chance, expected, atol=1e-5)
    np.testing.assert_allclose(exposure, plain_exposure(prediction, paths, times), atol=0.005)


def test_a_single_term_of_exposure_is_within_its_stated_error(driver):
    prediction, times = scene(people=1, hypotheses=1)[0], np.zeros(1)
    for seed in range(20):
        paths = prediction.people.position + np.random.default_rng(seed).normal(0, SIGMA, (2000, 1, 2))
        assert ask(driver, prediction, paths, times)[1] == pytest.approx(
            plain_exposure(prediction, paths, times), abs=0.02
        )


def test_nobody_and_no_paths_are_no_risk(driver):
    prediction, paths, times = scene()
    assert not ask(driver, scene(people=0)[0], paths, times).any()
    assert not ask(driver, prediction, paths[:, :0], times[:0]).any()
    assert ask(driver, prediction, paths[:0], times).size == 0


def test_what_cannot_be_used_is_refused(driver):
    prediction, paths, times = scene()
    assert "N x horizon x 2" in ask(driver, prediction, paths, times, horizon=13)
    assert "must be positive" in ask(driver, prediction, paths, times, horizon=0)
    assert "must be positive" in ask(driver, replace(prediction, step=0.0), paths, times)
    assert "positions must be finite" in ask(
        driver, replace(prediction, offsets=prediction.offsets * np.nan), paths, times
    )
    assert "not negative" in ask(driver, replace(prediction, weights=-prediction.weights), paths, times)
    assert "paths must be finite" in ask(driver, prediction, paths * np.nan, times)
    assert "times must be finite" in ask(driver, prediction, paths, times + np.inf)
    assert "sigma" in ask(driver, prediction, paths, times, sigma=0)
    assert "spread" in ask(driver, prediction, paths * 100, times)
