"""Every snippet of the README and the manual is run or, if it needs a robot or hours, checked against the code."""

import argparse
import json
import re
import shutil
import subprocess
from dataclasses import asdict, fields
from importlib import import_module
from pathlib import Path

import pytest
import yaml
from manual import PAGES, ROOT, blocks, commands

from dsr_ros.cli.main import COMMANDS
from dsr_ros.cli.options import given_settings
from dsr_ros.scene import load_scene
from dsr_ros.settings import SETTINGS, Settings, parse, read_config

PLANNER = (ROOT / "dsr_ros" / "nodes" / "examples" / "planner.py").read_text(encoding="utf-8")


def pages_with(language):
    return pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, language)], ids=lambda one: one.name)


@pages_with("python")
def test_the_python_runs_as_printed(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "test/release/0.2.0/predictions.npz", "out.npz")  # what the pages' `dsr predict` gives
    names = {"__name__": "snippet"}
    for block in blocks(page, "python"):
        if "class ExamplePlanner" in block:
            assert block in PLANNER  # which the demo's test runs
            continue
        for module in set(
            re.findall(
                r"^(?:from|import) (rclpy|launch_ros|launch_pytest|message_filters|torch|dsr_ros\.msg)\b",
                block,
                re.MULTILINE,
            )
        ):
            pytest.importorskip(module, reason=f"needs {module}")
        exec(compile(block, page.name, "exec"), names)


@pages_with("yaml")
def test_the_yaml_is_read(page, tmp_path):
    for block in blocks(page, "yaml"):
        content = yaml.safe_load(block)
        assert isinstance(content, dict)
        if "destinations" in content:
            (file := tmp_path / "scene.yaml").write_text(block)
            assert len(load_scene(str(file))) == len(content["destinations"])


@pages_with("cpp")
def test_the_cpp_compiles(page):
    prefix = pytest.importorskip("ament_index_python", reason="needs ROS 2: use ./run pytest").get_package_prefix
    pytest.importorskip("dsr_ros.msg", reason="needs the built messages: use ./run pytest")
    packages = ["dsr_ros", "std_msgs", "geometry_msgs", "builtin_interfaces"]
    packages += ["rcutils", "rosidl_runtime_c", "rosidl_runtime_cpp", "rosidl_typesupport_interface"]
    folders = [ROOT / "include", *(Path(prefix(name), "include", name) for name in packages)]
    given = """
        #include "dsr_ros/msg/hypothesis_set_array.hpp"
        #include "dsr_ros/risk.hpp"
        extern dsr_ros::msg::HypothesisSetArray message, hypotheses;
        extern size_t count;
        extern std::vector<double> times;
        dsr_ros::Point position(size_t, size_t);
        void add(double, double, size_t, float);
    """
    source = given + "".join(f"void f{k}() {{\n{block}}}\n" for k, block in enumerate(blocks(page, "cpp")))
    command = ["c++", "-std=c++17", "-fsyntax-only", *(f"-I{one}" for one in folders), "-xc++", "-"]
    done = subprocess.run(command, input=source, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_are_accepted(page):
    arguments = re.findall(r'^    "(\w+)": \(', (ROOT / "launch" / "pipeline.launch.py").read_text(), re.MULTILINE)
    for name, *words in commands(page, "dsr"):
        assert name in (*COMMANDS, "--help", "--version")
        if name in COMMANDS:
            import_module(f"dsr_ros.cli.{name}").add_arguments(parser := argparse.ArgumentParser(name))
            args = parser.parse_args(words)
            if getattr(args, "config", "absent") is None:
                Settings().updated(given_settings(args))
    for file, *words in commands(page, "ros2 launch dsr_ros"):
        assert (ROOT / "launch" / file).is_file()
        given = dict(word.split(":=") for word in words if ":=" in word)
        if file == "pipeline.launch.py":
            assert given.keys() <= {*SETTINGS, *arguments}
            Settings().updated({name: parse(name, text) for name, text in given.items() if name in SETTINGS})


def test_the_snippets_are_found():
    assert all(sum(len(commands(page, start)) for page in PAGES) > 3 for start in ("dsr", "ros2 launch dsr_ros"))
    assert any("class ExamplePlanner" in block for page in PAGES for block in blocks(page, "python"))
    languages = re.findall(r"```(\w+)", "".join(page.read_text(encoding="utf-8") for page in PAGES))
    assert set(languages) <= {"python", "yaml", "cpp", "bash", "sh", "text", "xml"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_headings_find_them(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", page.read_text(encoding="utf-8")):
        headings = re.findall(
            r"^#+ (.*)", (page.parent / (target or page.name)).read_text(encoding="utf-8"), re.MULTILINE
        )
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], target


def test_the_config_file_and_the_table_list_every_default():
    assert read_config(ROOT / "config" / "params.yaml") == asdict(Settings())
    rows = re.findall(r"^\| `(\w+)` \| `(.*?)` \|", (ROOT / "docs" / "parameters.md").read_text(), re.MULTILINE)
    assert {name: json.loads(default) for name, default in rows} == asdict(Settings())


def test_the_table_gives_every_range():
    text = (ROOT / "docs" / "parameters.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \| `.*?` \| (\S+) to (\S+) \|", text, re.MULTILINE)
    ranges = {each.name: each.metadata["range"] for each in fields(Settings) if any(each.metadata["range"])}
    assert {name: (float(low), float(high)) for name, low, high in rows} == ranges
