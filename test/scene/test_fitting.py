"""Fitting destinations to tracks, and the simulated crowd."""

import numpy as np
import pytest
from PIL import Image

from dsr_ros.cli.main import main
from dsr_ros.errors import DsrError
from dsr_ros.io.tracks import read_tracks
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.lab.datasets.splits import edinburgh_files
from dsr_ros.planar import as_complex, as_xy
from dsr_ros.scene import load_scene, polygon
from dsr_ros.scene.fitting import MOST, fit_scene
from dsr_ros.scene.walk_ends import walk_ends
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.tracks.corpus import Corpus

DOORS = np.array([12 + 4j, 5 + 10j, 0 + 4j])


def line(start, end):
    return np.linspace(start, end, round(abs(end - start) / 0.12))


def record(walks, origin=0j):
    """A recording of (first frame, complex points), in a room that is watched from frame 0 to 9999."""
    stamps = np.concatenate([first + np.arange(len(points)) for first, points in walks]) * 10**8
    ids = [str(number) for number, (_, points) in enumerate(walks) for _ in points]
    positions = as_xy(np.concatenate([points for _, points in walks]) + origin)
    return Recording.from_rows("room", stamps, ids, positions, ticks=np.arange(10_000) * 10**8)


def traffic(count=45):
    ends = DOORS[(np.arange(count)[:, None] + [0, 1]) % 3] + as_complex(
        np.random.default_rng(0).normal(0, 0.2, (count, 2, 2))
    )
    return [(100 + 200 * k, line(*pair)) for k, pair in enumerate(ends)]


@pytest.mark.parametrize("origin", [0j, 487_000 + 6_199_000j], ids=["local", "UTM"])
def test_three_doors_give_three_destinations(origin):
    scene = fit_scene([record(traffic(), origin)], "room")
    assert [mode.name for mode in scene.modes] == ["north_0", "south_west_0", "south_east_0", "stay"]
    assert sorted(scene.destination(as_xy(DOORS + origin))) == [0, 1, 2]
    assert np.abs(scene.centres[:-1, None] - DOORS - origin).min(axis=1).max() < 0.25
    assert scene.bounds - np.tile([origin.real, origin.imag], 2) == pytest.approx([0, 4, 12, 10], abs=0.8)


def test_ends_that_say_nothing_about_the_place_are_left_out():
    crossing = line(0j, 12 + 0j)
    walks = [
        (0, line(3j, 9j)),  # under way at the start
        (10_000 - 50, line(20j, 26j)),  # and at the end
        (500, np.full(300, 7 + 7j)),  # stands
        (1000, crossing[:40]),  # is lost, and found again under a new id
        (1045, crossing[45:]),
        (10_000 - 150, np.r_[line(30j, 36j), np.full(100, 36j)]),  # has arrived
    ]
    assert sorted(walk_ends([record(walks)]).tolist()) == [[0, 0], [0, 9], [0, 20], [0, 30], [0, 36], [12, 0]]


def test_a_spot_that_most_walk_through_is_no_destination():
    lost = [(150 + 1000 * k, line(DOORS[2], 6 + 4j)) for k in range(2)]
    assert len(fit_scene([record(traffic() + lost)], "room")) == 4


def test_a_wide_exit_is_one_destination():
    sides = np.random.default_rng(0).uniform(0, 6, (80, 2))
    walks = [(100 + 100 * k, line(1j * left, 14 + 1j * right)) for k, (left, right) in enumerate(sides)]
    assert [mode.name for mode in fit_scene([record(walks)], "street").modes] == ["east_0", "west_0", "stay"]


def test_a_blind_spot_that_breaks_every_track_is_no_destination():
    lanes = np.random.default_rng(0).normal(0, 0.2, 40) * 1j
    walks = [(100 + 200 * k, line(lane, 6 + lane)) for k, lane in enumerate(lanes)]
    walks += [(180 + 200 * k, line(8.5 + lane, 16 + lane)) for k, lane in enumerate(lanes)]
    assert fit_scene([record(walks)], "corridor").centres[:-1] == pytest.approx([16, 0], abs=0.2)


def test_goals_at_which_people_turn_back_are_destinations():
    rounds = np.concatenate([line(DOORS[k % 2 * 2], DOORS[(k + 1) % 2 * 2]) for k in range(100)])
    assert fit_scene([record([(0, rounds[50:10_050])])], "lab").centres[:-1] == pytest.approx(DOORS[::2], abs=0.6)


def test_a_large_place_gets_larger_destinations():
    doors = 40 * np.exp(2j * np.pi * np.arange(120) / 120)
    walks = [(10 + 20 * k, line(door, 0.9 * door)) for k, door in enumerate(np.tile(doors, 3))]
    assert 10 < len(fit_scene([record(walks)], "square")) <= MOST + 1


def test_people_who_only_stand_are_refused():
    with pytest.raises(DsrError, match="use the scene 'open'"):
        fit_scene([record([(5, np.full(50, 1j))])], "room")


def test_the_commands_write_draw_and_never_replace_a_scene_silently(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recording = record(traffic(15))
    table = np.c_[recording.stamps / 1e9, recording.tracks, recording.positions]
    np.savetxt("room.csv", table, "%.3f", ",", header="time,id,x,y")
    assert main(["scene", "fit", "room.csv", "-o", "lobby.yaml"]) == 0
    scene = load_scene("lobby.yaml")
    assert (scene.name, len(scene), Image.open("lobby.png").format) == ("lobby", 4, "PNG")
    assert main(["scene", "fit", "room.csv", "-o", "lobby.yaml"]) == 2
    assert "--force" in capsys.readouterr().err
    assert main(["scene", "show", "open"]) == 0
    assert "16  stay" in capsys.readouterr().out and Image.open("open.png").format == "PNG"


def test_real_destinations_hold_the_ends_of_another_day(data):
    scene = fit_scene([read_tracks(edinburgh_files("train", data)[0])], "forum")
    ends = as_complex(walk_ends([read_tracks(edinburgh_files("validation", data)[0])]))
    gaps = np.min([polygon.distance(mode.corners, ends) for mode in scene.modes[:-1]], axis=0)
    assert len(scene) < 34 and (gaps < 0.5).mean() > 0.85


@pytest.mark.parametrize(("name", "people", "seconds"), [("edinburgh", 12, 60), ("open", 500, 8)])
def test_the_simulated_crowd_is_plausible(name, people, seconds):
    scene = load_scene(name)
    recording = simulate_crowd(scene, people, seconds, seed=1)
    assert [len(frame.ids) for frame in recording.frames()] == [people] * (10 * seconds)
    assert len(recording.names) > people and not scene.outside(recording.positions).any()
    tracks = Corpus([recording], Settings())
    points = as_complex(tracks.positions)
    speed = np.abs(points[10:] - points[:-10])[tracks.track[10:] == tracks.track[:-10]]
    assert 0.9 < np.median(speed) < 1.4 and speed.max() < 2.1 and 0.005 < (speed < 0.3).mean() < 0.15
    if not scene.is_open:
        left = points[tracks.last[recording.stamps[-1] - tracks.born > (tracks.duration + 0.05) * 1e9]]
        assert np.min([polygon.distance(mode.corners, left) for mode in scene.modes], axis=0).max() < 0.5


def test_the_seed_decides_the_crowd():
    first, again, other = (simulate_crowd(load_scene("open"), 1, 2, seed).positions for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
