"""Who a new id is: someone new, or someone whom the tracker had lost.

A new id at the place where a missing person is expected takes over their track at once. For one
velocity window that can be taken back: if the new id moves otherwise, or the old one returns,
they are two people after all.
"""

from collections import Counter
from copy import copy
from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks.motion import Sighting, coast, newcomers
from dsr_ros.tracks.prefixes import NS, mean_velocity
from dsr_ros.tracks.roster import Roster, expected
from dsr_ros.tracks.timeline import SLOWEST

TAKEOVERS, TAKEN_BACK = "ids that took over a lost track", "takeovers that were taken back"
_GATE, _GATE_SPEED = 0.25, 0.25  # m, and m/s of the dropout: under the distance at which two people pass
_DRIFT, _DRIFT_SPEED = 0.15, 0.7  # m, and m/s: how far the new id may leave the course of the old
_DRIFT_NOISES = 2  # or this many times what the old one did
_PAIRS = 250_000  # more pairs of missing people and new ids are a tracker that has restarted


class _Takeover(NamedTuple):
    old_id: str
    person: Array
    """(1,) their record under the old id."""
    stamp: int
    point: complex
    """With `stamp`, the first observation of the new id."""


class Identities:
    """Gives new ids their rows in a roster, and takes away those of people who are gone."""

    def __init__(self, settings: Settings, counts: Counter[str]) -> None:
        self._settings, self._counts = settings, counts
        self._takeovers: dict[str, _Takeover] = {}  # by the new id
        self._glimpsed: dict[str, Array] = {}  # the records of those who were forgotten after one observation

    def copy(self) -> "Identities":
        other = copy(self)
        other._takeovers, other._glimpsed = self._takeovers.copy(), self._glimpsed.copy()
        return other

    def welcome(self, roster: Roster, seen: Sighting) -> None:
        """Give a row to each id that has none."""
        new = seen.take(np.array([entry for entry, name in enumerate(seen.ids) if name not in roster.rows]))
        if absent := roster.rows.keys() - seen.ids:
            for entry, row in self._matches(roster, np.array([roster.rows[name] for name in absent]), new):
                self._take_over(roster, row, new, entry)
        for name, takeover in list(self._takeovers.items()):
            if takeover.old_id in new.ids:
                self._take_back(roster, name)
        for name in new.ids if self._glimpsed else ():  # one who comes again may have a source slower than `coast`
            person = self._glimpsed.pop(name, None)
            if person is not None and name not in roster.rows and 0 < seen.stamp - person["seen"][0] <= SLOWEST:
                roster.add([name], person, person["last"])
        if entries := [entry for entry, name in enumerate(new.ids) if name not in roster.rows]:
            points = new.points[entries]
            people = newcomers(roster.keys.take(len(entries)), seen.stamp, points)
            roster.add([new.ids[entry] for entry in entries], people, points)

    def review(self, roster: Roster, seen: Sighting) -> None:
        """Part the new ids that do not move like those whose tracks they took."""
        for name, takeover in list(self._takeovers.items()):
            elapsed = (seen.stamp - takeover.stamp) / NS
            if elapsed > self._settings.velocity_window:
                del self._takeovers[name]
            elif elapsed > 0 and name in seen.ids:
                course = takeover.point + takeover.person["velocity"][0] * elapsed
                leeway = max(_DRIFT, _DRIFT_NOISES * takeover.person["noise"][0]) + _DRIFT_SPEED * elapsed
                if abs(seen.points[seen.ids.index(name)] - course) > leeway:
                    self._take_back(roster, name)

    def forget(self, roster: Roster) -> None:
        """Drop those who have coasted for long enough."""
        people = roster.people
        gone = people["heard"] < roster.now - round(self._settings.coast * NS)
        if not np.count_nonzero(gone):
            return
        gone &= roster.now - people["heard"] > people["patience"] * NS
        for name, person in list(self._glimpsed.items()):
            if roster.now - person["heard"][0] <= SLOWEST:
                break
            del self._glimpsed[name]
        for row in (gone & (people["born"] == people["seen"])).nonzero()[0].tolist():
            self._glimpsed[roster.ids[row]] = people[row : row + 1].copy()
        roster.keep(~gone)
        self._takeovers = {name: takeover for name, takeover in self._takeovers.items() if name in roster.rows}

    def _matches(self, roster: Roster, rows: Array, new: Sighting) -> list[tuple[int, int]]:
        """The entries of `new` and the `rows` of absent people that fit each other, and nobody else."""
        if len(rows) * len(new.ids) > _PAIRS:
            return []
        people = roster.get(rows)
        dropout = (new.stamp - people["seen"]) / NS
        fits = np.abs(new.points[:, None] - expected(people, new.stamp)) < _GATE + _GATE_SPEED * dropout
        if not np.count_nonzero(fits):
            return []
        unheard = (roster.now - people["heard"]) / NS
        missing = (unheard > people["patience"]) & (unheard <= self._settings.coast) & (dropout > 0)
        fits &= missing & (people["born"] < people["seen"])
        if new.velocities is not None:
            given = new.velocities[:, None]
            fits &= ~((np.abs(given - people["velocity"]) > 2 * _DRIFT_SPEED) & (given != 0))
        fits &= (fits.sum(axis=0) == 1) & (fits.sum(axis=1, keepdims=True) == 1)
        entries, columns = np.nonzero(fits)
        return list(zip(entries.tolist(), rows[columns].tolist(), strict=True))

    def _take_over(self, roster: Roster, row: int, new: Sighting, entry: int) -> None:
        old_id, name = roster.ids[row], new.ids[entry]
        self._takeovers.pop(old_id, None)
        self._takeovers[name] = _Takeover(old_id, roster.people[row : row + 1].copy(), new.stamp, new.points[entry])
        roster.rename(row, name)
        self._counts[TAKEOVERS] += 1

    def _take_back(self, roster: Roster, name: str) -> None:
        """Give the track back to the old id, and begin one for `name` at its own first observation."""
        takeover, row, trails = self._takeovers.pop(name), roster.rows[name], roster.trails
        person = roster.people[row : row + 1]
        if person["key"][0] != takeover.person["key"][0]:  # the track has restarted since
            return
        past = trails.points[:, [row]]
        person["key"] = roster.keys.take(1)
        person["born"], person["origin"] = takeover.stamp, takeover.point
        age, settings = (person["seen"] - takeover.stamp) / NS, self._settings
        person["velocity"] = mean_velocity(
            person["last"] - takeover.point, age, settings.velocity_window, settings.step
        )
        trails.points[np.array(trails.moments) < takeover.stamp, row] = takeover.point
        coast(roster, np.array([row]), person)
        if takeover.old_id not in roster.rows:
            roster.add([takeover.old_id], takeover.person, past)
            coast(roster, np.array([len(roster) - 1]), takeover.person)
        self._counts[TAKEN_BACK] += 1
