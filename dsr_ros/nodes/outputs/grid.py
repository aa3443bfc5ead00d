"""Publishes the occupancy grids, and takes people off them when they are no longer known to be there."""

import math
import time
from typing import Any

from rclpy.duration import Duration

from dsr_ros.messages import MessageFactory
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.nodes.runtime.topics import OCCUPANCY
from dsr_ros.outputs.occupancy import Grid, blank_message, check_map
from dsr_ros.planar import Array
from dsr_ros.prediction import Prediction

MAP_OCCUPANCY = OCCUPANCY._replace(name="dsr/map_occupancy")
_MAP_PERIOD = 1.0  # seconds; a map is large, and Nav2 updates its global costmap no more often


class GridOutput:
    """`dsr/occupancy` and, given `map_topic`, the same in the map's cells on `dsr/map_occupancy`.

    Both are latched from the start, since Nav2 does not drive until each of its layers has a grid.
    """

    def __init__(self, node: PipelineNode, factory: MessageFactory) -> None:
        self._node, self._factory = node, factory
        self._grid = Grid(node.settings)
        self._header = factory.header(0, node.settings.frame)
        self._costs: Array | None = None
        self._square = node.advertise(OCCUPANCY)
        self._square.publish(blank_message(factory, self._header))
        self._publishers = [self._square]

        self._map: Any = None
        self._map_sent = -math.inf
        if node.settings.map_topic:
            self._map_shaped = node.advertise(MAP_OCCUPANCY)
            self._publishers.append(self._map_shaped)
            node.listen(OCCUPANCY._replace(name=node.settings.map_topic), self._on_map)

    @property
    def wanted(self) -> bool:
        """Whether anyone listens."""
        return any(publisher.get_subscription_count() for publisher in self._publishers)

    def show(self, prediction: Prediction, header: Any) -> None:
        """Publish a cycle's grids."""
        if self._node.settings.grid_follow:
            self._grid.follow(prediction)
        if not self._grid.holds(prediction.people.position).all():
            self._node.health.warn("grid", "people are outside the occupancy grid: raise grid_size, or set grid_follow")
        self._header, self._costs = header, self._grid.costs(prediction)
        self._square.publish(self._grid.message(self._factory, self._costs, header))
        if self._map is not None and time.monotonic() - self._map_sent >= _MAP_PERIOD:
            self._publish_on_map()

    def clear(self) -> None:
        """The last grid stays latched, and in Nav2's costmap, so it must not go on showing people."""
        if self._costs is not None:
            self._costs = None
            self._square.publish(blank_message(self._factory, self._header))
            if self._map is not None:
                self._publish_on_map()

    def close(self) -> None:
        """Clear, and give that a moment to arrive."""
        self.clear()
        for publisher in self._publishers:
            publisher.wait_for_all_acked(Duration(seconds=1))

    def _on_map(self, message: Any) -> None:
        """A grid of the old shape would resize the costmap again, and blank its walls, so it is replaced at once."""
        check_map(message)
        self._map = message
        self._publish_on_map()

    def _publish_on_map(self) -> None:
        costs, frame, own = self._costs, self._map.header.frame_id, self._header.frame_id
        if frame.lstrip("/") != own.lstrip("/"):
            self._node.health.warn(
                "map", f"{MAP_OCCUPANCY.name} stays empty: the map is in '{frame}', people in '{own}'"
            )
            costs = None
        self._map_shaped.publish(self._grid.message_on(self._map, self._factory, costs, self._header.stamp))
        self._map_sent = time.monotonic()
