"""Each tracker's layout, with messages that have been through serialisation."""

import math

import numpy as np
import pytest
from tracker_types import build, header, store, xyz

from dsr_ros.bags.definitions import own_types
from dsr_ros.errors import DsrError
from dsr_ros.settings import Settings
from dsr_ros.tracks.adapters import NoIdsError, adapter_for
from dsr_ros.tracks.layouts import LAYOUTS
from dsr_ros.tracks.rigid import Rigid

STAMP = 1_700_000_000_123_456_789
AT, MOVING = xyz(1.5, -2.0, 0.9), xyz(0.0, 0.5)
UUID, HEX = {"uuid": list(range(16))}, "000102030405060708090a0b0c0d0e0f"
COVARIANCE = [0.25, *[0] * 6, 0.75, *[0] * 28]
MARKERS, DETECTIONS = "visualization_msgs/msg/MarkerArray", "vision_msgs/msg/Detection3DArray"


def autoware(*classes):
    facing_y = {"z": math.sqrt(0.5), "w": math.sqrt(0.5)}
    return {
        "object_id": UUID,
        "classification": [{"label": label, "probability": chance} for label, chance in classes],
        "kinematics.pose_with_covariance": {
            "pose": {"position": AT, "orientation": facing_y},
            "covariance": COVARIANCE,
        },
        "kinematics.twist_with_covariance.twist.linear": xyz(0.5, 0.0),
    }


def zed(label, state):
    motion = {"position": [1.5, -2, 0.9], "velocity": [0, 0.5, 0], "position_covariance": [0.25, 0, 0, 0.75, 0, 9]}
    return {"label": label, "label_id": 7, "tracking_state": state} | motion


def detection(name, kind, box=AT, result=None):
    results = [{"hypothesis": {"class_id": kind, "score": 0.9}, "pose.pose.position": result}]
    return {"id": name, "bbox.center.position": box, "results": results}


def marker(number, kind=3, at=AT, frame="odom", **more):
    return {"header": header(STAMP, frame), "id": number, "type": kind, "pose.position": at} | more


SPENCER = [{"track_id": 7, "pose": {"pose.position": AT, "covariance": COVARIANCE}, "twist.twist.linear": MOVING}]
AUTOWARE = [autoware((1, 0.6), (7, 0.4)), autoware((1, 0.1), (7, 0.9)), autoware()]
ZED = [zed("Vehicle", 1), zed("Person", 2), zed("Person", 3), zed("Person", 1)]
TRACK = {"id": "7", "position": AT, "has_velocity": True, "velocity": MOVING, "position_variance": 0.5}
OBSTACLE = {"uuid": UUID, "position": AT, "velocity": MOVING, "position_covariance": [0.25, 0, 0, 0, 0.75, 0, 0, 0, 9]}
CASES = {  # the entries, and of the one person among them: the id, whether there is a velocity, the variance
    "dsr_ros/msg/TrackArray": ([TRACK], "7", True, 0.5),
    DETECTIONS: ([detection("3", "chair"), detection("7", "Person")], "7", False, None),
    "people_msgs/msg/People": ([{"name": "7", "position": AT, "velocity": MOVING}], "7", True, None),
    "spencer_tracking_msgs/msg/TrackedPersons": (SPENCER, "7", True, 0.5),
    "pedsim_msgs/msg/TrackedPersons": (SPENCER, "7", True, 0.5),
    "pedsim_msgs/msg/AgentStates": (
        [{"type": 2}, {"id": 7, "pose.position": AT, "twist.linear": MOVING}],
        "7",
        True,
        None,
    ),
    "autoware_perception_msgs/msg/TrackedObjects": (AUTOWARE, HEX, True, 0.5),
    "autoware_auto_perception_msgs/msg/TrackedObjects": (AUTOWARE, HEX, True, 0.5),
    "zed_msgs/msg/ObjectsStamped": (ZED, "7", True, 0.5),
    "zed_interfaces/msg/ObjectsStamped": (ZED, "7", True, 0.5),
    "hunav_msgs/msg/Agents": (
        [{"type": 2}, {"type": 1, "position.position": AT, "velocity.linear": MOVING}],
        "0",
        True,
        None,
    ),
    "leg_detector_msgs/msg/PersonArray": ([{"id": 7, "pose.position": AT}], "7", False, None),
    "nav2_dynamic_msgs/msg/ObstacleArray": ([OBSTACLE], HEX, True, 0.5),
    MARKERS: ([marker(7, ns="people")], "people/7", False, None),
}


def message(name, entries, array=None):
    types = own_types() if name.startswith("dsr_ros") else store()
    values = {array or LAYOUTS[name].array: entries} | ({} if name == MARKERS else {"header": header(STAMP, "/odom")})
    return types.deserialize_cdr(types.serialize_cdr(build(name, values, types), name), name)


def frame_of(name, entries, transform=None, **settings):
    return adapter_for(name, Settings(**settings)).frame(message(name, entries, settings.get("array_field")), transform)


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_its_person(name):
    entries, person, moving, variance = CASES[name]
    frame = frame_of(name, entries)
    assert (frame.stamp, frame.ids, frame.positions.tolist()) == (STAMP, [person], [[1.5, -2.0]])
    assert frame.velocities[0] == pytest.approx([0, 0.5]) if moving else frame.velocities is None
    assert frame.variances.tolist() == [variance] if variance else frame.variances is None
    assert adapter_for(name.replace("/msg", "")).frame_id(message(name, entries)) == "odom"
    assert frame_of(name, []).positions.shape == (0, 2)


def test_a_track_without_velocity_has_none():
    frame = frame_of("dsr_ros/msg/TrackArray", [TRACK | {"has_velocity": False}, TRACK | {"id": "8"}])
    np.testing.assert_equal(frame.velocities, [[np.nan, np.nan], [0, 0.5]])


def test_a_detections_position_is_its_box_or_else_its_result():
    frame = frame_of(DETECTIONS, [detection("a", "0", AT, xyz(9, 9)), detection("b", "", None, xyz(3, 4))])
    assert frame.positions.tolist() == [[1.5, -2], [3, 4]]


def test_detections_need_a_tracker_unless_the_id_is_elsewhere():
    entries = [detection("", "12")]
    for attempt in (
        lambda: frame_of(DETECTIONS, entries),
        lambda: frame_of("zed_msgs/msg/ObjectsStamped", [zed("Person", 0)]),
        lambda: adapter_for("geometry_msgs/msg/PoseArray"),
    ):
        with pytest.raises(NoIdsError, match="a tracker is needed"):
            attempt()
    assert frame_of(DETECTIONS, entries, id_field="results[0].hypothesis.class_id").ids == ["12"]


def test_markers_give_one_person_a_body():
    entries = [
        marker(1, at=xyz(5, 5)),
        marker(0, action=3, frame=""),
        marker(2),
        marker(3, kind=2, at=AT | {"z": 1.7}),  # its head
        marker(4, kind=9, at=xyz(1.5, -1.8)),  # its label
        marker(5, kind=4, at=None, points=[AT, AT]),  # its trail
        marker(6, action=2, at=None, frame="elsewhere"),
    ]
    assert frame_of(MARKERS, entries).ids == ["2"]
    assert adapter_for(MARKERS).frame_id(message(MARKERS, entries)) == "odom"
    with pytest.raises(DsrError, match=r"several frames \(map, odom\)"):
        adapter_for(MARKERS).frame_id(message(MARKERS, [marker(1), marker(2, at=xyz(0, 1), frame="map")]))


def test_z_is_dropped_after_the_transform():
    optical = Rigid.from_pose(np.array([10, 20, 1, -0.5, 0.5, -0.5, 0.5]))  # z forward, x right, y down
    person = {"name": "a", "position": xyz(1, 0.2, 4), "velocity": xyz(0, 0, -1)}
    frame = frame_of("people_msgs/msg/People", [person, {"name": "b", "position": xyz(math.inf, 0)}], optical)
    assert frame.positions[0] == pytest.approx([14, 19])
    assert frame.velocities[0] == pytest.approx([-1, 0])
    assert not np.isfinite(frame.positions[1]).all()


FIELDS = {"array_field": "walkers", "id_field": "badge", "position_field": "place", "velocity_field": "speed"}
WALKERS = [{"badge": 0, "place": {"x": 1, "y": 2}, "speed": [3, 4], "path": [{"pose.position": AT}]}, {"badge": 1}]


def test_any_type_is_read_through_its_field_names():
    frame = frame_of("site_msgs/msg/Crowd", WALKERS, **FIELDS)
    assert (frame.ids, frame.positions[0].tolist(), frame.velocities[0].tolist()) == (["0", "1"], [1, 2], [3, 4])
    frame = frame_of("site_msgs/msg/Crowd", WALKERS, **FIELDS | {"position_field": "path[0]"})
    np.testing.assert_equal(frame.positions, [[1.5, -2], [np.nan, np.nan]])


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"id_field": "bage"}, "id_field: unknown field 'bage'; did you mean 'badge'"),
        ({"id_field": "place"}, "id_field must lead to text"),
        ({"position_field": "badge"}, "position_field must lead to a point"),
        ({"position_field": "path"}, "position_field must lead to a point"),
        ({"position_field": "path.pose"}, "put an index"),
        ({"position_field": ""}, "not a known type of tracks; name its fields with position_field"),
    ],
)
def test_wrong_field_names_are_explained(change, problem):
    with pytest.raises(DsrError, match=problem):
        frame_of("site_msgs/msg/Crowd", WALKERS, **FIELDS | change)


def test_rclpy_messages_serve_too():
    messages = pytest.importorskip("visualization_msgs.msg", reason="needs ROS 2")
    body = messages.Marker(id=4, type=messages.Marker.CYLINDER)
    body.pose.position.x, body.header.stamp.sec = 2.0, 3
    array = messages.MarkerArray(markers=[body, messages.Marker(id=5, action=messages.Marker.DELETE)])
    frame = adapter_for(MARKERS).frame(array)
    assert (frame.stamp, frame.ids, frame.positions.tolist()) == (3 * 10**9, ["4"], [[2, 0]])
    with pytest.raises(DsrError, match="did you mean 'pose'"):
        adapter_for(MARKERS, Settings(position_field="pos")).frame(array)
