"""Converts predictions to Autoware's `PredictedObjects`.

Each mode becomes one path, the mean of its branch. Autoware drops paths of low confidence, which each of the N
hypotheses alone would have.
"""

import re
import uuid
from typing import Any

import numpy as np

from dsr_ros.messages.factory import MessageFactory
from dsr_ros.outputs.body import HEIGHT, existence_probability
from dsr_ros.planar import Array, as_complex
from dsr_ros.planning import Branches, branches
from dsr_ros.prediction import Prediction
from dsr_ros.settings import Settings

_PACKAGE = "autoware_perception_msgs"


def object_id(track_id: str) -> bytes:
    """Return the UUID that an Autoware tracker gave, or else one that always follows from the id."""
    if re.fullmatch("[0-9a-f]{32}", track_id):
        return bytes.fromhex(track_id)
    return uuid.uuid5(uuid.NAMESPACE_OID, track_id).bytes


def objects_message(factory: MessageFactory, prediction: Prediction, header: Any, settings: Settings) -> Any:
    """Convert a prediction to `PredictedObjects`.

    As Autoware expects, a pose is the middle of the body, and each path starts at the present pose.
    """
    classification_class = factory[f"{_PACKAGE}/ObjectClassification"]
    pedestrian = classification_class(label=classification_class.PEDESTRIAN, probability=1.0)
    shape_class = factory[f"{_PACKAGE}/Shape"]
    width = 2 * settings.person_radius
    body = shape_class(
        type=shape_class.CYLINDER,
        footprint=factory["geometry_msgs/Polygon"](points=[]),
        dimensions=factory.vector(width, width, HEIGHT),
    )

    objects = []
    probabilities = existence_probability(prediction.people).tolist()
    for row, (probability, own_branches) in enumerate(zip(probabilities, branches(prediction), strict=True)):
        identifier = np.frombuffer(object_id(prediction.people.ids[row]), np.uint8)
        person = factory[f"{_PACKAGE}/PredictedObject"](
            object_id=factory["unique_identifier_msgs/UUID"](uuid=identifier),
            existence_probability=probability,
            classification=[pedestrian],
            kinematics=_kinematics(factory, prediction, row, own_branches, z=settings.ground_height + HEIGHT / 2),
            shape=body,
        )
        objects.append(person)
    return factory[f"{_PACKAGE}/PredictedObjects"](header=header, objects=objects)


def _kinematics(factory: MessageFactory, prediction: Prediction, row: int, own_branches: Branches, z: float) -> Any:
    position = complex(*prediction.people.position[row])
    velocity = complex(*prediction.people.velocity[row])
    paths = np.insert(as_complex(own_branches.means), 0, position, axis=1)
    predicted_paths = [
        factory[f"{_PACKAGE}/PredictedPath"](
            path=_poses(factory, path, np.gradient(path), z),
            time_step=factory.duration(prediction.step),
            confidence=confidence,
        )
        for path, confidence in zip(paths, own_branches.probabilities.tolist(), strict=True)
    ]

    (pose,) = _poses(factory, np.array([position]), np.array([velocity]), z)
    zero = factory.vector(0, 0)
    twist = factory["geometry_msgs/Twist"](linear=factory.vector(abs(velocity), 0), angular=zero)  # in their own axes
    acceleration = factory["geometry_msgs/Accel"](linear=zero, angular=zero)
    unknown = np.zeros(36)
    return factory[f"{_PACKAGE}/PredictedObjectKinematics"](
        initial_pose_with_covariance=factory["geometry_msgs/PoseWithCovariance"](pose=pose, covariance=unknown),
        initial_twist_with_covariance=factory["geometry_msgs/TwistWithCovariance"](twist=twist, covariance=unknown),
        initial_acceleration_with_covariance=factory["geometry_msgs/AccelWithCovariance"](
            accel=acceleration, covariance=unknown
        ),
        predicted_paths=predicted_paths,
    )


def _poses(factory: MessageFactory, points: Array, headings: Array, z: float) -> list[Any]:
    """Make a pose at each complex point, which faces along its complex heading."""
    yaws = np.angle(headings)
    return [factory.pose(point.real, point.imag, z, yaw) for point, yaw in zip(points, yaws, strict=True)]
