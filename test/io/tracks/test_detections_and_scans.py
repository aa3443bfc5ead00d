"""Bags and tables with no ids."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from tracker_bags import PEOPLE, T0, TICK, link, seen, write
from tracker_types import header, xyz

from dsr_ros.errors import DsrError
from dsr_ros.io.tracks import read_tracks
from dsr_ros.io.tracks.bag import placed_scans
from dsr_ros.lab.datasets.laser import SimulatedLaser
from dsr_ros.laser import SCAN_TYPE
from dsr_ros.settings import Settings
from dsr_ros.tracks.layouts import MARKERS, POSES
from dsr_ros.walls import OccupancyMap


def two(tick):
    return [(0.125 * tick, 0), (5 - 0.125 * tick, 1)][:: (-1) ** tick]


def assert_two_walk(recording):
    assert len(recording.names) == 2 and len(recording) >= 38
    for track in range(2):
        assert np.ptp(recording.positions[recording.tracks == track], axis=0) == pytest.approx([2.3, 0], abs=0.1)


def poses(topic, tick):
    values = {"header": header(T0 + tick * TICK), "poses": [{"position": xyz(*point)} for point in two(tick)]}
    return topic, POSES, T0 + tick * TICK, values


def test_a_pose_array_is_found_and_tracked_but_not_a_localisations_particles(tmp_path):
    entries = [poses(topic, tick) for tick in range(20) for topic in ("/particlecloud", "/detections")]
    recording = read_tracks(write(tmp_path / "run", entries))
    assert_two_walk(recording)
    assert recording.confidences.tolist() == [0] * 4 + [1] * 36


def test_markers_that_are_numbered_by_their_place_give_whole_tracks(tmp_path):
    def markers(tick):
        own = {"header": header(T0 + tick * TICK), "type": 3}
        return {"markers": [own | {"id": k, "pose.position": xyz(*point)} for k, point in enumerate(two(tick))]}

    entries = [("/people", MARKERS, T0 + tick * TICK, markers(tick)) for tick in range(20)]
    assert_two_walk(read_tracks(write(tmp_path / "run", entries)))


@pytest.mark.parametrize(
    ("titles", "columns"), [("time,x,y", "id=none"), ("", "time,x,y"), ("", "time=1,x=2,y=3,id=none")]
)
def test_a_table_has_no_ids_if_the_user_says_so(tmp_path, titles, columns):
    path = tmp_path / "seen.csv"
    path.write_text("\n".join([titles, *(f"{k / 10},{x},{y}" for k in range(20) for x, y in two(k))]))
    assert_two_walk(read_tracks(path, columns=columns))
    with pytest.raises(DsrError, match="check the units"):
        read_tracks(path, columns=columns, length_unit=1000)


def test_a_bag_tells_of_no_frame_and_of_people_upstairs(tmp_path, caplog):
    people = [{"name": "a", "position": xyz(0, 0)}, {"name": "b", "position": xyz(3, 0, 4.5)}]
    recording = read_tracks(
        write(tmp_path / "run", [("/people", PEOPLE, T0, {"header": header(T0, ""), "people": people})])
    )
    assert recording.names.tolist() == ["a"] and "names no frame" in caplog.text
    assert recording.left_out == {"people on another floor": 1, "messages that name no frame": 1}


def walker(tick):
    return complex(-2 + 0.12 * tick, 1.5)


def scans(people=1, upside_down=False, spoil=lambda tick, scan: {}):
    """A laser that is mounted turned, on a robot that drives through a room. The map is 10 m off the odometry."""
    cells = np.full((82, 82), 100, np.int8)
    cells[1:-1, 1:-1] = 0
    laser = SimulatedLaser(OccupancyMap(cells, 0.1, (-4.1, -4.1, 0.0)))
    mount = link("/tf_static", T0, "base_link", "laser", 0.2 + 0j, 2.0)
    if upside_down:
        mount[3]["transforms"][0]["transform"]["rotation"] = {"x": math.cos(1.0), "y": math.sin(1.0)}
    entries = [mount]
    for tick in range(30):
        time, place, yaw = T0 + tick * TICK, 0.02 * tick + 0j, 0.02 * tick
        at = place + cmath.rect(0.2, yaw)
        scan = laser.scan(tick / 10, (at.real, at.imag, yaw + 2), ["a"] * people, np.array([walker(tick)] * people))
        if upside_down:
            scan = replace(scan, angle_min=-scan.angle_min, angle_increment=-scan.angle_increment)
        values = {name: getattr(scan, name) for name in ("angle_min", "angle_increment", "range_max")}
        values |= {"header": header(time, "laser"), "ranges": scan.ranges.tolist()} | spoil(tick, scan)
        entries += [("/scan", SCAN_TYPE, time, values), link("/tf", time, "odom", "base_link", place, yaw)]
        entries.append(link("/tf", time, "map", "odom", 10 + 0j, 0))
    return entries


@pytest.mark.parametrize(("frame", "shift", "upside_down"), [("odom", 0, False), ("map", 10, True)])
def test_a_bag_with_only_scans_gives_their_people(tmp_path, frame, shift, upside_down):
    bag, settings = write(tmp_path / "run", scans(upside_down=upside_down)), Settings(frame=frame)
    recording = read_tracks(bag, settings)
    truth = np.array([walker((stamp - T0) / TICK) + shift for stamp in recording.stamps])
    assert len(recording.names) == 1 and len(recording) >= 12
    assert np.abs(recording.positions @ [1, 1j] - truth).max() < 0.35
    assert next(placed_scans(bag, settings))[1].translation[0] == pytest.approx(shift + 0.2)


def test_a_trackers_topic_comes_before_the_scans(tmp_path):
    bag = write(tmp_path / "run", [*scans(0)[:4], seen(0, 1j)])
    assert read_tracks(bag).names.tolist() == ["a"] and not list(placed_scans(bag, Settings()))


def test_scans_of_nobody_are_an_empty_room_but_bad_ones_are_not(tmp_path, caplog):
    def spoil(tick, scan):
        return {"angle_increment": 0} if tick == 5 else {"ranges": [0] * len(scan.ranges)} if tick in (20, 21) else {}

    recording = read_tracks(write(tmp_path / "run", scans(0, spoil=spoil)))
    assert not len(recording) and len(list(recording.window(1).frames())) == 18
    assert recording.left_out == {"messages refused": 1, "scans from a laser that cannot see": 2}
    assert "angle_increment is 0" in caplog.text and "returns nothing" in caplog.text
