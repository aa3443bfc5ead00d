"""Reads one topic of a bag, and places its messages in the fixed frame, as the tracker node does live."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.reader import Bag
from dsr_ros.io.tracks.tf import TransformTree, read_transforms
from dsr_ros.settings import Settings
from dsr_ros.tracks import causes
from dsr_ros.tracks.adapters import NotTracksError, Report, adapter_for
from dsr_ros.tracks.layouts import RANGE_TYPES
from dsr_ros.tracks.placing import LevelScan, MissingTransform, Placer, advice, ancestors
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.recording import Frame
from dsr_ros.tracks.rigid import Rigid

_LONGEST_LIST = 12 * 3600 * NS  # ns for which a list of ids is repeated; a stray stamp in tf would make it years
_MOST_PROBLEMS = 5  # kinds that are logged
_MOST_LISTED_FRAMES = 20  # in an error message
_log = logging.getLogger(__name__)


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


class BagInput:
    """One topic. What it leaves out is counted in its `ledger`."""

    def __init__(self, bag: Bag, topic: str, settings: Settings) -> None:
        self.topic = topic
        self.type_name = bag.topics[topic]
        self.ledger = causes.Ledger()
        self.placer = Placer(settings, lambda: self.transforms, self.ledger)
        self.blind_stamps: list[int] = []
        """Those of the scans so far in which a laser could not see."""
        self._bag = bag
        self._step = round(settings.step * NS)
        self._refusals: Counter[str] = Counter()
        self._unplaced: Counter[str] = Counter()  # by their frame
        with self._naming_the_topic():
            self.adapter = adapter_for(self.type_name, settings, self.ledger)

    @cached_property
    def transforms(self) -> _Recorded:
        """The bag's transforms. They are read only if they are needed."""
        return _Recorded(read_transforms(self._bag, self.topic), self.placer.target)

    def frames(self) -> Iterator[tuple[int, Frame]]:
        """Yield when each usable message was recorded, and its frame. A message with no stamp keeps the stamp 0."""
        prefixes = self.adapter.layout.frame_prefixes
        reports = self._reports()
        if prefixes:
            reports = _repeated(list(reports), self.transforms.tree.span, self._step)
        for time, report in reports:
            places = [(stamp or time, frame) for stamp, frame in report.places]
            stamped = report if report.stamp else replace(report, stamp=time, places=places)
            blind_before = self.ledger.counts[causes.BLANK.name]
            try:
                placed = self.placer.place(stamped, prefixes)
            except DsrError as error:
                self._refuse(error)
                continue
            if self.ledger.counts[causes.BLANK.name] > blind_before:
                self.blind_stamps.append(stamped.stamp)
            self._unplaced.update(error.source for error in placed.missing)
            for frame in placed.frames:
                yield time, frame if report.stamp else replace(frame, stamp=0)

    def scans(self) -> Iterator[LevelScan]:
        """Yield the usable scans or sliced clouds, without looking for people. Other types give none."""
        if self.type_name not in RANGE_TYPES:
            return
        for time, message in self._bag.messages(self.topic):
            try:
                ranges = self.adapter.read(message).scan
                assert ranges is not None
                ranges = replace(ranges, stamp=ranges.stamp or time)
                yield self.placer.level_scan(ranges, self.placer.lookup(ranges.frame, ranges.stamp))
            except DsrError:  # `frames` counts these
                continue

    @property
    def unplaced(self) -> int:
        """How many of the messages so far had no transform."""
        return self._unplaced.total()

    def failure(self) -> str:
        """Return the commonest reason why messages were left out, with its remedy; empty if none was."""
        if self._refusals:
            return f"{self.topic}: {self._refusals.most_common(1)[0][0]}"
        if self._unplaced:
            source = self._unplaced.most_common(1)[0][0]
            return _no_transform(self.topic, self.transforms.tree, source, self.placer.target)
        return ""

    def warn_of_losses(self) -> None:
        """Log and count the messages that `frames` has left out."""
        path = self._bag.path
        for problem, count in self._refusals.most_common(_MOST_PROBLEMS):
            _log.warning(f"{path}: left out {count:,} messages in which {problem}")
        target = self.placer.target
        for source, count in self._unplaced.items():
            _log.warning(f"{path}: left out {count:,} messages with no transform from '{source}' to '{target}'")
        self.ledger.add(causes.NO_TRANSFORM, self.unplaced)

    def _reports(self) -> Iterator[tuple[int, Report]]:
        for time, message in self._bag.messages(self.topic):
            with self._naming_the_topic():
                try:
                    report = self.adapter.read(message)
                except NotTracksError as error:
                    self._refuse(error)
                    continue
            yield time, report

    def _refuse(self, error: DsrError) -> None:
        self._refusals[str(error)] += 1
        self.ledger.add(causes.REFUSED, 1, str(error))

    @contextmanager
    def _naming_the_topic(self) -> Iterator[None]:
        """Put the bag and the topic in front of the message of a `DsrError`."""
        try:
            yield
        except DsrError as error:
            raise DsrError(f"{self._bag.path}, {self.topic}: {error}") from None


def _repeated(lists: list[tuple[int, Report]], span: tuple[int, int] | None, step: int) -> Iterator[tuple[int, Report]]:
    """Repeat lists of ids that come only when they change, once every step for as long as there are transforms."""
    if span is None or any(first.ids == second.ids for (_, first), (_, second) in pairwise(lists)):
        yield from lists
        return
    starts = [min(max(report.stamp or time, span[0]), span[1] + 1) for time, report in lists]
    for (_, report), (start, stop) in zip(lists, pairwise([*starts, span[1] + 1]), strict=True):
        last = min(stop, start + _LONGEST_LIST)
        yield from ((stamp, replace(report, stamp=stamp)) for stamp in range(start, last, step))


def _no_transform(topic: str, tree: TransformTree, source: str, target: str) -> str:
    problem = f"{topic} is in the frame '{source}', and there is no transform to '{target}' at its stamps"
    if ancestors(tree.parents, source)[-1] == ancestors(tree.parents, target)[-1]:
        remedy = advice({}, source, "--frame ")
        return f"{problem}: the tracker and tf have different clocks. Stamp both by one; or, {remedy}"
    known = f"its frames are {', '.join(sorted(tree.frames)[:_MOST_LISTED_FRAMES])}" if tree.frames else "it has no /tf"
    return f"{problem} ({known}). Record /tf and /tf_static too; or, {advice(tree.parents, source, '--frame ')}"
