"""Point clouds: reading them, refusing them, and finding a walker in them."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from clouds import LAYOUTS, cloud_values, depth_image, points_of, rings, scattered
from scanning import START, World
from scipy.spatial.transform import Rotation

from dsr_ros.errors import DsrError
from dsr_ros.laser.cloud import CLOUD_TYPE, Cloud, levelled_axes, slice_cloud
from dsr_ros.planar import as_complex
from dsr_ros.settings import Settings
from dsr_ros.tracks import TrackKeeper
from dsr_ros.tracks.adapters import adapter_for
from dsr_ros.tracks.causes import Ledger
from dsr_ros.tracks.placing import Placer
from dsr_ros.tracks.rigid import Rigid

POINTS = np.array([[1.0, 2, 0.5], [-3, 0.25, 0], [4, -1, -0.5], [2, 2, 2]])
OPTICAL = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])


def message(values):
    if isinstance(values, dict):
        return SimpleNamespace(**{name: message(value) for name, value in values.items()})
    return [message(each) for each in values] if isinstance(values, list) else values


def read(points=POINTS, **changes):
    return Cloud.from_message(message(cloud_values(points, **changes))).points.T


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", ["<f4", ">f4", "<f8", ">f8"])
def test_any_layout_is_read(layout, kind):
    assert read(layout=layout, kind=kind).tolist() == POINTS.tolist()


def test_rows_may_be_padded():
    data = np.pad(cloud_values(POINTS)["data"].reshape(2, 44), ((0, 0), (0, 5))).ravel()
    assert read(height=2, width=2, row_step=49, data=data).tolist() == POINTS.tolist()


def test_points_that_are_no_measurement_are_left_out():
    bad = [[math.nan, 1, 1], [1, math.inf, 1], [0, 0, 0], [1e300, 0, 0]]
    assert read(np.vstack([bad, POINTS]), kind="<f8").tolist() == POINTS.tolist()
    assert not len(read(np.zeros((0, 3)), fields=[]))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fields": cloud_values(POINTS)["fields"][:2]}, "no field 'z'"),
        ({"fields": [field | {"datatype": 3} for field in cloud_values(POINTS)["fields"]]}, "FLOAT32"),
        ({"point_step": 10}, "does not fit"),
        ({"point_step": 0}, "does not fit"),
        ({"width": 5}, "too few"),
        ({"height": 2, "width": 2, "row_step": 2**31}, "too few"),
        ({"width": 10**7}, "the limit is 2,500,000"),
    ],
)
def test_a_malformed_cloud_is_refused_by_its_cause(changes, words):
    with pytest.raises(DsrError, match=words):
        read(**changes)


def test_the_slice_leaves_out_the_floor_a_table_top_and_the_ceiling():
    angles = np.radians(np.arange(0, 360, 0.1))
    circles = [(3.0, 0.0), (1.5, 0.0), (2.0, 1.1), (1.0, 2.5), (5.0, 0.6)]  # each radius and height; the last is legs
    points = np.hstack([[r * np.cos(angles), r * np.sin(angles), np.full(3600, z - 0.9)] for r, z in circles])
    scan = slice_cloud(Cloud(1, "lidar", points.astype(np.float32)), np.eye(3), 0.9)
    assert scan.ranges == pytest.approx(np.full(720, 5.0), abs=1e-3)


@pytest.mark.parametrize(
    ("pattern", "roll", "pitch", "height"),
    [
        (rings, 0, 0, 0.9),
        (rings, 0, 0, 1.6),
        (rings, 180, 0, 0.4),
        (scattered, 0, 0, 0.3),
        (scattered, 180, 0, 1.3),
        (scattered, 0, 25, 0.7),
        (depth_image, 0, 15, 1.1),
    ],
)
def test_a_walker_is_served_from_any_mount(pattern, roll, pitch, height):
    def walker(time):
        return [complex(5 - 0.8 * time, 0.4 * time - 1)]

    aim = Rotation.from_euler("xy", [roll, pitch], degrees=True).as_matrix()
    axes = OPTICAL if pattern is depth_image else np.eye(3)
    mount = SimpleNamespace(parents={}, lookup=lambda *_: Rigid(aim @ axes, np.array([0, 0, height])))
    ledger = Ledger()
    placer = Placer(Settings(), lambda: mount, ledger)
    keeper = TrackKeeper(Settings())
    rng = np.random.default_rng(0)
    misses = []
    counts = []
    for time, scan, _ in World(walker, beams=720).scans(4):
        points = points_of(scan, pattern, aim, height, rng) @ axes
        (frame,) = placer.place(adapter_for(CLOUD_TYPE).read(message(cloud_values(points, scan.stamp)))).frames
        people = keeper.observe(frame)
        if people is not None and people.stamp - START > 1.3e9:
            misses.append(np.abs(as_complex(people.position) - walker(time)).min(initial=9))
            counts.append(len(people))
    assert max(misses) < 0.4 and np.mean(counts) < 1.1 and not ledger.lost


@pytest.mark.parametrize("pitch", [0, 30, 60])
def test_a_levelled_frame_faces_as_the_sensor_does(pitch):
    matrix = Rotation.from_euler("ZYX", [40, pitch, 15], degrees=True).as_matrix()
    assert levelled_axes(matrix) == pytest.approx(Rotation.from_euler("z", 40, degrees=True).as_matrix())


@pytest.mark.parametrize(("height", "cut_at"), [(0.2, 0.35), (0.5, 0.5), (1.4, 0.6)])
def test_a_cloud_is_cut_at_the_height_of_legs(height, cut_at):
    mount = SimpleNamespace(parents={}, lookup=lambda *_: Rigid(np.eye(3), np.array([0, 0, height])))
    placer = Placer(Settings(), lambda: mount, Ledger())
    cloud = Cloud(START, "lidar", np.ones((3, 10), np.float32))
    assert placer.level_scan(cloud, placer.lookup("lidar", START)).height == pytest.approx(cut_at)
