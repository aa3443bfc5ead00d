"""Records a release for test_releases.py. Run it at the release's commit: `./run python test/release/record.py`."""

import json
import os
import shutil
import tempfile
from pathlib import Path

import interface
import numpy as np

from dsr_ros import __version__
from dsr_ros.cli.main import main
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.pipeline import Pipeline
from dsr_ros.predictions import read_predictions
from dsr_ros.scene import Mode, Scene, load_scene, save_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame

DOORS = {"west": (0.0, 4.0), "east": (11.0, 4.0), "north": (5.0, 9.0)}
HOST = "dsr_ros.hosts.example:HeadForTheDoor"
STORAGES = ("mcap", "sqlite3")


def two_walkers():
    """(seconds, id, x, y) rows."""
    rows = [(1 + k / 10, "a", 2 + k / 8, 4.5) for k in range(24)]
    return sorted(rows + [(1 + k / 10, "b", 5.5, 8 - k / 16) for k in range(6, 24)])


def summary(cycles):
    """Every array of every cycle, as a sum that depends on its order."""

    def checksum(array):
        return float(np.ravel(array).astype(float) @ np.sqrt(np.arange(1, np.size(array) + 1)))

    return [
        [cycle.people.stamp, cycle.people.ids.tolist(), cycle.scene, cycle.step]
        + [round(checksum(getattr(cycle.people, name)), 5) for name in ("position", "velocity", "coasting")]
        + [round(checksum(getattr(cycle, k)), 5) for k in ("modes", "weights", "offsets", "repaired", "source", "due")]
        for cycle in cycles
    ]


def mean_move(folder):
    """Where the stored model expects someone to be in 2 s, who has walked east for 3 s."""
    settings = Settings(scene=folder / "hall.yaml", model=folder / "goalnet.npz", hypotheses=1024, stride=1)
    pipeline = Pipeline(settings)
    for k in range(30):
        prediction = pipeline.observe(Frame(k * 10**8, ["a"], np.array([[1 + k / 8, 4.5]])))
    assert prediction.source.tolist() == [0]
    return (prediction.weights[0] @ prediction.offsets[0, :, -1]).tolist()


def record_memory(path):
    """Store what the default host learns from 30 people who walk east and turn north at x = 4."""
    pipeline = Pipeline(Settings(scene="open", memory_file=path))
    for person in range(30):
        for k in range(80):
            position = [min(k, 40) / 10, max(k - 40, 0) / 10]
            pipeline.observe(Frame((100 * person + k) * 10**8, [f"{person}"], np.array([position])))
    pipeline.save()


def remembered_move(path):
    """Where a stored memory expects someone to be in 2 s, who walks east and is 1 m short of that turn."""
    pipeline = Pipeline(Settings(scene="open", memory_file=path, hypotheses=1024, stride=1))
    for k in range(31):
        prediction = pipeline.observe(Frame(k * 10**8, ["a"], np.array([[k / 10, 0.0]])))
    return (prediction.weights[0] @ prediction.offsets[0, :, -1]).tolist()


def dsr(*words):
    assert main([str(word) for word in words]) == 0


def write_table(path, rows):
    path.write_text("time,id,x,y\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))


def record(folder, scratch):
    folder.mkdir()
    os.chdir(folder)
    folder = Path()  # the stored settings name the scene's file
    (folder / "interface.json").write_text(interface.as_text(interface.whole()))
    shutil.copy(interface.ROOT / "config" / "params.yaml", folder)
    doors = [Mode(name, polygon=((x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1))) for name, (x, y) in DOORS.items()]
    save_scene(Scene("hall", doors), hall := folder / "hall.yaml")

    crowd = simulate_crowd(load_scene(str(hall)), 6, 300)
    write_table(scratch / "crowd.csv", zip(crowd.stamps / 1e9, crowd.tracks, *crowd.positions.T, strict=True))
    dsr("train", scratch / "crowd.csv", "--scene", hall, "--steps", 300, "-o", folder / "goalnet.npz")

    write_table(tracks := scratch / "walkers.csv", two_walkers())
    predict = ["predict", tracks, "--scene", hall, "--host", HOST, "--hypotheses", 4, "--stride", 4]
    dsr(*predict, "-o", folder / "predictions.npz")
    for storage in STORAGES:
        dsr("convert", tracks, "--storage", storage, "-o", folder / f"tracks_{storage}")
        dsr(*predict, "--storage", storage, "-o", folder / f"predictions_{storage}")
    expected = {"predictions": summary(read_predictions(folder / "predictions.npz")), "move": mean_move(folder)}
    record_memory(folder / "memory.npz")
    expected["remembered move"] = remembered_move(folder / "memory.npz")
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(__file__).parent / __version__, Path(scratch))
