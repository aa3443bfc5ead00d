"""Where each tracker's message type keeps its people. To support another type, add a row."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from dsr_ros.laser import SCAN_TYPE
from dsr_ros.planar import Array
from dsr_ros.tracks.fields import Field
from dsr_ros.tracks.rigid import Rigid

MARKERS, POSES = "visualization_msgs/msg/MarkerArray", "geometry_msgs/msg/PoseArray"
_WORD = re.compile(r"[A-Za-z_ -]+")
_PERSON = re.compile(
    r"person|people|pedestrian|human|body|child|worker|wheelchair|wom[ae]n|adult|visitor|cyclist|stroller"
    r"|(?<![a-z])(?:m[ae]n|kid|boy|girl|baby|toddler|elder|elderly|staff|nurse|patient|customer|walker|rider)s?(?![a-z])",
    re.IGNORECASE,
)
_SOLIDS, _LISTS = (1, 2, 3, 10), (6, 7, 8)  # markers: cube, sphere, cylinder, mesh; cubes, spheres, points
_PIXELS = 10  # no person's box is this many metres wide


def sounds_human(name: str) -> bool:
    return bool(_PERSON.search(name))


def names_a_person(name: str) -> bool:
    """Only a class that is a word can rule an entry out: numbers mean what each detector likes."""
    return not _WORD.fullmatch(name) or sounds_human(name)


@dataclass(frozen=True)
class Layout:
    """A path to a position or velocity may stop at the pose or twist that holds it."""

    array: str
    """Empty where the message is one person."""
    id: Field
    """Empty for detections, which have none."""
    position: Field
    velocity: Field = ""
    variance: Field = ""
    """A variance, or a covariance matrix."""
    orientation: str = ""
    """Given if the velocity is in the person's own axes."""
    frame: Field = ""
    """An entry's own frame, if that is not in a header of its own."""
    kind: Field = ""
    """An entry's class."""
    is_person: Callable[[str], bool] = names_a_person
    """Whether a class is people."""
    seen: Callable[[Sequence[Any]], Sequence[Any]] = list
    """Picks the entries that are observations."""
    frame_prefixes: tuple[str, ...] = ()
    """Given where a message lists only ids, and each person is the tf frame of a prefix and their id."""
    no_position: str = ""
    """What to tell the user if nobody in a message has a position."""
    rank: int = 0
    """Of a bag's topics, those whose type has the lowest rank are taken for the tracks."""


def _where(test: Callable[[Any], bool]) -> Callable[[Sequence[Any]], Sequence[Any]]:
    return lambda entries: [entry for entry in entries if test(entry)]


def _only(number: int) -> Callable[[str], bool]:
    return lambda kind: kind == str(number)


def _if_filled(point: Any) -> Any:
    """A camera leaves a point at its own origin where it has no depth."""
    return point if point.x or point.y or point.z else None


def _detection_class(detection: Any) -> str:
    results = [getattr(result, "hypothesis", result) for result in detection.results]
    return str(getattr(max(results, key=lambda result: result.score), "class_id", "")) if results else ""


def _detection_id(detection: Any) -> str:
    return str(getattr(detection, "id", "") or getattr(detection, "tracking_id", ""))  # the latter in ROS 1


def _result_position(detection: Any) -> Any:
    return _if_filled(detection.results[0].pose.pose.position) if len(detection.results) else None


def _detection_position(detection: Any) -> Any:
    """The centre of the box; the result's pose where the box is left unfilled, or is one in the image."""
    centre = detection.bbox.center.position
    if centre.z:
        return centre
    result = _result_position(detection)
    if max(detection.bbox.size.x, detection.bbox.size.y) > _PIXELS:
        return result
    if result is None:
        return centre
    apart = math.hypot(centre.x - result.x, centre.y - result.y) > _PIXELS
    return result if result.z or apart or not (centre.x or centre.y) else centre


def _autoware_class(entry: Any) -> int:
    return max(entry.classification, key=lambda c: c.probability).label if len(entry.classification) else 0


def _torso(agent: Any) -> Any:
    """Of CoHAN's body segments, the torso, or else the first."""
    return min(agent.segments, key=lambda segment: segment.type != 1)


def _zed_id(entry: Any) -> str:
    return str(entry.label_id) if entry.tracking_state == 1 else ""  # with tracking OFF, the id means nothing


class _Dot(NamedTuple):
    """One point of a marker that lists several."""

    header: Any
    pose: Array


def _marker_id(marker: Any) -> str:
    if isinstance(marker, _Dot):
        return ""
    return f"{marker.ns}/{marker.id}" if marker.ns else str(marker.id)


def _marker_bodies(markers: Sequence[Any]) -> Sequence[Any]:
    """One entry a person: not markers that are deleted, nor the heads, labels, arrows and trails beside a body."""
    by_id: dict[str, list[Any]] = {}
    for marker in markers:
        if marker.action == 3:  # DELETEALL
            by_id.clear()
        elif marker.action == 2:  # DELETE
            by_id.pop(_marker_id(marker), None)
        else:
            by_id.setdefault(_marker_id(marker), []).append(marker)
    shown = list(chain.from_iterable(by_id.values()))
    placed = [marker for marker in shown if not len(marker.points) and marker.type not in _LISTS]
    solid = [marker for marker in placed if marker.type in _SOLIDS]
    if not solid and (lists := [marker for marker in shown if marker.type in _LISTS and len(marker.points)]):
        return [_Dot(marker.header, point) for marker in lists for point in _marker_points(marker)]
    places: dict[tuple[float, float], Any] = {}
    for marker in solid or placed:
        places.setdefault((marker.pose.position.x, marker.pose.position.y), marker)
    return list(places.values())


def _marker_points(marker: Any) -> Array:
    at, turn = marker.pose.position, marker.pose.orientation
    pose = Rigid.from_pose(np.array([at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w]))
    return pose.points(np.array([(point.x, point.y, point.z) for point in marker.points]))


_SPENCER = Layout("tracks", "track_id", "pose", "twist", "pose.covariance")
_AUTOWARE = Layout(
    "objects",
    "object_id",
    "kinematics.pose_with_covariance",
    "kinematics.twist_with_covariance",
    "kinematics.pose_with_covariance.covariance",
    orientation="kinematics.pose_with_covariance.pose.orientation",
    kind=_autoware_class,
    is_person=_only(7),  # PEDESTRIAN
)
_ZED = Layout(
    "objects",
    _zed_id,
    "position",
    "velocity",
    "position_covariance",
    kind="label",
    is_person=sounds_human,
    seen=_where(lambda entry: entry.tracking_state < 2),  # not SEARCHING or TERMINATE
)
_DERIVED = Layout("objects", "id", "pose", "twist", kind="classification", is_person=_only(4), rank=1)  # PEDESTRIAN
_MEASUREMENTS = Layout("people", "object_id", "pos", variance="covariance", rank=1)

LAYOUTS = {
    "dsr_ros/msg/TrackArray": Layout(
        "tracks", "id", "position", lambda track: track.velocity if track.has_velocity else None, "position_variance"
    ),
    "vision_msgs/msg/Detection3DArray": Layout("detections", _detection_id, _detection_position, kind=_detection_class),
    "people_msgs/msg/People": Layout("people", "name", "position", "velocity"),
    "people_msgs/msg/PositionMeasurementArray": _MEASUREMENTS,
    "people_msgs/msg/PositionMeasurement": replace(_MEASUREMENTS, array=""),
    "spencer_tracking_msgs/msg/TrackedPersons": _SPENCER,
    "pedsim_msgs/msg/TrackedPersons": _SPENCER,
    "pedsim_msgs/msg/AgentStates": Layout(
        "agent_states", "id", "pose", "twist", kind="type", is_person=lambda kind: kind != "2"
    ),
    "autoware_perception_msgs/msg/TrackedObjects": _AUTOWARE,
    "autoware_auto_perception_msgs/msg/TrackedObjects": _AUTOWARE,
    "zed_msgs/msg/ObjectsStamped": _ZED,
    "zed_interfaces/msg/ObjectsStamped": _ZED,
    "hunav_msgs/msg/Agents": Layout("agents", "id", "position", "velocity", kind="type", is_person=_only(1)),
    "leg_detector_msgs/msg/PersonArray": Layout("people", "id", "pose"),
    "nav2_dynamic_msgs/msg/ObstacleArray": Layout("obstacles", "uuid", "position", "velocity", "position_covariance"),
    "yolo_msgs/msg/DetectionArray": Layout(
        "detections",
        "id",
        lambda entry: _if_filled(entry.bbox3d.center.position),
        frame="bbox3d.frame_id",
        kind="class_name",
        no_position="start yolo_ros with use_3d:=True, and read its detections_3d",
        rank=1,
    ),
    "depthai_ros_msgs/msg/TrackDetection2DArray": Layout(
        "detections",
        "tracking_id",
        _result_position,
        kind=_detection_class,
        seen=_where(lambda entry: getattr(entry, "tracking_status", 1) < 2),  # not LOST or REMOVED
        no_position="the camera measured no depth, or runs a tracker that is not spatial",
        rank=1,
    ),
    "depthai_ros_msgs/msg/SpatialDetectionArray": Layout(
        "detections", "tracking_id", lambda entry: _if_filled(entry.position), kind=_detection_class, rank=3
    ),
    "derived_object_msgs/msg/ObjectArray": _DERIVED,
    "derived_object_msgs/msg/ObjectWithCovarianceArray": replace(_DERIVED, variance="pose.covariance"),
    "cohan_msgs/msg/TrackedAgents": Layout(
        "agents",
        "track_id",
        lambda agent: _torso(agent).pose if len(agent.segments) else None,
        lambda agent: _torso(agent).twist if len(agent.segments) else None,
        kind="type",
        is_person=_only(1),  # HUMAN
        rank=1,
    ),
    "hri_msgs/msg/IdsList": Layout(
        "ids", str, lambda _: (0, 0, 0), frame_prefixes=("person_", "body_", "face_", ""), rank=1
    ),
    MARKERS: Layout("markers", _marker_id, "pose", seen=_marker_bodies, rank=2),
    "arena_people_msgs/msg/Pedestrians": Layout("pedestrians", "id", "pose", "twist", rank=1),
    POSES: Layout("poses", "", "position", rank=5),
    "upo_laser_people_msgs/msg/PersonDetectionList": Layout("detections", "", "position", rank=4),
    "spencer_tracking_msgs/msg/DetectedPersons": Layout("detections", "", "pose", rank=4),
    "autoware_perception_msgs/msg/DetectedObjects": replace(_AUTOWARE, id="", velocity="", variance="", rank=4),
    SCAN_TYPE: Layout("ranges", "", "", rank=6),
}
