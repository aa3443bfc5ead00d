"""Each tracker's layout, with messages that have been through serialisation."""

import math

import numpy as np
import pytest
from tracker_types import build, header, store, xyz

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.definitions import own_types
from dsr_ros.settings import Settings
from dsr_ros.tracks import causes
from dsr_ros.tracks.adapters import NotTracksError, adapter_for
from dsr_ros.tracks.layouts import LAYOUTS, RANGE_TYPES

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
YOLO, DEPTHAI = "yolo_msgs/msg/DetectionArray", "depthai_ros_msgs/msg/TrackDetection2DArray"
ONE, IDS = "site_msgs/msg/OnePerson", "hri_msgs/msg/IdsList"
MEASUREMENT = {"object_id": "7", "name": "legs", "pos": AT, "covariance": OBSTACLE["position_covariance"]}
TORSO = {"type": 1, "pose.pose.position": AT, "twist.twist.linear": MOVING}
AGENTS = [{"type": 0, "segments": [TORSO]}, {"type": 1, "track_id": 7, "segments": [{"type": 0}, TORSO]}]


def yolo(name, kind, at=AT, frame="odom"):
    return {"id": name, "class_name": kind, "bbox3d": {"center.position": at, "frame_id": frame}}


def tracklet(name, status, kind="0", at=AT):
    results = [{"hypothesis.class_id": kind, "pose.pose.position": at}]
    return {"tracking_id": name, "tracking_status": status, "results": results, "bbox.center": {"x": 208, "y": 190}}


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
    "people_msgs/msg/PositionMeasurementArray": ([MEASUREMENT], "7", False, 0.5),
    "people_msgs/msg/PositionMeasurement": ([MEASUREMENT], "7", False, 0.5),
    YOLO: ([yolo("3", "chair"), yolo("7", "person")], "7", False, None),
    DEPTHAI: ([tracklet("5", 2), tracklet("6", 3), tracklet("7", 1)], "7", False, None),
    "depthai_ros_msgs/msg/SpatialDetectionArray": (
        [{"tracking_id": "7", "position": AT, "results": [{"class_id": "15"}]}],
        "7",
        False,
        None,
    ),
    "derived_object_msgs/msg/ObjectArray": (
        [{"classification": 6}, {"id": 7, "classification": 4, "pose.position": AT, "twist.linear": MOVING}],
        "7",
        True,
        None,
    ),
    "derived_object_msgs/msg/ObjectWithCovarianceArray": (
        [
            {"classification": 5},
            {"id": 7, "classification": 4} | {k: v for k, v in SPENCER[0].items() if k != "track_id"},
        ],
        "7",
        True,
        0.5,
    ),
    "cohan_msgs/msg/TrackedAgents": (AGENTS, "7", True, None),
    MARKERS: ([marker(7, ns="people")], "people/7", False, None),
    "arena_people_msgs/msg/Pedestrians": ([{"id": 7, "pose.position": AT, "twist.linear": MOVING}], "7", True, None),
    "geometry_msgs/msg/PoseArray": ([{"position": AT}], "", False, None),
    "upo_laser_people_msgs/msg/PersonDetectionList": ([{"position": AT}], "", False, None),
    "spencer_tracking_msgs/msg/DetectedPersons": ([{"detection_id": 9, "pose.pose.position": AT}], "", False, None),
    "autoware_perception_msgs/msg/DetectedObjects": (
        [{key: value for key, value in entry.items() if key != "object_id"} for entry in AUTOWARE],
        "",
        False,
        None,
    ),
}


def message(name, entries, array=None):
    types = own_types() if name.startswith("dsr_ros") else store()
    array = array or (LAYOUTS[name].array if name in LAYOUTS else "")
    values = ({array: entries} if array else entries[0]) | (
        {} if name == MARKERS else {"header": header(STAMP, "/odom")}
    )
    return types.deserialize_cdr(types.serialize_cdr(build(name, values, types), name), name)


def report_of(name, entries, **settings):
    return adapter_for(name, Settings(**settings)).read(message(name, entries, settings.get("array_field")))


@pytest.mark.parametrize("name", sorted(LAYOUTS.keys() - {IDS, *RANGE_TYPES}))
def test_every_layout_gives_its_person(name):
    entries, person, moving, variance = CASES[name]
    report = report_of(name, entries)
    assert (report.stamp, report.ids) == (STAMP, [person])
    assert report.positions.tolist() == [pytest.approx([1.5, -2.0, 0.9])]
    assert report.velocities[0] == pytest.approx([0, 0.5, 0]) if moving else report.velocities is None
    assert report.variances.tolist() == [variance] if variance else report.variances is None
    assert (report.places or [(report.stamp, report.source)]) == [(STAMP, "odom")]
    assert adapter_for(name.replace("/msg", "")).type_name == name
    assert not LAYOUTS[name].array or report_of(name, []).positions.shape == (0, 3)


def test_a_track_without_velocity_has_none():
    report = report_of("dsr_ros/msg/TrackArray", [TRACK | {"has_velocity": False}, TRACK | {"id": "8"}])
    np.testing.assert_equal(report.velocities[:, :2], [[np.nan, np.nan], [0, 0.5]])


@pytest.mark.parametrize(
    ("turn", "velocity"),
    [({"z": 0.5, "w": 0.75**0.5}, [0.25, 0.75**0.5 / 2]), ({"z": -2, "w": 2}, [0, -0.5]), ({}, [0.5, 0])],
    ids=["60 degrees", "not normalised", "left unfilled"],
)
def test_autowares_velocity_is_turned_out_of_the_objects_axes(turn, velocity):
    entry = autoware((7, 1.0))
    entry["kinematics.pose_with_covariance"]["pose"]["orientation"] = turn
    assert report_of("autoware_perception_msgs/msg/TrackedObjects", [entry]).velocities[0, :2] == pytest.approx(
        velocity
    )


@pytest.mark.parametrize(
    ("box", "size", "result", "position"),
    [
        (AT, None, xyz(9, 9), [1.5, -2, 0.9]),
        (xyz(3, 4), None, xyz(3.1, 4), [3, 4, 0]),
        (xyz(3, 4), None, None, [3, 4, 0]),
        (None, None, xyz(3, 4), [3, 4, 0]),
        (xyz(208, 190), xyz(60, 170, 0.01), xyz(0, 0.1, 9), [0, 0.1, 9]),
        (xyz(0.5, 0.4), xyz(0.1, 0.4, 0.01), xyz(0, 0.1, 9), [0, 0.1, 9]),
        (xyz(208, 190), None, xyz(9, 0), [9, 0, 0]),
        (xyz(208, 190), xyz(60, 170, 0.01), None, [np.nan] * 3),
    ],
    ids=["box", "flat box", "no result", "no box", "pixels", "shares of the image", "pixels, no size", "no depth"],
)
def test_a_detections_position_is_its_box_unless_that_is_not_in_metres(box, size, result, position):
    entry = detection("a", "0", box, result) | {"bbox.size": size}
    np.testing.assert_equal(report_of(DETECTIONS, [entry]).positions, [position])


@pytest.mark.parametrize(
    ("name", "good", "bad", "advice"),
    [
        (YOLO, yolo("1", "person"), yolo("2", "person", None, ""), "use_3d"),
        (DEPTHAI, tracklet("1", 0), tracklet("2", 1, at=None), "no depth"),
    ],
)
def test_a_camera_track_without_depth_is_not_put_at_the_camera(name, good, bad, advice):
    np.testing.assert_equal(report_of(name, [good, bad]).positions, [[1.5, -2, 0.9], [np.nan] * 3])
    with pytest.raises(NotTracksError, match=advice):
        report_of(name, [bad])


def test_person_classes_replace_a_layouts_own():
    assert report_of(DEPTHAI, [tracklet("a", 1, "0"), tracklet("b", 1, "56")]).ids == ["a", "b"]
    assert report_of(DEPTHAI, [tracklet("a", 1, "0"), tracklet("b", 1, "56")], person_classes="0").ids == ["a"]
    entries = [yolo("a", "person"), yolo("b", "Worker"), yolo("c", "wheelchair user")]
    assert report_of(YOLO, entries, person_classes="worker, wheelchair user").ids == ["b", "c"]


def test_a_type_that_holds_one_person_has_classes_and_frames_too():
    fields, entry = {"id_field": "id", "position_field": "pose"}, {"id": 4, "pose.position": AT, "sensor": "/rear"}
    report = report_of(ONE, [entry], frame_field="sensor", **fields)
    assert (report.ids, report.positions.tolist(), report.places) == (["4"], [[1.5, -2, 0.9]], [(STAMP, "rear")])
    for values, settings, ids in [
        ({"label": "Person"}, {"class_field": "label"}, ["4"]),
        ({"label": "trolley"}, {"class_field": "label"}, []),
        ({"code": 3}, {"class_field": "code", "person_classes": "1,3"}, ["4"]),
        ({"code": 13}, {"class_field": "code", "person_classes": "1,3"}, []),
    ]:
        assert report_of(ONE, [entry | values], **fields, **settings).ids == ids
    with pytest.raises(DsrError, match="say which are people with person_classes"):
        report_of(ONE, [entry], class_field="code", **fields)
    with pytest.raises(DsrError, match="person_classes needs class_field"):
        report_of(ONE, [entry], person_classes="1", **fields)


def test_an_entrys_own_header_counts_where_it_is_filled():
    name, ms = "people_msgs/msg/PositionMeasurementArray", 10**6
    headers = [header(STAMP - ms, "front"), header(STAMP - 300 * ms, "rear"), header(0, ""), header(5, "rear")]
    entries = [MEASUREMENT | {"header": each} for each in headers]
    assert report_of(name, entries).places == [
        (STAMP, "front"),
        (STAMP - 300 * ms, "rear"),
        (STAMP, "odom"),
        (STAMP, "rear"),
    ]
    assert report_of(name, entries, frame_field="message").places == []


def test_entries_with_no_id_are_detections_unless_the_id_is_elsewhere():
    entries = [detection("", "12")]
    assert (
        report_of(DETECTIONS, entries).ids == report_of("zed_msgs/msg/ObjectsStamped", [zed("Person", 0)]).ids == [""]
    )
    assert report_of(YOLO, [yolo("", "person")]).ids == report_of(YOLO, [yolo("7", "person")], id_field="none").ids
    assert report_of("site_msgs/msg/Crowd", WALKERS, array_field="walkers", position_field="place").ids == ["", ""]
    assert report_of(DETECTIONS, entries, id_field="results[0].hypothesis.class_id").ids == ["12"]


def test_other_words_for_people_are_people():
    people = ["child", "Man", "old_woman", "worker", "wheelchair", "kids", "Pedestrian"]
    entries = [yolo(name, name) for name in (*people, "ottoman", "mannequin", "chair", "skid")]
    assert report_of(YOLO, entries).ids == people


def test_classes_that_are_left_out_are_named_until_a_person_comes():
    ledger = causes.Ledger()
    adapter = adapter_for(YOLO, Settings(person_classes="persons"), ledger)

    def news(*classes):
        adapter.read(message(YOLO, [yolo("1", name) for name in classes]))
        return {cause.effect: reason for cause, reason in ledger.news().items()}

    assert "'chair' (2)" in news("chair", "chair")[causes.Effect.WARNING]
    assert "3 entries" in (reason := news("person")[causes.Effect.DEGRADED]) and "'person' (1)" in reason
    assert not news("persons", "chair") and not news("chair")
    assert ledger.counts == {"entries of other classes": 5}


def test_the_points_of_a_list_marker_are_detections_unless_there_are_bodies():
    turned = {"pose.orientation": {"z": 1.0, "w": 1.0}, "points": [xyz(1, 0), xyz(2, 0, 1)]}
    entries = [marker(1, kind=7, at=xyz(5, 5), **turned), marker(2, kind=9), marker(3, kind=6, at=None)]
    report = report_of(MARKERS, entries)
    assert report.ids == ["", ""] and report.places == [(STAMP, "odom")] * 2
    np.testing.assert_allclose(report.positions, [[5, 6, 0], [5, 7, 1]], atol=1e-9)
    assert report_of(MARKERS, [*entries, marker(4), marker(4, at=xyz(8, 0))]).ids == ["4", "4"]
    assert report_of(MARKERS, entries[2:]).ids == []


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
    assert report_of(MARKERS, entries).ids == ["2"]
    assert report_of(MARKERS, entries).places == [(STAMP, "odom")]


FIELDS = {"array_field": "walkers", "id_field": "badge", "position_field": "place", "velocity_field": "speed"}
WALKERS = [{"badge": 0, "place": {"x": 1, "y": 2}, "speed": [3, 4], "path": [{"pose.position": AT}]}, {"badge": 1}]


def test_any_type_is_read_through_its_field_names():
    report = report_of("site_msgs/msg/Crowd", WALKERS, **FIELDS)
    assert (report.ids, report.positions[0].tolist(), report.velocities[0].tolist()) == (
        ["0", "1"],
        [1, 2, 0],
        [3, 4, 0],
    )
    report = report_of("site_msgs/msg/Crowd", WALKERS, **FIELDS | {"position_field": "path[0]"})
    np.testing.assert_equal(report.positions, [[1.5, -2, 0.9], [np.nan] * 3])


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
        report_of("site_msgs/msg/Crowd", WALKERS, **FIELDS | change)


def test_rclpy_messages_serve_too():
    messages = pytest.importorskip("visualization_msgs.msg", reason="needs ROS 2")
    body = messages.Marker(id=4, type=messages.Marker.CYLINDER)
    body.pose.position.x, body.header.stamp.sec = 2.0, 3
    array = messages.MarkerArray(markers=[body, messages.Marker(id=5, action=messages.Marker.DELETE)])
    report = adapter_for(MARKERS).read(array)
    assert (report.stamp, report.ids, report.positions.tolist()) == (3 * 10**9, ["4"], [[2, 0, 0]])
    with pytest.raises(DsrError, match="did you mean 'pose'"):
        adapter_for(MARKERS, Settings(position_field="pos")).read(array)


def test_a_list_that_is_not_named_is_hinted_at():
    with pytest.raises(DsrError, match="name the list with array_field"):
        adapter_for("site_msgs/Crowd", Settings(id_field="badge", position_field="place")).read(
            message("site_msgs/msg/Crowd", WALKERS, "walkers")
        )
