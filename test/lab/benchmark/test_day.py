"""A day in simulated time, with a map and calibration."""

import tracemalloc

import numpy as np
from helpers.heap import retained

from dsr_ros.io.files import share
from dsr_ros.lab.benchmark import day
from dsr_ros.lab.benchmark.crowds import Crowds
from dsr_ros.lab.benchmark.tables import markdown
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings
from dsr_ros.walls import load_walls


def test_memory_stays_flat_and_the_spread_sane_as_people_come_and_go(monkeypatch):
    monkeypatch.setattr(day, "_EMPTY_FRAMES", 20)
    building = share("resource", "building")
    settings = Settings(scene=str(building / "scene.yaml"), map_file=str(building / "map.yaml"), stride=5)
    crowds = Crowds(load_scene(settings.scene), walls=load_walls(settings))
    rows, held = [], []
    try:
        for row in day.soak(settings, crowds, people=30, seconds=24, visits=6):
            rows.append(row)
            if len(rows) == 3:
                tracemalloc.start()
            held.append(retained())
    finally:
        tracemalloc.stop()
    # 60 people came meanwhile. Old numpy counts the small blocks that it caches.
    allowance = 150_000 if np.lib.NumpyVersion(np.__version__) < "1.22.0" else 7_500
    assert rows[-1]["hour"] == 24 and held[-1] - held[3] < allowance
    assert all(row["people_left"] == 0 and 0.2 < row["spread_m"] < 2 for row in rows)
    assert rows[-1]["learned"]["calibration checks"] > rows[0]["learned"]["calibration checks"] > 0
    assert "resident MB" in markdown({"machine": "", "crowd": "", "settings": vars(settings), "day": rows})
