"""`dsr demo`: a crowd, through the real nodes, to a planner."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from dsr_ros.cli.inputs import add_track_options, load_tracks
from dsr_ros.cli.options import add_settings, bounded, given_settings, settings_from
from dsr_ros.datasets.simulation import simulate_crowd
from dsr_ros.errors import DsrError
from dsr_ros.limits import PEOPLE
from dsr_ros.nodes.launching.environment import isolate, require_ros
from dsr_ros.nodes.launching.process import ros
from dsr_ros.nodes.launching.process_table import EXTERNAL, processes, ros_arguments
from dsr_ros.plotting import check_picture, draw_repair
from dsr_ros.scene import Scene, load_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording, TrackKeeper
from dsr_ros.tracks.prefixes import NS

EXAMPLE = """
dsr demo
dsr demo --tracks tracks.10Sep.txt --host mif-linear -o repair.png
"""
SECONDS = 20.0
_LAST_ANSWER = 5.0  # seconds to wait for it


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tracks",
        type=Path,
        metavar="FILE",
        help=f"real tracks; their busiest {SECONDS:.0f} s, unless --start is given",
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
    add_settings(parser)


def run(args: argparse.Namespace) -> None:
    values, settings = given_settings(args), settings_from(args)
    names = [*processes(values, args.composed), "example_planner", *["example_host"] * (settings.host == EXTERNAL)]
    require_ros()
    check_picture(args.output)
    scene = load_scene(settings.scene)
    recording, title = _crowd(args, scene, settings)
    keeper = TrackKeeper(settings)
    cycles = [frame.stamp for frame in recording.frames() if keeper.observe(frame) is not None]
    print(f"{title}: {len(np.unique(recording.tracks))} people in {recording.duration:.0f} s.")
    print(f"Starting the nodes, on this machine only, in the ROS domain {isolate(args.domain)}.", flush=True)

    with ros():
        from dsr_ros.nodes.harness.demo_recorder import DemoRecorder

        recorder = DemoRecorder(settings.frame, scene)
        with recorder.pipeline(names, ros_arguments(values)):
            recorder.play(recording.frames())
            recorder.wait(_LAST_ANSWER, lambda: max(recorder.latencies, default=0) >= cycles[-1])
        recorder.destroy_node()
    if recorder.best is None:
        raise DsrError("no prediction arrived; see the nodes' warnings above, and docs/troubleshooting.md")
    _report(recorder, len(cycles))
    draw_repair(args.output, scene, *recorder.best, title=f"{title}, host {settings.host}")
    print(f"picture   {args.output}")


def _crowd(args: argparse.Namespace, scene: Scene, settings: Settings) -> tuple[Recording, str]:
    """What to play, and what to call it."""
    seconds = args.duration or SECONDS
    if args.tracks is None:
        return simulate_crowd(scene, args.people, seconds, settings.seed), "A simulated crowd"
    whole = load_tracks(
        args.tracks, argparse.Namespace(**vars(args) | {"start": args.start or 0.0, "duration": None}), settings
    )
    start = 0.0
    if args.start is None and whole.duration > seconds:
        # Each walker counts alike, or the window would go to those who stand and talk all day.
        weights = np.cumsum(np.r_[0, 1 / np.maximum(np.bincount(whole.tracks), 50)[whole.tracks]])
        ends = np.searchsorted(whole.stamps, whole.stamps + round(seconds * NS))
        start = (whole.stamps[np.argmax(weights[ends] - weights[:-1])] - whole.stamps[0]) / NS
    return whole.window(start, seconds), f"Recorded tracks of {args.tracks.name}"


def _report(recorder: Any, cycles: int) -> None:
    counts, latencies = recorder.counts, 1e3 * np.array(list(recorder.latencies.values()))
    sizes = " or ".join(map(str, sorted(recorder.sizes)))
    print(f"\ncycles    {len(latencies)} of {cycles} arrived")
    print(f"sets      {counts['sets']:,}, each of {sizes} labelled hypotheses")
    print(
        f"repairs   {counts['due']:,} sets were due; in {counts['repaired']:,}, {counts['slots']:,} paths were replaced"
    )
    print(f"latency   median {np.median(latencies):.1f} ms, worst {latencies.max():.1f} ms, from tracker to subscriber")
