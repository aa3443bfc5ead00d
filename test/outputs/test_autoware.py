import math
import uuid

import numpy as np
import pytest
from made_up import two_people
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from dsr_ros.messages import MessageFactory
from dsr_ros.outputs.autoware import object_id, objects_message
from dsr_ros.settings import Settings

FIELDS = {
    "ObjectClassification": "uint8 PEDESTRIAN=7; uint8 label; float32 probability",
    "Shape": "uint8 CYLINDER=1; uint8 type; geometry_msgs/Polygon footprint; geometry_msgs/Vector3 dimensions",
    "PredictedPath": "geometry_msgs/Pose[] path; builtin_interfaces/Duration time_step; float32 confidence",
    "PredictedObjectKinematics": "geometry_msgs/PoseWithCovariance initial_pose_with_covariance; "
    "geometry_msgs/TwistWithCovariance initial_twist_with_covariance; "
    "geometry_msgs/AccelWithCovariance initial_acceleration_with_covariance; PredictedPath[] predicted_paths",
    "PredictedObject": "unique_identifier_msgs/UUID object_id; float32 existence_probability; "
    "ObjectClassification[] classification; PredictedObjectKinematics kinematics; Shape shape",
    "PredictedObjects": "std_msgs/Header header; PredictedObject[] objects",
}


@pytest.fixture(scope="module", params=["rosbags", "rclpy"])
def objects(request):
    if request.param == "rclpy":
        pytest.importorskip("autoware_perception_msgs.msg", reason="needs autoware_perception_msgs")
        factory = MessageFactory()
    else:
        store = get_typestore(Stores.ROS2_JAZZY)
        for name, fields in FIELDS.items():
            store.register(get_types_from_msg(fields.replace("; ", "\n"), f"autoware_perception_msgs/msg/{name}"))
        factory = MessageFactory(store.types.__getitem__)
    settings = Settings(ground_height=50, person_radius=0.25)
    return objects_message(factory, two_people(), factory.header(1, "map"), settings).objects


def place(pose):
    """x, y, z and the yaw in degrees."""
    q = pose.orientation
    assert (q.x, q.y, math.hypot(q.z, q.w)) == pytest.approx((0, 0, 1))
    return pose.position.x, pose.position.y, pose.position.z, math.degrees(2 * math.atan2(q.z, q.w))


def test_a_person_is_a_cylinder_on_the_ground_that_faces_their_way(objects):
    north, west = (one.kinematics for one in objects)
    assert place(north.initial_pose_with_covariance.pose) == pytest.approx((3, -7, 50.85, 90))
    assert place(west.initial_pose_with_covariance.pose) == pytest.approx((500_000.5, 20, 50.85, 180), abs=1e-6)
    twist, shape = north.initial_twist_with_covariance.twist, objects[0].shape
    assert (twist.linear.x, twist.linear.y) == (1.5, 0)
    assert (shape.type, shape.dimensions.x, shape.dimensions.y, shape.dimensions.z) == (1, 0.5, 0.5, 1.7)
    assert [(kind.label, kind.probability) for kind in objects[0].classification] == [(7, 1)]


def test_existence_fades_while_someone_is_unseen(objects):
    assert [one.existence_probability for one in objects] == [1, 0.25]


def test_each_mode_gives_its_weighted_mean_path_with_the_likeliest_first(objects):
    north, aside = objects[0].kinematics.predicted_paths
    assert (north.confidence, aside.confidence, north.time_step.nanosec) == pytest.approx((0.8, 0.2, 250_000_000))
    assert np.allclose([place(pose) for pose in north.path], [(3, -7 + 1.25 * k, 50.85, 90) for k in range(6)])
    assert np.allclose([place(pose) for pose in aside.path], [(3 + k / 2, -7 + k / 2, 50.85, 45) for k in range(6)])
    assert [path.confidence for path in objects[1].kinematics.predicted_paths] == [0.5, 0.375, 0.125]


def test_an_autoware_id_is_kept_and_any_other_always_gives_the_same(objects):
    assert object_id("0123456789abcdef" * 2).hex() == "0123456789abcdef" * 2
    assert bytes(objects[0].object_id.uuid) == uuid.uuid5(uuid.NAMESPACE_OID, "a").bytes
