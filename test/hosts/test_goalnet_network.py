"""goalnet's two forms, life without torch, and models that are trained for a place."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from walkers import move, predict, straight, truth_error

from dsr_ros.hosts import make_host
from dsr_ros.hosts.goalnet import inference, shape
from dsr_ros.hosts.goalnet.examples import ExampleSource
from dsr_ros.hosts.goalnet.network import GoalNet
from dsr_ros.hosts.learning import training
from dsr_ros.hosts.learning.model_file import find_model
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.planar import as_complex, as_xy
from dsr_ros.scene import Mode, Scene, load_scene, save_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.tracks.corpus import Corpus

RELEASE = Path(__file__).parents[1] / "release" / "0.1.0"


@pytest.mark.parametrize("name", ["open", "edinburgh"])
def test_numpy_on_prefixes_equals_torch_on_training_examples(name, monkeypatch):
    monkeypatch.setattr(inference, "LEAST_ODDS", -np.inf)  # the place's predictor alone, as in training
    monkeypatch.setattr(inference, "NEW_STANDING", 0)
    settings, scene, rng = Settings(scene=name), load_scene(name), np.random.default_rng(0)
    crowd = simulate_crowd(load_scene("edinburgh"), 12, 8, 0)
    corpus = Corpus([crowd], settings)
    rows = np.arange(0, len(corpus.age), 7)
    source = ExampleSource([crowd], scene, settings, shape.KNOTS, training=False)
    batch = source.cut(corpus, rows, np.zeros(len(rows), bool), rng, moved=False)
    network = GoalNet(scene, settings).eval().requires_grad_(False)
    network.load(find_model(scene, settings, portable=True))
    running = make_host(settings).network

    encoding = running.encode(corpus.prefixes(corpus.track[rows], corpus.age[rows], social=True))
    each, noise = np.arange(len(rows)), rng.standard_normal((3, len(rows), 1), np.float32)
    modes, labels = rng.integers(17, size=(2, len(rows)))
    paths = running.decode(encoding, each, modes[:, None], labels[:, None], noise)[:, :, 0].T / encoding.frame[:, None]

    predictor, turns = network.trained, shape.DIRECTIONS / batch.heading[:, None]
    head = predictor.encode(batch)
    expected = predictor.decode(head, batch, turns[each, modes], labels, torch.from_numpy(noise.T))[0]
    np.testing.assert_allclose(encoding.posterior, predictor.bearing_logits(head, turns).softmax(1), atol=1e-3)
    np.testing.assert_allclose(as_xy(paths), expected, atol=5e-3)
    if not scene.is_open:
        choice = predictor.destination_logits(head, batch, turns[each, modes]).softmax(1)
        np.testing.assert_allclose(encoding.choice[each, :, modes], choice, atol=1e-3)


@pytest.mark.parametrize(("spare", "expected"), [(0, (0.3, 0.25, 0.5)), (1, (0.1, 0.05, 0.3))])
def test_only_a_long_run_for_a_place_is_held_back_more(spare, expected, monkeypatch):
    scene, rng = load_scene("edinburgh"), np.random.default_rng(0)
    network = GoalNet(scene, Settings())
    source = network.examples([simulate_crowd(scene, 3, 5, 0)], rng, training=True)
    monkeypatch.setattr("dsr_ros.hosts.goalnet.network.LONG_RUN", len(source) + spare)
    network.prepare(source, rng)
    assert (network.place.dropout, network.weight_decay, source.backwards) == expected


def run_python(code, *words):
    return subprocess.run([sys.executable, "-c", code, *map(str, words)], capture_output=True, text=True, timeout=300)


def test_running_hosts_import_neither_torch_nor_scipy():
    code = """
import sys, numpy
from dsr_ros.pipeline import Pipeline
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame
stored = {"scene": sys.argv[1], "model": sys.argv[2]}
for values in ({}, {"scene": "open"}, stored, {"host": "cv"}, {"host": "mif-linear"}):
    pipeline = Pipeline(Settings(**values))
    for k in range(35):
        last = pipeline.observe(Frame(k * 10**8, ["a"], numpy.array([[3 + k / 8, 4.5]])))
    print(last.source[0], end="")
print("", *{"torch", "scipy"} & set(sys.modules))
"""
    result = run_python(code, RELEASE / "hall.yaml", RELEASE / "goalnet.npz")
    assert result.stdout.strip() == "00000", result.stderr


def test_what_needs_torch_says_how_to_get_it(tmp_path):
    (tracks := tmp_path / "a.csv").write_text("time,id,x,y\n0,a,5,5\n1,a,6,5\n")
    code = """
import sys
sys.modules["torch"] = None
from dsr_ros.cli.main import main
print(main(["train", *sys.argv[1:]]), main(["predict", "--host", "ppt", *sys.argv[1:]]))
"""
    result = run_python(code, tracks, "-o", tmp_path / "out.npz")
    first, second = result.stderr.splitlines()
    assert result.stdout.split() == ["2", "2"] and "pip install torch" in first
    assert "training needs PyTorch" in first and "the host 'ppt' needs PyTorch" in second


@pytest.fixture(scope="module")
def hall(tmp_path_factory):
    """Everyone comes from the west. Some end at a kiosk; the others, who walk further north, turn north at x = 6."""
    folder, rng, rows = tmp_path_factory.mktemp("hall"), np.random.default_rng(0), []
    places = {"west": (0, 4), "kiosk": (10, 2), "north": (5.5, 12)}
    modes = [Mode(name, polygon=((x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1))) for name, (x, y) in places.items()]
    save_scene(Scene("hall", modes, (0, 0, 20, 13)), folder / "hall.yaml")
    for person in range(120):
        along = np.arange(0, 12 if person % 2 else 10, rng.uniform(0.1, 0.15))
        points = np.minimum(along, 6) + 6j + 1j * np.maximum(along - 6, 0) if person % 2 else along + 2.5j
        xy = as_xy(points + 1j * rng.normal(0, 0.3)) + rng.normal(0, 0.01, (len(along), 2))
        rows += [((20 * person + k) * 10**8, str(person), point) for k, point in enumerate(xy)]
    stamps, ids, positions = zip(*rows, strict=True)
    recording = Recording.from_rows("hall", np.array(stamps), ids, np.array(positions))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(training, "_CHECKS", 1)
        patch.setattr(GoalNet, "batch_size", 128)
        training.train(Settings(scene=folder / "hall.yaml"), [recording], folder / "hall.npz", steps=400)
    return {"scene": folder / "hall.yaml", "model": folder / "hall.npz"}


def test_a_model_for_a_place_learns_its_turn_and_its_destination(hall):
    last = predict(straight(1.25, 4.0, start=6j), **hall)[-1]
    assert abs(move(last) - (1 + 1.5j)) < 1 and last.weights[0] @ (last.modes[0] == 2) > 0.8


@pytest.mark.parametrize(
    ("start", "velocity"),
    [(1 + 2.5j, 1.3), (15 + 11j, -1.3), (2 + 12j, 0.9 - 0.9j), (6 + 7j, 0)],
    ids=["past the kiosk", "where nobody went", "across the stream", "standing in it"],
)
def test_whoever_ignores_the_destinations_is_served_as_by_the_open_model(hall, start, velocity):
    frames = straight(velocity, 10.0, start)
    errors = []
    for model in ("", hall["model"]):
        cycles = predict(frames, scene=hall["scene"], model=model, calibrate=False)[5:]
        errors.append([c.weights[0] @ np.abs(as_complex(c.offsets[0, :, -1]) - 2 * velocity) for c in cycles])
        assert max(truth_error(cycle, 2 * velocity) for cycle in cycles) < 0.3
    assert np.mean(errors[1]) < np.mean(errors[0]) + 0.02 and np.max(np.subtract(*errors[::-1])) < 0.2
