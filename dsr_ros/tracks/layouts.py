"""Where each tracker's message type keeps its people. To support another type, add a row to `LAYOUTS`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from dsr_ros.laser import SCAN_TYPE
from dsr_ros.laser.cloud import CLOUD_TYPE
from dsr_ros.tracks import entries
from dsr_ros.tracks.fields import Field

MARKERS = "visualization_msgs/msg/MarkerArray"
POSES = "geometry_msgs/msg/PoseArray"
RANGE_TYPES = (SCAN_TYPE, CLOUD_TYPE)
"""The types that hold ranges, in which the people are yet to be found."""


@dataclass(frozen=True)
class Layout:
    """The fields of one message type. An *entry* is one person in a message.

    A path to a position or velocity may stop at the pose or twist that holds it.
    """

    array: str
    """The list of entries. It is empty where the message itself is one entry."""
    id: Field
    """Empty for detections, which have no ids."""
    position: Field
    velocity: Field = ""
    variance: Field = ""
    """The position's variance, or its covariance matrix."""
    orientation: str = ""
    """Given if the velocity is in the person's own axes."""
    frame: Field = ""
    """An entry's own frame, if that is not in a header of its own."""
    kind: Field = ""
    """An entry's class, such as "person" or "car"."""
    is_person: Callable[[str], bool] = entries.names_a_person
    """Says whether a class is people."""
    observed: Callable[[Sequence[Any]], Sequence[Any]] = list
    """Picks the entries that are observations, and not lost or deleted tracks."""
    frame_prefixes: tuple[str, ...] = ()
    """Given where a message lists only ids. Each person is then the tf frame named by a prefix and their id."""
    no_position: str = ""
    """What to tell the user if nobody in a message has a position."""
    rank: int = 0
    """Of a bag's topics, those whose type has the lowest rank are taken for the tracks."""


def _where(is_observed: Callable[[Any], bool]) -> Callable[[Sequence[Any]], Sequence[Any]]:
    return lambda listed: [entry for entry in listed if is_observed(entry)]


def _class_is(number: int) -> Callable[[str], bool]:
    return lambda kind: kind == str(number)


_SPENCER = Layout(array="tracks", id="track_id", position="pose", velocity="twist", variance="pose.covariance")
_AUTOWARE = Layout(
    array="objects",
    id="object_id",
    position="kinematics.pose_with_covariance",
    velocity="kinematics.twist_with_covariance",
    variance="kinematics.pose_with_covariance.covariance",
    orientation="kinematics.pose_with_covariance.pose.orientation",
    kind=entries.autoware_class,
    is_person=_class_is(7),  # PEDESTRIAN
)
_ZED = Layout(
    array="objects",
    id=entries.zed_id,
    position="position",
    velocity="velocity",
    variance="position_covariance",
    kind="label",
    is_person=entries.sounds_human,
    observed=_where(lambda entry: entry.tracking_state < 2),  # not SEARCHING or TERMINATE
)
_DERIVED_OBJECTS = Layout(
    array="objects",
    id="id",
    position="pose",
    velocity="twist",
    kind="classification",
    is_person=_class_is(4),  # PEDESTRIAN
    rank=1,
)
_MEASUREMENTS = Layout(array="people", id="object_id", position="pos", variance="covariance", rank=1)

LAYOUTS = {
    # Trackers, which give ids.
    "dsr_ros/msg/TrackArray": Layout(
        array="tracks",
        id="id",
        position="position",
        velocity=lambda track: track.velocity if track.has_velocity else None,
        variance="position_variance",
    ),
    "vision_msgs/msg/Detection3DArray": Layout(
        array="detections", id=entries.detection_id, position=entries.detection_position, kind=entries.detection_class
    ),
    "people_msgs/msg/People": Layout(array="people", id="name", position="position", velocity="velocity"),
    "people_msgs/msg/PositionMeasurementArray": _MEASUREMENTS,
    "people_msgs/msg/PositionMeasurement": replace(_MEASUREMENTS, array=""),
    "spencer_tracking_msgs/msg/TrackedPersons": _SPENCER,
    "pedsim_msgs/msg/TrackedPersons": _SPENCER,
    "pedsim_msgs/msg/AgentStates": Layout(
        array="agent_states",
        id="id",
        position="pose",
        velocity="twist",
        kind="type",
        is_person=lambda kind: kind != "2",  # not ROBOT
    ),
    "autoware_perception_msgs/msg/TrackedObjects": _AUTOWARE,
    "autoware_auto_perception_msgs/msg/TrackedObjects": _AUTOWARE,
    "zed_msgs/msg/ObjectsStamped": _ZED,
    "zed_interfaces/msg/ObjectsStamped": _ZED,
    "hunav_msgs/msg/Agents": Layout(
        array="agents",
        id="id",
        position="position",
        velocity="velocity",
        kind="type",
        is_person=_class_is(1),  # PERSON
    ),
    "leg_detector_msgs/msg/PersonArray": Layout(array="people", id="id", position="pose"),
    "nav2_dynamic_msgs/msg/ObstacleArray": Layout(
        array="obstacles", id="uuid", position="position", velocity="velocity", variance="position_covariance"
    ),
    "yolo_msgs/msg/DetectionArray": Layout(
        array="detections",
        id="id",
        position=lambda entry: entries.measured_point(entry.bbox3d.center.position),
        frame="bbox3d.frame_id",
        kind="class_name",
        no_position="start yolo_ros with use_3d:=True, and read its detections_3d",
        rank=1,
    ),
    "depthai_ros_msgs/msg/TrackDetection2DArray": Layout(
        array="detections",
        id="tracking_id",
        position=entries.result_position,
        kind=entries.detection_class,
        observed=_where(lambda entry: getattr(entry, "tracking_status", 1) < 2),  # not LOST or REMOVED
        no_position="the camera measured no depth, or runs a tracker that is not spatial",
        rank=1,
    ),
    "depthai_ros_msgs/msg/SpatialDetectionArray": Layout(
        array="detections",
        id="tracking_id",
        position=lambda entry: entries.measured_point(entry.position),
        kind=entries.detection_class,
        rank=3,
    ),
    "derived_object_msgs/msg/ObjectArray": _DERIVED_OBJECTS,
    "derived_object_msgs/msg/ObjectWithCovarianceArray": replace(_DERIVED_OBJECTS, variance="pose.covariance"),
    "cohan_msgs/msg/TrackedAgents": Layout(
        array="agents",
        id="track_id",
        position=lambda agent: entries.cohan_torso(agent).pose if len(agent.segments) else None,
        velocity=lambda agent: entries.cohan_torso(agent).twist if len(agent.segments) else None,
        kind="type",
        is_person=_class_is(1),  # HUMAN
        rank=1,
    ),
    "hri_msgs/msg/IdsList": Layout(
        array="ids",
        id=str,
        position=lambda _: (0, 0, 0),  # the origin of the person's own frame
        frame_prefixes=("person_", "body_", "face_", ""),
        rank=1,
    ),
    MARKERS: Layout(array="markers", id=entries.marker_id, position="pose", observed=entries.marker_bodies, rank=2),
    "arena_people_msgs/msg/Pedestrians": Layout(
        array="pedestrians", id="id", position="pose", velocity="twist", rank=1
    ),
    # Detectors and lasers, which give none.
    POSES: Layout(array="poses", id="", position="position", rank=5),
    "upo_laser_people_msgs/msg/PersonDetectionList": Layout(array="detections", id="", position="position", rank=4),
    "spencer_tracking_msgs/msg/DetectedPersons": Layout(array="detections", id="", position="pose", rank=4),
    "autoware_perception_msgs/msg/DetectedObjects": replace(_AUTOWARE, id="", velocity="", variance="", rank=4),
    SCAN_TYPE: Layout(array="ranges", id="", position="", rank=6),
    CLOUD_TYPE: Layout(array="data", id="", position="", rank=7),
}
