"""Predictions as Autoware's `PredictedObjects`."""

import re
import uuid
from typing import Any

import numpy as np

from dsr_ros.messages.factory import MessageFactory
from dsr_ros.outputs.body import HEIGHT, existence_probability
from dsr_ros.planar import Array, as_complex
from dsr_ros.prediction import Prediction
from dsr_ros.settings import Settings

_PACKAGE = "autoware_perception_msgs"


def mode_paths(offsets: Array, weights: Array, modes: Array) -> tuple[Array, Array]:
    """Return one person's mean path for each mode, heaviest first, and the modes' weights.

    The paths are (K, H + 1) complex, and begin at 0. Autoware drops paths of low confidence, which each of the
    N hypotheses alone would have.
    """
    present_modes = np.unique(modes[weights > 0])
    weights_by_mode = (modes == present_modes[:, None]) * weights.astype(np.float64)
    confidences = weights_by_mode.sum(axis=1)
    paths = weights_by_mode @ as_complex(offsets) / confidences[:, None]
    order = np.argsort(-confidences, kind="stable")
    return np.pad(paths[order], ((0, 0), (1, 0))), np.minimum(confidences[order], 1)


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
    for row, probability in enumerate(existence_probability(prediction.people).tolist()):
        identifier = np.frombuffer(object_id(prediction.people.ids[row]), np.uint8)
        person = factory[f"{_PACKAGE}/PredictedObject"](
            object_id=factory["unique_identifier_msgs/UUID"](uuid=identifier),
            existence_probability=probability,
            classification=[pedestrian],
            kinematics=_kinematics(factory, prediction, row, z=settings.ground_height + HEIGHT / 2),
            shape=body,
        )
        objects.append(person)
    return factory[f"{_PACKAGE}/PredictedObjects"](header=header, objects=objects)


def _kinematics(factory: MessageFactory, prediction: Prediction, row: int, z: float) -> Any:
    position = complex(*prediction.people.position[row])
    velocity = complex(*prediction.people.velocity[row])
    paths, confidences = mode_paths(prediction.offsets[row], prediction.weights[row], prediction.modes[row])
    predicted_paths = [
        factory[f"{_PACKAGE}/PredictedPath"](
            path=_poses(factory, position + path, np.gradient(path), z),
            time_step=factory.duration(prediction.step),
            confidence=confidence,
        )
        for path, confidence in zip(paths, confidences.tolist(), strict=True)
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
