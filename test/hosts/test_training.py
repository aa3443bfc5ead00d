from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dsr_ros.cli.main import main
from dsr_ros.errors import DsrError
from dsr_ros.hosts import HOSTS, host_class, make_host
from dsr_ros.hosts.learning import training
from dsr_ros.hosts.learning.model_file import SHIPPED, load_model, shipped_models
from dsr_ros.hosts.learning.training import hold_out, train
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.lab.datasets.splits import EDINBURGH_SPLITS
from dsr_ros.scene import Scene, load_scene, save_scene
from dsr_ros.settings import Settings

MODEL = SHIPPED / "goalnet.edinburgh.npz"
RELEASE = Path(__file__).parents[1] / "release" / "0.1.0"


@pytest.fixture(scope="module")
def crowd():
    return simulate_crowd(load_scene("edinburgh"), 8, 60, 0)


@pytest.mark.parametrize(("host", "scene"), [("goalnet", "open"), ("goalnet", "edinburgh"), ("mif", "edinburgh")])
def test_training_learns_repeats_and_loads(tmp_path, crowd, monkeypatch, host, scene):
    monkeypatch.setattr(training, "_CHECKS", 2)
    settings = Settings(host=host, scene=scene, horizon=12)
    scores = [train(settings, [crowd], tmp_path / f"{k}.npz", [crowd], n)["score"] for k, n in enumerate((2, 2, 40))]
    assert scores[0] == scores[1] > scores[2]
    assert make_host(replace(settings, model=tmp_path / "2.npz")).network.settings.horizon == 12


def test_validation_tracks_are_not_trained_on(crowd):
    (kept,), (held,) = hold_out([crowd])
    assert len(kept) + len(held) == len(crowd) and len(held) and not set(kept.tracks) & set(held.tracks)


def test_the_command_trains_on_a_csv_and_keeps_an_existing_model(tmp_path, crowd, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = np.column_stack([crowd.stamps / 1e9, crowd.tracks, crowd.positions])
    np.savetxt("crowd.csv", rows, "%.3f,%d,%.3f,%.3f", header="time,id,x,y", comments="")
    command = ["train", "--host", "mif", "crowd.csv", "--steps", "2"]
    assert main(command) == 0 and load_model(tmp_path / "mif.npz").training["data"] == ["crowd.csv"]
    assert main(command) == 2 and "mif.npz exists" in capsys.readouterr().err


def test_tracks_of_another_place_are_refused(tmp_path, crowd):
    with pytest.raises(DsrError, match="outside the scene 'edinburgh'"):
        train(Settings(), [replace(crowd, positions=crowd.positions + 100)], tmp_path / "m.npz")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"scene": "open"}, "scene 'edinburgh', not 'open'"),
        ({"step": 0.2, "host": "mif", "model": ""}, "step 0.1, but step is 0.2"),
        ({"horizon": 30, "scene": RELEASE / "hall.yaml", "model": RELEASE / "goalnet.npz"}, "20, but horizon is 30"),
        ({"host": "mif"}, "for the host 'goalnet'"),
    ],
)
def test_a_model_is_refused_where_it_does_not_fit(values, message):
    with pytest.raises(DsrError, match=message):
        make_host(Settings(**{"model": MODEL} | values))


def test_a_model_is_refused_once_its_scene_has_changed(tmp_path):
    save_scene(Scene("edinburgh", load_scene("edinburgh").modes[::-1]), tmp_path / "s.yaml")
    with pytest.raises(DsrError, match="destinations have changed"):
        make_host(Settings(model=MODEL, scene=tmp_path / "s.yaml"))


@pytest.mark.parametrize("damage", ["cut", "flipped", "text", "pickle", "weight missing", "nan"])
def test_a_damaged_model_is_refused(tmp_path, damage):
    path, good, arrays = tmp_path / "m.npz", MODEL.read_bytes(), dict(np.load(MODEL))
    broken = {"cut": good[:-999], "flipped": good[:9999] + bytes(9) + good[10008:], "text": b"hello"}
    if damage in broken:
        path.write_bytes(broken[damage])
    else:
        bias = arrays.pop("weights/open.head.bias")
        extra = {
            "pickle": {"weights/open.head.bias": bias.astype(object)},
            "nan": {"weights/open.head.bias": bias * np.nan},
        }
        np.savez(path, **arrays | extra.get(damage, {}))
    with pytest.raises(DsrError, match=r"m\.npz is damaged"):
        make_host(Settings(model=path))


@pytest.mark.parametrize("host", [n for n in HOSTS if hasattr(host_class(n), "network_class") and n != "afresh"])
def test_shipped_models_are_small_and_never_saw_the_test_days(host):
    models = shipped_models(host)
    assert models
    for model in models:
        assert model.path.stat().st_size <= 2_000_000
        used = " ".join(model.training["data"] + model.training["validation"])
        assert "24Aug" in used and not any(day in used for day in EDINBURGH_SPLITS["test"])
