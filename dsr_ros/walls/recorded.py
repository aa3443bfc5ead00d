"""The maps on a bag's `map_topic`, as a node would have had them."""

from collections.abc import Iterator
from pathlib import Path

from dsr_ros.bags.detection import is_bag
from dsr_ros.bags.reader import open_bag
from dsr_ros.errors import DsrError
from dsr_ros.settings import Settings
from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.tracks.readers.tf import TransformTree, read_transforms
from dsr_ros.tracks.rigid import Rigid
from dsr_ros.walls.grid import OccupancyMap
from dsr_ros.walls.walls import Walls

_TYPE = "nav_msgs/msg/OccupancyGrid"
_Timed = tuple[int, OccupancyMap, str]  # from when a map holds, the map, and its frame


class RecordedMaps:
    """Each map holds from its stamp on, and the first from the start. They are read as time goes on, one at a time."""

    def __init__(self, path: Path, settings: Settings) -> None:
        if not is_bag(path):
            raise DsrError(f"map_topic needs a bag, and {path} is none; give the map with --map-file")
        self._path, self._frame = path, settings.frame.lstrip("/")
        with open_bag(path) as bag:
            self._topic = bag.find(settings.map_topic)
            if bag.topics[self._topic] != _TYPE:
                raise DsrError(f"{path}: map_topic must be a {_TYPE}, not {bag.listing([self._topic])}")
        self._transforms: TransformTree | None = None
        self._walls: Walls | None = None
        self._since: int
        self._next: _Timed | None
        self._rewind()

    def at(self, stamp: int) -> Walls | None:
        """The walls in the fixed frame at a time. Where the transforms have a gap, they stay as they last were."""
        if stamp < self._since:
            self._rewind()
        while self._next is not None and self._next[0] <= stamp:
            self._current, self._since = self._next, self._next[0]
            self._next = next(self._maps, None)
        _, grid, frame = self._current
        if frame not in ("", self._frame):
            if (transform := self._transform(frame, stamp)) is None:
                return self._walls
            grid = grid.transformed(transform)
        if self._walls is None or grid is not self._walls.grid:
            self._walls = Walls(grid, self._walls)
        return self._walls

    def _rewind(self) -> None:
        self._maps, self._since = self._read(), -(2**63)
        if (first := next(self._maps, None)) is None:
            raise DsrError(f"{self._path} is damaged: its index lists maps on {self._topic}, but there are none")
        self._current, self._next = first, next(self._maps, None)

    def _read(self) -> Iterator[_Timed]:
        with open_bag(self._path) as bag:
            for recorded, message in bag.messages(self._topic):
                try:
                    grid = OccupancyMap.from_message(message)
                except DsrError as error:
                    raise DsrError(f"{self._path}, {self._topic}: {error}") from None
                yield nanoseconds(message.header.stamp) or recorded, grid, message.header.frame_id.lstrip("/")

    def _transform(self, frame: str, stamp: int) -> Rigid | None:
        if self._transforms is None:
            with open_bag(self._path) as bag:
                self._transforms = read_transforms(bag, self._topic)
        transform = self._transforms.lookup(self._frame, frame, stamp)
        if transform is None and self._transforms.lookup(self._frame, frame, 0) is None:
            raise DsrError(f"{self._path} has no transform from the map's frame '{frame}' to '{self._frame}'")
        return transform
