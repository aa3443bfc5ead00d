"""Replays the maps on a bag's `map_topic`, as a node would have received them."""

import logging
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.detection import is_bag
from dsr_ros.io.bags.reader import open_bag
from dsr_ros.io.tracks.tf import TransformTree, read_transforms
from dsr_ros.settings import Settings
from dsr_ros.tracks.adapters import nanoseconds
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.rigid import Rigid
from dsr_ros.walls.grid import OccupancyMap
from dsr_ros.walls.walls import Walls

_TYPE = "nav_msgs/msg/OccupancyGrid"
_OTHER_CLOCK = 600 * NS  # tracks from so long before the first map was recorded are not on the recorder's clock
_log = logging.getLogger(__name__)


class _Map(NamedTuple):
    """One map message. Both times are in nanoseconds."""

    recorded: int
    stamp: int
    grid: OccupancyMap
    frame: str


class RecordedMaps:
    """A bag's maps, which are read one at a time as time goes on.

    Each map applies from its arrival, and the first from the start.
    Where the tracks run on another clock than the recorder, as in a simulation, a map's stamp stands for its arrival.
    """

    def __init__(self, path: Path, settings: Settings) -> None:
        if not is_bag(path):
            raise DsrError(f"map_topic needs a bag, and {path} is none; give the map with --map-file")
        self._path = path
        self._frame = settings.frame.lstrip("/")
        with open_bag(path) as bag:
            self._topic = bag.find(settings.map_topic)
            if bag.topics[self._topic] != _TYPE:
                raise DsrError(f"{path}: map_topic must be a {_TYPE}, not {bag.listing([self._topic])}")
        self._transforms: TransformTree | None = None
        self._walls: Walls | None = None
        self._warned: set[str] = set()
        self._first: _Map
        self._current: _Map
        self._next: _Map | None
        self._rewind()

    def at(self, stamp: int) -> Walls | None:
        """Return the walls in the fixed frame at a time. Through a gap in the transforms, they stay as they were."""
        arrival = attrgetter("recorded" if stamp > self._first.recorded - _OTHER_CLOCK else "stamp")
        if self._current is not self._first and stamp < arrival(self._current):
            self._rewind()
        while self._next is not None and arrival(self._next) <= stamp:
            self._current = self._next
            self._next = next(self._maps, None)
        grid = self._current.grid
        frame = self._current.frame
        if frame not in ("", self._frame):
            transform = self._transform(frame, stamp)
            if transform is None:
                return self._walls
            grid = grid.transformed(transform)
        if self._walls is None or grid is not self._walls.grid:
            self._walls = Walls(grid, self._walls)
        return self._walls

    def _rewind(self) -> None:
        self._maps = self._read()
        first = next(self._maps, None)
        if first is None:
            raise DsrError(f"{self._path} has no map on {self._topic} that can be used")
        self._first = self._current = first
        self._next = next(self._maps, None)

    def _read(self) -> Iterator[_Map]:
        with open_bag(self._path) as bag:
            for recorded, message in bag.messages(self._topic):
                try:
                    grid = OccupancyMap.from_message(message)
                except DsrError as error:
                    self._warn(f"skipped a map: {error}")
                    continue
                self._warn(grid.warning)
                header = message.header
                yield _Map(recorded, nanoseconds(header.stamp) or recorded, grid, header.frame_id.lstrip("/"))

    def _warn(self, text: str) -> None:
        if text and text not in self._warned:
            self._warned.add(text)
            _log.warning(f"{self._path}, {self._topic}: {text}")

    def _transform(self, frame: str, stamp: int) -> Rigid | None:
        if self._transforms is None:
            with open_bag(self._path) as bag:
                self._transforms = read_transforms(bag, self._topic)
        transform = self._transforms.lookup(self._frame, frame, stamp)
        if transform is None and self._transforms.lookup(self._frame, frame, 0) is None:
            raise DsrError(f"{self._path} has no transform from the map's frame '{frame}' to '{self._frame}'")
        return transform
