"""The mode for staying, and the labels of people who stand."""

import numpy as np
import pytest
from walkers import predict, straight

from dsr_ros.errors import DsrError
from dsr_ros.hosts import HOSTS
from dsr_ros.prediction import Source
from dsr_ros.scene import Kind, load_scene, save_scene
from dsr_ros.walls import OccupancyMap, save_map

WEST = "- {name: west, polygon: [[0, 0], [2, 0], [2, 2], [0, 2]]}\n"
EAST = "- {name: east, polygon: [[12, 0], [14, 0], [14, 2], [12, 2]]}\n"
STAY = "- {name: stay, kind: stay}\n"
NEED_A_PLACE = ("mif", "cliff")


def scene_file(folder, *entries):
    (file := folder / "hall.yaml").write_text("destinations:\n" + "".join(entries))
    return str(file)


def probabilities(prediction, modes):
    return np.bincount(prediction.modes[0], prediction.weights[0], modes)


def test_a_scene_with_staying_is_read_and_saved(tmp_path):
    scene = load_scene(scene_file(tmp_path, WEST, STAY, EAST))
    assert [mode.kind for mode in scene.modes] == [Kind.REGION, Kind.STAY, Kind.REGION]
    assert scene.bounds.tolist() == [0, 0, 14, 2]
    save_scene(scene, tmp_path / "again.yaml")
    assert load_scene(tmp_path / "again.yaml").modes == scene.modes


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ([STAY], "must have a polygon"),
        ([WEST, STAY, "- {name: wait, kind: stay}\n"], "'wait' is a second"),
        ([WEST, "- {name: s, kind: stai}\n"], "did you mean 'stay'"),
        ([WEST, EAST.replace("east,", "east, kind: stay,")], "takes no polygon"),
    ],
)
def test_a_wrong_mode_for_staying_is_refused(entries, cause, tmp_path):
    with pytest.raises(DsrError, match=cause):
        load_scene(scene_file(tmp_path, *entries))


@pytest.mark.parametrize("host", [host for host in HOSTS if host not in NEED_A_PLACE])
def test_every_host_tells_standing_in_a_door_from_walking(host, tmp_path):
    scene = scene_file(tmp_path, WEST, STAY, EAST)
    standing = predict(straight(0, 6, 1 + 1j), host=host, scene=scene)[-1]
    walking = predict(straight(1, 6, 1 + 1j), host=host, scene=scene)[-1]
    assert standing.source[0] == walking.source[0] == Source.HOST
    assert probabilities(walking, 3)[2] > 0.8
    assert probabilities(standing, 3)[1] > (0.2 if host == "mif-linear" else 0.5)


@pytest.mark.parametrize("host", [*NEED_A_PLACE, "goalnet"])
def test_hosts_are_trained_for_such_a_scene(host, tmp_path):
    pytest.importorskip("torch")
    from dsr_ros.hosts.learning.training import train
    from dsr_ros.lab.datasets.simulation import simulate_crowd
    from dsr_ros.settings import Settings

    scene = scene_file(tmp_path, WEST, STAY, EAST)
    train(Settings(host=host, scene=scene), [simulate_crowd(load_scene(scene), 4, 120)], tmp_path / "m.npz", steps=3)
    last = predict(straight(1, 6, 1 + 1j), host=host, scene=scene, model=str(tmp_path / "m.npz"))[-1]
    assert last.source[0] == Source.HOST and probabilities(last, 3).argmax() == 2


def test_staying_keeps_its_label_with_a_map(tmp_path):
    save_map(OccupancyMap(np.zeros((60, 200), np.int8), 0.1, (-2.0, -2.0, 0.0)), tmp_path / "map.yaml")
    scene = scene_file(tmp_path, WEST, STAY, EAST)
    last = predict(straight(0, 6, 1 + 1j), scene=scene, map_file=str(tmp_path / "map.yaml"))[-1]
    assert probabilities(last, 3)[1] > 0.9


@pytest.mark.parametrize(("paths", "most"), [(8, 0.3), (64, 0.25)])
def test_without_that_mode_no_door_claims_someone_who_stands(paths, most):
    last = predict(straight(0, 8, 7 + 2.5j), scene="edinburgh", hypotheses=paths)[-1]
    assert probabilities(last, 34).max() < most
    assert last.weights[0] @ np.linalg.norm(last.offsets[0, :, -1], axis=1) < 0.3
