"""Reads the people in one or more topics of a ROS 1 or ROS 2 bag, in the frame that the settings name."""

import heapq
import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.reader import Bag, open_bag
from dsr_ros.io.tracks.bag_input import BagInput
from dsr_ros.io.tracks.topics import chosen_topics, say_choice
from dsr_ros.laser import Scan
from dsr_ros.planar import Array, as_complex
from dsr_ros.settings import Settings
from dsr_ros.tracks import causes
from dsr_ros.tracks.fusion import Fusion
from dsr_ros.tracks.labelling import labelled
from dsr_ros.tracks.layouts import MARKERS, RANGE_TYPES
from dsr_ros.tracks.model import APART
from dsr_ros.tracks.placing import optical_warning
from dsr_ros.tracks.recording import Frame, Recording
from dsr_ros.tracks.rigid import Rigid
from dsr_ros.tracks.timeline import Timeline

_log = logging.getLogger(__name__)


def read(path: Path, settings: Settings, topic: str | None) -> Recording:
    """Return the tracks of the topics in `topic`, or else of the best ones. Detections and scans may give nobody."""
    settings = _with_topics(settings, topic)
    with open_bag(path) as bag:
        inputs = _inputs(bag, settings)
        say_choice(bag, settings, [each.topic for each in inputs])
        timed_frames = {each.topic: _usable_frames(path, each) for each in inputs}
    frames = in_order_of_arrival(timed_frames, str(path))
    anyone = any(frame.ids for frame in frames)
    news = {cause: reason for each in inputs for cause, reason in each.ledger.news().items()}
    if not anyone and not (frames and any(each.type_name in RANGE_TYPES for each in inputs)):
        topics = ", ".join(timed_frames)
        raise DsrError("; ".join([f"{path} holds no observation of a person on {topics}", *news.values()]))
    for cause in news.keys() & {causes.NO_FRAME, causes.BLANK}:
        _log.warning(f"{path}: {news[cause]}")
    if optical_warning(settings.frame):
        _log.warning(optical_warning(settings.frame))

    recording = _as_given(str(path), frames, settings) if anyone and len(inputs) == 1 else None
    if recording is None or inputs[0].type_name == MARKERS:
        tracked = labelled(str(path), sorted(frames, key=attrgetter("stamp")), settings)
        if recording is None or causes.SWAP.name in tracked.left_out:  # markers may be numbered by their place
            recording = replace(tracked, ticks=None) if settings.silent_when_empty and len(tracked) else tracked
    blind_stamps = [stamp for each in inputs for stamp in each.blind_stamps]
    if blind_stamps and recording.ticks is not None:  # as on a robot, these do not say that the room is empty
        seeing = np.setdiff1d(recording.ticks, blind_stamps)
        if not len(seeing) and not len(recording):
            raise DsrError(f"{path}: {news[causes.BLANK]}")
        recording = replace(recording, ticks=seeing)
    left_out = sum((each.ledger.counts for each in inputs), Counter[str]())
    return replace(recording, left_out={**left_out, **recording.left_out})


def placed_scans(path: Path, settings: Settings, topic: str | None = None) -> Iterator[tuple[Scan, Rigid]]:
    """Yield the usable scans on the topics that `read` chooses, with their lasers' poses. Other types give none."""
    with open_bag(path) as bag:
        streams = [each.scans() for each in _inputs(bag, _with_topics(settings, topic))]
        for level in heapq.merge(*streams, key=lambda level: level.scan.stamp):
            yield level.scan, level.pose


def in_order_of_arrival(timed_frames: Mapping[str, Sequence[tuple[int, Frame]]], name: str) -> list[Frame]:
    """Merge each topic's frames by their times of recording, and give them the stamps that the live tracker would."""
    fusion = Fusion(len(timed_frames))
    streams = [[(time, topic, frame) for time, frame in frames] for topic, frames in timed_frames.items()]
    merged = list(heapq.merge(*streams, key=itemgetter(0)))
    frames = [fusion.prepared(topic, frame) for _, topic, frame in merged]
    return _on_one_clock([time for time, _, _ in merged], frames, name)


def _with_topics(settings: Settings, topic: str | None) -> Settings:
    return replace(settings, input_topics=topic) if topic else settings


def _inputs(bag: Bag, settings: Settings) -> list[BagInput]:
    topics = chosen_topics(bag, settings)
    settings = replace(settings, input_topics=",".join(topics))
    return [BagInput(bag, topic, settings) for topic in topics]


def _usable_frames(path: Path, source: BagInput) -> list[tuple[int, Frame]]:
    """Return an input's frames. If problems have left it none that is of use, raise the commonest."""
    frames = list(source.frames())
    is_usable = bool(frames) if source.type_name in RANGE_TYPES else any(frame.ids for _, frame in frames)
    if not is_usable and source.failure():
        raise DsrError(f"{path}, {source.failure()}")
    source.warn_of_losses()
    return frames


def _as_given(name: str, frames: list[Frame], settings: Settings) -> Recording | None:
    """Return a recording with the frames' own ids, or None if some have no id or one is in two places at once."""
    numbers: dict[str, int] = {}
    ids = [track_id for frame in frames for track_id in frame.ids]
    tracks = np.array([numbers.setdefault(track_id, len(numbers)) for track_id in ids], np.intp)
    positions = np.concatenate([frame.positions for frame in frames])
    ticks = np.array([frame.stamp for frame in frames], np.int64)
    stamps = np.repeat(ticks, [len(frame.ids) for frame in frames])
    if "" in numbers or _clashes(stamps, tracks, positions):
        return None
    return Recording.from_numbered(
        name,
        stamps,
        list(numbers),
        tracks,
        positions,
        _column(frames, "velocities", (2,), np.nan),
        ticks=None if settings.silent_when_empty else np.unique(ticks),
        variances=_column(frames, "variances", (), 0.0),
        odometry=_column(frames, "odometry", (3,), np.nan),
    )


def _clashes(stamps: Array, tracks: Array, positions: Array) -> bool:
    """Return whether an observation has the id and the stamp of another, but is somewhere else."""
    order = np.lexsort((tracks, stamps))
    same = (np.diff(stamps[order]) == 0) & (np.diff(tracks[order]) == 0)
    with np.errstate(invalid="ignore", over="ignore"):
        return bool((same & (np.abs(np.diff(as_complex(positions)[order])) > APART)).any())


def _column(frames: list[Frame], name: str, shape: tuple[int, ...], unknown: float) -> Array | None:
    """Return an optional field of the frames, with a row for each observation, or None if it is known for nobody."""
    column = np.full((sum(len(frame.ids) for frame in frames), *shape), unknown)
    start = 0
    for frame in frames:
        values = getattr(frame, name)
        if values is not None:
            column[start : start + len(frame.ids)] = values
        start += len(frame.ids)
    return column if (np.isfinite(column) & (column != unknown)).any() else None


class _KeptFrame(NamedTuple):
    """A frame with its corrected stamp, when it was recorded, and whether time jumped back there."""

    recorded: int
    frame: Frame
    restart: bool


def _on_one_clock(times: list[int], frames: list[Frame], name: str) -> list[Frame]:
    """Return the frames with the stamps that the live tracker would give them, without outlying stamps."""
    timeline = Timeline()
    mark = 0  # Where to go back to, if a jump in time turns out to be an outlier.
    kept: list[_KeptFrame] = []
    for time, frame, stamp in zip(times, frames, _stamps(times, frames), strict=True):
        placement = timeline.place(stamp, frame.senders)
        if placement.undo:
            del kept[mark:]
        if placement.doubted:
            mark = len(kept)
        corrected = frame if frame.stamp == placement.stamp else replace(frame, stamp=placement.stamp)
        kept.append(_KeptFrame(time, corrected, placement.restart))
    if len(kept) < len(frames):
        _log.warning(f"{name}: left out {len(frames) - len(kept):,} messages with a stray stamp")
    if any(entry.restart for entry in kept):
        _log.warning(f"{name}: the stamps jump back in time, so the times of recording are used instead")
        return [replace(entry.frame, stamp=entry.recorded) for entry in kept]
    return [entry.frame for entry in kept]


def _stamps(times: list[int], frames: list[Frame]) -> list[int]:
    """Return the frames' stamps. A missing one is the time of recording, moved onto the others' clock."""
    offset = next((frame.stamp - time for time, frame in zip(times, frames, strict=True) if frame.stamp), 0)
    stamps = []
    for time, frame in zip(times, frames, strict=True):
        offset = frame.stamp - time if frame.stamp else offset
        stamps.append(time + offset)
    return stamps
