"""How trips with Nav2 are scored, stored and drawn."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from dsr_ros.lab.nav2.report import ratios, summary, totals
from dsr_ros.lab.nav2.scenario import TICK, TIMES, Scenario, floor_about
from dsr_ros.lab.nav2.trip import SETTING_OFF, Trip, score
from dsr_ros.lab.plots.nav2 import draw


def among(*walks):
    return Scenario("hall", 0, 5, floor_about(0, 5), np.column_stack([walk + 0j * TIMES for walk in walks]))


def driven(*stretches):
    """From (seconds, speed) along x."""
    speeds = np.concatenate([np.zeros(SETTING_OFF + 1), *(np.full(round(t / TICK), v) for t, v in stretches)])
    return Trip(TICK * speeds.cumsum() + 0j, speeds, True, 0, 2, 9.0, np.array([[1, 2 + 1j]]), np.array([SETTING_OFF]))


def test_a_contact_is_the_robots_only_if_it_drives_at_the_person_as_it_begins():
    standing, overtaking, passed = 2 + 0.3j, 1.5 * TIMES - 3, 4 + 0.51j
    sudden = np.where((TIMES > 7) & (TIMES < 7.9), 3.6, np.nan)
    scenario = among(standing, overtaking, passed, sudden)
    figures = score(driven((10, 0.5)), scenario)
    assert (figures["contacts"], figures["toward"], figures["time"], figures["delay"]) == (2, 1, 10, 1)
    assert figures["ending"] == pytest.approx(1.2, abs=0.06)
    assert score(driven((30, 0.09)), among(standing))["toward"] == 0
    assert score(driven((10, 0.5)), among(passed))["least_distance"] == pytest.approx(0.51)
    assert score(driven((10, 0.5)), replace(scenario, solid=False))["contacts"] == 0


def test_reversing_and_a_taken_goal_are_noted():
    figures = score(driven((2, 0.5), (1.5, -0.1), (20, -0.01), (1, 0.3)), among(5.2))
    assert (figures["reversing"], figures["turnabouts"], figures["recoveries"]) == (1.5, 2, 2) and figures["goal_taken"]
    assert not score(driven((30, 0.1)), among(TIMES))["goal_taken"]


def test_the_tables_compare_like_with_like():
    def trips(*rows):
        keys = ("arrived", "time", "contacts", "goal_taken")
        return [dict(zip(keys, row, strict=True), kind="hall", toward=0, reversing=1, recoveries=1) for row in rows]

    arms = {
        "plain": trips((True, 10, 2, False), (True, 30, 2, False), (False, 60, 2, False), (True, 9, 2, False)),
        "ours": trips((True, 12, 1, False), (False, 60, 1, False), (True, 50, 1, False), (False, 60, 1, True)),
    }
    assert totals(arms)[2] == ["ours", "4", "2", "12.0 s", "4", "0", "1.0 s", "4", "-"]
    assert ratios(arms)[1] == ["ours", "1 of 2", "1.20 [1.20, 1.20]", "0.50 [0.50, 0.50]", "-"]
    assert "2 / 4 / 0 / 31.0 s" in summary(arms)


def test_a_stored_trip_scores_the_same_and_is_drawn(tmp_path):
    trip, scenario = driven((1.5, 0.5)), among(1)
    trip.save(tmp_path / "trip.npz")
    stored = Trip.load(tmp_path / "trip.npz")
    assert score(stored, scenario) == score(trip, scenario)
    draw(tmp_path / "trip.gif", scenario, {"a": stored, "b": driven((0.5, 0.1))})
    assert Image.open(tmp_path / "trip.gif").n_frames == 6
    draw(tmp_path / "trip.png", scenario, {"a": stored})
    assert (0xD1, 0x34, 0x2F) in {
        colour for _, colour in Image.open(tmp_path / "trip.png").convert("RGB").getcolors(2**24)
    }


def test_a_picture_says_when_the_robot_never_arrived(tmp_path, monkeypatch):
    figures, trip = [], driven((1.5, 0.5))
    monkeypatch.setattr("dsr_ros.plotting.canvas.save", lambda figure, _: figures.append(figure))
    draw(tmp_path / "trip.png", among(4), {"a": trip, "b": replace(trip, arrived=False)})
    assert [axes.get_title("right") for axes in figures[0].axes] == ["0 contacts, 1.5 s", "0 contacts, never arrived"]
