"""Follows the map on `map_topic`. Its walls are prepared on a thread, so that no cycle waits for them."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import SubscriptionEventCallbacks

from dsr_ros.errors import DsrError
from dsr_ros.libraries import load_scipy
from dsr_ros.messages import wire
from dsr_ros.nodes.inputs.transforms import Transforms
from dsr_ros.nodes.runtime.base import PipelineNode
from dsr_ros.nodes.runtime.topics import OCCUPANCY
from dsr_ros.scene import Scene
from dsr_ros.walls import OccupancyMap, Walls

_PERIOD = 0.1  # seconds between looks at the map's pose, and at the thread
_TIMEOUT = 5.0  # seconds for which a first map, or its transform, may be missing
_STILL = 0.005, 0.005, 1e-4  # changes of x, y and yaw that do not count as a move


class WallsUser(Protocol):
    walls: Walls | None


class MapInput:
    """Keeps `user.walls` up to date, with the routes to `scene` worked out. With no `map_topic` it does nothing.

    Until a new map is ready, and when one is refused, the last stays in use.
    """

    def __init__(self, node: PipelineNode, user: WallsUser, scene: Scene | None = None) -> None:
        self.trouble = ""
        """Why paths do not obey the topic's map; empty if they do."""
        self._node, self._user, self._scene = node, user, scene
        if not node.settings.map_topic:
            return
        self._topic = node.resolve_topic_name(node.settings.map_topic)
        self._latest: tuple[OccupancyMap, str] | None = None
        self._refusal = ""
        self._transforms: Transforms | None = None
        self._worker = ThreadPoolExecutor(1, "map")
        self._job: Future[Walls] | None = None
        self._started = time.monotonic()
        self._kinds: set[tuple[Any, Any]] = set()
        for name in ("ndimage", "sparse.csgraph"):
            load_scipy(name)  # now, because loading a library on the thread would hold up the cycles
        wire.prepare(OCCUPANCY.type_name)
        self._subscribe(ReliabilityPolicy.RELIABLE, DurabilityPolicy.TRANSIENT_LOCAL)
        node.every(_PERIOD, self._update)
        node.every(1.0, self._match_publishers)

    def figures(self) -> dict[str, str]:
        """The map in use, for the diagnostics."""
        if (walls := self._user.walls) is None:
            return {"map": "none"}
        rows, columns = walls.grid.cells.shape
        return {"map": f"{columns} x {rows} cells of {walls.grid.resolution:.3g} m"}

    def _match_publishers(self) -> None:
        """`map_server` latches its map, but other publishers do not, and a subscription must not ask for more."""
        for publisher in self._node.get_publishers_info_by_topic(self._topic):
            self._subscribe(publisher.qos_profile.reliability, publisher.qos_profile.durability)

    def _subscribe(self, reliability: Any, durability: Any) -> None:
        if (reliability, durability) not in self._kinds:
            self._kinds.add((reliability, durability))
            qos = QoSProfile(depth=1, reliability=reliability, durability=durability)
            quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
            self._node.create_subscription(
                OCCUPANCY.type, self._topic, self._on_map, qos, event_callbacks=quiet, raw=True
            )

    def _on_map(self, data: bytes) -> None:
        try:
            message = wire.decode(data, OCCUPANCY.type_name)
            self._latest, self._refusal = (OccupancyMap.from_message(message), message.header.frame_id), ""
            if warning := self._latest[0].warning:
                self._node.health.warn("map yaw", f"{self._topic}: {warning}")
        except DsrError as error:
            self._refusal = f"refused the map on {self._topic}: {error}"
        self._update()

    def _update(self) -> None:
        missing = ""
        try:
            self._advance()
        except DsrError as error:
            missing = f"the map on {self._topic} cannot be used: {error}"
        if self._latest is None and self._user.walls is None:
            missing = f"no map has come on {self._topic}, so paths ignore walls"
        self.trouble = self._refusal or (missing if time.monotonic() - self._started > _TIMEOUT else "")
        if self.trouble:
            self._node.health.warn("map input", self.trouble)

    def _advance(self) -> None:
        """Take in the thread's result, and give it the latest map if that differs."""
        if self._job is not None and self._job.done():
            job, self._job = self._job, None
            try:
                self._user.walls = job.result()
            except MemoryError:
                self._latest, self._refusal = None, f"there is not enough memory for the map on {self._topic}"
        if self._job is None and self._latest is not None:
            grid, walls = self._in_fixed_frame(*self._latest), self._user.walls
            if walls is None or grid.cells is not walls.grid.cells or _moved(grid, walls.grid):
                self._job = self._worker.submit(self._prepare, grid, walls)

    def _in_fixed_frame(self, grid: OccupancyMap, frame_id: str) -> OccupancyMap:
        own, fixed = frame_id.lstrip("/"), self._node.settings.frame.lstrip("/")
        if own in ("", fixed):
            return grid
        self._transforms = self._transforms or Transforms(self._node, fixed, lambda: None)
        return grid.transformed(self._transforms.lookup(own, 0))

    def _prepare(self, grid: OccupancyMap, previous: Walls | None) -> Walls:
        walls = Walls(grid, previous)
        if self._scene is not None:
            walls.routes(self._scene)
        return walls


def _moved(grid: OccupancyMap, other: OccupancyMap) -> bool:
    return bool((np.abs(np.subtract(grid.origin, other.origin)) > _STILL).any())
