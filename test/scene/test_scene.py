import numpy as np
import pytest

from dsr_ros.errors import DsrError
from dsr_ros.planar import as_xy
from dsr_ros.scene import Mode, Scene, load_scene, save_scene

SQUARE = "[[0, 0], [1, 0], [1, 1], [0, 1]]"


def test_edinburgh_destinations():
    scene = load_scene("edinburgh")
    assert len(scene) == 34
    points = np.array([[3.0, 0.5], [15.0, 11.0], [0.0, 5.0], [3.0, 2.0], [9.0, 3.0]])
    assert scene.destination(points).tolist() == [0, 15, 29, 33, 4]
    assert scene.outside(np.array([[8.0, 6.0], [18.0, 6.0], [100.0, 6.0]])).tolist() == [False, False, True]


def test_paths_are_labelled_by_where_they_head():
    travel = np.array([[2, 2j, -2j, 0.1]], np.complex64)
    assert load_scene("open").heading_for(np.zeros((1, 2)), travel, 2.0).tolist() == [[0, 4, 12, 16]]
    assert load_scene("edinburgh").heading_for(np.array([[9.45, 3.95]]), travel, 2.0).tolist() == [[10, 19, 4, 4]]


def test_goals_lie_inside_a_concave_region_far_from_the_origin():
    corners = np.array([[0, 0], [4, 0], [4, 1], [1, 1], [1, 4], [0, 4]]) + np.array([5e5, 6e6])
    scene = Scene("l", [Mode("l", polygon=tuple(map(tuple, corners)))])
    scatter = scene.scatter(np.zeros((1, 500), int), np.random.default_rng(0))
    goals = as_xy(scene.vectors(corners[:1]) + scatter)[0]
    assert goals.min() > -1e-4 and goals.min(axis=1).max() < 1.0001 and (goals.max(axis=0) > 3.5).all()


def test_a_scene_survives_saving(tmp_path):
    scene = load_scene("edinburgh")
    save_scene(scene, tmp_path / "copy.yaml")
    copy = load_scene(tmp_path / "copy.yaml")
    assert (copy.name, copy.modes, copy.fingerprint) == (scene.name, scene.modes, scene.fingerprint)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("destination: []", "did you mean 'destinations'"),
        (f"destinations: [{{name: a, poligon: {SQUARE}}}]", "did you mean 'polygon'"),
        ("destinations: [{name: a, polygon: [[0, 0], [1, 1], [2, 2]]}]", "'a' has no area"),
        ("destinations: [{name: a, polygon: [[0, 0], [1, .nan], [2, 0]]}]", "polygon of 'a'"),
        (f"destinations: [{{name: a, polygon: {SQUARE}}}, {{name: a, polygon: {SQUARE}}}]", "two .* 'a'"),
        ("format_version: 2", "upgrade"),
        ("", "destinations must be"),
    ],
)
def test_scene_mistakes(tmp_path, text, message):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(DsrError, match=f"s.yaml.*{message}"):
        load_scene(tmp_path / "s.yaml")


def test_a_mistyped_scene_name():
    with pytest.raises(DsrError, match="did you mean 'edinburgh'"):
        load_scene("edinburg")
