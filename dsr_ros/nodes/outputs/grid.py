"""Publishes the occupancy grids, and takes people off them when they are no longer known to be there."""

import math
import time
from typing import Any

from rclpy.duration import Duration

from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.nodes.runtime.topics import MAP_OCCUPANCY, OCCUPANCY
from dsr_ros.outputs.occupancy import Grid, blank_message, check_map
from dsr_ros.planar import Array
from dsr_ros.prediction import Prediction

_MAP_PERIOD = 1.0  # seconds; a map is large, and Nav2 updates its global costmap no more often


class GridOutput:
    """Publishes `dsr/occupancy` and, given `map_topic`, the same costs in the map's cells on `dsr/map_occupancy`.

    Both are latched, and blank grids are published as early as can be: Nav2 does not drive until each layer has a grid.
    """

    def __init__(self, node: PipelineNode) -> None:
        self._node = node
        self._grid = Grid(node.settings)
        self._header = node.factory.header(0, node.settings.frame)
        self._costs: Array | None = None
        self._publisher = node.advertise(OCCUPANCY)
        self._publisher.publish(blank_message(node.factory, self._header))
        self._all_publishers = [self._publisher]

        self._map: Any = None
        self._map_published_at = -math.inf
        if node.settings.map_topic:
            self._map_publisher = node.advertise(MAP_OCCUPANCY)
            self._all_publishers.append(self._map_publisher)
            map_topic = OCCUPANCY._replace(name=node.settings.map_topic)  # a map has the same type and QoS
            node.subscribe(map_topic, self._on_map)

    @property
    def has_subscribers(self) -> bool:
        return any(publisher.get_subscription_count() for publisher in self._all_publishers)

    def publish(self, prediction: Prediction, header: Any) -> None:
        """Publish a cycle's grids."""
        if self._node.settings.grid_follow:
            self._grid.follow(prediction)
        if not self._grid.holds(prediction.people.position).all():
            text = "people are outside the occupancy grid: raise grid_size, or set grid_follow"
            self._node.diagnostics.warn("grid", text)
        self._header = header
        self._costs = self._grid.costs(prediction)
        self._publisher.publish(self._grid.message(self._node.factory, self._costs, header))
        if self._map is not None and time.monotonic() - self._map_published_at >= _MAP_PERIOD:
            self._publish_map_grid()

    def clear(self) -> None:
        """Publish grids with nobody on them, since the last grid would otherwise stay in Nav2's costmap."""
        if self._costs is None:
            return
        self._costs = None
        self._publisher.publish(blank_message(self._node.factory, self._header))
        if self._map is not None:
            self._publish_map_grid()

    def close(self) -> None:
        """Clear the grids, and give that a moment to arrive."""
        self.clear()
        for publisher in self._all_publishers:
            publisher.wait_for_all_acked(Duration(seconds=1))

    def _on_map(self, message: Any) -> None:
        """Publish in the new map's shape at once. A grid of the old shape would resize the costmap and blank it."""
        check_map(message)
        self._map = message
        self._publish_map_grid()

    def _publish_map_grid(self) -> None:
        costs = self._costs
        map_frame = self._map.header.frame_id
        people_frame = self._header.frame_id
        if map_frame.lstrip("/") != people_frame.lstrip("/"):
            text = f"{MAP_OCCUPANCY.name} stays empty: the map is in '{map_frame}', people in '{people_frame}'"
            self._node.diagnostics.warn("map", text)
            costs = None
        self._map_publisher.publish(self._grid.message_on(self._map, self._node.factory, costs, self._header.stamp))
        self._map_published_at = time.monotonic()
