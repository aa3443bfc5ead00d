"""Each topic's name, type and quality of service."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile

from dsr_ros.messages.factory import generated_class
from dsr_ros.nodes.runtime.rclpy_internals import fault, take


class Topic(NamedTuple):
    """All are reliable. A depth of 1 keeps only the newest message, so that overload builds no queue."""

    name: str
    type_name: str
    depth: int = 1
    latched: bool = False

    @property
    def type(self) -> Any:
        return generated_class(self.type_name)

    @property
    def qos(self) -> QoSProfile:
        durability = DurabilityPolicy.TRANSIENT_LOCAL if self.latched else DurabilityPolicy.VOLATILE
        return QoSProfile(depth=self.depth, durability=durability)


TRACKS = Topic("tracks", "dsr_ros/msg/TrackArray", depth=200)
PREFIXES = Topic("dsr/prefixes", "dsr_ros/msg/PrefixArray")
PROPOSALS = Topic("dsr/proposals", "dsr_ros/msg/ProposalArray")
REPAIRS = Topic("dsr/repairs", "dsr_ros/msg/RepairArray")
HYPOTHESES = Topic("dsr/hypotheses", "dsr_ros/msg/HypothesisSetArray")
STATUS = Topic("dsr/status", "dsr_ros/msg/Status")
TRACKER_STATUS = Topic("dsr/tracker_status", "dsr_ros/msg/Status")
"""From the tracker node to the DSR node. Its stamp is that of the last cycle sent, or 0."""
HOST_STATUS = Topic("dsr/host_status", "dsr_ros/msg/Status")
"""From a host to the DSR node, once a second for as long as it serves worse than it should."""
MODES = Topic("dsr/modes", "dsr_ros/msg/ModeArray", latched=True)
MARKERS = Topic("dsr/markers", "visualization_msgs/msg/MarkerArray")
OCCUPANCY = Topic("dsr/occupancy", "nav_msgs/msg/OccupancyGrid", latched=True)
OBJECTS = Topic("dsr/predicted_objects", "autoware_perception_msgs/msg/PredictedObjects")
SPEED_LIMIT = Topic("dsr/speed_limit", "nav2_msgs/msg/SpeedLimit")
PLAN = Topic("plan", "nav_msgs/msg/Path")
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", depth=10)
CLOCK = Topic("/clock", "rosgraph_msgs/msg/Clock")


def waiting(subscription: Any) -> Iterator[Any]:
    """Take the messages that a subscription has queued, without going back to the executor.

    With an rclpy that does not allow this, it gives none, and the executor delivers them.
    """
    if fault():
        return
    for _ in range(subscription.qos_profile.depth):
        if (message := take(subscription)) is None:
            return
        yield message
