"""Other trackers' messages and frames, and the monitor. Some need packages of a full ROS."""

import math
import time

import numpy as np
import pytest
from rig import topics

from dsr_ros.messages import prefixes_from
from dsr_ros.tracks import Frame


def full_ros(module):
    return pytest.importorskip(module, reason=f"needs {module}, from a full ROS 2 installation")


def first_person(rig, message, reliable=True, **values):
    from rclpy.qos import qos_profile_sensor_data

    prefixes = rig.collect(topics.PREFIXES)
    publisher = rig.node.create_publisher(type(message), "tracks", 10 if reliable else qos_profile_sensor_data)

    def publish():
        rig.stamp += 10**8
        for part in getattr(message, "markers", [message]):
            part.header = rig.factory.header(rig.stamp, "map")
        publisher.publish(message)

    with rig.pipeline(["tracker_node"], **values):
        people = prefixes_from(rig.until(lambda: [one for one in prefixes if one.people.ids], publish)[0])
    return people.ids[0], people.position[0].tolist()


def test_markers_from_a_best_effort_publisher_are_detected(rig):
    marker = rig.factory["visualization_msgs/Marker"](id=7, type=3)
    marker.pose.position.x, marker.pose.position.y = 8.0, 6.0
    name, position = first_person(rig, rig.factory["visualization_msgs/MarkerArray"](markers=[marker]), reliable=False)
    assert name.endswith("7") and position == [8, 6]


def test_any_type_through_its_field_names(rig):
    pose = rig.factory["geometry_msgs/PoseStamped"](header=rig.factory.header(0, "walker"))
    pose.pose.position.x = 3.0
    fields = {"array_field": "poses", "id_field": "header.frame_id", "position_field": "pose.position"}
    assert first_person(rig, rig.factory["nav_msgs/Path"](poses=[pose]), **fields) == ("walker", [3, 0])


def test_vision_msgs(rig):
    vision = full_ros("vision_msgs.msg")
    detection = vision.Detection3D(id="p1")
    detection.bbox.center.position.x, detection.bbox.center.position.y = 8.0, 6.0
    assert first_person(rig, vision.Detection3DArray(detections=[detection])) == ("p1", [8, 6])


def test_detections_without_ids_are_tracked(rig):
    pose = rig.factory["geometry_msgs/Pose"]()
    pose.position.x = 3.0
    assert first_person(rig, rig.factory["geometry_msgs/PoseArray"](poses=[pose])) == ("#1", [3, 0])


def test_bad_scans_are_blind_with_the_cause_and_the_next_ones_work(rig):
    from rclpy.qos import qos_profile_sensor_data

    statuses, kind = rig.collect(topics.TRACKER_STATUS), rig.factory["sensor_msgs/LaserScan"]
    publisher = rig.node.create_publisher(kind, "tracks", qos_profile_sensor_data)

    def until(words, frame="map", increment=0.017, distance=3.0):
        def publish():
            values = {"angle_increment": increment, "range_max": 10.0, "ranges": [distance] * 360}
            publisher.publish(kind(header=rig.factory.header(time.time_ns(), frame), **values))

        statuses.clear()
        rig.until(lambda: any(words in one.reason and (one.state == 2) == bool(words) for one in statuses), publish)

    with rig.pipeline(["tracker_node"]):
        until("angle_increment is 0", increment=0.0)
        until("")
        until("returns nothing", distance=0.0)
        until("'nowhere'", frame="nowhere")


def test_a_frame_with_no_transform_is_reported_and_never_mixed_in(rig):
    prefixes = rig.collect(topics.PREFIXES)
    with rig.pipeline(["tracker_node"]):
        rig.until(lambda: "'laser'" in rig.status("tracker_node")["message"], lambda: rig.tick("laser", a=(1, 1)))
    assert not prefixes


def test_someone_who_stands_is_still_when_seen_from_a_driving_robot(rig):
    broadcaster, prefixes = full_ros("tf2_ros").TransformBroadcaster(rig.node), rig.collect(topics.PREFIXES)

    def drive():
        angle = (rig.stamp // 10**8 % 1000) / 10
        robot, seen = 3 * np.exp(0.5j * angle), (8 + 6j - 3 * np.exp(0.5j * angle)) * np.exp(-1j * angle)
        rig.tick("base_link", a=(seen.real, seen.imag))  # before its transform, as often happens
        moved = rig.factory["geometry_msgs/TransformStamped"](header=rig.factory.header(rig.stamp, "map"))
        moved.child_frame_id = "base_link"
        moved.transform.translation.x, moved.transform.translation.y = float(robot.real), float(robot.imag)
        moved.transform.rotation.z, moved.transform.rotation.w = math.sin(angle / 2), math.cos(angle / 2)
        broadcaster.sendTransform(moved)

    with rig.pipeline(["tracker_node"]):
        advice = "use frame:=adrift"
        rig.until(lambda: advice in rig.status("tracker_node")["message"], lambda: rig.tick("adrift", a=(1, 1)))
        for jump in (0, -60 * 10**9):  # the second round is a bag that loops
            rig.stamp += jump
            start = rig.stamp
            rig.until(lambda s=start: sum(s < prefixes_from(m).stamp <= rig.stamp for m in prefixes) >= 10, drive)
            last = prefixes_from(prefixes[-1])
            np.testing.assert_allclose(last.position, [[8, 6]], atol=1e-6)
            np.testing.assert_allclose(last.history, 0, atol=1e-5)


def link(rig, parent, child, x=0.0, yaw=0.0, stamp=None):
    moved = rig.factory["geometry_msgs/TransformStamped"](header=rig.factory.header(stamp or rig.stamp, parent))
    moved.child_frame_id, moved.transform.translation.x = child, x
    moved.transform.rotation.z, moved.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return moved


def test_a_namespaces_tf_is_followed_and_a_jump_in_it_moves_nobody(rig):
    from rclpy.qos import DurabilityPolicy, QoSProfile

    full_ros("tf2_ros")
    kind, prefixes = full_ros("tf2_msgs.msg").TFMessage, rig.collect(topics.PREFIXES)
    own, other = (rig.node.create_publisher(kind, name, 100) for name in ("tf", "/tf"))
    static = rig.node.create_publisher(
        kind, "tf_static", QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    )
    static.publish(kind(transforms=[link(rig, "odom", "laser", 1.0)]))

    def stand(yaw, **people):
        rig.tick("laser", **people)
        other.publish(kind(transforms=[link(rig, "map", "odom", 50.0)]))  # another robot's
        own.publish(kind(transforms=[link(rig, "map", "odom", yaw=yaw)]))

    with rig.pipeline(["tracker_node"]):
        rig.until(lambda: own.get_subscription_count() and len(prefixes) > 15, lambda: stand(0))
        for yaw in (0, 0.05, 0.5):  # too small to be a hop, and too large for one person
            start = rig.stamp
            rig.until(lambda s=start: prefixes_from(prefixes[-1]).stamp > s + 3e8, lambda y=yaw: stand(y, a=(5, 0)))
            assert prefixes_from(prefixes[-1]).position[0] == pytest.approx([6 * math.cos(yaw), 6 * math.sin(yaw)])
        rig.send(Frame(rig.stamp + 10**10, ["a"], np.array([[5.0, 0]])), "laser")  # a stray, which tf cannot place
        rig.until(lambda: "messages without a transform" in rig.status("tracker_node"), lambda: stand(0.5, a=(5, 0)))
    cycles = [cycle for cycle in map(prefixes_from, prefixes) if len(cycle)]
    assert len({cycle.keys[0] for cycle in cycles}) == 1
    np.testing.assert_allclose([cycle.history for cycle in cycles], 0, atol=1e-5)


def test_one_person_a_message_and_sources_that_lag_or_have_no_transform(rig):
    prefixes = rig.collect(topics.PREFIXES)

    def send():
        rig.stamp += 10**8
        rig.send(Frame(rig.stamp, ["lost"], np.zeros((1, 2))), "nowhere")
        for row, (name, lag) in enumerate([("a", 0), ("b", 0), ("c", 0), ("d", 15 * 10**8)]):
            rig.send(Frame(rig.stamp - lag, [name], np.array([[1.3 * (rig.stamp - lag - start) / 1e9, 3 * row]])))

    with rig.pipeline(["tracker_node"]):
        start = rig.stamp
        rig.until(lambda: len(prefixes) >= 10 and "'nowhere'" in rig.status("tracker_node")["message"], send)
    for cycle in map(prefixes_from, prefixes[-5:]):
        assert dict(zip(cycle.ids, cycle.coasting, strict=True)) == {"a": False, "b": False, "c": False, "d": True}
        np.testing.assert_allclose(cycle.position[:, 0], 1.3 * (cycle.stamp - start) / 1e9)


def test_a_type_that_holds_one_person_in_an_optical_frame(rig):
    prefixes, message = rig.collect(topics.PREFIXES), rig.factory["nav_msgs/Odometry"](child_frame_id="walker")
    message.pose.pose.position.x, message.pose.pose.position.z = 1.0, 9.0
    publisher = rig.node.create_publisher(type(message), "tracks", 10)

    def publish():
        rig.stamp += 10**8
        message.header = rig.factory.header(rig.stamp, "camera_optical_frame")
        publisher.publish(message)

    with rig.pipeline(["tracker_node"], id_field="child_frame_id", position_field="pose", frame="camera_frame"):
        people = prefixes_from(rig.until(lambda: prefixes, publish)[0])
    assert (people.ids.tolist(), people.position.tolist()) == (["walker"], [[9, -1]])


def test_ros4hri_lists_its_people_only_when_they_change(rig):
    from rclpy.qos import DurabilityPolicy, QoSProfile

    kind, broadcaster = full_ros("hri_msgs.msg").IdsList, full_ros("tf2_ros").TransformBroadcaster(rig.node)
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher, prefixes = rig.node.create_publisher(kind, "tracks", latched), rig.collect(topics.PREFIXES)
    publisher.publish(kind(ids=["ann"]))  # before the tracker node starts

    def locate():
        broadcaster.sendTransform(link(rig, "map", "person_ann", 4.0, stamp=time.time_ns()))

    with rig.pipeline(["tracker_node"]):
        rig.until(lambda: len(prefixes) >= 5, locate)
        people = prefixes_from(prefixes[-1])
        assert (people.ids.tolist(), people.position.tolist()) == (["ann"], [[4, 0]])
        publisher.publish(kind())
        rig.until(lambda: not prefixes[-1].people.ids)


def test_the_monitor_scores_sets_before_and_after_repair(rig):
    full_ros("message_filters")

    def walk():
        rig.tick(a=(8 + 3 * math.cos(rig.stamp / 3e9), 6 + 3 * math.sin(rig.stamp / 3e9)))

    with rig.pipeline(["tracker_node+host_node+dsr_node", "monitor_node"]):
        rig.until(lambda: int(rig.status("monitor_node").get("sets scored", 0)) >= 2, walk)
    status = rig.status("monitor_node")
    assert status["energy before"] != status["energy after"] and 0 < float(status["wADE after"]) < 3


def test_outputs_are_made_only_while_subscribed(rig):
    with rig.pipeline(["tracker_node+host_node+dsr_node", "output_node"]):
        rig.first_sets(lambda: rig.tick(a=(8.05, 6.05)))
        rig.until(lambda: rig.status("output_node")["message"].startswith("idle"), lambda: rig.tick(a=(8.05, 6.05)))
        assert rig.status("output_node")["cycles"] == "0"

        markers, grids = rig.collect(topics.MARKERS), rig.collect(topics.OCCUPANCY)
        drawn = lambda: any(len(marker.points) for array in markers for marker in array.markers)  # noqa: E731
        rig.until(lambda: drawn() and grids and any(grids[-1].data), lambda: rig.tick(a=(8.05, 6.05)))
        cells = np.reshape(grids[-1].data, (400, 400))
        assert cells[260, 280] == 98 and cells[100, 100] == 0

        def gone():
            drawn = [{x.ns for x in array.markers if x.action == x.ADD} for array in markers if array.markers]
            return any(names <= {"destinations", "destination names"} for names in drawn)

        markers.clear()
        rig.until(gone, rig.tick)


def test_autoware_tracks_in_and_predicted_objects_out(rig):
    autoware = pytest.importorskip("autoware_perception_msgs.msg", reason="needs autoware_perception_msgs")
    tracked = autoware.TrackedObjects()
    for label in (7, 1):  # a pedestrian and a car
        one = autoware.TrackedObject(classification=[autoware.ObjectClassification(label=label, probability=1.0)])
        one.object_id.uuid[:] = label
        one.kinematics.pose_with_covariance.pose.position.x = 8.0
        tracked.objects.append(one)
    publisher, received = rig.node.create_publisher(type(tracked), "tracks", 10), rig.collect(topics.OBJECTS)

    def publish():
        rig.stamp += 10**8
        tracked.header = rig.factory.header(rig.stamp, "map")
        publisher.publish(tracked)

    with rig.pipeline(["tracker_node+host_node+dsr_node", "output_node"]):
        (person,) = rig.until(lambda: received, publish)[0].objects
    paths = person.kinematics.predicted_paths
    confidences = [path.confidence for path in paths]
    assert set(person.object_id.uuid) == {7} and paths[0].path[0].position.x == 8 and len(paths[0].path) == 21
    assert confidences == sorted(confidences, reverse=True) and sum(confidences) == pytest.approx(1, abs=1e-5)
