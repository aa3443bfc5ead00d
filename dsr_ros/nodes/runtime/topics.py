"""Each topic's name, type and quality of service (QoS)."""

from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile

from dsr_ros.messages.factory import generated_class


class Topic(NamedTuple):
    """A reliable topic. A depth of 1 keeps only the newest message, so that overload builds no queue."""

    name: str
    type_name: str
    depth: int = 1
    latched: bool = False

    @property
    def type(self) -> Any:
        """The message's class. Raises `DsrError` if its package is not installed."""
        return generated_class(self.type_name)

    @property
    def qos(self) -> QoSProfile:
        durability = DurabilityPolicy.TRANSIENT_LOCAL if self.latched else DurabilityPolicy.VOLATILE
        return QoSProfile(depth=self.depth, durability=durability)


# The pipeline, in order.
TRACKS = Topic("tracks", "dsr_ros/msg/TrackArray", depth=200)
PREFIXES = Topic("dsr/prefixes", "dsr_ros/msg/PrefixArray")
PROPOSALS = Topic("dsr/proposals", "dsr_ros/msg/ProposalArray")
REPAIRS = Topic("dsr/repairs", "dsr_ros/msg/RepairArray")
HYPOTHESES = Topic("dsr/hypotheses", "dsr_ros/msg/HypothesisSetArray")
MODES = Topic("dsr/modes", "dsr_ros/msg/ModeArray", latched=True)

# Whether it can be trusted.
STATUS = Topic("dsr/status", "dsr_ros/msg/Status")
TRACKER_STATUS = Topic("dsr/tracker_status", "dsr_ros/msg/Status")
"""From the tracker node to the DSR node. Its stamp is that of the last cycle sent, or 0."""
HOST_STATUS = Topic("dsr/host_status", "dsr_ros/msg/Status")
"""From a host to the DSR node, once a second for as long as it predicts worse than it should."""
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", depth=10)

# The output node's publications.
MARKERS = Topic("dsr/markers", "visualization_msgs/msg/MarkerArray")
OCCUPANCY = Topic("dsr/occupancy", "nav_msgs/msg/OccupancyGrid", latched=True)
MAP_OCCUPANCY = Topic("dsr/map_occupancy", "nav_msgs/msg/OccupancyGrid", latched=True)
OBJECTS = Topic("dsr/predicted_objects", "autoware_perception_msgs/msg/PredictedObjects")
SPEED_LIMIT = Topic("dsr/speed_limit", "nav2_msgs/msg/SpeedLimit")

# Published by others.
PLAN = Topic("plan", "nav_msgs/msg/Path")
CLOCK = Topic("/clock", "rosgraph_msgs/msg/Clock")
