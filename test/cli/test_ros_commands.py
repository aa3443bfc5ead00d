"""`dsr run`, `play`, `demo` and `bench`, as a user starts them."""

import json
import os
import re
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
from PIL import Image
from rig import PATIENCE

from dsr_ros.cli.play import with_heartbeats
from dsr_ros.health.status import State
from dsr_ros.io.files import share
from dsr_ros.lab.benchmark.crowds import nobody
from dsr_ros.scene import load_scene

DSR = [sys.executable, "-m", "dsr_ros"]
BUILDING = share("resource", "building", "scene.yaml")


def dsr(*words):
    return subprocess.run([*DSR, *map(str, words)], capture_output=True, text=True, timeout=2 * PATIENCE)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_run_and_play_deliver_and_then_end_with_no_traceback_or_orphan(rig, tmp_path, ending):
    (csv := tmp_path / "t.csv").write_text("time,id,x,y\n" + "".join(f"{1 + k / 10},a,8,6\n" for k in range(20)))
    assert dsr("convert", csv, "-o", tmp_path / "bag").returncode == 0
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    nodes = subprocess.Popen([*DSR, "run", "--host", "cv", "--namespace", rig.namespace], **options)
    player = subprocess.Popen([*DSR, "play", str(tmp_path / "bag"), "--loop", "--namespace", rig.namespace], **options)
    try:
        assert len(rig.first_sets(lambda: None)[0].modes) == 64
        rig.until_status(State.DEGRADED, "set use_sim_time")
    finally:
        children = psutil.Process(nodes.pid).children()
        os.killpg(player.pid, signal.SIGINT)
        os.killpg(nodes.pid, ending)
        logs = [process.communicate(timeout=PATIENCE)[1] for process in (player, nodes)]
    assert "Traceback" not in "".join(logs) and len(children) == 4
    assert nodes.returncode == (0 if ending == signal.SIGINT else -ending)
    _, left = psutil.wait_procs(children, timeout=5)
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in left)


def test_play_keeps_an_idle_room_alive_but_not_a_tracker_that_died():
    frames = with_heartbeats(nobody(round(seconds * 1e9)) for seconds in (1.0, 1.1, 2.1, 9.0))
    assert [frame.stamp / 1e9 for frame in frames] == [1.0, 1.1, 1.35, 1.6, 1.85, 2.1, 9.0]


def test_a_node_that_refuses_its_settings_ends_the_run(tmp_path):
    done = dsr("run", "--no-outputs", "--model", tmp_path / "none.npz")
    assert done.returncode == 2 and "none.npz" in done.stderr and "Traceback" not in done.stderr


def test_the_demo(tmp_path):
    done = dsr("demo", "--duration", 4, "-o", tmp_path / "demo.png")
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert "simulated" in done.stdout and "each of 64 labelled" in done.stdout
    assert "use_sim_time" not in done.stderr  # the status would name it, were the stamps not on the nodes' clock
    assert re.search(r" [1-9][0-9,]* paths were replaced", done.stdout)
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_on_recorded_tracks(tmp_path):
    (csv := tmp_path / "t.csv").write_text("time,id,x,y\n" + "".join(f"{k / 10},a,{4 + k / 10},6\n" for k in range(60)))
    done = dsr("demo", "--tracks", csv, "--host", "cv", "--composed", "--duration", 2, "-o", tmp_path / "demo.png")
    assert done.returncode == 0 and "t.csv: 1 people in 2 s" in done.stdout, done.stderr


def test_the_demo_from_a_laser(tmp_path):
    done = dsr("demo", "--laser", "--composed", "--duration", 3, "-o", tmp_path / "demo.svg")
    assert done.returncode == 0 and "from scan to subscriber" in done.stdout, done.stderr
    assert re.search(r"all 3 s: [1-9]", (tmp_path / "demo.svg").read_text())


def test_the_demo_in_the_building(tmp_path):
    done = dsr("demo", "--building", "--composed", "--duration", 2, "-o", tmp_path / "demo.png")
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    darkest_row = (np.asarray(Image.open(tmp_path / "demo.png").convert("L")) < 100).mean(axis=1).max()
    assert darkest_row > 0.2 and f"in the scene '{load_scene(str(BUILDING)).name}'" in done.stdout + done.stderr


def test_the_benchmark_reports_each_measure(tmp_path):
    out, parts = tmp_path / "bench.json", ["--parts", "compute", "latency", "idle", "--plain-planner"]
    done = dsr(
        "bench", *parts, "--host", "mif-linear", "--people", 3, "--layouts", "composed", "--seconds", 1, "-o", out
    )
    assert done.returncode == 0, done.stderr
    results = json.loads(out.read_text())
    (row,) = results["latency"]
    assert 0 < row["median_ms"] <= row["p99_ms"] and row["floor_ms"] > 0 and row["cycles"] == 11
    assert results["compute"][0]["host_ms"] > 0 and results["operator"][0]["batched_ms"] > 0
    assert sum(results["idle"][0]["cpu_percent"].values()) > 0 and "| floor" in done.stdout
    assert row["people_served"] == 3 and row["floor_cpu_percent"] >= 0
