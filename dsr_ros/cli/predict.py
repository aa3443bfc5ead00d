"""The command `dsr predict`: run the pipeline on recorded tracks, without ROS."""

import argparse
import sys
from collections import Counter, deque
from collections.abc import Iterator
from pathlib import Path

from dsr_ros.cli.guard import Output, guard_outputs
from dsr_ros.cli.inputs import add_track_options, load_tracks, with_found_frame
from dsr_ros.cli.maps import MAP_OPTIONS, walls_over_time
from dsr_ros.cli.options import COMMON, add_settings, note_default_scene, settings_from
from dsr_ros.cli.outputs import add_bag_options, frames_with_progress, from_time_zero
from dsr_ros.errors import DsrError
from dsr_ros.hosts.memory import TRACKS
from dsr_ros.io.bags.writer import check_new_bag
from dsr_ros.io.files import check_writable
from dsr_ros.pipeline import Pipeline
from dsr_ros.prediction import Prediction
from dsr_ros.predictions import is_npz, write_predictions
from dsr_ros.settings import Settings

EXAMPLE = """
dsr predict tracks.10Sep.txt --skip-idle --duration 120 -o forum.npz
dsr predict robot_bag --scene open --frame odom --map-topic /map -o predicted_bag
dsr predict monday_bag --scene open --memory-file lobby_memory.npz
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `dsr predict`."""
    parser.add_argument(
        "tracks", type=Path, metavar="TRACKS", help="a track file, or a bag of tracks, detections or scans"
    )
    text = "an .npz file; any other name is a bag's folder (may be left out with --memory-file)"
    parser.add_argument("-o", "--output", type=Path, metavar="OUT", help=text)
    add_bag_options(parser)
    add_track_options(parser)
    add_settings(parser, (*COMMON, "frame", "learn", "memory_file", *MAP_OPTIONS))


def run(args: argparse.Namespace) -> None:
    """Run the pipeline on recorded tracks, without ROS."""
    settings = settings_from(args)
    output = args.output
    _check_outputs(args, settings)
    settings = with_found_frame(args.tracks, args, settings)
    pipeline = Pipeline(settings)
    totals: Counter[str] = Counter()
    if pipeline.runner.host.trouble:
        raise DsrError(pipeline.runner.host.trouble)
    before = pipeline.runner.host.figures().get(TRACKS) if settings.memory_file else None
    if output is None and before is None:
        raise DsrError("name an output with -o or, to fill a memory, give --memory-file with the host goalnet learning")
    recording = load_tracks(args.tracks, args, settings, may_be_empty=True)
    note_default_scene(args)
    recording = recording if output is None or is_npz(output) else from_time_zero(recording)
    walls_at = walls_over_time(args.tracks, recording, args, settings)

    def cycles() -> Iterator[Prediction]:
        for frame in frames_with_progress(recording):
            if walls_at is not None:
                pipeline.runner.walls = walls_at(frame.stamp) or pipeline.runner.walls
            cycle = pipeline.observe(frame)
            if cycle is not None:
                totals.update(cycles=1, sets=len(cycle.people), changed=int(cycle.repaired.any(axis=1).sum()))
                yield cycle

    if output is None:
        deque(cycles(), maxlen=0)
    else:
        write_predictions(output, cycles(), pipeline.runner.scene, settings, args.storage, args.force)
        print(
            f"Saved {output}: {totals['sets']:,} sets of {settings.hypotheses} hypotheses in {totals['cycles']:,} "
            f"cycles, from {settings.host} in the scene {pipeline.runner.scene.name}. "
            + (f"Repair changed {totals['changed']:,} of them." if settings.repair else "Repair was off.")
        )
    for cause, count in sorted((pipeline.keeper.counts + pipeline.runner.counts).items()):
        print(f"{count:>11,}  {cause}")
    for warning in pipeline.runner.warnings.values():
        print(f"warning: {warning}", file=sys.stderr)
    if before is not None:
        pipeline.save()
        figures = pipeline.runner.host.figures()
        print(
            f"{settings.memory_file} has learned from {figures[TRACKS]:,} tracks, {figures[TRACKS] - before:,} of them "
            f"here. Of late, it made where people went {figures['memory gain']:.2f} times as likely."
        )


def _check_outputs(args: argparse.Namespace, settings: Settings) -> None:
    memory = Path(settings.memory_file).expanduser()
    output = args.output
    if settings.memory_file:
        check_writable(memory)
    if output is None:
        return
    guard_outputs(args, settings, [Output("-o", output, is_bag=not is_npz(output))])
    if is_npz(output):
        return
    if output.suffix.lower() in (".csv", ".json", ".npy", ".txt"):
        raise DsrError(f"predictions are saved as {output.with_suffix('.npz')}, or as a bag if OUT has no suffix")
    check_new_bag(output, args.force)
