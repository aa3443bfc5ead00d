"""Where each tracker's message type keeps its people. To support another type, add a row."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

Field = str | Callable[[Any], Any]
"""A dotted path into a person's entry, or a function of the entry."""


@dataclass(frozen=True)
class Layout:
    """A path to a position or velocity may stop at the pose or twist that holds it."""

    array: str
    id: Field
    position: Field
    velocity: Field = ""
    variance: Field = ""
    """A variance, or a covariance matrix."""
    orientation: str = ""
    """Given if the velocity is in the person's own axes."""
    people: Callable[[Sequence[Any]], Sequence[Any]] = list
    """Picks the entries that are people."""


_PERSON = re.compile("person|people|pedestrian|human|body", re.IGNORECASE)


def _where(test: Callable[[Any], bool]) -> Callable[[Sequence[Any]], Sequence[Any]]:
    return lambda entries: [entry for entry in entries if test(entry)]


def _detection_is_person(detection: Any) -> bool:
    """Only a class that is a word can rule a detection out: numbers mean what each detector likes."""
    results = [getattr(result, "hypothesis", result) for result in detection.results]
    name = str(getattr(max(results, key=lambda result: result.score), "class_id", "")) if results else ""
    return not re.fullmatch(r"[A-Za-z_ -]+", name) or bool(_PERSON.search(name))


def _detection_id(detection: Any) -> str:
    return str(getattr(detection, "id", "") or getattr(detection, "tracking_id", ""))  # the latter in ROS 1


def _detection_position(detection: Any) -> Any:
    """The centre of the box; the result's pose where the box is left unfilled."""
    centre = detection.bbox.center.position
    if centre.x or centre.y or centre.z or not len(detection.results):
        return centre
    return detection.results[0].pose.pose.position


def _autoware_is_pedestrian(entry: Any) -> bool:
    return bool(len(entry.classification)) and max(entry.classification, key=lambda c: c.probability).label == 7


def _zed_is_seen_person(entry: Any) -> bool:
    return entry.tracking_state < 2 and bool(_PERSON.search(entry.label))  # not SEARCHING or TERMINATE


def _zed_id(entry: Any) -> str:
    return str(entry.label_id) if entry.tracking_state == 1 else ""  # with tracking OFF, the id means nothing


def _marker_id(marker: Any) -> str:
    return f"{marker.ns}/{marker.id}" if marker.ns else str(marker.id)


def _marker_bodies(markers: Sequence[Any]) -> Sequence[Any]:
    """One marker a person: not those that are deleted, nor the heads, labels, arrows and trails beside a body."""
    shown: dict[str, Any] = {}
    for marker in markers:
        if marker.action == 3:  # DELETEALL
            shown.clear()
        elif marker.action == 2:  # DELETE
            shown.pop(_marker_id(marker), None)
        elif not len(marker.points):
            shown[_marker_id(marker)] = marker
    solid = [marker for marker in shown.values() if marker.type in (1, 2, 3, 10)]  # cube, sphere, cylinder, mesh
    places: dict[tuple[float, float], Any] = {}
    for marker in solid or shown.values():
        places.setdefault((marker.pose.position.x, marker.pose.position.y), marker)
    return list(places.values())


_SPENCER = Layout("tracks", "track_id", "pose", "twist", "pose.covariance")
_AUTOWARE = Layout(
    "objects",
    "object_id",
    "kinematics.pose_with_covariance",
    "kinematics.twist_with_covariance",
    "kinematics.pose_with_covariance.covariance",
    orientation="kinematics.pose_with_covariance.pose.orientation",
    people=_where(_autoware_is_pedestrian),
)
_ZED = Layout("objects", _zed_id, "position", "velocity", "position_covariance", people=_where(_zed_is_seen_person))

LAYOUTS = {
    "dsr_ros/msg/TrackArray": Layout(
        "tracks", "id", "position", lambda track: track.velocity if track.has_velocity else None, "position_variance"
    ),
    "vision_msgs/msg/Detection3DArray": Layout(
        "detections", _detection_id, _detection_position, people=_where(_detection_is_person)
    ),
    "people_msgs/msg/People": Layout("people", "name", "position", "velocity"),
    "spencer_tracking_msgs/msg/TrackedPersons": _SPENCER,
    "pedsim_msgs/msg/TrackedPersons": _SPENCER,
    "pedsim_msgs/msg/AgentStates": Layout("agent_states", "id", "pose", "twist", people=_where(lambda a: a.type != 2)),
    "autoware_perception_msgs/msg/TrackedObjects": _AUTOWARE,
    "autoware_auto_perception_msgs/msg/TrackedObjects": _AUTOWARE,
    "zed_msgs/msg/ObjectsStamped": _ZED,
    "zed_interfaces/msg/ObjectsStamped": _ZED,
    "hunav_msgs/msg/Agents": Layout("agents", "id", "position", "velocity", people=_where(lambda a: a.type == 1)),
    "leg_detector_msgs/msg/PersonArray": Layout("people", "id", "pose"),
    "nav2_dynamic_msgs/msg/ObstacleArray": Layout("obstacles", "uuid", "position", "velocity", "position_covariance"),
    "visualization_msgs/msg/MarkerArray": Layout("markers", _marker_id, "pose", people=_marker_bodies),
}

WITHOUT_IDS = (
    "geometry_msgs/msg/PoseArray",
    "spencer_tracking_msgs/msg/DetectedPersons",
    "autoware_perception_msgs/msg/DetectedObjects",
    "leg_detector_msgs/msg/LegArray",
)
"""What detectors publish: nothing ties one message's people to the next's."""
