"""Predictions as Autoware's `PredictedObjects`."""

import re
import uuid
from typing import Any

import numpy as np

from dsr_ros.messages.factory import MessageFactory
from dsr_ros.planar import Array, as_complex
from dsr_ros.prediction import Prediction

_PACKAGE = "autoware_perception_msgs"
_HEIGHT = 1.7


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


def objects_message(factory: MessageFactory, prediction: Prediction, header: Any, radius: float) -> Any:
    """A prediction as `PredictedObjects`. As Autoware expects, each path starts at the present pose."""
    label, predicted_path = factory[f"{_PACKAGE}/ObjectClassification"], factory[f"{_PACKAGE}/PredictedPath"]
    people, step, objects = prediction.people, factory.duration(prediction.step), []
    for row, (position, velocity) in enumerate(
        zip(as_complex(people.position), as_complex(people.velocity), strict=True)
    ):
        one = factory[f"{_PACKAGE}/PredictedObject"](existence_probability=1.0)
        one.object_id.uuid = np.frombuffer(object_id(people.ids[row]), np.uint8)
        one.classification = [label(label=label.PEDESTRIAN, probability=1.0)]
        one.shape.type = type(one.shape).CYLINDER
        one.shape.dimensions.x, one.shape.dimensions.y, one.shape.dimensions.z = 2 * radius, 2 * radius, _HEIGHT
        kinematics = one.kinematics
        kinematics.initial_pose_with_covariance.pose = _poses(factory, np.array([position]), np.array([velocity]))[0]
        kinematics.initial_twist_with_covariance.twist.linear.x = float(abs(velocity))  # in the person's own axes
        paths, confidences = mode_paths(prediction.offsets[row], prediction.weights[row], prediction.modes[row])
        kinematics.predicted_paths = [
            predicted_path(
                path=_poses(factory, position + path, np.gradient(path)), time_step=step, confidence=confidence
            )
            for path, confidence in zip(paths, confidences.tolist(), strict=True)
        ]
        objects.append(one)
    return factory[f"{_PACKAGE}/PredictedObjects"](header=header, objects=objects)


def _poses(factory: MessageFactory, points: Array, headings: Array) -> list[Any]:
    pose, point, quaternion = (factory[f"geometry_msgs/{name}"] for name in ("Pose", "Point", "Quaternion"))
    halves = np.exp(0.5j * np.angle(headings))
    return [
        pose(position=point(x=p.real, y=p.imag), orientation=quaternion(z=half.imag, w=half.real))
        for p, half in zip(points.tolist(), halves.tolist(), strict=True)
    ]
