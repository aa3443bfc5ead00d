"""The ways to install: what each declares, and what ./run fetches."""

import configparser
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import dsr_ros
from dsr_ros.hosts import HOSTS

ROOT = Path(__file__).parents[1]
BAG = ROOT / "test/release/0.2.0/tracks_mcap"
WITHOUT_TORCH = ["goalnet", "mif-linear", "cv", "gaussian", "afresh"]


def run_adds_torch(command, **variables):
    function = re.search(r"^needs_torch\(\) \{.*?^\}", (ROOT / "run").read_text(), re.DOTALL | re.MULTILINE)[0]
    script = f"set -eo pipefail\n{function}\nif needs_torch {command}; then echo yes; fi"
    environment = {"PATH": os.environ["PATH"], **variables}
    return subprocess.check_output(["bash", "-c", script], cwd=ROOT, env=environment) == b"yes\n"


def hide_pip_only(folder):
    for name in ("torch", "rosbags", "lz4", "backports", "mcap", "pyrvo"):
        (folder / f"{name}.py").write_text(f"raise ModuleNotFoundError(name={name!r})")


def python(code, folder):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), *sys.path])}
    return subprocess.check_output([sys.executable, "-c", code], cwd=folder, env=environment, text=True)


@pytest.mark.parametrize(
    ("command", "needed"),
    [
        ("dsr demo", False),
        ("dsr train --help", False),
        ("dsr run --config config/params.yaml", False),
        ("ros2 launch dsr_ros pipeline.launch.py host:=external", False),
        ("dsr train", True),
        ("dsr study hosts", True),
        ("dsr predict a.csv --host=mine.hosts:Mine", True),
        ("ros2 launch mine robot.launch.py", True),
        ("pytest", True),
        ("python mine.py", True),
    ],
)
def test_run_adds_torch_only_for_what_may_need_it(command, needed):
    assert run_adds_torch(command) == needed
    assert run_adds_torch(command, DSR_TORCH="1") and not run_adds_torch(command, DSR_TORCH="0")


@pytest.mark.parametrize("host", HOSTS)
def test_run_sees_a_host_wherever_it_is_chosen(tmp_path, host):
    (file := tmp_path / "a.yaml").write_text(f'/**:\n  ros__parameters:\n    # host: ppt\n    host: "{host}"\n')
    launch = "ros2 launch dsr_ros pipeline.launch.py"
    for command in (f"dsr demo --host {host}", f"{launch} host:={host}", f"{launch} params_file:={file}"):
        assert run_adds_torch(command) == (host not in WITHOUT_TORCH), command


def test_all_but_bags_runs_on_what_apt_has_and_with_an_empty_init_file_as_lyrical_installs_it(tmp_path):
    shutil.copytree(ROOT / "dsr_ros", tmp_path / "dsr_ros")
    (tmp_path / "dsr_ros/__init__.py").write_text("")
    for folder in ("config", "msg", "resource"):
        shutil.copytree(ROOT / folder, tmp_path / "dsr_ros/share" / folder)
    hide_pip_only(tmp_path)
    (tmp_path / "walk.csv").write_text("time,id,x,y\n" + "".join(f"{k / 10},a,{k / 8},2\n" for k in range(20)))
    code = f"""
import sys
from importlib import import_module
from dsr_ros.cli.main import COMMANDS, main
for command in COMMANDS:
    import_module("dsr_ros.cli." + command)
for host in {WITHOUT_TORCH}:
    assert main(["predict", "walk.csv", "--host", host, "-o", "out.npz"]) == 0
sys.stderr = sys.stdout
bag = {str(BAG)!r}
for words in (["predict", "walk.csv", "-o", "bag"], ["predict", bag, "-o", "out.npz"], ["plot", bag, "-o", "a.png"]):
    assert main(words) == 2
main(["--version"])
"""
    *_, writing, reading, plotting, version = python(code, tmp_path).splitlines()
    assert all("pip install --upgrade rosbags" in line for line in (writing, reading, plotting))
    assert version == f"dsr_ros {dsr_ros.__version__}"


def test_the_nodes_run_on_what_apt_has(rig, tmp_path, monkeypatch):
    from rig import topics

    hide_pip_only(tmp_path)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")]))
    markers, grids = rig.collect(topics.MARKERS), rig.collect(topics.OCCUPANCY)
    with rig.pipeline(["tracker_node+host_node+dsr_node", "output_node"], host="goalnet", map_topic="map"):
        rig.until(lambda: any(one.markers for one in markers) and len(grids) > 1, lambda: rig.live(a=(8, 6)))


def test_rosdep_is_asked_for_nothing_from_pip_and_for_every_ros_package_that_is_imported():
    package = ElementTree.parse(ROOT / "package.xml").getroot()
    declared = {entry.text for entry in package if entry.tag in ("depend", "exec_depend")}
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "dsr_ros").rglob("*.py"))
    imported = set(re.findall(r"^from (\w+_(?:msgs|interfaces))\.", source, re.MULTILINE))
    with_nav2 = {"nav2_msgs", "lifecycle_msgs", "action_msgs", "composition_interfaces"}
    assert imported and imported - with_nav2 <= declared
    assert not [key for key in declared if key.endswith("-pip")]
    assert package.findtext("version") == dsr_ros.__version__


def test_pip_and_run_ask_for_the_same_and_the_lock_has_it():
    def lines(name):
        return [line for line in (ROOT / "requirements" / name).read_text().splitlines() if line[:1].isalpha()]

    def names(requirements):
        return {re.match(r"[\w.-]+", line)[0].lower().replace(".", "-") for line in requirements}

    (setup := configparser.ConfigParser()).read(ROOT / "setup.cfg")
    required = setup["options"]["install_requires"].strip().splitlines()
    assert names(set(required) - set(lines("python.in"))) == {"torch"}
    assert names(lines("python.in") + lines("ros.in")) <= names(lines("lock.txt")) - {"torch"}
