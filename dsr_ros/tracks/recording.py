"""Recorded tracks, whatever file they came from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.laser.detections import ScanDetections
from dsr_ros.planar import Array
from dsr_ros.tracks.prefixes import NS

NO_ID = "none"
"""What a user gives as the field or column of the ids, to say that there are none."""
IDLE = 2 * NS
"""Nanoseconds. After this long without anyone, a recording is idle."""
_MOST_IDLE_FRAMES = 3600  # in one idle stretch, so that a wrong time does not make years of empty frames
_LARGEST_VARIANCE = 1e12  # m^2
_ROW_FIELDS = ("stamps", "tracks", "positions", "velocities", "variances", "odometry", "confidences", "coasts")


@dataclass(frozen=True)
class Frame:
    """One message of a tracker."""

    stamp: int
    """Nanoseconds."""
    ids: Sequence[str]
    """Empty for a detection that has none."""
    positions: Array
    """(P, 2) metres."""
    velocities: Array | None = None
    """(P, 2) m/s; NaN where the tracker gives none."""
    variances: Array | None = None
    """(P,) m^2; 0 where unknown."""
    odometry: Array | None = None
    """(3,) x, y and yaw of the odometry frame, if the positions came through it. A change is not people's motion."""
    confidences: Array | None = None
    """(P,) how many hits each detection counts for; usually 1, and three confirm a track. At 0 it only sustains one."""
    coasts: Array | None = None
    """(P,) seconds for which each person is still served if they are not seen again, in place of `settings.coast`."""
    scan: ScanDetections | None = None
    """What else is known of the detections, if they are those of a laser's scan."""
    source: str = ""
    """The topic, where the tracker has several."""

    @property
    def senders(self) -> Sequence[str]:
        """What tells this message's source from others: its laser's frame, its topic, or its people's ids."""
        if self.scan is not None:
            return [self.scan.view.laser]
        return [self.source] if self.source else self.ids

    @classmethod
    def of_detections(
        cls, stamp: int, positions: Array, variances: Array | None = None, confidences: Array | None = None
    ) -> "Frame":
        """Make a message of a detector, which gives no ids."""
        positions = np.asarray(positions, np.float64).reshape(-1, 2)
        return cls(stamp, [""] * len(positions), positions, variances=variances, confidences=confidences)


def usable(positions: Array) -> Array:
    """Return whether each of (P, 2) positions is finite and on Earth."""
    return np.asarray((np.abs(positions[:, :2]) <= limits.COORDINATE).all(axis=1))


def known_variances(variances: Array) -> Array:
    """Replace with 0, which means unknown, the variances that are not positive or are absurdly large."""
    return np.where((variances > 0) & (variances < _LARGEST_VARIANCE), variances, 0.0)


@dataclass(frozen=True)
class Recording:
    """M observations, sorted by time and then by id. Make one with `from_rows`."""

    name: str
    names: Array
    """The distinct ids, as `str` objects."""
    stamps: Array
    """(M,) int64 nanoseconds."""
    tracks: Array
    """(M,) indices into `names`."""
    positions: Array
    """(M, 2) float64 metres."""
    velocities: Array | None = None
    ticks: Array | None = None
    """The stamps of all the tracker's messages, where the source has its empty ones too."""
    skipped: int = 0
    """How many observations were left out because their position was not finite."""
    variances: Array | None = None
    odometry: Array | None = None
    """(M, 3) the `Frame.odometry` of each observation; NaN where it has none."""
    confidences: Array | None = None
    """(M,) where the ids were made by tracking detections: 0 until a track was confirmed, and then 1."""
    left_out: Mapping[str, int] = field(default_factory=dict)
    """How many other things were left out or corrected on reading, by their cause."""
    coasts: Array | None = None
    """(M,) where the ids were made by tracking detections: the `Frame.coasts` of each observation."""

    @classmethod
    def from_rows(
        cls,
        name: str,
        stamps: Array,
        ids: Sequence[str],
        positions: Array,
        velocities: Array | None = None,
        ticks: Array | None = None,
        variances: Array | None = None,
    ) -> "Recording":
        """Make a recording from rows in any order, without unusable positions and repeats of an id at one time."""
        numbers: dict[str, int] = {}
        tracks = np.fromiter((numbers.setdefault(text, len(numbers)) for text in ids), np.intp, len(ids))
        return cls.from_numbered(name, stamps, list(numbers), tracks, positions, velocities, ticks, variances)

    @classmethod
    def from_numbered(
        cls,
        name: str,
        stamps: Array,
        names: Sequence[str],
        tracks: Array,
        positions: Array,
        velocities: Array | None = None,
        ticks: Array | None = None,
        variances: Array | None = None,
        odometry: Array | None = None,
    ) -> "Recording":
        """Do as `from_rows` does, given the distinct ids in any order and each row's index into them."""
        good = usable(positions)
        if not good.any():
            raise DsrError(f"{name} holds no observation of a person")
        # Shorter ids come first, so that numbers are in their natural order.
        order = sorted(range(len(names)), key=lambda index: (len(names[index]), names[index]))
        ordered = np.array(names, dtype=object)[order]
        if len(ordered[-1]) > limits.ID_LENGTH:
            raise DsrError(f"{name}: the id '{ordered[-1][:20]}...' is over the limit of {limits.ID_LENGTH} characters")
        tracks = np.argsort(order)[tracks]
        skipped = int((~good).sum())
        whole = cls(name, ordered, stamps, tracks, positions, velocities, ticks, skipped, variances, odometry)
        return whole.take(whole.first_rows(good))

    def first_rows(self, good: Array | None = None) -> Array:
        """Return the rows in the mask `good`, sorted by time and id, without repeats of an id at one time."""
        rows = np.lexsort((self.tracks, self.stamps))
        if good is not None:
            rows = rows[good[rows]]
        first = np.ones(len(rows), bool)
        first[1:] = (np.diff(self.stamps[rows]) != 0) | (np.diff(self.tracks[rows]) != 0)
        return rows[first]

    def __len__(self) -> int:
        return len(self.stamps)

    def take(self, rows: Array) -> "Recording":
        """Return the observations in some rows."""
        columns = {name: getattr(self, name) for name in _ROW_FIELDS}
        return replace(self, **{name: column[rows] for name, column in columns.items() if column is not None})

    @cached_property
    def interval(self) -> int:
        """The usual nanoseconds between two observations of a person."""
        order = np.argsort(self.tracks, kind="stable")
        gaps = np.diff(self.stamps[order])[np.diff(self.tracks[order]) == 0]
        return max(int(np.median(gaps)), NS // 1000) if len(gaps) else NS // 10

    @property
    def _span(self) -> Array:
        """The stamps that the recording spans. For detections or scans, empty messages count too."""
        return self.stamps if self.confidences is None or self.ticks is None else self.ticks

    @property
    def duration(self) -> float:
        """Seconds from the first observation to the last."""
        return int(self._span[-1] - self._span[0]) / NS

    def window(self, start: float = 0.0, duration: float | None = None) -> "Recording":
        """Return the part from `start` seconds after the first observation, for `duration` seconds."""
        end = np.inf if duration is None else start + duration

        def inside(stamps: Array) -> Array:
            seconds = (stamps - self._span[0]) / NS
            return ((seconds >= start) | (start == 0)) & (seconds < end)

        if not inside(self._span).any():
            raise DsrError(f"{self.name} has nobody in that time window; it lasts {self.duration:.0f} s")
        ticks = None if self.ticks is None else self.ticks[inside(self.ticks)]
        return replace(self.take(inside(self.stamps)), ticks=ticks)

    def between(self, first: int, last: int) -> "Recording":
        """Return the part from one stamp to another, with the same empty frames as the whole has there."""
        ticks = self.frame_stamps[(self.frame_stamps >= first) & (self.frame_stamps <= last)]
        return replace(self.take((self.stamps >= first) & (self.stamps <= last)), ticks=ticks)

    def without_idle(self) -> "Recording":
        """Return the recording with every idle stretch cut short, so that what follows comes sooner."""
        longest = (IDLE // self.interval + 1) * self.interval
        gaps = np.diff(self.stamps, prepend=self.stamps[0])
        cut = np.cumsum(np.maximum(gaps - longest, 0))
        return replace(self, stamps=self.stamps - cut, ticks=None)

    @cached_property
    def frame_stamps(self) -> Array:
        """The stamps at which a tracker would publish. Files omit empty frames, so these are put back.

        They come at the tracker's rate until the recording is idle, and then once a second.
        """
        seen = np.unique(self.stamps)
        if self.ticks is not None:
            return np.union1d(seen, self.ticks)
        parts = [seen]
        for gap in np.flatnonzero(np.diff(seen) > 1.5 * self.interval):
            start = int(seen[gap])
            stop = int(seen[gap + 1]) - self.interval // 2
            parts.append(np.arange(start + self.interval, min(stop, start + IDLE + 1), self.interval))
            parts.append(np.arange(start + IDLE + NS, min(stop, start + _MOST_IDLE_FRAMES * NS), NS))
        return np.unique(np.concatenate(parts))

    def frames(self) -> Iterator[Frame]:
        """Yield the recording as a tracker's messages."""
        ends = np.searchsorted(self.stamps, self.frame_stamps, side="right").tolist()
        start = 0
        for stamp, end in zip(self.frame_stamps.tolist(), ends, strict=True):
            rows = slice(start, end)
            yield Frame(
                stamp,
                ids=self.names[self.tracks[rows]].tolist(),
                positions=self.positions[rows],
                velocities=None if self.velocities is None else self.velocities[rows],
                variances=None if self.variances is None else self.variances[rows],
                odometry=None if self.odometry is None or start == end else self.odometry[start],
                confidences=None if self.confidences is None else self.confidences[rows],
                coasts=None if self.coasts is None else self.coasts[rows],
            )
            start = end
