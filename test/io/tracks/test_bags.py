"""Other people's bags: ROS 1 and ROS 2, any topic, any frame."""

import cmath
import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from tracker_bags import DELAY, MARKERS, T0, TICK, link, seen, write
from tracker_types import PACKAGES, header

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.writer import BAG_FACTORY, new_bag
from dsr_ros.io.tracks import read_tracks
from dsr_ros.messages import tracks_message
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame

KINDS = ["ros1", "mcap", "sqlite3"]
WALK = [seen(0, 1 + 2j), seen(1, 1.5 + 2j), seen(2, None)]


@pytest.mark.parametrize("kind", KINDS)
def test_the_topic_is_detected_and_empty_messages_are_kept(tmp_path, kind):
    others = [("/rviz", MARKERS, T0, {}), ("/chat", "std_msgs/msg/String", T0, {"data": "hi"})]
    recording = read_tracks(write(tmp_path / "run", WALK + others, kind))
    assert (recording.stamps.tolist(), recording.positions.tolist()) == ([T0, T0 + TICK], [[1, 2], [1.5, 2]])
    assert [frame.ids for frame in recording.frames()] == [["a"], ["a"], []]


@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_bags_files_are_read_whatever_their_name(tmp_path, kind):
    bag = write(tmp_path / "run", WALK, kind)
    assert len(read_tracks(bag / "metadata.yaml")) == 2
    (bag / "metadata.yaml").unlink()
    assert len(read_tracks(bag)) == 2
    assert len(read_tracks(next(bag.iterdir()).rename(tmp_path / "copy.dat"))) == 2


@pytest.mark.parametrize("kind", KINDS)
def test_a_bag_that_ends_before_its_messages_is_refused(tmp_path, kind):
    bag = write(tmp_path / "run", WALK, kind)
    file = bag if kind == "ros1" else next(bag.glob("run.*"))
    file.write_bytes(file.read_bytes()[:200])
    with pytest.raises(DsrError, match="run is a truncated or damaged bag"):
        read_tracks(bag)


def test_the_user_chooses_among_topics(tmp_path):
    bag = write(tmp_path / "run", [*WALK, seen(0, 9j, topic="/rear/people")])
    with pytest.raises(DsrError, match=r"choose one with --topic: /people .*/rear/people"):
        read_tracks(bag)
    with pytest.raises(DsrError, match="did you mean '/people'"):
        read_tracks(bag, topic="/peple")
    assert read_tracks(bag, topic="rear/people").positions.tolist() == [[0, 9]]


def test_another_type_needs_its_fields(tmp_path):
    crowd = {"header": header(T0), "walkers": [{"badge": 4, "place": {"x": 1, "y": 2}}]}
    bag = write(tmp_path / "run", [("/crowd", "site_msgs/msg/Crowd", T0, crowd), link("/tf", T0, "a", "b", 0j, 0)])
    with pytest.raises(DsrError, match=r"--array-field.*/crowd \(site_msgs/msg/Crowd\)"):
        read_tracks(bag)
    recording = read_tracks(bag, Settings(array_field="walkers", id_field="badge", position_field="place"))
    assert (list(recording.names), recording.positions.tolist()) == (["4"], [[1, 2]])


def test_zero_stamps_take_the_time_of_recording(tmp_path):
    bag = write(tmp_path / "zero", [seen(0, 1j, stamp=0), seen(1, 1j, stamp=0)])
    assert read_tracks(bag).stamps.tolist() == [T0 + DELAY, T0 + TICK + DELAY]
    simulated = write(tmp_path / "some", [seen(0, 1j, stamp=50 * TICK), seen(1, None, stamp=0)])
    assert read_tracks(simulated).ticks.tolist() == [50 * TICK, 51 * TICK]


def test_stamps_that_jump_back_do_not_shuffle_the_walk(tmp_path, caplog):
    bag = write(tmp_path / "run", [seen(k, k + 0j, stamp=T0 + k % 15 * TICK) for k in range(30)])
    assert read_tracks(bag).positions[:, 0].tolist() == list(range(30))
    assert "jump back in time" in caplog.text


@pytest.mark.parametrize(("kind", "space"), [("ros1", ""), ("mcap", "/robot")])
def test_a_standing_person_seen_from_a_driving_robot_stands_still(tmp_path, caplog, kind, space):
    def robot(tick):  # in odom; its heading passes through pi, where the quaternion changes sign
        return 0.1 * tick + 0.05j * tick, math.remainder(2.5 + 0.08 * tick, 2 * math.pi)

    entries = [
        link(f"{space}/tf_static", T0, "map", "odom", 100j, 0),
        link(f"{space}/tf_static", T0, "base", "laser", 0.3, 1),
    ]
    entries += [link(f"{space}/tf", T0 + tick * TICK, "odom", "base", *robot(tick)) for tick in range(2, 21, 3)]
    for tick in range(21):
        place, yaw = robot(tick)
        point = ((4 + 3j - place) * cmath.exp(-1j * yaw) - 0.3) * cmath.exp(-1j)
        entries.append(seen(tick, point, "laser", f"{space}/people"))
    recording = read_tracks(write(tmp_path / "run", entries, kind))
    np.testing.assert_allclose(recording.positions, [[4, 103]] * 19, atol=1e-9)
    assert "left out 2 messages with no transform from 'laser' to 'map'" in caplog.text


def test_another_frame_without_a_transform_is_refused_with_the_fix(tmp_path):
    bag = write(tmp_path / "run", [seen(0, 1j, "odom")])
    with pytest.raises(DsrError, match=r"no transform to 'map'.*--frame odom"):
        read_tracks(bag)
    assert len(read_tracks(bag, Settings(frame="odom"))) == 1


def test_a_bag_without_definitions_uses_the_sourced_workspace(tmp_path, monkeypatch):
    file = next(write(tmp_path / "run", WALK, "sqlite3").glob("*.db3"))
    with closing(sqlite3.connect(file)) as database, database:  # as Humble records it
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    with pytest.raises(DsrError, match="source the workspace that has people_msgs"):
        read_tracks(file)
    (folder := tmp_path / "share/people_msgs/msg").mkdir(parents=True)
    for name, fields in PACKAGES["people_msgs"].items():
        (folder / f"{name}.msg").write_text(fields.replace("; ", "\n"))
    assert read_tracks(file).positions.tolist() == [[1, 2], [1.5, 2]]


def test_variances_stay_with_their_people(tmp_path):
    frame = Frame(T0, ["b", "lost", "a"], np.array([[1, 2], [np.nan, 0], [3, 4]]), variances=np.array([0.25, 1, 0.5]))
    with new_bag(tmp_path / "run") as bag:
        bag.write("/tracks", T0, tracks_message(BAG_FACTORY, frame, "map"))
    (read,) = read_tracks(tmp_path / "run").frames()
    assert dict(zip(read.ids, read.variances, strict=True)) == {"a": 0.5, "b": 0.25}
