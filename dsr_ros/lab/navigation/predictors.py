"""What the planner is told. A predictor is written as a name and changes, such as `goalnet,hypotheses=8`."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dsr_ros.errors import DsrError, unknown
from dsr_ros.hosts import HOSTS
from dsr_ros.hosts.cv import straight
from dsr_ros.lab.navigation.crowd import Crowd
from dsr_ros.lab.navigation.laser import OwnLaser
from dsr_ros.lab.studies.rivals import changed, split
from dsr_ros.pipeline import Pipeline
from dsr_ros.planar import Array, as_complex, as_offsets, as_xy
from dsr_ros.planning import Planner
from dsr_ros.planning.robot import PERIOD
from dsr_ros.prediction import Prediction
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, People, TrackKeeper
from dsr_ros.tracks.prefixes import NS

PRESENT = "present"  # people stay where they are
STRAIGHT = "constant-velocity"
FAN = "fan"  # constant velocity, with noise on speed and heading
TRUTH = "truth"
MARGINS = {PRESENT: 1.8, STRAIGHT: 0.45, FAN: 0.25, TRUTH: 0.1}
"""Metres. The margins that suit the baselines. Hosts have the planner's own."""
_PLANNER = ("margin", "lookahead")
_SENSORS = ("tracker", "laser")
_GONE = 1e3  # metres away, for a person whose track has ended


@dataclass(frozen=True)
class Predictor:
    """A source of predictions, and the planner's settings that go with it."""

    label: str
    kind: str
    """One of the baselines, or a host."""
    settings: Settings
    margin: float
    lookahead: float
    laser: bool = False
    """Whether people are known only by the robot's own laser."""

    @classmethod
    def parse(cls, text: str, settings: Settings) -> "Predictor":
        """Parse `NAME[,KEY=VALUE...]`, where a key is a setting, `margin`, `lookahead` or `sensor`."""
        kind, values = split(text)
        if kind not in (*MARGINS, *HOSTS) and ":" not in kind:
            raise unknown("predictor", kind, [*MARGINS, *HOSTS])
        try:
            own = {name: float(values.pop(name)) for name in _PLANNER if name in values}
        except ValueError:
            raise DsrError(f"in the predictor '{text}', margin and lookahead must be numbers") from None
        sensor = values.pop("sensor", "tracker")
        if sensor not in _SENSORS or (kind, sensor) == (TRUTH, "laser"):
            raise DsrError(f"in the predictor '{text}', sensor must be tracker or, except for {TRUTH}, laser")
        settings = changed(settings, "cv" if kind in MARGINS else kind, values)
        planner = Planner(
            margin=own.get("margin", MARGINS.get(kind, Planner.margin)),
            lookahead=own.get("lookahead", Planner.lookahead),
        )
        return cls(text, kind, settings, planner.margin, planner.lookahead, sensor == "laser")

    @property
    def runs_host(self) -> bool:
        """Whether it needs the whole pipeline."""
        return self.kind not in (PRESENT, STRAIGHT, TRUTH)


@dataclass(frozen=True)
class Tracker:
    """The faults of the robot's own tracker."""

    noise: float = 0.0
    """The standard deviation in metres that is added to each coordinate."""
    latency: float = 0.0
    """Seconds from a frame's stamp until the planner has its prediction."""


class PredictionFeed:
    """Feeds a crowd's frames to a predictor as time passes, and holds its latest prediction."""

    def __init__(self, predictor: Predictor, tracker: Tracker) -> None:
        self._predictor = predictor
        self._tracker = tracker
        self._pipeline = Pipeline(predictor.settings) if predictor.runs_host else None
        self._keeper = self._pipeline.keeper if self._pipeline else TrackKeeper(predictor.settings)

    def watch(
        self, crowd: Crowd, ticks: range, seed: int, laser: OwnLaser | None = None
    ) -> Iterator[Prediction | None]:
        """Yield, for each tick, the newest prediction that has reached the planner. The seed draws the noise."""
        if self._predictor.kind == TRUTH:
            yield from (true_future(crowd, tick, self._predictor.lookahead) for tick in ticks)
            return
        self._keeper.reset()
        rng = np.random.default_rng(seed)
        latest = None
        coming = deque(() if laser else crowd.frames(ticks.start, ticks.stop))
        delayed: deque[Frame] = deque()
        for tick in ticks:
            if laser:
                delayed.extend(laser.frames(crowd, tick))
            while coming and coming[0].stamp <= crowd.stamp(tick):
                delayed.append(self._noisy(crowd.reported(coming.popleft()), rng))
            while delayed and delayed[0].stamp <= crowd.stamp(tick) - round(self._tracker.latency * NS):
                latest = self._observe(delayed.popleft()) or latest
            yield latest if tick < crowd.ticks else None  # the recording has ended, and its people with it

    def _noisy(self, frame: Frame, rng: np.random.Generator) -> Frame:
        if not self._tracker.noise:
            return frame
        return replace(frame, positions=rng.normal(frame.positions, self._tracker.noise))

    def _observe(self, frame: Frame) -> Prediction | None:
        if self._pipeline:
            return self._pipeline.observe(frame)
        people = self._keeper.observe(frame)
        if people is None:
            return None
        settings = self._predictor.settings
        velocity = as_complex(people.velocity)
        paths = straight(velocity if self._predictor.kind == STRAIGHT else 0 * velocity, settings)
        return certain(people, paths, settings.step)


def true_future(crowd: Crowd, tick: int, seconds: float) -> Prediction:
    """Return what the people who are in view will do. Those who have yet to appear are not in it."""
    points, there = crowd.future(tick, PERIOD * np.arange(round(seconds / PERIOD) + 1))
    tracks = crowd.in_view(tick)
    stamp = crowd.stamp(tick)
    velocity = as_offsets(points[:, 1] - points[:, 0]) / PERIOD
    people = People(stamp, crowd.corpus.ids[tracks], tracks, as_xy(points[:, 0]), velocity, np.full(len(tracks), stamp))
    return certain(people, np.where(there, points - points[:, :1], _GONE)[:, 1:], PERIOD)


def certain(people: People, paths: Array, step: float) -> Prediction:
    """Make a prediction with a single path for each person, from (P, H) complex offsets."""
    count = len(people)
    return Prediction(
        people,
        scene="",
        step=step,
        modes=np.zeros((count, 1), np.uint16),
        weights=np.ones((count, 1), np.float32),
        offsets=as_offsets(paths[:, None]),
        repaired=np.zeros((count, 1), bool),
        source=np.zeros(count, np.uint8),
        due=np.zeros(count, bool),
    )
