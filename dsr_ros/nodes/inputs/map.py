"""Follows the map on `map_topic`. Its walls are prepared on a thread, so that no cycle waits for them."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import SubscriptionEventCallbacks

from dsr_ros.errors import DsrError
from dsr_ros.libraries import load_scipy
from dsr_ros.nodes.inputs.transforms import Transforms
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.nodes.runtime.topics import OCCUPANCY
from dsr_ros.scene import Scene
from dsr_ros.walls import OccupancyMap, Walls

_UPDATE_PERIOD = 0.1  # seconds between two looks at the map's pose, and at the thread
_DISCOVERY_PERIOD = 1.0  # seconds between two looks at the topic's publishers
_TIMEOUT = 5.0  # seconds for which a first map, or its transform, may be missing
_POSE_TOLERANCE = (0.005, 0.005, 1e-4)  # metres of x and y, and radians of yaw, that do not count as a move


class WallsUser(Protocol):
    """Something that predicts or scores among walls."""

    walls: Walls | None


class MapInput:
    """Keeps `user.walls` up to date, with the routes to `scene` worked out. With no `map_topic` it does nothing.

    The last map stays in use until a new one is ready, and when a new one is refused.
    """

    def __init__(self, node: PipelineNode, user: WallsUser, scene: Scene | None = None) -> None:
        self.problem = ""
        """Why paths do not obey the topic's map; empty if they do."""
        self._node = node
        self._user = user
        self._scene = scene
        if not node.settings.map_topic:
            return
        self._topic = node.resolve_topic_name(node.settings.map_topic)
        self._latest_map: OccupancyMap | None = None
        self._latest_frame = ""
        self._refusal = ""
        self._transforms: Transforms | None = None
        self._worker = ThreadPoolExecutor(1, "map")
        self._job: Future[Walls] | None = None
        self._started_at = time.monotonic()
        self._subscribed_qos: set[tuple[Any, Any]] = set()
        for name in ("ndimage", "sparse.csgraph"):
            load_scipy(name)  # now, because loading a library on the thread would hold up the cycles
        self._subscribe(ReliabilityPolicy.RELIABLE, DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_steady_timer(_UPDATE_PERIOD, self._update)
        node.create_steady_timer(_DISCOVERY_PERIOD, self._match_publishers)

    def description(self) -> str:
        """Describe the map in use, for the diagnostics."""
        if self._user.walls is None:
            return "none"
        grid = self._user.walls.grid
        rows, columns = grid.cells.shape
        return f"{columns} x {rows} cells of {grid.resolution:.3g} m"

    def _match_publishers(self) -> None:
        """Subscribe with each publisher's QoS. `map_server` latches its map, but other publishers do not."""
        for publisher in self._node.get_publishers_info_by_topic(self._topic):
            self._subscribe(publisher.qos_profile.reliability, publisher.qos_profile.durability)

    def _subscribe(self, reliability: Any, durability: Any) -> None:
        if (reliability, durability) in self._subscribed_qos:
            return
        self._subscribed_qos.add((reliability, durability))
        qos = QoSProfile(depth=1, reliability=reliability, durability=durability)
        no_qos_warnings = SubscriptionEventCallbacks(use_default_callbacks=False)
        self._node.create_subscription(OCCUPANCY.type, self._topic, self._on_map, qos, event_callbacks=no_qos_warnings)

    def _on_map(self, message: Any) -> None:
        try:
            self._latest_map = OccupancyMap.from_message(message)
        except DsrError as error:
            self._refusal = f"refused the map on {self._topic}: {error}"
        else:
            self._latest_frame = message.header.frame_id.lstrip("/")
            self._refusal = ""
            if self._latest_map.warning:
                self._node.diagnostics.warn("map yaw", f"{self._topic}: {self._latest_map.warning}")
        self._update()

    def _update(self) -> None:
        missing = ""
        try:
            self._collect_job()
            self._start_job()
        except DsrError as error:
            missing = f"the map on {self._topic} cannot be used: {error}"
        if self._latest_map is None and self._user.walls is None:
            missing = f"no map has come on {self._topic}, so paths ignore walls"
        if time.monotonic() - self._started_at <= _TIMEOUT:
            missing = ""
        self.problem = self._refusal or missing
        if self.problem:
            self._node.diagnostics.warn("map input", self.problem)

    def _collect_job(self) -> None:
        """Put the thread's walls to use, if they are ready."""
        job = self._job
        if job is None or not job.done():
            return
        self._job = None
        try:
            self._user.walls = job.result()
        except MemoryError:
            self._latest_map = None
            self._refusal = f"there is not enough memory for the map on {self._topic}"

    def _start_job(self) -> None:
        """Give the thread the latest map, if its cells or its pose differ from those in use."""
        if self._job is not None or self._latest_map is None:
            return
        grid = self._in_fixed_frame(self._latest_map)
        walls = self._user.walls
        if walls is None or grid.cells is not walls.grid.cells or _has_moved(grid, walls.grid):
            self._job = self._worker.submit(self._prepare_walls, grid, walls)

    def _in_fixed_frame(self, grid: OccupancyMap) -> OccupancyMap:
        fixed_frame = self._node.settings.frame.lstrip("/")
        if self._latest_frame in ("", fixed_frame):
            return grid
        if self._transforms is None:
            self._transforms = Transforms(self._node, fixed_frame, lambda: None)
        return grid.transformed(self._transforms.lookup(self._latest_frame, 0))

    def _prepare_walls(self, grid: OccupancyMap, previous: Walls | None) -> Walls:
        walls = Walls(grid, previous)
        if self._scene is not None:
            walls.routes(self._scene)
        return walls


def _has_moved(grid: OccupancyMap, other: OccupancyMap) -> bool:
    return bool((np.abs(np.subtract(grid.origin, other.origin)) > _POSE_TOLERANCE).any())
