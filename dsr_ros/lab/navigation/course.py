"""The conditions that all predictors share, and one predictor's trips under them.

Each trip is driven at several *cautions*: the planner's weight on the risk of meeting someone. A higher caution gives
fewer contacts and more delay, so each predictor gets a curve of one against the other.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dsr_ros.lab.navigation.crowd import TICK, Crowd
from dsr_ros.lab.navigation.fleet import Fleet, drive
from dsr_ros.lab.navigation.laser import OwnLaser
from dsr_ros.lab.navigation.predictors import PredictionFeed, Predictor, Tracker
from dsr_ros.lab.navigation.reacting import ReactingCrowd
from dsr_ros.lab.navigation.trips import Stretch
from dsr_ros.planar import Array
from dsr_ros.planning import Planner
from dsr_ros.prediction import Prediction

CAUTIONS = (6.0, 14.0, 35.0, 120.0)
_OWN_LEAD = round(3.0 / TICK)  # ticks that the predictor sees before a trip, when each needs a run of its own


class Moment(NamedTuple):
    """One period of one trip, to be drawn."""

    seconds: float
    robot: Array
    """Its `STATE`."""
    people: Array
    """(P,) complex true positions."""
    prediction: Prediction | None
    contact: bool
    """Whether there has been one so far."""


@dataclass(frozen=True)
class Course:
    """The robot, its map, its tracker, and the kind of people."""

    planner: Planner
    """Its margin and lookahead give way to each predictor's."""
    cautions: tuple[float, ...] = CAUTIONS
    tracker: Tracker = field(default_factory=Tracker)
    react: bool = False

    def outcomes(self, predictor: Predictor, stretch: Stretch) -> Array:
        """Drive a stretch's trips, and return their (trips, cautions) `OUTCOME`s.

        People who ignore the robot are the same for all robots, so one run of the predictor serves them all,
        unless each sees by its own laser.
        """
        if self.react or predictor.laser:
            fleets = [
                self._fleet(predictor, trip, [caution]) for trip in stretch.trips[:, None] for caution in self.cautions
            ]
        else:
            fleets = [self._fleet(predictor, stretch.trips, self.cautions)]
        for fleet in fleets:
            feed = PredictionFeed(predictor, self.tracker)  # its own, or it would remember these people's future
            for _ in self._drive(fleet, stretch, feed, predictor.laser):
                pass
        return np.concatenate([fleet.outcome for fleet in fleets]).reshape(-1, len(self.cautions))

    def moments(self, predictor: Predictor, stretch: Stretch, trip: int, caution: float) -> list[Moment]:
        """Drive one of a stretch's trips, and return each of its periods."""
        fleet = self._fleet(predictor, stretch.trips[[trip]], [caution])
        found = []
        for crowd, tick, prediction in self._drive(
            fleet, stretch, PredictionFeed(predictor, self.tracker), predictor.laser
        ):
            people = crowd.positions(tick)
            seconds = (tick - stretch.trips["tick"][trip]) * TICK
            found.append(Moment(seconds, fleet.state[0].copy(), people, prediction, fleet.outcome["contact"][0]))
        return [*found[:-1], found[-1]._replace(contact=fleet.outcome["contact"][0])]

    def _fleet(self, predictor: Predictor, trips: Array, cautions: Sequence[float]) -> Fleet:
        return Fleet(replace(self.planner, margin=predictor.margin, lookahead=predictor.lookahead), trips, cautions)

    def _drive(
        self, fleet: Fleet, stretch: Stretch, feed: PredictionFeed, by_laser: bool
    ) -> Iterator[tuple[Crowd, int, Prediction | None]]:
        crowd = ReactingCrowd(stretch.recording) if self.react else Crowd(stretch.recording)
        first = int(fleet.trips["tick"][0]) - _OWN_LEAD if self.react or by_laser else 0
        laser = OwnLaser(fleet.state, self.planner.walls, stretch.seed + first) if by_laser else None
        for tick, prediction in drive(fleet, crowd, feed, first, stretch.seed + first, laser):
            yield crowd, tick, prediction
