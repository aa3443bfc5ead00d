"""The command `dsr plot`: draw predictions as a picture or an animation."""

import argparse
import json
import sys
import tempfile
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from dsr_ros.cli.guard import Output, guard_outputs
from dsr_ros.cli.inputs import with_found_frame
from dsr_ros.cli.maps import MAP_OPTIONS, map_at
from dsr_ros.cli.options import add_settings, add_topic_option, bounded, given_settings, settings_from
from dsr_ros.cli.outputs import frames_with_progress
from dsr_ros.cli.plot_drive import plot_drive
from dsr_ros.errors import DsrError
from dsr_ros.hosts.memory.storage import is_memory, read_memory
from dsr_ros.io.bags.detection import is_bag
from dsr_ros.io.bags.reader import open_bag
from dsr_ros.io.tracks import read_tracks
from dsr_ros.io.tracks.bag import placed_scans
from dsr_ros.lab.datasets.laser_walkers import Placed
from dsr_ros.pipeline import Pipeline
from dsr_ros.plotting import animate, check_picture, draw_prediction
from dsr_ros.plotting.canvas import PICTURES
from dsr_ros.plotting.memory import draw_memory
from dsr_ros.plotting.predictions import TRAIL
from dsr_ros.plotting.scans import Returns
from dsr_ros.plotting.track import clearest_repair, cycles_of, draw_track
from dsr_ros.prediction import Prediction
from dsr_ros.predictions import StoredPredictions, is_npz, read_predictions, write_predictions
from dsr_ros.predictions.drive import read_drive
from dsr_ros.settings import Settings
from dsr_ros.tracks import People
from dsr_ros.tracks.layouts import RANGE_TYPES
from dsr_ros.tracks.prefixes import NS
from dsr_ros.walls import OccupancyMap, read_map
from dsr_ros.walls.map_file import map_files

EXAMPLE = """
dsr plot forum.npz -o busiest.png
dsr plot forum.npz --track 910 -o person.png
dsr plot bag_with_scans -o people.png
dsr plot bag_from_a_robot --at 42 -o swerve.gif
dsr plot predicted_bag --map-file lobby_map.yaml --start 30 --duration 10 -o crowd.gif
"""
_SECONDS = 15.0  # the default length of an animation
_MOST_SECONDS = 120.0
_FRAME_PERIOD = NS // 11  # ns, at least, between the frames of an animation
_OVERVIEW_PERIOD = NS // 2  # ns, at least, between the scans that are kept of a whole recording
_SCORED_SPEEDS = (0.2, 1)  # m/s between which a faster person makes a moment busier
_NEWCOMER_SCORE = 0.01  # of someone with no trail yet, where a full trail adds 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `dsr plot`."""
    parser.add_argument(
        "predictions",
        type=Path,
        metavar="PREDICTIONS",
        help="an .npz from 'dsr predict', a bag of predictions or of a laser's scans, or a memory file",
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="a .png, .svg, .pdf or .jpg; a .gif to animate"
    )
    when = parser.add_mutually_exclusive_group()
    when.add_argument(
        "--at",
        type=bounded(float, 0),
        metavar="S",
        help="the moment, in seconds after the first cycle (default: a robot's closest encounter, or the busiest time)",
    )
    when.add_argument("--start", type=bounded(float, 0), metavar="S", help="the same for an animation's beginning")
    parser.add_argument(
        "--duration",
        type=bounded(float, 0.1, _MOST_SECONDS),
        metavar="S",
        help="an animation's seconds (default: 15; 8 of a robot's drive)",
    )
    parser.add_argument("--track", metavar="ID", help="draw this person alone, with their destinations over time")
    add_topic_option(parser, "a bag's hypotheses, or the inputs to predict from (default: detected)")
    add_settings(parser, ("frame", "base_frame", *MAP_OPTIONS), defaults={"frame": "for scans, found in tf"})


def run(args: argparse.Namespace) -> None:
    """Draw predictions as a picture or an animation."""
    path = args.predictions.expanduser()
    settings = settings_from(args)
    guard_outputs(args, settings, [Output("-o", args.output)], also_reads=_own_map_files(path))
    check_picture(args.output, (*PICTURES, ".gif"))
    if args.duration and args.output.suffix.lower() != ".gif":
        raise DsrError("--duration is for an animation; end the output's name in .gif")
    if args.track is not None and (args.output.suffix.lower() == ".gif" or is_memory(path)):
        raise DsrError("--track draws a still picture of predictions, so it takes no .gif and no memory file")
    if is_memory(path):
        draw_memory(args.output, read_memory(path), map_at(None, 0, settings))
        print(f"Saved {args.output}: what the memory knows.")
        return
    if not _has_only_scans(path, args.topic):
        stored = read_predictions(path, args.topic)
        drive = read_drive(path, args.topic, settings.base_frame) if is_bag(path) and args.track is None else None
        if drive is None:
            _plot(args, stored, settings)
        else:
            plot_drive(path, drive, stored, args, settings)
        return
    settings = with_found_frame(path, args, replace(settings, scene=given_settings(args).get("scene", "open")))
    recording = read_tracks(path, settings, args.topic)
    pipeline = Pipeline(settings)
    with tempfile.TemporaryDirectory() as folder:  # a long recording's predictions would not fit in memory
        cycles = filter(None, map(pipeline.observe, frames_with_progress(recording)))
        file = Path(folder, "people.npz")
        write_predictions(file, cycles, pipeline.runner.scene, settings)
        _plot(args, read_predictions(file), settings, placed_scans(path, settings, args.topic))


def _has_only_scans(path: Path, topic: str | None) -> bool:
    """Return whether people have yet to be found in a bag's topic, or in the bag."""
    if not is_bag(path):
        return False
    with open_bag(path) as bag:
        types = [bag.topics[bag.find(name)] for name in Settings(input_topics=topic or "").inputs or bag.topics]
    has_ranges = any(name in RANGE_TYPES for name in types)
    return has_ranges and not any(name.endswith("/HypothesisSetArray") for name in types)


def _plot(
    args: argparse.Namespace, stored: StoredPredictions, settings: Settings, scans: Iterable[Placed] = ()
) -> None:
    first = next(iter(stored), None)
    if first is None:
        raise DsrError(f"{args.predictions} holds no cycle")
    origin = first.people.stamp
    animated = args.output.suffix.lower() == ".gif"
    length = round((args.duration or _SECONDS) * NS) if animated else 0
    if args.at is not None:
        args.start = max(args.at - length / NS / 2, 0)
    if args.track is not None:
        _plot_track(args, stored, settings, origin)
        return
    start = _busiest(stored, origin, length) if args.start is None else origin + round(args.start * NS)

    past, cycles = _cut(stored, start, length)
    if not cycles:
        raise DsrError(f"{args.start:g} s is past the last cycle, at {(past[-1].stamp - origin) / NS:g} s")
    start = cycles[0].people.stamp
    grid = map_at(args.predictions, start, settings) or _own_map(args.predictions)
    returns = _returns(scans, start - NS, cycles[-1].people.stamp)
    if animated:
        with tqdm(total=len(cycles), unit="frame", leave=False, disable=None) as bar:
            animate(args.output, stored.scene, cycles, origin, bar.update, grid, returns)
    else:
        others = [cycle.people for cycle in stored] if returns else past
        draw_prediction(args.output, stored.scene, cycles[0], others, origin, grid, returns)
    what = f"{len(cycles)} cycles from" if animated else "the cycle at"
    print(f"Saved {args.output}: {what} {(start - origin) / NS:g} s.")


def _plot_track(args: argparse.Namespace, stored: StoredPredictions, settings: Settings, origin: int) -> None:
    cycles = cycles_of(args.track, stored)
    seconds = np.array([cycle.people.stamp - origin for cycle in cycles]) / NS
    if args.start is not None and not seconds[0] - 1 <= args.start <= seconds[-1] + 1:
        span = f"from {seconds[0]:g} to {seconds[-1]:g} s after the first cycle"
        raise DsrError(f"'{args.track}' is not in view at {args.start:g} s, but {span}")
    shown = clearest_repair(stored.scene, cycles) if args.start is None else int(np.abs(seconds - args.start).argmin())
    grid = map_at(args.predictions, cycles[shown].people.stamp, settings) or _own_map(args.predictions)
    draw_track(args.output, stored.scene, cycles, shown, origin, grid)
    print(
        f"Saved {args.output}: '{args.track}' at {seconds[shown]:g} s. "
        f"They are in view from {seconds[0]:g} to {seconds[-1]:g} s."
    )


def _returns(scans: Iterable[Placed], start: int, end: int) -> list[Returns]:
    """Return every scan from one stamp to another, and a few a second of the rest."""
    kept: list[Returns] = []
    for scan, pose in scans:
        if start <= scan.stamp <= end or not kept or abs(scan.stamp - kept[-1].stamp) >= _OVERVIEW_PERIOD:
            kept.append(Returns.of(scan, pose))
    return kept


def _own_map(path: Path) -> OccupancyMap | None:
    """Read the map file that an `.npz` was predicted with, if it can still be read."""
    try:
        name = _own_map_name(path)
        return read_map(name) if name else None
    except (KeyError, ValueError) as error:
        print(f"warning: no map is drawn ({error}); name one with --map-file", file=sys.stderr)
        return None


def _own_map_files(path: Path) -> list[Path]:
    """List the files that `_own_map` reads."""
    try:
        name = _own_map_name(path)
        return map_files(name) if name else []
    except Exception:  # damage raises whatever it causes, and `read_predictions` will name it
        return []


def _own_map_name(path: Path) -> str | None:
    if not (is_npz(path) and path.is_file()):
        return None
    with np.load(path) as file:
        return json.loads(str(file["settings"])).get("map_file")


def _busiest(stored: StoredPredictions, origin: int, length: int) -> int:
    """Return the start of the `length` nanoseconds that show the most people who are in view, walk and have a trail."""
    window: deque[tuple[int, float]] = deque()  # Each cycle's stamp and score.
    total = 0.0
    best_total = -1.0
    best_start = origin
    first_seen: dict[str, int] = {}
    for cycle in stored:
        people = cycle.people
        first_seen = {name: first_seen.get(name, people.stamp) for name in people.ids}
        ages = people.stamp - np.array([first_seen[name] for name in people.ids], np.int64)
        trails = np.minimum(ages / TRAIL, 1)
        walking = np.clip(np.linalg.norm(people.velocity, axis=1), *_SCORED_SPEEDS)
        score = float(np.sum((trails + _NEWCOMER_SCORE) * walking, where=~people.coasting))
        window.append((people.stamp, score))
        total += score
        while people.stamp - window[0][0] > length:
            _, old_score = window.popleft()
            total -= old_score
        if total > best_total:
            best_total = total
            best_start = window[0][0]
    return best_start


def _cut(stored: StoredPredictions, start: int, length: int) -> tuple[list[People], list[Prediction]]:
    """Return the people of the cycles just before `start`, and the cycles to draw."""
    past: list[People] = []
    cycles: list[Prediction] = []
    for cycle in stored:
        stamp = cycle.people.stamp
        if cycles and not cycles[0].people.stamp <= stamp <= cycles[0].people.stamp + length:
            break
        if stamp < start:
            past = [people for people in past if 0 < stamp - people.stamp < TRAIL] + [cycle.people]
        elif not cycles or stamp - cycles[-1].people.stamp >= _FRAME_PERIOD:
            cycles.append(cycle)
    return past, cycles
