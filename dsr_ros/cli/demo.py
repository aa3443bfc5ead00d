"""`dsr demo`: a crowd, through the real nodes, to a planner."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dsr_ros.cli.guard import Output, guard_outputs
from dsr_ros.cli.inputs import add_track_options, load_tracks
from dsr_ros.cli.maps import MAP_OPTIONS, walls_over_time
from dsr_ros.cli.options import COMMON, add_settings, bounded, given_settings
from dsr_ros.errors import DsrError
from dsr_ros.io.files import share
from dsr_ros.lab.datasets.laser import LaserModel, SimulatedLaser
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.laser import Scan
from dsr_ros.limits import PEOPLE
from dsr_ros.nodes.launching.environment import isolate, require_ros
from dsr_ros.nodes.launching.process import ros
from dsr_ros.nodes.launching.process_table import EXTERNAL, processes, ros_arguments
from dsr_ros.plotting import check_picture, draw_prediction, draw_repair
from dsr_ros.plotting.scans import Returns
from dsr_ros.scene import Scene, load_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording, TrackKeeper
from dsr_ros.tracks.causes import Ledger
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.rigid import IDENTITY
from dsr_ros.tracks.scans import ScanReader
from dsr_ros.walls import OccupancyMap, Walls, load_walls, save_map

EXAMPLE = """
dsr demo
dsr demo --building
dsr demo --laser
dsr demo --tracks tracks.10Sep.txt --host mif-linear -o repair.png
"""
SECONDS = 20.0
_LAST_ANSWER = 5.0  # seconds to wait for it


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `dsr demo`."""
    parser.add_argument(
        "--tracks",
        type=Path,
        metavar="FILE",
        help=f"real tracks; their busiest {SECONDS:.0f} s, unless --start is given",
    )
    parser.add_argument("--building", action="store_true", help="a crowd in a small building with a junction and a map")
    parser.add_argument(
        "--laser", action="store_true", help="the same, known only by a simulated laser at the junction"
    )
    parser.add_argument("--people", type=bounded(int, 1, PEOPLE), default=12, help="in a simulated crowd (default: 12)")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("dsr_demo.png"), metavar="FILE", help="default: dsr_demo.png"
    )
    parser.add_argument("--composed", action="store_true", help="run tracker, host and DSR in one process")
    parser.add_argument(
        "--domain", type=bounded(int, 0, 232), metavar="ID", help="the ROS domain, to watch in (default: an unused one)"
    )
    add_track_options(parser)
    parser.set_defaults(start=None)
    add_settings(parser, (*COMMON, *MAP_OPTIONS))


def run(args: argparse.Namespace) -> None:
    """Play a crowd through the nodes to an example planner, and save a picture."""
    args.building |= args.laser
    if args.building and (args.tracks or args.map_file):
        option = "--laser" if args.laser else "--building"
        raise DsrError(f"{option} has its own crowd and map; leave out --tracks and --map-file")
    values = (_building() if args.building else {}) | given_settings(args)
    settings = Settings().updated(values)
    guard_outputs(args, settings, [Output("-o", args.output)])
    names = [*processes(values, args.composed), "example_planner"]
    if settings.host == EXTERNAL:
        names.append("example_host")
    require_ros()
    check_picture(args.output)
    scene = load_scene(settings.scene)
    recording, walls, title = _crowd(args, scene, settings)
    grid = walls.grid if walls else None
    scans = _scans(recording, grid, settings) if args.laser else []
    keeper = TrackKeeper(settings)
    reader = ScanReader(Ledger())
    frames = [frame for scan in scans for frame in reader.frames(scan)] or recording.frames()
    cycles = [frame.stamp for frame in frames if keeper.observe(frame) is not None]
    print(f"{title}: {len(np.unique(recording.tracks))} people in {recording.duration:.0f} s.")
    print(f"Starting the nodes, on this machine only, in the ROS domain {isolate(args.domain)}.", flush=True)

    with ros(), tempfile.TemporaryDirectory() as folder:
        from dsr_ros.lab.rigs.demo_recorder import DemoRecorder

        if values.pop("map_topic", "") and walls is not None:  # nothing publishes the bag's map, so it goes as a file
            values["map_file"] = f"{folder}/map.yaml"
            save_map(walls.grid, Path(values["map_file"]))
        recorder = DemoRecorder(settings.frame, scene, bool(scans))
        with recorder.pipeline(names, ros_arguments(values, tracks="scan" if scans else "")):
            recorder.play(scans or recording.frames())
            recorder.wait(_LAST_ANSWER, lambda: max(recorder.latencies, default=0) >= cycles[-1])
        recorder.destroy_node()
    if recorder.best is None:
        raise DsrError("no prediction arrived; see the nodes' warnings above, and docs/troubleshooting.md")
    _report(recorder, len(cycles), "scan" if scans else "tracker")
    if scans:
        returns = [Returns.of(scan, IDENTITY) for scan in scans]
        draw_prediction(args.output, scene, recorder.best[1], recorder.cycles, scans[0].stamp, grid, returns)
    else:
        draw_repair(args.output, scene, *recorder.best, title=f"{title}, host {settings.host}", grid=grid)
    print(f"picture   {args.output}")


def _scans(crowd: Recording, grid: OccupancyMap | None, settings: Settings) -> list[Scan]:
    """Return the scans of a laser that stands at the origin of the frame, and so needs no transform."""
    laser = SimulatedLaser(grid, LaserModel(beams=720), settings.seed)
    scans = (laser.scan(frame.stamp / NS, (0, 0, 0), frame.ids, frame.positions) for frame in crowd.frames())
    return [replace(scan, frame=settings.frame) for scan in scans]


def _building() -> dict[str, Any]:
    """Return the settings of the demo's building."""
    folder = share("resource", "building")
    return {"scene": str(folder / "scene.yaml"), "map_file": str(folder / "map.yaml")}


def _crowd(args: argparse.Namespace, scene: Scene, settings: Settings) -> tuple[Recording, Walls | None, str]:
    """Return the recording to play, its walls and its title."""
    seconds = args.duration or SECONDS
    walls = load_walls(settings)
    if args.tracks is None:
        if settings.map_topic and walls is None:
            raise DsrError("map_topic needs a bag; name one with --tracks, or give the map with --map-file")
        places = load_scene(_building()["scene"]) if args.building else scene
        crowd = simulate_crowd(places, args.people, seconds, settings.seed, None if places.is_open else walls)
        return crowd, walls, "A simulated crowd"
    uncut = argparse.Namespace(**vars(args) | {"start": args.start or 0.0, "duration": None})
    whole = load_tracks(args.tracks, uncut, settings)
    start = 0.0
    if args.start is None and whole.duration > seconds:
        # Each walker counts alike, or the window would go to those who stand and talk all day.
        weights = np.cumsum(np.r_[0, 1 / np.maximum(np.bincount(whole.tracks), 50)[whole.tracks]])
        ends = np.searchsorted(whole.stamps, whole.stamps + round(seconds * NS))
        start = (whole.stamps[np.argmax(weights[ends] - weights[:-1])] - whole.stamps[0]) / NS
    recording = whole.window(start, seconds)
    walls_at = walls_over_time(args.tracks, whole, uncut, settings)
    if walls_at is not None:
        walls = walls_at(int(recording.stamps[0])) or walls
    return recording, walls, f"Recorded tracks of {args.tracks.name}"


def _report(recorder: Any, cycles: int, source: str) -> None:
    counts = recorder.counts
    latencies = 1e3 * np.array(list(recorder.latencies.values()))
    sizes = " or ".join(map(str, sorted(recorder.sizes)))
    print(f"\ncycles    {len(latencies)} of {cycles} arrived")
    print(f"sets      {counts['sets']:,}, each of {sizes} labelled hypotheses")
    print(
        f"repairs   {counts['due']:,} sets were due; in {counts['repaired']:,}, {counts['slots']:,} paths were replaced"
    )
    print(
        f"latency   median {np.median(latencies):.1f} ms, worst {latencies.max():.1f} ms, from {source} to subscriber"
    )
