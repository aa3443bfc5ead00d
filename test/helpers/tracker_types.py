"""Real message classes for other projects' trackers, built from their fields, for the tests of adapters and bags."""

from functools import cache

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

HEADER, G = "std_msgs/Header header", "geometry_msgs/"
POSE, TWIST = f"{G}PoseWithCovariance", f"{G}TwistWithCovariance"
_TRACKED_PERSON = f"uint64 track_id; bool is_occluded; bool is_matched; uint64 detection_id; {POSE} pose; {TWIST} twist"
_AUTOWARE = {
    "TrackedObjects": f"{HEADER}; TrackedObject[] objects",
    "TrackedObject": "unique_identifier_msgs/UUID object_id; float32 existence_probability; "
    "ObjectClassification[] classification; TrackedObjectKinematics kinematics",
    "ObjectClassification": "uint8 label; float32 probability",
    "TrackedObjectKinematics": f"{POSE} pose_with_covariance; {TWIST} twist_with_covariance; bool is_stationary",
    "DetectedObjects": f"{HEADER}; DetectedObject[] objects",
    "DetectedObject": "ObjectClassification[] classification; DetectedObjectKinematics kinematics",
    "DetectedObjectKinematics": f"{POSE} pose_with_covariance; {TWIST} twist_with_covariance",
}
_ZED = {
    "ObjectsStamped": f"{HEADER}; Object[] objects",
    "Object": "string label; int16 label_id; string sublabel; float32 confidence; float32[3] position; "
    "float32[6] position_covariance; float32[3] velocity; bool tracking_available; int8 tracking_state",
}
_SPENCER = {"TrackedPersons": f"{HEADER}; TrackedPerson[] tracks", "TrackedPerson": _TRACKED_PERSON}
PACKAGES = {
    "vision_msgs": {
        "Detection3DArray": f"{HEADER}; Detection3D[] detections",
        "Detection3D": f"{HEADER}; ObjectHypothesisWithPose[] results; BoundingBox3D bbox; string id",
        "ObjectHypothesisWithPose": f"ObjectHypothesis hypothesis; {POSE} pose",
        "ObjectHypothesis": "string class_id; float64 score",
        "BoundingBox3D": f"{G}Pose center; {G}Vector3 size",
        "BoundingBox2D": f"{G}Pose2D center; float64 size_x; float64 size_y",
    },
    "people_msgs": {
        "People": f"{HEADER}; Person[] people",
        "Person": f"string name; {G}Point position; {G}Point velocity; float64 reliability; string[] tags",
        "PositionMeasurementArray": f"{HEADER}; PositionMeasurement[] people; float32[] cooccurrence",
        "PositionMeasurement": f"{HEADER}; string name; string object_id; {G}Point pos; float64[9] covariance",
    },
    "spencer_tracking_msgs": _SPENCER
    | {
        "DetectedPersons": f"{HEADER}; DetectedPerson[] detections",
        "DetectedPerson": f"uint64 detection_id; float64 confidence; {POSE} pose; string modality",
    },
    "pedsim_msgs": _SPENCER
    | {
        "AgentStates": f"{HEADER}; AgentState[] agent_states",
        "AgentState": f"{HEADER}; uint64 id; uint16 type; string social_state; {G}Pose pose; {G}Twist twist",
    },
    "autoware_perception_msgs": _AUTOWARE,
    "autoware_auto_perception_msgs": _AUTOWARE,
    "zed_msgs": _ZED,
    "zed_interfaces": _ZED,
    "hunav_msgs": {
        "Agents": f"{HEADER}; Agent[] agents",
        "Agent": f"int32 id; uint8 type; string name; {G}Pose position; float32 yaw; {G}Twist velocity",
    },
    "leg_detector_msgs": {"PersonArray": f"{HEADER}; Person[] people", "Person": f"{G}Pose pose; uint32 id"},
    "nav2_dynamic_msgs": {
        "ObstacleArray": f"{HEADER}; Obstacle[] obstacles",
        "Obstacle": f"unique_identifier_msgs/UUID uuid; float32 score; {G}Point position; {G}Vector3 velocity; "
        "float64[9] position_covariance",
    },
    "yolo_msgs": {
        "DetectionArray": f"{HEADER}; Detection[] detections",
        "Detection": "int32 class_id; string class_name; float64 score; string id; BoundingBox3D bbox3d",
        "BoundingBox3D": f"{G}Pose center; {G}Vector3 size; string frame_id",
    },
    "depthai_ros_msgs": {
        "TrackDetection2DArray": f"{HEADER}; TrackDetection2D[] detections",
        "TrackDetection2D": "vision_msgs/ObjectHypothesisWithPose[] results; vision_msgs/BoundingBox2D bbox; "
        "bool is_tracking; string tracking_id; int32 tracking_age; int32 tracking_status",
        "SpatialDetectionArray": f"{HEADER}; SpatialDetection[] detections",
        "SpatialDetection": "vision_msgs/ObjectHypothesis[] results; vision_msgs/BoundingBox2D bbox; "
        f"{G}Point position; bool is_tracking; string tracking_id",
    },
    "derived_object_msgs": {
        "ObjectArray": f"{HEADER}; Object[] objects",
        "Object": f"{HEADER}; uint32 id; bool object_classified; {G}Pose pose; {G}Twist twist; uint8 classification",
        "ObjectWithCovarianceArray": f"{HEADER}; ObjectWithCovariance[] objects",
        "ObjectWithCovariance": f"{HEADER}; uint32 id; {POSE} pose; {TWIST} twist; uint8 classification",
    },
    "cohan_msgs": {
        "TrackedAgents": f"{HEADER}; TrackedAgent[] agents",
        "TrackedAgent": "uint64 track_id; int8 state; int8 type; string name; TrackedSegment[] segments",
        "TrackedSegment": f"int8 type; {POSE} pose; {TWIST} twist",
    },
    "arena_people_msgs": {
        "Pedestrians": f"{HEADER}; Pedestrian[] pedestrians",
        "Pedestrian": f"string name; uint32 id; {G}Pose pose; {G}Twist twist; uint8 animation_state",
    },
    "upo_laser_people_msgs": {
        "PersonDetectionList": f"{HEADER}; PersonDetection[] detections",
        "PersonDetection": f"uint32 type; float32 score; {G}Point position",
    },
    "hri_msgs": {"IdsList": f"{HEADER}; string[] ids"},
    "site_msgs": {
        "OnePerson": f"{HEADER}; uint32 id; {G}Pose pose; string label; uint8 code; string sensor",
        "Crowd": f"{HEADER}; Walker[] walkers",
        "Walker": f"int32 badge; {G}Pose2D place; float64[2] speed; {G}PoseStamped[] path",
    },
    "tf2_msgs": {"TFMessage": f"{G}TransformStamped[] transforms"},
}


@cache
def store(ros1=False):
    types = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    for package, messages in PACKAGES.items():
        for name, fields in messages.items():
            if (full := f"{package}/msg/{name}") not in types.fielddefs:
                types.register(get_types_from_msg(fields.replace("; ", "\n"), full))
    return types


def build(name, values, types=None):
    """A message from nested dicts and lists; `a.b` is short for `a: {b: }`. What is not given is zero or empty."""
    types, fields = types or store(), {}
    for field, kind in types.fielddefs[name][1]:
        inner = {key.partition(".")[2]: value for key, value in values.items() if key.startswith(f"{field}.")}
        fields[field] = _value(kind, values.get(field, inner or None), types)
    assert {key.partition(".")[0] for key in values} <= fields.keys()
    return types.types[name](**fields)


def _value(description, given, types):
    kind, detail = description
    if kind == Nodetype.NAME:
        return build(detail, given or {}, types)
    if kind == Nodetype.BASE:
        return given or {"string": "", "bool": False}.get(detail[0], 0)
    if isinstance(given, np.ndarray):
        return given
    items = [_value(detail[0], item, types) for item in given or [None] * (detail[1] * (kind == Nodetype.ARRAY))]
    element, base = detail[0]
    return np.array(items, dtype=base[0]) if element == Nodetype.BASE and base[0] != "string" else items


def header(stamp, frame="map"):
    return {"stamp.sec": stamp // 10**9, "stamp.nanosec": stamp % 10**9, "frame_id": frame}


def xyz(x, y, z=0.0):
    return {"x": x, "y": y, "z": z}
