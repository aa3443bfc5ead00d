"""What a robot has learned of a place before the trial's trips begin."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from dsr_ros.io.files import atomic
from dsr_ros.pipeline import Pipeline
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording

SECONDS = 900.0
"""Of tracks with someone in view, from which it learns."""


def learn(path: Path, recordings: Sequence[Recording], settings: Settings) -> None:
    """Write a memory file from some recordings of a place, unless it is there."""
    if path.exists():
        return
    with atomic(path) as scratch:
        pipeline = Pipeline(replace(settings, host="goalnet", model="", learn=True, memory_file=str(scratch)))
        for recording in recordings:
            pipeline.keeper.reset()
            for frame in recording.without_idle().window(0, SECONDS / len(recordings)).frames():
                pipeline.observe(frame)
        pipeline.save()
