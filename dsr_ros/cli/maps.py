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
    """The maps on `map_topic`. A file that is no bag has none, which is an error unless `map_file` stands in."""
    if not settings.map_topic or (settings.map_file and not is_bag(path)):
        return None
    return RecordedMaps(path, settings)


def walls_over_time(
    path: Path, recording: Recording, args: argparse.Namespace, settings: Settings
) -> Callable[[int], Walls | None] | None:
    """The walls on `map_topic` at each stamp of the recording that `load_tracks` gave for `path`."""
    if (maps := recorded_maps(path, settings)) is None:
        return None
    if not args.skip_idle:
        return maps.at
    uncut = read_tracks(path, settings, args.topic).window(args.start).stamps
    cuts = uncut[: len(recording.stamps)] - recording.stamps
    return lambda stamp: maps.at(stamp + int(cuts[max(int(np.searchsorted(recording.stamps, stamp, "right")) - 1, 0)]))


def map_at(path: Path | None, stamp: int, settings: Settings) -> OccupancyMap | None:
    """The map to draw under what a file or bag holds for a time."""
    maps = None if path is None else recorded_maps(path, settings)
    if maps is not None and (walls := maps.at(stamp)) is not None:
        return walls.grid
    return read_map(settings.map_file) if settings.map_file else None
