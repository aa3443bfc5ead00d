"""Reads the entries of those message types whose id, class or position is more than a plain field."""

import math
import re
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.tracks.rigid import Rigid

_WORD = re.compile(r"[A-Za-z_ -]+")
_WORD_FOR_PERSON = re.compile(
    r"person|people|pedestrian|human|body|child|worker|wheelchair|wom[ae]n|adult|visitor|cyclist|stroller"
    r"|(?<![a-z])(?:m[ae]n|kid|boy|girl|baby|toddler|elder|elderly|staff|nurse|patient|customer|walker|rider)s?(?![a-z])",
    re.IGNORECASE,
)
_WIDEST_BOX = 10  # metres; a wider box must be in pixels
_COHAN_TORSO = 1
_ZED_TRACKING_OK = 1

# visualization_msgs/Marker
_SOLID_TYPES = (1, 2, 3, 10)  # CUBE, SPHERE, CYLINDER, MESH_RESOURCE
_LIST_TYPES = (6, 7, 8)  # CUBE_LIST, SPHERE_LIST, POINTS
_DELETE = 2
_DELETE_ALL = 3


def sounds_human(class_name: str) -> bool:
    """Return whether a class's name holds a word for a person."""
    return bool(_WORD_FOR_PERSON.search(class_name))


def names_a_person(class_name: str) -> bool:
    """Return whether a class may be people. Only a word can rule that out: numbers mean what each detector likes."""
    return not _WORD.fullmatch(class_name) or sounds_human(class_name)


def measured_point(point: Any) -> Any:
    """Return a camera's point, or None if it is at the camera's own origin, which means that it has no depth."""
    return point if point.x or point.y or point.z else None


def detection_id(detection: Any) -> str:
    """Return the id of a `vision_msgs` detection."""
    return str(getattr(detection, "id", "") or getattr(detection, "tracking_id", ""))  # the latter in ROS 1


def detection_class(detection: Any) -> str:
    """Return the likeliest class of a `vision_msgs` detection."""
    hypotheses = [getattr(result, "hypothesis", result) for result in detection.results]
    if not hypotheses:
        return ""
    likeliest = max(hypotheses, key=lambda hypothesis: hypothesis.score)
    return str(getattr(likeliest, "class_id", ""))


def result_position(detection: Any) -> Any:
    """Return the position in the first result of a `vision_msgs` detection, or None."""
    if not len(detection.results):
        return None
    return measured_point(detection.results[0].pose.pose.position)


def detection_position(detection: Any) -> Any:
    """Return the centre of a detection's box. If the box is unfilled or in pixels, return its result's position."""
    centre = detection.bbox.center.position
    if centre.z:
        return centre
    result = result_position(detection)
    if max(detection.bbox.size.x, detection.bbox.size.y) > _WIDEST_BOX:
        return result
    if result is None:
        return centre
    far_apart = math.hypot(centre.x - result.x, centre.y - result.y) > _WIDEST_BOX
    if result.z or far_apart or measured_point(centre) is None:
        return result
    return centre


def autoware_class(entry: Any) -> int:
    """Return the likeliest label of one of Autoware's objects; 0 is UNKNOWN."""
    if not len(entry.classification):
        return 0
    return int(max(entry.classification, key=lambda classification: classification.probability).label)


def cohan_torso(agent: Any) -> Any:
    """Return the torso among a CoHAN agent's body segments, or else the first segment."""
    return next((segment for segment in agent.segments if segment.type == _COHAN_TORSO), agent.segments[0])


def zed_id(entry: Any) -> str:
    """Return the id of a ZED camera's object. While its tracking is off, the id means nothing."""
    return str(entry.label_id) if entry.tracking_state == _ZED_TRACKING_OK else ""


class _ListedPoint(NamedTuple):
    """One point of a marker that lists several."""

    header: Any
    pose: Array


def marker_id(marker: Any) -> str:
    """Return a marker's namespace and number. The points of a list have no id."""
    if isinstance(marker, _ListedPoint):
        return ""
    return f"{marker.ns}/{marker.id}" if marker.ns else str(marker.id)


def marker_bodies(markers: Sequence[Any]) -> Sequence[Any]:
    """Return one marker for each person, without the heads, labels, arrows and trails that are drawn beside them."""
    shown = _without_deleted(markers)
    posed = [marker for marker in shown if not len(marker.points) and marker.type not in _LIST_TYPES]
    solids = [marker for marker in posed if marker.type in _SOLID_TYPES]
    lists = [marker for marker in shown if marker.type in _LIST_TYPES and len(marker.points)]
    if lists and not solids:
        return [_ListedPoint(marker.header, point) for marker in lists for point in _marker_points(marker)]
    first_at_place: dict[tuple[float, float], Any] = {}
    for marker in solids or posed:
        first_at_place.setdefault((marker.pose.position.x, marker.pose.position.y), marker)
    return list(first_at_place.values())


def _without_deleted(markers: Sequence[Any]) -> list[Any]:
    by_id: dict[str, list[Any]] = {}
    for marker in markers:
        if marker.action == _DELETE_ALL:
            by_id.clear()
        elif marker.action == _DELETE:
            by_id.pop(marker_id(marker), None)
        else:
            by_id.setdefault(marker_id(marker), []).append(marker)
    return list(chain.from_iterable(by_id.values()))


def _marker_points(marker: Any) -> Array:
    origin = marker.pose.position
    turn = marker.pose.orientation
    pose = Rigid.from_pose(np.array([origin.x, origin.y, origin.z, turn.x, turn.y, turn.z, turn.w]))
    return pose.points(np.array([(point.x, point.y, point.z) for point in marker.points]))
