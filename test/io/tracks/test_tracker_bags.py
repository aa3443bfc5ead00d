"""Bags as real trackers fill them, read and then put through the keeper."""

import cmath
import re

import numpy as np
import pytest
from tracker_bags import PEOPLE, T0, TF, TICK, link, seen, write
from tracker_types import header, xyz

from dsr_ros.errors import DsrError
from dsr_ros.io.tracks import read_tracks
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, TrackKeeper

OPTICAL = "camera_color_optical_frame"
LENS = {
    "header": header(T0, "camera"),
    "child_frame_id": OPTICAL,
    "transform.rotation": xyz(-0.5, 0.5, -0.5) | {"w": 0.5},
}
CAMERA = [link("/tf_static", T0, "map", "camera", 100j, 0), ("/tf_static", TF, T0, {"transforms": [LENS]})]


def one(topic, name, frame, **values):
    return topic, name, T0, {"header": header(T0, frame)} | values


def people_of(recording):
    return dict(zip(recording.names[recording.tracks], recording.positions.round(9).tolist(), strict=True))


def cycles(frames):
    return [cycle for cycle in map(TrackKeeper(Settings(stride=1)).observe, frames) if cycle is not None]


def test_yolos_people_are_each_in_their_own_frame(tmp_path, caplog):
    boxes = [("1", "person", "camera"), ("2", "chair", "camera"), ("3", "person", "map"), ("4", "person", "nowhere")]
    detections = [
        {"id": name, "class_name": kind, "bbox3d": {"center.position": xyz(9, 0), "frame_id": frame}}
        for name, kind, frame in boxes
    ]
    kind, flat = "yolo_msgs/msg/DetectionArray", [{"id": "1", "class_name": "person"}]
    entries = [
        one("/yolo/detections_3d", kind, OPTICAL, detections=detections),
        one("/yolo/tracking", kind, OPTICAL, detections=flat),
    ]
    bag = write(tmp_path / "run", CAMERA + entries)
    assert people_of(read_tracks(bag)) == {"1": [9, 100], "3": [9, 0]}
    assert "no transform from 'nowhere'" in caplog.text
    with pytest.raises(DsrError, match="read its detections_3d"):
        read_tracks(bag, topic="/yolo/tracking")


def test_entries_with_headers_of_their_own(tmp_path):
    people = [{"header": header(T0, frame), "object_id": frame, "pos": xyz(9, 1)} for frame in ("camera", "map")]
    legs = one("/legs", "people_msgs/msg/PositionMeasurementArray", "", people=people)
    assert people_of(read_tracks(write(tmp_path / "run", [*CAMERA, legs]))) == {"camera": [9, 101], "map": [9, 1]}
    assert people_of(read_tracks(write(tmp_path / "both", [*CAMERA, legs, seen(0, 1j)]))) == {"a": [0, 1]}


def test_depth_and_velocity_survive_an_optical_frame(tmp_path):
    people = [
        {"name": "a", "position": xyz(1, 0.2, 4), "velocity": xyz(0, 0, -1)},
        {"name": "b", "position": xyz(np.inf, 0)},
    ]
    recording = read_tracks(write(tmp_path / "run", [*CAMERA, one("/people", PEOPLE, OPTICAL, people=people)]))
    assert people_of(recording) == {"a": [4, 99]} and recording.skipped == 1
    assert recording.velocities[0] == pytest.approx([-1, 0])


@pytest.mark.parametrize("links", [[], CAMERA[1:]], ids=["no tf", "the camera's own tf"])
def test_the_advice_for_an_optical_frame_keeps_the_depth(tmp_path, caplog, links):
    bag = write(
        tmp_path / "run", [*links, one("/people", PEOPLE, OPTICAL, people=[{"name": "a", "position": xyz(1, 0.2, 9)}])]
    )
    with pytest.raises(DsrError) as refusal:
        read_tracks(bag)
    (frame,) = re.findall(r"--frame (\w+)", str(refusal.value))
    assert people_of(read_tracks(bag, Settings(frame=frame))) == {"a": [9, -1]}
    read_tracks(bag, Settings(frame=OPTICAL))
    assert "leave out the depth" in caplog.text


def test_a_tracker_on_another_clock_than_tf_is_told_so(tmp_path):
    entries = [seen(0, 1j, "odom", stamp=5 * TICK), link("/tf", T0, "map", "odom", 0j, 0)]
    with pytest.raises(DsrError, match="different clocks"):
        read_tracks(write(tmp_path / "run", entries))


def test_a_type_that_holds_one_person(tmp_path):
    entries = [one("/person", "site_msgs/msg/OnePerson", "map", id=k, pose={"position": xyz(k, 5)}) for k in (1, 2)]
    recording = read_tracks(write(tmp_path / "run", CAMERA + entries), Settings(id_field="id", position_field="pose"))
    assert people_of(recording) == {"1": [1, 5], "2": [2, 5]}


@pytest.mark.parametrize("every_time", [False, True], ids=["persons, listed on change", "bodies, listed every time"])
def test_ros4hri_people_are_tf_frames(tmp_path, every_time):
    prefix, topic = ("body_", "/humans/bodies/tracked") if every_time else ("person_", "/humans/persons/tracked")
    frames = {"ann": f"{prefix}ann", "anonymous_person_x": "anonymous_person_x"}
    entries = [
        link("/tf", T0 + k * TICK, "map", frame, 0.1 * k + 3j * row, 0)
        for row, frame in enumerate(frames.values())
        for k in range(20)
    ]
    for k in range(20) if every_time else (0, 10):
        ids = list(frames) if k < 10 else ["ann"]
        entries.append(
            (topic, "hri_msgs/msg/IdsList", T0 + k * TICK, {"header": header(T0 + k * TICK, ""), "ids": ids})
        )
    entries.append(one("/humans/voices/tracked", "hri_msgs/msg/IdsList", "", ids=["v"]))
    recording = read_tracks(write(tmp_path / "run", entries))
    assert people_of(recording) == {"ann": [1.9, 0], "anonymous_person_x": [0.9, 3]} and len(recording) == 30


@pytest.mark.parametrize(("turn", "shift"), [(0.15, 0), (0.03, 0), (0, 0.25j), (2.0, 7)])
@pytest.mark.parametrize("speed", [0, 1.3])
def test_a_jump_in_localisation_is_nobodys_motion(tmp_path, turn, shift, speed):
    entries = [seen(k, 6 + (speed - 0.5) * k / 10, "base") for k in range(30)]
    for k in range(31):  # half a tick off, so that the jump is spread over two messages
        time = T0 + k * TICK - TICK // 2
        entries += [
            link("/tf", time, "map", "odom", shift * (k > 20), turn * (k > 20)),
            link("/tf", time, "odom", "base", 0.05 * k - 0.025, 0),
        ]
    found = cycles(read_tracks(write(tmp_path / "run", entries)).frames())
    assert len({cycle.keys[0] for cycle in found}) == 1
    assert [np.hypot(*cycle.velocity[0]) for cycle in found[1:]] == pytest.approx([speed] * 29, abs=1e-5)
    assert complex(*found[-1].velocity[0]) == pytest.approx(speed * cmath.exp(1j * turn), abs=1e-5)
    assert complex(*found[-1].position[0]) == pytest.approx((6 + 2.9 * speed) * cmath.exp(1j * turn) + shift)


def test_someone_who_stands_on_the_map_while_odometry_slips_stands(tmp_path):
    entries = [seen(k, 6 - 0.05 * k, "odom") for k in range(20)] + [
        link("/tf", T0 + k * TICK, "map", "odom", 0.05 * k, 0) for k in range(20)
    ]
    np.testing.assert_allclose(cycles(read_tracks(write(tmp_path / "run", entries)).frames())[-1].history, 0, atol=1e-6)


STREAMS = {  # at tick k, the messages as (stamp in ticks, ids)
    "one person a message": lambda k: [(k, name) for name in "abc"],
    "a lag of 0.1 s": lambda k: [(k, "ab"), (k - 1, "c")],
    "a lag of 1.5 s": lambda k: [(k, "ab"), (k - 15, "c")],
    "a source ahead": lambda k: [(k - 15, "c"), (k, "ab")],
    "a stray stamp": lambda k: [(k + 9.5 * (k == 20), "abc")],
    "a stray in the past": lambda k: [(k - 40 * (k == 20), "abc")],
}


@pytest.mark.parametrize("stream", STREAMS)
def test_live_and_from_a_bag_the_same_messages_give_the_same_people(tmp_path, stream):
    frames, entries = [], []
    for k in range(30):
        for number, (tick, ids) in enumerate(STREAMS[stream](k)):
            true_tick, stamp = k if "stray" in stream else tick, T0 + round(tick * TICK)
            points = [(0.13 * true_tick, 3 * "abc".index(name)) for name in ids]
            frames.append(Frame(stamp, list(ids), np.array(points)))
            people = [{"name": name, "position": xyz(*point)} for name, point in zip(ids, points, strict=True)]
            entries.append(("/people", PEOPLE, T0 + k * TICK + number, {"header": header(stamp), "people": people}))
    for found in (cycles(frames), cycles(read_tracks(write(tmp_path / "run", entries)).frames())):
        last = found[-1].take(np.argsort(found[-1].ids))
        assert (last.stamp, last.ids.tolist()) == (T0 + 29 * TICK, ["a", "b", "c"])
        np.testing.assert_allclose(last.position, [[3.77, 0], [3.77, 3], [3.77, 6]])
        np.testing.assert_allclose(last.history[:, -25:, 0], [0.13 * np.arange(-24, 1)] * 3, atol=1e-5)


def test_two_sources_that_share_an_id_are_both_kept(tmp_path):
    recording = read_tracks(write(tmp_path / "run", [seen(k, point) for k in range(5) for point in (0j, 0j, 5j)]))
    assert sorted(cycles(recording.frames())[-1].position.tolist()) == [[0, 0], [0, 5]]
    assert recording.left_out["people with somebody else's id"] == 1


def test_with_silent_when_empty_people_coast_out_of_a_bag(tmp_path):
    bag = write(tmp_path / "run", [seen(k, 0.1 * k + 0j) for k in (*range(10), 100)])
    sizes = [len(cycle) for cycle in cycles(read_tracks(bag, Settings(silent_when_empty=True)).frames())]
    assert sizes[:26] == [1] * 25 + [0]
