import pytest

from dsr_ros.errors import DsrError
from dsr_ros.io.files import read_yaml
from dsr_ros.scene import load_scene, save_scene
from dsr_ros.settings import read_config


def doubling(first, line, levels=40):
    return f"a0: &a0 {first}\n" + "".join(f"a{k + 1}: &a{k + 1} {line.format(f'*a{k}')}\n" for k in range(levels))


HOSTILE = {
    "aliases of aliases": (doubling("[x]", "[{0}, {0}]"), "limit of 200,000 values"),
    "merges of merges": (doubling("{x: 1}", "{{<<: [{0}, {0}]}}"), "limit of 200,000 values"),
    "aliases of long text": (doubling("x" * 10**5, "[{0}, {0}]", 10), "or 4 MB"),
    "a chain of aliases": (doubling("[x]", "[{0}]", 100), "64 levels"),
    "deep brackets": ("a: " + "[" * 10**5, "64 levels|nesting depth"),
    "itself": ("a: &a [*a]", "what contains it"),
    "a long number": ("a: !!int " + "1:" * 10**5 + "1", "too long"),
    "a wrong tag": ("a: !!bool perhaps", "not valid YAML"),
    "another wrong tag": ("a: !!timestamp soon", "not valid YAML"),
    "code": ("a: !!python/object/apply:os.getcwd []", "not valid YAML"),
    "a tab": ("é:\n\tb: 1", "line 2: not valid YAML: a tab"),
    "a list as a key": ("? [a]\n: 1", "not valid YAML"),
}


@pytest.mark.parametrize("kind", HOSTILE)
@pytest.mark.parametrize("read", [load_scene, read_config])
def test_hostile_yaml_is_refused_before_it_is_built(tmp_path, read, kind):
    (path := tmp_path / "a.yaml").write_text(HOSTILE[kind][0])
    with pytest.raises(DsrError, match=HOSTILE[kind][1]):
        read(path)


def test_ordinary_aliases_and_merges_work(tmp_path):
    (path := tmp_path / "a.yaml").write_text("a: &a {x: 1, y: &y [2.5, true]}\nb: {<<: *a, x: 3}\nc: *y\n")
    assert read_yaml(path) == {"a": {"x": 1, "y": [2.5, True]}, "b": {"x": 3, "y": [2.5, True]}, "c": [2.5, True]}


def test_names_and_coordinates_stay_as_typed(tmp_path):
    names = ["010", "1.10", "2:15", "no", "null", "0x1F", "1e3", "2024-13-01", "1_000", "0", "="]
    rooms = "".join(f"- {{name: {name}, polygon: [[0, 0], [010, 0], [1e1, 5]]}}\n" for name in names)
    (path := tmp_path / "a.yaml").write_text(f"name: 007\ndestinations:\n{rooms}")
    save_scene(load_scene(path), tmp_path / "again.yaml")
    for scene in (load_scene(path), load_scene(tmp_path / "again.yaml")):
        assert (scene.name, [mode.name for mode in scene.modes]) == ("007", names)
        assert scene.modes[0].polygon == ((0, 0), (10, 0), (10, 5))


def test_numbers_in_a_row_are_not_taken_for_corners(tmp_path):
    (path := tmp_path / "a.yaml").write_text("destinations: [{name: a, polygon: [10, 50, 55]}]")
    with pytest.raises(DsrError, match="must be a list of 3 to"):
        load_scene(path)


def test_parameters_are_not_read_in_base_8_or_60(tmp_path):
    (path := tmp_path / "a.yaml").write_text("hypotheses: 010\nframe: 2:15\n")
    assert read_config(path) == {"hypotheses": 10, "frame": "2:15"}
