"""`dsr plot` on a bag that was recorded on a running robot."""

import argparse
from dataclasses import replace
from pathlib import Path

from dsr_ros.cli.maps import map_at
from dsr_ros.errors import DsrError
from dsr_ros.io.tracks.bag import placed_scans
from dsr_ros.plotting.drive import PANEL_SECONDS, Replay
from dsr_ros.plotting.predictions import TRAIL
from dsr_ros.plotting.scans import Returns
from dsr_ros.predictions import StoredPredictions
from dsr_ros.predictions.drive import Drive
from dsr_ros.settings import Settings
from dsr_ros.tracks.prefixes import NS

SECONDS = 8.0
"""The default length of an animation."""


def plot_drive(
    path: Path, drive: Drive, stored: StoredPredictions, args: argparse.Namespace, settings: Settings
) -> None:
    """Draw the seconds round `--at`, or from `--start`, or else round the closest encounter."""
    stamps = [cycle.people.stamp for cycle in stored]
    origin = stamps[0]
    is_animated = args.output.suffix.lower() == ".gif"
    half = round((args.duration or SECONDS) * NS / 2)
    if args.at is None and args.start is None:
        moment, what = _default_moment(drive, stored, origin)
    else:
        seconds = args.start if args.at is None else args.at
        moment = origin + round(seconds * NS) + (half if is_animated and args.at is None else 0)
        what = "as asked"
        last_transform = drive.tree.span[1] if drive.tree.span else 0
        if origin + seconds * NS > max(stamps[-1], last_transform):
            raise DsrError(f"{seconds:g} s is past the end; the last cycle is at {(stamps[-1] - origin) / NS:g} s")

    start = max(moment - half, origin) if is_animated else moment + round(PANEL_SECONDS[0] * NS)
    end = moment + (half if is_animated else round(PANEL_SECONDS[-1] * NS))
    settings = replace(settings, frame=drive.frame)
    placed = placed_scans(path, settings, ",".join(drive.laser_topics)) if drive.laser_topics else []
    replay = Replay(
        drive,
        stored.scene,
        cycles=[cycle for cycle in stored if start - TRAIL <= cycle.people.stamp <= end],
        scans=[Returns.of(scan, pose) for scan, pose in placed if start - NS <= scan.stamp <= end],
        grid=map_at(path, moment, settings),
        origin=origin,
    )
    if is_animated:
        replay.animate(args.output, start, end)
    else:
        replay.draw(args.output, moment)
    print(f"Saved {args.output}: what the robot knew round {(moment - origin) / NS:.1f} s, {what}.")


def _default_moment(drive: Drive, stored: StoredPredictions, origin: int) -> tuple[int, str]:
    """Return the stamp to draw when the user names none, and the words that say why it was chosen."""
    encounter = drive.closest_encounter(stored)
    if encounter is None:
        return origin - round(PANEL_SECONDS[0] * NS), "near the start, since it saw nobody"
    return encounter.stamp, f"when '{encounter.person}' was nearest, at {encounter.distance:.2f} m"
