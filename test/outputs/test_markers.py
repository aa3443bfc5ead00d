"""What RViz would draw, as rclpy serialises it."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from made_up import two_people
from rosbags.typesys import Stores, get_typestore

from dsr_ros.outputs import markers
from dsr_ros.outputs.markers import Markers
from dsr_ros.scene import Kind, Mode, Scene
from dsr_ros.settings import Settings

serialization = pytest.importorskip("rclpy.serialization", reason="needs ROS 2: use ./run pytest")
TYPE = "visualization_msgs/msg/MarkerArray"
JAZZY = get_typestore(Stores.ROS2_JAZZY)


def read(message):
    data = serialization.serialize_message(message)
    return {(marker.ns, marker.id): marker for marker in JAZZY.deserialize_cdr(data, TYPE).markers}


def xyz(point):
    return point.x, point.y, point.z


@pytest.fixture
def drawing():
    return Markers(Settings(ground_height=50, person_radius=0.25))


def test_people_stand_on_the_ground_where_they_are(drawing):
    drawn = read(drawing.message(two_people(), "odom"))
    body, label = drawn["people", 11], drawn["ids", 12]
    assert (body.type, xyz(body.pose.position), xyz(body.scale)) == (body.CYLINDER, (3, -7, 50.85), (0.5, 0.5, 1.7))
    assert (label.type, label.text, xyz(label.pose.position)) == (label.TEXT_VIEW_FACING, "ø", (500_000.5, 20, 51.9))
    assert (body.header.frame_id, body.header.stamp.sec, body.header.stamp.nanosec) == (
        "odom",
        1_700_000_000,
        250_000_000,
    )
    assert (body.action, body.pose.orientation.w, body.lifetime.sec) == (body.ADD, 1, 3)


def test_paths_run_from_the_person_through_their_points(drawing):
    drawn = read(drawing.message(two_people(), "map"))
    paths, repaired = drawn["paths", 11], drawn["repaired", 11]
    ends = [0, 1, 1, 2, 2, 3, 3, 4, 4, 5]
    assert (paths.type, xyz(paths.pose.position)) == (paths.LINE_LIST, (3, -7, 50))
    assert [xyz(point) for point in paths.points] == [(0, speed * k, 0) for speed in (1, 2) for k in ends]
    assert [xyz(point) for point in repaired.points] == [(k / 2, k / 2, 0) for k in ends]
    assert repaired.scale.x > paths.scale.x and ("repaired", 12) not in drawn
    hues = [{astuple(colour)[:3] for colour in lines.colors} for lines in (paths, repaired)]
    assert len(hues[0]) == len(hues[1]) == 1 and hues[0] != hues[1]


def test_opacity_shows_weight_and_time_unseen(drawing):
    drawn = read(drawing.message(two_people(), "map"))
    assert [colour.a for colour in drawn["paths", 11].colors] == pytest.approx([1] * 10 + [0.4] * 10)
    assert [colour.a for colour in drawn["paths", 12].colors[::10]] == pytest.approx([1 / 4, 0.775 / 4, 0.325 / 4])
    assert (drawn["people", 11].color.a, drawn["people", 12].color.a) == pytest.approx((0.7, 0.7 / 4))


def test_a_crowd_keeps_its_heaviest_and_its_repaired_paths(drawing, monkeypatch):
    monkeypatch.setattr(markers, "MOST_PATHS", 4)
    drawn = read(drawing.message(two_people(), "map"))
    assert [xyz(point) for point in drawn["paths", 11].points[9::10]] == [(0, 5, 0)]
    assert len(drawn["repaired", 11].points) == 10 and xyz(drawn["paths", 12].points[9]) == (-5, 1.25, 0)


def test_whoever_has_left_is_deleted_once(drawing):
    full = two_people()
    empty = replace(full, people=full.people.take(np.zeros(0, int)))
    shown, deleted = read(drawing.message(full, "map")), read(drawing.message(empty, "map"))
    assert deleted.keys() == shown.keys() and {marker.action for marker in deleted.values()} == {2}
    assert read(drawing.message(empty, "map")) == {}


def test_a_banner_stands_over_the_people_until_all_is_well(drawing):
    assert drawing.status(0, "", "map") is None
    drawing.message(two_people(), "map")
    blind, degraded = (read(drawing.status(state, "why", "map"))["status", 0] for state in (2, 1))
    assert (blind.text, degraded.text) == ("BLIND: why", "DEGRADED: why") and blind.color.g < degraded.color.g
    assert xyz(blind.pose.position) == (250_001.75, 6.5, 53.4)
    assert read(drawing.status(0, "", "map"))["status", 0].action == 2 and drawing.status(0, "", "map") is None


def test_destinations_and_each_persons_likeliest_are_named(drawing):
    doors = [Mode(f"door {x}", polygon=((x, 0), (x + 1, 0), (x + 1, 2), (x, 2))) for x in range(4)]
    drawing.scene = Scene("hall", [*doors, Mode("stay", Kind.STAY)])
    drawn = read(drawing.message(two_people(), "odom"))
    name = drawn["destination names", 3]
    assert (name.text, xyz(name.pose.position)) == ("door 3", (3.5, 1, 50))
    assert xyz(drawn["destinations", 3].points[2]) == (0.5, 1, 0) and ("destinations", 4) not in drawn
    assert [drawn["likeliest", key].text for key in (11, 12)] == ["stay 80%", "door 2 50%"]

    drawing.scene = Scene("another", doors)
    assert read(drawing.message(two_people(), "odom"))["likeliest", 11].action == name.DELETE
