"""Maps in the commands: from a file, and from a bag's topic."""

from types import SimpleNamespace

import numpy as np
import pytest
from floors import grid_message, plan, points, shift_message
from PIL import Image

from dsr_ros.cli.main import main
from dsr_ros.io.bags.writer import BAG_FACTORY, new_bag
from dsr_ros.io.files import share
from dsr_ros.messages import tracks_message
from dsr_ros.predictions import read_predictions
from dsr_ros.scene import load_scene
from dsr_ros.tracks import Frame
from dsr_ros.walls import Walls, read_map, save_map

NS = 10**9


def dsr(*words):
    return main([str(word) for word in words])


def wall(x):
    return plan((x, -10, x, 10), resolution=0.1)


def record(path, maps, shifts=(), frame_id="map", loaded=0, clock=0):
    """Someone walks from x = -1 to 0 in the second before 101 s, and another before 201 s.

    Maps may be stamped when they were `loaded`, and the recorder's `clock` may be seconds ahead.
    """
    messages = [("/map", at * NS, grid_message(BAG_FACTORY, grid, (loaded or at) * NS, frame_id)) for at, grid in maps]
    messages += [("/tf", at * NS, shift_message(BAG_FACTORY, at * NS, "map", frame_id, x)) for at, x in shifts]
    for start in (100, 200):
        for k in range(11):
            frame = Frame(start * NS + k * NS // 10, [str(start)], np.array([[k / 10 - 1, 0.0]]))
            messages.append(("/tracks", frame.stamp, tracks_message(BAG_FACTORY, frame, "map")))
    with new_bag(path, "mcap", False) as bag:
        for topic, time, message in sorted(messages, key=lambda message: message[1]):
            bag.write(topic, time + clock * NS, message)
    return path


def farthest(bag, *options):
    """How far along x the paths of each of the two walkers get, but for the one through a wall, when last seen."""
    output = bag.with_suffix(".npz")
    assert dsr("predict", bag, "-o", output, "--host", "cv", "--scene", "open", *options) == 0
    seen = [cycle for cycle in read_predictions(output) if len(cycle.people) and not cycle.people.coasting.any()]
    return list({cycle.people.ids[0]: np.sort(points(cycle)[0].real.max(axis=1))[-2] for cycle in seen}.values())


@pytest.mark.parametrize("options", [[], ["--skip-idle"]])
def test_a_bags_map_is_followed_as_it_changes(tmp_path, options):
    bag = record(tmp_path / "bag", [(50, wall(1)), (150, wall(1.6)), (250, wall(0.5))])
    assert farthest(bag, "--map-topic", "map", *options) == pytest.approx([0.85, 1.45], abs=0.14)


@pytest.mark.parametrize("timing", [{"loaded": 40}, {"clock": 10**9}])
def test_a_map_holds_from_its_arrival_on_the_tracks_clock(tmp_path, timing):
    bag = record(tmp_path / "bag", [(50, wall(1)), (150, wall(1.6))], **timing)
    assert farthest(bag, "--map-topic", "map") == pytest.approx([0.85, 1.45], abs=0.14)


def test_a_map_that_cannot_be_used_is_skipped_with_one_warning(tmp_path, caplog):
    empty = SimpleNamespace(cells=np.zeros((0, 0), np.int8), resolution=0.1, origin=(0, 0, 0))
    bag = record(tmp_path / "bag", [(40, empty), (50, wall(1)), (150, empty)])
    assert farthest(bag, "--map-topic", "map") == pytest.approx([0.85, 0.85], abs=0.14)
    assert caplog.text.count("skipped a map: a map of 0 x 0 cells is empty") == 1
    assert dsr("predict", record(tmp_path / "none", [(40, empty)]), "-o", tmp_path / "a.npz", "--map-topic", "map") == 2


def test_a_bags_map_in_another_frame_moves_with_that_frame(tmp_path):
    shifts = [(100, 3), (101, 3), (200, 3.6), (201, 3.6)]
    bag = record(tmp_path / "bag", [(50, wall(-2))], shifts, "plan")
    assert farthest(bag, "--map-topic", "/map") == pytest.approx([0.85, 1.45], abs=0.14)


def test_a_map_file_is_obeyed_and_drawn(tmp_path, capsys):
    save_map(wall(1), tmp_path / "wall.yaml")
    bag = record(tmp_path / "bag", [])
    assert min(farthest(bag)) > 2 > 1 > max(farthest(bag, "--map-file", tmp_path / "wall.yaml"))

    def darkest_column(*options):
        assert dsr("plot", tmp_path / "bag.npz", "-o", tmp_path / "a.png", *options) == 0
        return (np.asarray(Image.open(tmp_path / "a.png").convert("L")) < 100).mean(axis=0).max()

    assert darkest_column() > 0.7
    moved = (tmp_path / "wall.yaml").rename(tmp_path / "moved.yaml")
    assert darkest_column() < 0.2 and "no map is drawn" in capsys.readouterr().err
    assert darkest_column("--map-file", moved) > 0.7


@pytest.mark.parametrize(
    ("topic", "reason"),
    [("mpa", "did you mean '/map'"), ("tracks", "must be a nav_msgs"), ("map", "no transform from the map's frame")],
)
def test_a_map_topic_that_cannot_be_used_is_refused(tmp_path, capsys, topic, reason):
    bag = record(tmp_path / "bag", [(50, wall(1))], frame_id="plan")
    assert dsr("predict", bag, "-o", tmp_path / "a.npz", "--host", "cv", "--map-topic", topic) == 2
    assert reason in capsys.readouterr().err and not (tmp_path / "a.npz").exists()


def test_a_generated_building_is_ready_for_the_other_commands(tmp_path, capsys):
    folder = tmp_path / "offices"
    assert dsr("scene", "generate", "-o", folder, "--seed", 2, "--duration", 3) == 0
    predict = ["predict", folder / "tracks.csv", "-o", tmp_path / "a.npz", "--host", "cv", "--map-topic", "map"]
    assert dsr(*predict, "--scene", folder / "scene.yaml", "--map-file", folder / "map.yaml") == 0
    assert dsr(*predict) == 2 and "map_topic needs a bag" in capsys.readouterr().err


def test_every_destination_of_the_demos_building_can_be_reached_from_every_other():
    folder = share("resource", "building")
    walls, scene = Walls(read_map(folder / "map.yaml")), load_scene(folder / "scene.yaml")
    _, lengths = walls.routes(scene).enter(walls.to_field(scene.centres))
    assert len(scene) > 5 and np.isfinite(lengths).all()
