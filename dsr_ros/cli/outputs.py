"""What the commands that turn tracks into a file or bag share."""

import argparse
import sys
from collections.abc import Iterable
from dataclasses import replace

from tqdm import tqdm

from dsr_ros.io.bags.writer import STORAGES
from dsr_ros.tracks import Frame, Recording
from dsr_ros.tracks.prefixes import NS


def add_bag_options(parser: argparse.ArgumentParser) -> None:
    """Add `--storage` and `--force`."""
    parser.add_argument("--storage", choices=STORAGES, default=STORAGES[0], help="a bag's format (default: mcap)")
    parser.add_argument("--force", action="store_true", help="replace the output if it is one whole bag")


def from_time_zero(recording: Recording) -> Recording:
    """Return the recording, shifted so that it has no time before 0, which a bag cannot hold."""
    seconds = -(int(recording.frame_stamps[0]) // NS)
    if seconds <= 0:
        return recording
    print(f"{recording.name} begins before time 0, so the bag's times are {seconds} s later", file=sys.stderr)
    ticks = None if recording.ticks is None else recording.ticks + seconds * NS
    return replace(recording, stamps=recording.stamps + seconds * NS, ticks=ticks)


def frames_with_progress(recording: Recording) -> Iterable[Frame]:
    """Return the recording's frames, with a progress bar if standard error is a terminal."""
    return tqdm(recording.frames(), total=len(recording.frame_stamps), unit="frame", leave=False, disable=None)
