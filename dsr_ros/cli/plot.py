"""`dsr plot`."""

import argparse
import json
import sys
from collections import deque
from pathlib import Path

import numpy as np
from tqdm import tqdm

from dsr_ros.cli.maps import MAP_OPTIONS, map_at
from dsr_ros.cli.options import add_settings, bounded, settings_from
from dsr_ros.errors import DsrError
from dsr_ros.plotting import animate, check_picture, draw_prediction
from dsr_ros.plotting.canvas import PICTURES
from dsr_ros.plotting.predictions import TRAIL
from dsr_ros.prediction import Prediction, Source
from dsr_ros.predictions import StoredPredictions, is_npz, read_predictions
from dsr_ros.tracks import People
from dsr_ros.tracks.prefixes import NS
from dsr_ros.walls import OccupancyMap, read_map

EXAMPLE = """
dsr plot forum.npz -o busiest.png
dsr plot predicted_bag --map-file lobby_map.yaml --start 30 --duration 10 -o crowd.gif
"""
_SECONDS, _MOST_SECONDS = 15.0, 120.0
_FRAME = NS // 11  # the least time between the frames of an animation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("predictions", type=Path, metavar="PREDICTIONS", help="an .npz from 'dsr predict', or a bag")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="a .png, .svg, .pdf or .jpg; a .gif to animate"
    )
    parser.add_argument(
        "--start", type=bounded(float, 0), metavar="S", help="seconds after the first cycle (default: the busiest time)"
    )
    parser.add_argument(
        "--duration", type=bounded(float, 0.1, _MOST_SECONDS), metavar="S", help="an animation's seconds (default: 15)"
    )
    parser.add_argument("--topic", metavar="NAME", help="a bag's topic of hypotheses (default: detected)")
    add_settings(parser, ("frame", *MAP_OPTIONS))


def run(args: argparse.Namespace) -> None:
    check_picture(args.output, (*PICTURES, ".gif"))
    animated = args.output.suffix.lower() == ".gif"
    if args.duration and not animated:
        raise DsrError("--duration is for an animation; end the output's name in .gif")
    stored = read_predictions(args.predictions, args.topic)
    if (first := next(iter(stored), None)) is None:
        raise DsrError(f"{args.predictions} holds no cycle")
    origin, length = first.people.stamp, round((args.duration or _SECONDS) * NS) * animated
    start = _busiest(stored, origin, length) if args.start is None else origin + round(args.start * NS)

    past, cycles = _cut(stored, start, length)
    if not cycles:
        raise DsrError(f"--start {args.start:g} is past the last cycle, at {(past[-1].stamp - origin) / NS:g} s")
    grid = map_at(args.predictions, cycles[0].people.stamp, settings_from(args)) or _own_map(args.predictions)
    if animated:
        with tqdm(total=len(cycles), unit="frame", leave=False, disable=None) as bar:
            animate(args.output, stored.scene, cycles, origin, bar.update, grid)
    else:
        draw_prediction(args.output, stored.scene, cycles[0], past, origin, grid)
    what = f"{len(cycles)} cycles from" if animated else "the cycle at"
    print(f"Saved {args.output}: {what} {(cycles[0].people.stamp - origin) / NS:g} s.")


def _own_map(path: Path) -> OccupancyMap | None:
    """The map file that an `.npz` was predicted with, if it can still be read."""
    if not (is_npz(path) and path.is_file()):
        return None
    try:
        with np.load(path) as file:
            name = json.loads(str(file["settings"])).get("map_file")
        return read_map(name) if name else None
    except (KeyError, ValueError) as error:
        print(f"warning: no map is drawn ({error}); name one with --map-file", file=sys.stderr)
        return None


def _busiest(stored: StoredPredictions, origin: int, length: int) -> int:
    """When the `length` nanoseconds begin in which the host predicted for the most people in view."""
    window: deque[tuple[int, int]] = deque()
    total, best = 0, (-1, origin)
    for cycle in stored:
        window.append((cycle.people.stamp, int(((cycle.source == Source.HOST) & ~cycle.people.coasting).sum())))
        total += window[-1][1]
        while window[-1][0] - window[0][0] > length:
            total -= window.popleft()[1]
        best = (total, window[0][0]) if total > best[0] else best
    return best[1]


def _cut(stored: StoredPredictions, start: int, length: int) -> tuple[list[People], list[Prediction]]:
    """The people of the cycles just before `start`, and the cycles to draw."""
    past: list[People] = []
    cycles: list[Prediction] = []
    for cycle in stored:
        stamp = cycle.people.stamp
        if cycles and not cycles[0].people.stamp <= stamp <= cycles[0].people.stamp + length:
            break
        if stamp < start:
            past = [people for people in past if 0 < stamp - people.stamp < TRAIL] + [cycle.people]
        elif not cycles or stamp - cycles[-1].people.stamp >= _FRAME:
            cycles.append(cycle)
    return past, cycles
