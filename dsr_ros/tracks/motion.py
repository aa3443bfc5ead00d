"""What an observation says about a person's motion, and how much of that to believe."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks.prefixes import NS, mean_velocity
from dsr_ros.tracks.roster import PERSON, Roster, expected
from dsr_ros.tracks.timeline import SLOWEST
from dsr_ros.tracks.trails import Rows

HOPS = "hops that were not taken for motion"
JUMP = 1.0
"""Metres that a position may move on top of what `max_speed` allows."""
_SWERVE, _SWERVE_SPEED = 0.3, 2.0  # m, and m/s: how far noise and a sudden turn take someone from their course
_NOISES, _NOISE_GAIN = 5, 0.2  # how many times their usual miss is far; the weight of the latest in that
_HOP_GAP = 0.3  # seconds; over a longer gap, a hop cannot be told from a turn
_STEADY = 0.3  # the share of a step by which it may differ from the steps before
_SPRINT = 3  # times `max_speed`: the fastest that steady steps are followed
_LEAST_REACH = 0.2  # seconds
_LATE = 1.5  # of a person's intervals: by then their own source should have reported them
_MISSED = 2.5  # of a person's intervals: a track survives one missed observation, however slow its source


class Sighting(NamedTuple):
    """The usable entries of a message."""

    stamp: int
    ids: list[str]
    points: Array
    """(P,) complex."""
    velocities: Array | None
    """(P,) complex; NaN where the tracker gives none."""
    variances: Array | None

    def take(self, entries: Array) -> "Sighting":
        columns = (None if column is None else column[entries] for column in (self.velocities, self.variances))
        return Sighting(self.stamp, [self.ids[entry] for entry in entries.tolist()], self.points[entries], *columns)


def newcomers(keys: Array, stamp: int, points: Array) -> Array:
    """The records of people whose track begins."""
    people = np.zeros(len(points), PERSON)
    people["key"] = keys
    people["born"] = people["seen"] = stamp
    people["origin"] = people["last"] = points
    people["interval"] = SLOWEST / NS / _MISSED
    return people


class Motion:
    """Extends people's tracks by their observations."""

    def __init__(self, settings: Settings, counts: Counter[str]) -> None:
        self._settings, self._counts = settings, counts
        self._window = round(settings.velocity_window * NS)
        self._longest_gap = max(settings.coast, 1.0)

    def update(self, roster: Roster, rows: Rows, seen: Sighting, partial: bool) -> None:
        """Take in an observation of each row. `partial` says that the tracker spreads people over messages."""
        stamp, points, trails = seen.stamp, seen.points, roster.trails
        people = roster.get(rows)
        gap, step = (stamp - people["seen"]) / NS, points - people["last"]
        miss = np.abs(step - people["velocity"] * gap)
        leeway = np.maximum(_SWERVE + _SWERVE_SPEED * gap, _NOISES * people["noise"])
        odd = (miss > np.minimum(leeway, JUMP)) | (gap > self._longest_gap)
        if np.count_nonzero(odd):  # several times faster than `any`
            self._mend(roster, np.arange(len(roster))[rows], seen, far=miss > leeway)
            people = roster.get(rows)

        lags = stamp < roster.now
        if lags:
            trails.insert(stamp)
        followed = people["born"] < stamp
        skipped = followed if lags else followed & (people["seen"] < roster.previous)
        if any_skipped := np.count_nonzero(skipped):
            back = np.arange(len(roster))[rows][skipped]
            trails.join(back, people["seen"][skipped], people["last"][skipped], stamp, points[skipped])
        trails.points[-1, rows] = points

        pace = step / np.maximum(gap, 1e-3)
        self._measure(people, points - trails.at(stamp - self._window)[rows], pace, seen)
        np.minimum(gap, 2 * people["interval"], out=people["interval"], where=followed)
        people["patience"] = 0
        if partial or any_skipped:
            np.multiply(people["interval"], _LATE, out=people["patience"], where=followed if partial else skipped)
        people["noise"] += _NOISE_GAIN * (np.minimum(miss, leeway) - people["noise"])
        people["seen"], people["heard"] = stamp, roster.now
        people["last"], people["pace"] = points, pace
        people["variance"] = 0 if seen.variances is None else seen.variances
        if lags:
            people["reach"] += (roster.now - stamp) / NS
            coast(roster, rows, people)
        roster.put(rows, people)

    def _mend(self, roster: Roster, rows: Array, seen: Sighting, far: Array) -> None:
        """Restart the tracks that cannot be one person's, and move the past of those who hopped `far` off course."""
        people, settings = roster.get(rows), self._settings
        gap, step = (seen.stamp - people["seen"]) / NS, seen.points - people["last"]
        surprise = step - people["velocity"] * gap
        steady = self._is_steady(step, people["velocity"], gap) | self._is_steady(step, people["pace"], gap)
        lapsed = gap > np.maximum(self._longest_gap, _MISSED * people["interval"])
        jumped = (np.abs(step) > JUMP + settings.max_speed * gap) & ~steady & ~lapsed
        settled = people["seen"] - people["born"] >= self._window // 2
        hopped = far & (gap <= _HOP_GAP) & settled & ~steady & ~jumped
        if hopped.any():  # nobody moves like that: the tracker or the localisation has corrected itself
            roster.move(rows[hopped], surprise[hopped])
            self._counts[HOPS] += int(hopped.sum())
        for cause, fresh in (("a jump", jumped), ("a gap", lapsed)):
            if count := int(fresh.sum()):
                roster.put(rows[fresh], newcomers(roster.keys.take(count), seen.stamp, seen.points[fresh]))
                roster.trails.points[:, rows[fresh]] = seen.points[fresh]
                self._counts[f"tracks restarted after {cause}"] += count

    def _is_steady(self, step: Array, velocity: Array, gap: Array | float) -> Array:
        """Whether each step is what this velocity foretold, at a speed that someone might reach."""
        foretold = np.abs(step - velocity * gap) < _STEADY * np.abs(step)
        return foretold & (np.abs(velocity) <= _SPRINT * self._settings.max_speed)

    def _measure(self, people: Array, travel: Array, pace: Array, seen: Sighting) -> None:
        """Set the velocity, from the `travel` of the last window, and how far it is relied on."""
        settings, window = self._settings, self._settings.velocity_window
        age = (seen.stamp - people["born"]) / NS
        velocity = travel / window
        people["reach"], people["belief"] = np.inf, 1
        if any_young := np.count_nonzero(young := age < window):
            velocity = mean_velocity(travel, age, window, settings.step)
            np.maximum(2 * age, _LEAST_REACH, out=people["reach"], where=young)

        # Above `max_speed`, it takes time and three observations. Until then, the faster, the less is believed.
        speed = np.abs(velocity)
        if np.count_nonzero(fast := speed > settings.max_speed):
            thrice = (people["seen"] > people["born"]) | self._is_steady(pace, people["pace"], 1.0)
            doubted = fast & ~(thrice & (age >= window / 2))
            people["belief"][doubted] = (settings.max_speed / speed[doubted]) ** 2
            velocity = velocity * people["belief"]

        # The tracker's velocity serves until the track is long enough to measure one.
        if any_young and seen.velocities is not None:
            given = np.abs(seen.velocities)  # an exact zero is what trackers leave in a field that they do not fill
            trusted = (age < window / 2) & (given > 0) & (given <= settings.max_speed)
            velocity = np.where(trusted, seen.velocities, velocity)
        people["velocity"] = velocity


def coast(roster: Roster, rows: Rows, people: Array) -> None:
    """Redraw trails from these people's last observations on."""
    moments = np.array(roster.trails.moments)[:, None]
    points = roster.trails.points
    points[:, rows] = np.where(moments >= people["seen"], expected(people, moments), points[:, rows])
