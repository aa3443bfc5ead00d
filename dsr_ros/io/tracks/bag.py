"""Reads a tracker's topic from a ROS 1 or ROS 2 bag, in the frame that the settings name."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.reader import Bag, open_bag
from dsr_ros.io.tracks.tf import TransformTree, read_transforms
from dsr_ros.laser import SCAN_TYPE, Scan
from dsr_ros.planar import Array, as_complex
from dsr_ros.settings import Settings
from dsr_ros.tracks import causes
from dsr_ros.tracks.adapters import Adapter, NotTracksError, Report, adapter_for, full_name
from dsr_ros.tracks.labelling import labelled
from dsr_ros.tracks.layouts import LAYOUTS, MARKERS, POSES
from dsr_ros.tracks.model import APART
from dsr_ros.tracks.placing import MissingTransform, Placer, advice, ancestors, optical_warning
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.recording import NO_ID, Frame, Recording
from dsr_ros.tracks.rigid import IDENTITY, Rigid
from dsr_ros.tracks.timeline import Timeline

_USUAL_TOPICS = ("/detections_3d", "/persons/tracked", "/bodies/tracked", "/scan")  # among several alike
_NOBODY = re.compile("particle|slam_toolbox|trajector|waypoints|constraint_list|landmark_poses")  # of Nav2 and SLAM
_LONGEST_LIST = 12 * 3600 * NS  # so that a stray stamp in tf does not make years of frames
_PROBLEMS = 5  # At most so many kinds of problem are logged.
_log = logging.getLogger(__name__)


def read(path: Path, settings: Settings, topic: str | None) -> Recording:
    """Return the tracks of `topic`, or of the bag's one usable topic. Detections and scans may give nobody."""
    ledger = causes.Ledger()
    with open_bag(path) as bag:
        topic = bag.find(topic) if topic else _detect(bag, settings)
        kind = bag.topics[topic]
        times, frames = _frames(bag, topic, settings, ledger)
    anyone = any(frame.ids for frame in frames)
    news = ledger.news()
    if not anyone and not (frames and kind == SCAN_TYPE):
        raise DsrError("; ".join([f"{path} holds no observation of a person on {topic}", *news.values()]))
    for cause in news.keys() & {causes.NO_FRAME, causes.BLANK}:
        _log.warning(f"{path}: {news[cause]}")
    frames = _on_one_clock(times, frames, str(path))
    recording = _as_given(str(path), frames, settings) if anyone else None
    if recording is None or kind == MARKERS:
        tracked = labelled(str(path), sorted(frames, key=attrgetter("stamp")), settings)
        if recording is None or causes.SWAP.name in tracked.left_out:  # markers may be numbered by their place
            recording = replace(tracked, ticks=None) if settings.silent_when_empty and len(tracked) else tracked
    return replace(recording, left_out={**ledger.counts, **recording.left_out})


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


def placed_scans(path: Path, settings: Settings, topic: str | None = None) -> Iterator[tuple[Scan, Rigid]]:
    """Yield the usable scans on the topic that `read` chooses, with the laser's poses. Other types give none."""
    with open_bag(path) as bag:
        topic = bag.find(topic) if topic else _detect(bag, settings)
        placer, _ = _placer(bag, topic, settings, causes.Ledger())
        if bag.topics[topic] != SCAN_TYPE:
            return
        for time, message in bag.messages(topic):
            try:
                scan = Scan.from_message(message)
                pose, _ = placer.lookup(scan.frame, scan.stamp or time)
            except DsrError:  # `read` reports these.
                continue
            yield replace(scan, stamp=scan.stamp or time), pose or IDENTITY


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


def _detect(bag: Bag, settings: Settings) -> str:
    """Return the one topic that fits the settings or, if they name no type or field, has the best known type."""
    topics = {topic: kind for topic, kind in bag.topics.items() if not topic.endswith("dsr/markers")}
    known = {topic: kind for topic, kind in topics.items() if kind in LAYOUTS}
    ranks = {
        topic: LAYOUTS[kind].rank
        for topic, kind in known.items()
        if not (kind in (MARKERS, POSES) and _NOBODY.search(topic))
    }
    found = [topic for topic, rank in ranks.items() if rank == min(ranks.values())]
    if settings.input_type:
        found = [topic for topic, kind in topics.items() if kind == full_name(settings.input_type)]
    elif settings.array_field:
        found = _having(bag, settings.array_field)
    elif settings.position_field and (settings.id_field or not found):
        found = _having(bag, *{settings.id_field, settings.position_field} - {"", NO_ID}) or found
    if len({topics.get(topic) for topic in found}) == 1:
        for ending in _USUAL_TOPICS:
            found = [topic for topic in found if topic.endswith(ending)] or found
    if len(found) > 1:
        raise DsrError(f"{bag.path} has several topics of tracks; choose one with --topic: {bag.listing(found)}")
    if not found:
        raise DsrError(
            f"{bag.path} has no topic of tracks that dsr_ros knows, nor of scans; for another type, give "
            "--position-field, --id-field if it has ids, and --array-field if a message lists several people. "
            f"It has {bag.listing()}"
        )
    return found[0]


def _having(bag: Bag, *paths: str) -> list[str]:
    """Return the topics whose first message has the fields that these paths begin with."""
    found = []
    for topic in bag.topics:
        try:
            message = bag.first(topic)
        except DsrError:  # a topic that cannot be decoded is not the one
            continue
        if all(hasattr(message, path.partition(".")[0].partition("[")[0]) for path in paths):
            found.append(topic)
    return found


class _Recorded:
    """A bag's transforms towards the fixed frame."""

    def __init__(self, tree: TransformTree, target: str) -> None:
        self.tree = tree
        self.parents = tree.parents
        self._target = target

    def lookup(self, source: str, stamp: int) -> Rigid:
        transform = self.tree.lookup(self._target, source, stamp)
        if transform is None:
            raise MissingTransform(f"no transform from '{source}' to '{self._target}'")
        return transform


def _placer(bag: Bag, topic: str, settings: Settings, ledger: causes.Ledger) -> tuple[Placer, Callable[[], _Recorded]]:
    """Return a `Placer`, and a function that gives the bag's transforms. They are read only if they are needed."""
    transforms = cache(lambda: _Recorded(read_transforms(bag, topic), settings.frame.lstrip("/")))
    return Placer(settings, transforms, ledger), transforms


def _frames(bag: Bag, topic: str, settings: Settings, ledger: causes.Ledger) -> tuple[list[int], list[Frame]]:
    """Return when each usable message was recorded, and its frame, whose stamp is 0 if the message has none."""
    placer, transforms = _placer(bag, topic, settings, ledger)
    with _about(bag, topic):
        adapter = adapter_for(bag.topics[topic], settings, ledger)
    problems: Counter[str] = Counter()
    reports = _reports(bag, topic, adapter, problems)
    if adapter.layout.frame_prefixes:
        reports = _repeated(list(reports), transforms().tree.span, round(settings.step * NS))

    times = []
    frames = []
    target = placer.target
    unplaced: Counter[str] = Counter()
    for time, report in reports:
        places = [(stamp or time, frame) for stamp, frame in report.places]
        stamped = report if report.stamp else replace(report, stamp=time, places=places)
        try:
            placed = placer.place(stamped, adapter.layout.frame_prefixes)
        except DsrError as error:
            problems[str(error)] += 1
            continue
        unplaced.update(error.source for error in placed.missing)
        frames += [frame if report.stamp else replace(frame, stamp=0) for frame in placed.frames]
        times += [time] * len(placed.frames)

    usable = bool(frames) if adapter.type_name == SCAN_TYPE else any(frame.ids for frame in frames)
    if not usable:
        if problems:
            raise DsrError(f"{bag.path}, {topic}: {problems.most_common(1)[0][0]}")
        if unplaced:
            raise _no_transform(bag, topic, transforms().tree, unplaced.most_common(1)[0][0], target)
    for problem, count in problems.most_common(_PROBLEMS):
        _log.warning(f"{bag.path}: left out {count:,} messages in which {problem}")
    for source, count in unplaced.items():
        _log.warning(f"{bag.path}: left out {count:,} messages with no transform from '{source}' to '{target}'")
    ledger.add(causes.REFUSED, problems.total())
    ledger.add(causes.NO_TRANSFORM, unplaced.total())
    warning = optical_warning(target)
    if warning:
        _log.warning(warning)
    return times, frames


def _reports(bag: Bag, topic: str, adapter: Adapter, problems: Counter[str]) -> Iterator[tuple[int, Report]]:
    """Yield the usable messages, with their times of recording. The others are counted in `problems`."""
    for time, message in bag.messages(topic):
        with _about(bag, topic):
            try:
                report = adapter.read(message)
            except NotTracksError as error:
                problems[str(error)] += 1
                continue
        yield time, report


def _repeated(lists: list[tuple[int, Report]], span: tuple[int, int] | None, step: int) -> Iterator[tuple[int, Report]]:
    """Repeat lists of ids that come only when they change, once every step for as long as there are transforms."""
    if span is None or any(first.ids == second.ids for (_, first), (_, second) in pairwise(lists)):
        yield from lists
        return
    starts = [min(max(report.stamp or time, span[0]), span[1] + 1) for time, report in lists]
    for (_, report), (start, stop) in zip(lists, pairwise([*starts, span[1] + 1]), strict=True):
        last = min(stop, start + _LONGEST_LIST)
        yield from ((stamp, replace(report, stamp=stamp)) for stamp in range(start, last, step))


def _no_transform(bag: Bag, topic: str, tree: TransformTree, source: str, target: str) -> DsrError:
    problem = (
        f"{bag.path}: {topic} is in the frame '{source}', and the bag has no transform to '{target}' at its stamps"
    )
    if ancestors(tree.parents, source)[-1] == ancestors(tree.parents, target)[-1]:
        return DsrError(
            f"{problem}: the tracker and tf have different clocks. Stamp both by one; or, "
            f"{advice({}, source, '--frame ')}"
        )
    known = f"its frames are {', '.join(sorted(tree.frames)[:20])}" if tree.frames else "it has no /tf"
    remedy = advice(tree.parents, source, "--frame ")
    return DsrError(f"{problem} ({known}). Record /tf and /tf_static too; or, {remedy}")


@contextmanager
def _about(bag: Bag, topic: str) -> Iterator[None]:
    """Put the bag and the topic in front of the message of a `DsrError`."""
    try:
        yield
    except DsrError as error:
        raise DsrError(f"{bag.path}, {topic}: {error}") from None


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
