"""Where a command's map comes from: `--map-file`, or `--map-topic` in a bag."""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dsr_ros.io.bags.detection import is_bag
from dsr_ros.io.recorded_maps import RecordedMaps
from dsr_ros.io.tracks import read_tracks
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.walls import OccupancyMap, Walls, read_map

MAP_OPTIONS = ("map_file", "map_topic")


def recorded_maps(path: Path, settings: Settings) -> RecordedMaps | None:
    """Return the maps on `map_topic`. A file that is no bag has none, which is an error without a `map_file`."""
    if not settings.map_topic or (settings.map_file and not is_bag(path)):
        return None
    return RecordedMaps(path, settings)


def walls_over_time(
    path: Path, recording: Recording, args: argparse.Namespace, settings: Settings
) -> Callable[[int], Walls | None] | None:
    """Return a function that gives the walls on `map_topic` at a stamp of a recording from `load_tracks`."""
    maps = recorded_maps(path, settings)
    if maps is None:
        return None
    if not args.skip_idle:
        return maps.at
    uncut = read_tracks(path, settings, args.topic).window(args.start).stamps
    cuts = uncut[: len(recording.stamps)] - recording.stamps

    def walls_at(stamp: int) -> Walls | None:
        # The maps have the original times, so the idle time that was cut before this stamp is added again.
        row = max(int(np.searchsorted(recording.stamps, stamp, "right")) - 1, 0)
        return maps.at(stamp + int(cuts[row]))

    return walls_at


def map_at(path: Path | None, stamp: int, settings: Settings) -> OccupancyMap | None:
    """Return the map to draw under what a file or bag holds for a time."""
    maps = None if path is None else recorded_maps(path, settings)
    walls = None if maps is None else maps.at(stamp)
    if walls is not None:
        return walls.grid
    return read_map(settings.map_file) if settings.map_file else None
