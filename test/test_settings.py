import pytest

from dsr_ros.errors import DsrError
from dsr_ros.io.files import atomic
from dsr_ros.settings import Settings, read_config


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("repair", "yes"),
        ("frame", ""),
        ("host", 3),
        ("person_classes", True),
        ("rho", 2),
        ("rho", float("nan")),
        ("hypotheses", 0),
        ("hypotheses", 10**6),
        ("stride", 1.5),
        ("horizon", True),
    ],
)
def test_a_bad_value_is_named(name, value):
    with pytest.raises(DsrError, match=f"^{name} must"):
        Settings(**{name: value})


@pytest.mark.parametrize(("given", "text"), [(0, "0"), ([15, "person"], "15,person"), ("a, b", "a, b")])
def test_classes_may_be_numbers_or_a_list(given, text):
    assert Settings(person_classes=given).person_classes == text


@pytest.mark.parametrize(
    "text",
    [
        "rho: 0.2\ntau: 1e-3\n",
        "/**:\n  ros__parameters: {rho: 0.2, tau: 0.001}\n",
        "robot:\n  dsr_node:\n    ros__parameters: {rho: 0.2}\n/**:\n  ros__parameters: {tau: 0.001}\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_config_layouts(tmp_path, text, encoding):
    (tmp_path / "c.yaml").write_text(text, encoding)
    assert read_config(tmp_path / "c.yaml") == {"rho": 0.2, "tau": 0.001}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hypothesis: 8", "unknown setting 'hypothesis'; did you mean 'hypotheses'"),
        ("/**:\n  ros_parameters: {rho: 0.2}", "did you mean 'ros__parameters'"),
        ("/**:\n  ros__parameters: {rho: 0.2}\n  tau: 0.1", "'tau' stands outside"),
        ("rho: 0.1\nrho: 0.2", "line 2.*given twice"),
        ("a: {ros__parameters: {step: 0.1}}\nb: {ros__parameters: {step: 0.2}}", "step has two values"),
        ("rho: 0,2", "rho must be a number"),
        ("- rho", "key: value"),
    ],
)
def test_config_mistakes(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(DsrError, match=f"c.yaml.*{message}"):
        read_config(tmp_path / "c.yaml")


NAV2 = """
local_costmap: {local_costmap: {ros__parameters: {global_frame: odom, frame: base}}}
global_costmap: {global_costmap: {ros__parameters: {global_frame: map}}}
map_saver: {ros__parameters: {use_sim_time: true}}
"""


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (NAV2 + "/robot/dsr_node: {ros__parameters: {rho: 0.2}}", {"rho": 0.2}),
        (
            NAV2 + "/**: {ros__parameters: {rho: 0.2, bond_period: 1, use_sim_time: false}}",
            {"rho": 0.2, "use_sim_time": False},
        ),
        ("renamed: {ros__parameters: {rho: 0.2}}", {"rho": 0.2}),
    ],
)
def test_other_nodes_sections_are_ignored(tmp_path, text, values):
    (tmp_path / "c.yaml").write_text(text)
    assert read_config(tmp_path / "c.yaml") == values


def test_a_file_for_other_nodes_alone_gives_a_warning(tmp_path, caplog):
    (tmp_path / "c.yaml").write_text(NAV2)
    assert read_config(tmp_path / "c.yaml") == {} and "no section for ours" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [("host_nod: {ros__parameters: {seed: 1}}", "'host_node'"), ("host_node: {ros__parameters: {sed: 1}}", "'seed'")],
)
def test_our_mistakes_are_named_in_a_shared_file_too(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(NAV2 + text)
    with pytest.raises(DsrError, match=f"did you mean {message}"):
        read_config(tmp_path / "c.yaml")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_relative_memory_file_lies_beside_the_config_file_before_it_exists(tmp_path):
    config = tmp_path / "site.yaml"
    config.write_text("memory_file: hall.npz\n")
    assert read_config(config) == {"memory_file": str(tmp_path / "hall.npz")}
    config.write_text("memory_file: /var/hall.npz\n")
    assert read_config(config) == {"memory_file": "/var/hall.npz"}
