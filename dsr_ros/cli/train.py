"""The command `dsr train`: train a learned host."""

import argparse
import shutil
import sys
from pathlib import Path
from typing import Any

from dsr_ros.cli.guard import Output, guard_outputs
from dsr_ros.cli.inputs import add_track_options, load_tracks
from dsr_ros.cli.options import add_settings, bounded, settings_from
from dsr_ros.errors import DsrError
from dsr_ros.hosts import gaussian, require_torch
from dsr_ros.io.files import atomic
from dsr_ros.lab.datasets.splits import edinburgh_files
from dsr_ros.lab.studies.places import data_files
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording

EXAMPLE = """
dsr train --host goalnet --scene lobby.yaml monday.csv tuesday.csv -o lobby.npz
dsr train --host mif -o mif.npz    # on Edinburgh's training days
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `dsr train`."""
    parser.add_argument("tracks", nargs="*", type=Path, metavar="TRACKS", help="default: Edinburgh's training days")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="the model (default: HOST.npz)")
    parser.add_argument(
        "--validation",
        nargs="+",
        type=Path,
        default=[],
        metavar="TRACKS",
        help="tracks that choose the checkpoint (default: the last 15%% of each file's tracks)",
    )
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="where the Edinburgh days are (default: DSR_DATA)")
    parser.add_argument("--steps", type=bounded(int, 1), help="optimiser steps (default: the host's own)")
    parser.add_argument("--minutes", type=bounded(float, 0.01), default=14.0, help="time limit (default: 14)")
    add_track_options(parser)
    add_settings(parser, ("host", "scene", "seed", "step", "horizon", "history"))


def run(args: argparse.Namespace) -> None:
    """Train a learned host."""
    settings = settings_from(args)
    if settings.host == "afresh":
        raise DsrError("afresh uses goalnet's models: train with --host goalnet")
    if settings.host != "gaussian":
        require_torch("training")
    output = args.output or Path(settings.host.rpartition(":")[2] + ".npz")
    if args.output is None and output.exists():
        raise DsrError(f"{output} exists; name the output with -o to replace it")
    checkpoint = output.parent / f"{output.stem}.checkpoint.npz"
    outputs = [Output("-o", output), Output("-o", checkpoint)]
    guard_outputs(args, settings, outputs, also_reads=data_files(args.data), makes="model")
    training_files = args.tracks
    validation_files = args.validation
    if not training_files:
        training_files = edinburgh_files("train", args.data)
        validation_files = validation_files or edinburgh_files("validation", args.data)
    recordings = [load_tracks(path, args, settings) for path in training_files]
    validation = [load_tracks(path, args, settings) for path in validation_files]
    if settings.host == "gaussian":
        record = gaussian.fit(settings, recordings, output)
        stage = ""
    else:
        record = _train_network(args, settings, recordings, validation, checkpoint)
        with atomic(output) as scratch:
            shutil.copyfile(checkpoint, scratch)
        checkpoint.unlink()
        stage = f"step {record['step']} of {record['steps']}, validation "
    print(
        f"Saved {output}: {stage}score {record['score']:.4f}, from {record['examples']:,} examples.\n"
        f"Use it with: --host {settings.host} --scene {settings.scene} --model {output}"
    )


def _train_network(
    args: argparse.Namespace,
    settings: Settings,
    recordings: list[Recording],
    validation: list[Recording],
    checkpoint: Path,
) -> dict[str, Any]:
    """Train into the checkpoint file, so that an interruption costs neither the old model nor the work so far."""
    from dsr_ros.hosts.learning.training import train  # torch takes seconds to load, which --help should not

    try:
        return train(settings, recordings, checkpoint, validation, args.steps, args.minutes)
    except KeyboardInterrupt:
        if checkpoint.exists():
            print(f"Training was interrupted. The last checkpoint is {checkpoint}; --model takes it.", file=sys.stderr)
        raise
