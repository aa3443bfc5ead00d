"""What was written against a release, or stored by it, keeps working. Each folder here is one release's record."""

import json
import shutil
from pathlib import Path

import interface
import numpy as np
import pytest
from record import DOORS, STORAGES, mean_move, remembered_move, summary, two_walkers

from dsr_ros.errors import DsrError
from dsr_ros.io.tracks import read_tracks
from dsr_ros.messages import Forecast
from dsr_ros.predictions import read_predictions
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings, read_config


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*.*.*/")), ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def promised(release):
    return json.loads((release / "interface.json").read_text())


@pytest.fixture
def expected(release):
    return json.loads((release / "expected.json").read_text())


def assert_extends(now, then, name):
    """Old arguments keep their place and default, new ones are optional, and no member is gone."""
    old, new = then.get("arguments", []), now.get("arguments", [])
    assert new[: len(old)] == old, name
    assert all(default != "required" or kind.startswith("VAR") for _, kind, default in new[len(old) :]), name
    assert now.get("value") == then.get("value"), name
    for member, description in then.get("members", {}).items():
        assert member in now["members"], name
        assert_extends(now["members"][member], description, f"{name}.{member}")


def test_python_names_take_the_same_calls(promised):
    assert len(promised["names"]) > 40 and issubclass(DsrError, ValueError)
    for name, then in promised["names"].items():
        assert_extends(interface.describe(interface.resolve(name)), then, name)


def test_a_forecast_unpacks_into_five():
    assert Forecast._fields == ("ids", "times", "paths", "weights", "modes")


def test_commands_keep_their_flags_and_require_no_more(promised):
    now = interface.commands()
    for command, then in promised["commands"].items():
        assert then.keys() <= now[command].keys(), command
        assert [flag for flag, required in now[command].items() if required and not then.get(flag)] == [], command


def test_launch_arguments_keep_their_defaults(promised):
    assert promised["launch arguments"].items() <= interface.launch_arguments().items()


def test_parameters_keep_their_defaults_ranges_and_nodes(promised):
    parameters = interface.parameters()
    for name, then in promised["parameters"].items():
        now = parameters[name]
        assert repr(now["default"]) == repr(then["default"]), name
        assert now["range"][0] <= then["range"][0] and now["range"][1] >= then["range"][1], name
        assert set(then["nodes"]) <= set(now["nodes"]), name


def test_messages_keep_their_hashes_and_constants(promised):
    now = interface.messages()
    assert {name: now[name] for name in promised["messages"]} == promised["messages"]


@pytest.mark.parametrize("storage", STORAGES)
def test_a_bag_of_tracks_opens_whole(release, storage):
    tracks = read_tracks(release / f"tracks_{storage}")
    seconds, ids, x, y = zip(*two_walkers(), strict=True)
    assert tracks.names[tracks.tracks].tolist() == list(ids)
    assert np.allclose(np.c_[tracks.stamps / 1e9, tracks.positions], np.c_[seconds, x, y], rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["predictions.npz", *(f"predictions_{storage}" for storage in STORAGES)])
def test_predictions_open_whole(release, expected, name):
    stored = read_predictions(release / name)
    assert summary(stored) == expected["predictions"]
    assert [mode.name for mode in stored.scene.modes] == list(DOORS)


def test_a_scene_opens_whole(release):
    scene = load_scene(str(release / "hall.yaml"))
    assert {mode.name: tuple(mode.polygon[0]) for mode in scene.modes} == DOORS
    assert scene.centres.tolist() == [complex(x + 0.5, y + 0.5) for x, y in DOORS.values()]


def test_a_trained_model_still_predicts_what_it_learned(release, expected):
    assert mean_move(release) == pytest.approx(expected["move"], abs=0.02)


@pytest.mark.parametrize("stored", sorted(Path(__file__).parent.glob("*/memory.npz")), ids=lambda p: p.parent.name)
def test_a_memory_still_predicts_the_turn_that_it_learned(stored, tmp_path):
    expected = json.loads((stored.parent / "expected.json").read_text())
    east, north = remembered_move(shutil.copy(stored, tmp_path))
    assert [east, north] == pytest.approx(expected["remembered move"], abs=0.25)
    assert north > remembered_move(tmp_path / "empty.npz")[1] + 0.5


def test_a_parameter_file_opens_whole(release, promised):
    values = read_config(release / "params.yaml")
    assert values == {name: then["default"] for name, then in promised["parameters"].items()}
    assert Settings(**values) == Settings()
