"""`dsr train`."""

import argparse
from pathlib import Path

from dsr_ros.cli.inputs import add_track_options, load_tracks
from dsr_ros.cli.options import add_settings, bounded, settings_from
from dsr_ros.datasets.splits import edinburgh_files
from dsr_ros.errors import DsrError
from dsr_ros.files import check_writable
from dsr_ros.hosts import gaussian, require_torch

EXAMPLE = """
dsr train --host goalnet --scene lobby.yaml monday.csv tuesday.csv -o lobby.npz
dsr train --host mif -o mif.npz    # on Edinburgh's training days
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
    settings = settings_from(args)
    if settings.host == "afresh":
        raise DsrError("afresh uses goalnet's models: train with --host goalnet")
    if settings.host != "gaussian":
        require_torch("training")
    output = args.output or Path(settings.host.rpartition(":")[2] + ".npz")
    if args.output is None and output.exists():
        raise DsrError(f"{output} exists; name the output with -o to replace it")
    check_writable(output)
    files, held = args.tracks, args.validation
    if not files:
        files, held = edinburgh_files("train", args.data), held or edinburgh_files("validation", args.data)
    recordings, validation = ([load_tracks(path, args, settings) for path in paths] for paths in (files, held))
    if settings.host == "gaussian":
        record, stage = gaussian.fit(settings, recordings, output), ""
    else:
        from dsr_ros.hosts.learning.training import train  # torch takes seconds to load, which --help should not

        record = train(settings, recordings, output, validation, args.steps, args.minutes)
        stage = f"step {record['step']} of {record['steps']}, validation "
    print(
        f"Saved {output}: {stage}score {record['score']:.4f}, from {record['examples']:,} examples.\n"
        f"Use it with: --host {settings.host} --scene {settings.scene} --model {output}"
    )
