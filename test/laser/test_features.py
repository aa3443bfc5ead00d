"""The shipped network was trained on these features, so a change to them needs a new training."""

import json
from pathlib import Path

import numpy as np
import pytest

from dsr_ros.laser import Scan
from dsr_ros.laser.frontend import Frontend
from dsr_ros.laser.history import Earlier, ScanHistory
from dsr_ros.laser.pose import Pose
from dsr_ros.laser.sweep import Sweep

TRAINED_ON = Path(__file__).with_name("feature_means.json")


def legs_scan(time, legs, beams=360):
    """Return a scan of legs, without noise and without walls."""
    increment = 2 * np.pi / beams
    angles = 0.001 + increment * np.arange(beams)
    local = np.array(legs)[:, None] * np.exp(-1j * angles)
    depth = 0.06**2 - local.imag**2
    hits = np.where((depth > 0) & (local.real > 0), local.real - np.sqrt(np.abs(depth)), np.inf)
    return Scan(round(time * 1e9), hits.min(axis=0), angles[0], increment, 12.0)


def feature_means():
    frontend, rows = Frontend(), []
    for time in 0.1237 * np.arange(40):
        middle, stride = complex(-2.513 + time, 1.327), 0.2 * np.sin(5 * time)
        scan = legs_scan(time, [middle + stride + 0.1j, middle - stride - 0.1j, 1.013 - 2.171j, 0.2 + 1.71j])
        rows += list(frontend.describe(time, scan, Pose(0j, 0.0)).features)
    return np.mean(rows, axis=0)


def test_the_features_are_those_that_the_network_was_trained_on():
    assert feature_means() == pytest.approx(np.array(json.loads(TRAINED_ON.read_text())), abs=5e-4)


@pytest.mark.parametrize("beams", [360, 4000, 20_000])
def test_joining_fine_beams_keeps_their_middle_direction(beams):
    sweep = Frontend().describe(0.0, legs_scan(0.0, [2j], beams), Pose(0j, 0.0)).sweep
    increment = 2 * np.pi / beams
    first_edge = 0.001 - increment / 2
    assert sweep.first - sweep.increment / 2 == pytest.approx(first_edge, abs=1e-9)


def test_old_returns_fade_by_e_in_eight_seconds():
    history, seconds = ScanHistory(), {}
    for time in np.arange(0, 12.5, 0.5):
        sweep = Sweep(time, 0j, 0.0, 0.1, np.full(2, 1.0 if time < 2 else 3.0))
        history.add(Earlier(sweep, np.zeros(0, complex), np.zeros(0)))
        seconds[time] = [grid.around(np.array([1 + 0j]))[0, 0] for grid in (history.fine_grid, history.coarse_grid)]
    assert min(seconds[4.0]) > 1
    assert np.divide(seconds[12.0], seconds[4.0]) == pytest.approx([np.exp(-1)] * 2, rel=1e-3)
