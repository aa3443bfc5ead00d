"""Predictions as Autoware's `PredictedObjects`."""

import re
import uuid
from typing import Any

import numpy as np

from dsr_ros.messages.factory import MessageFactory
from dsr_ros.outputs.body import HEIGHT, presence
from dsr_ros.planar import Array, as_complex
from dsr_ros.prediction import Prediction
from dsr_ros.settings import Settings

_PACKAGE = "autoware_perception_msgs"


def mode_paths(offsets: Array, weights: Array, modes: Array) -> tuple[Array, Array]:
    """One person's weighted mean path for each mode, (K, H + 1) complex from 0, and its weight; heaviest first.

    Autoware drops paths of low confidence, which each of N hypotheses alone would have.
    """
    members = (modes == np.unique(modes[weights > 0])[:, None]) * weights.astype(np.float64)
    confidence = members.sum(axis=1)
    order = np.argsort(-confidence, kind="stable")
    paths = members @ as_complex(offsets) / confidence[:, None]
    return np.pad(paths[order], ((0, 0), (1, 0))), np.minimum(confidence[order], 1)


def object_id(track_id: str) -> bytes:
    """The UUID that an Autoware tracker gave, or else one that always follows from the id."""
    if re.fullmatch("[0-9a-f]{32}", track_id):
        return bytes.fromhex(track_id)
    return uuid.uuid5(uuid.NAMESPACE_OID, track_id).bytes


def objects_message(factory: MessageFactory, prediction: Prediction, header: Any, settings: Settings) -> Any:
    """A prediction as `PredictedObjects`.

    As Autoware expects, a pose is the middle of the body, and each path starts at the present pose.
    """
    label, shape = factory[f"{_PACKAGE}/ObjectClassification"], factory[f"{_PACKAGE}/Shape"]
    width = 2 * settings.person_radius
    size = factory["geometry_msgs/Vector3"](x=width, y=width, z=HEIGHT)
    body = shape(type=shape.CYLINDER, footprint=factory["geometry_msgs/Polygon"](points=[]), dimensions=size)
    objects = [
        factory[f"{_PACKAGE}/PredictedObject"](
            object_id=factory["unique_identifier_msgs/UUID"](uuid=np.frombuffer(object_id(name), np.uint8)),
            existence_probability=sure,
            classification=[label(label=label.PEDESTRIAN, probability=1.0)],
            kinematics=_kinematics(factory, prediction, row, settings.ground_height + HEIGHT / 2),
            shape=body,
        )
        for row, (name, sure) in enumerate(
            zip(prediction.people.ids, presence(prediction.people).tolist(), strict=True)
        )
    ]
    return factory[f"{_PACKAGE}/PredictedObjects"](header=header, objects=objects)


def _kinematics(factory: MessageFactory, prediction: Prediction, row: int, z: float) -> Any:
    def geometry(name: str, **fields: Any) -> Any:
        return factory[f"geometry_msgs/{name}"](**fields)

    position, velocity = complex(*prediction.people.position[row]), complex(*prediction.people.velocity[row])
    paths, confidences = mode_paths(prediction.offsets[row], prediction.weights[row], prediction.modes[row])
    (pose,) = _poses(factory, np.array([position]), np.array([velocity]), z)
    zero, unknown = geometry("Vector3", x=0.0, y=0.0, z=0.0), np.zeros(36)
    forward = geometry("Vector3", x=abs(velocity), y=0.0, z=0.0)  # in the person's own axes
    twist, acceleration = geometry("Twist", linear=forward, angular=zero), geometry("Accel", linear=zero, angular=zero)
    return factory[f"{_PACKAGE}/PredictedObjectKinematics"](
        initial_pose_with_covariance=geometry("PoseWithCovariance", pose=pose, covariance=unknown),
        initial_twist_with_covariance=geometry("TwistWithCovariance", twist=twist, covariance=unknown),
        initial_acceleration_with_covariance=geometry("AccelWithCovariance", accel=acceleration, covariance=unknown),
        predicted_paths=[
            factory[f"{_PACKAGE}/PredictedPath"](
                path=_poses(factory, position + path, np.gradient(path), z),
                time_step=factory.duration(prediction.step),
                confidence=confidence,
            )
            for path, confidence in zip(paths, confidences.tolist(), strict=True)
        ],
    )


def _poses(factory: MessageFactory, points: Array, headings: Array, z: float) -> list[Any]:
    pose, point, quaternion = (factory[f"geometry_msgs/{name}"] for name in ("Pose", "Point", "Quaternion"))
    halves = np.exp(0.5j * np.angle(headings))
    return [
        pose(position=point(x=p.real, y=p.imag, z=z), orientation=quaternion(x=0.0, y=0.0, z=half.imag, w=half.real))
        for p, half in zip(points.tolist(), halves.tolist(), strict=True)
    ]
