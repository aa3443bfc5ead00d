"""What ids say about who is who. An id is strong evidence, not proof: how strong is learned from the tracker.

The assignment decides which track an observation extends. This module decides what follows where that disagrees with
its id. An id outside its track's gate starts a tentative track, which dies at once if it was an outlier.
"""

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks import causes, kalman
from dsr_ros.tracks.prefixes import NS, mean_velocity
from dsr_ros.tracks.roster import Roster, Sighting

JUMP = 1.0
"""Metres that a position may move on top of what `max_speed` allows."""
LATE = 1.5
"""Of a person's intervals: by then their own source should have reported them."""
_MISMATCH_RANGE = 0.01, 0.1  # the least share of ids that is taken to be wrong, and that at which they are no use
_MISMATCH_GAIN = 0.03  # it is the share in about the last 30 messages
_RECURS = 2 * NS  # hops this close together, and the same way, are steps


class _Takeover(NamedTuple):
    old_id: str
    person: Array
    """(1,) their record under the old id."""
    stamp: int
    point: complex
    """With `stamp`, the first observation of the new id."""


class Identities:
    """Names the tracks of a roster."""

    def __init__(self, settings: Settings, ledger: causes.Ledger) -> None:
        self._settings, self._ledger = settings, ledger
        self._mismatch = 0.0
        self._takeovers: dict[str, _Takeover] = {}  # by the new id
        self._hops: dict[str, tuple[int, complex]] = {}  # the stamp and the shift of each id's latest

    def copy(self) -> "Identities":
        other = copy(self)
        other._takeovers, other._hops = self._takeovers.copy(), self._hops.copy()
        return other

    @property
    def trusted(self) -> bool:
        """False where ids are mere places in a list. Their entries are then detections."""
        return self._mismatch < _MISMATCH_RANGE[1]

    @property
    def evidence(self) -> float:
        """The log odds against someone coming under another id."""
        return -math.log(max(self._mismatch, _MISMATCH_RANGE[0]))

    def learn(self, share: float) -> None:
        """Note the share of a message's ids that came on another id's track."""
        self._mismatch += _MISMATCH_GAIN * (share - self._mismatch)

    def rename(self, roster: Roster, rows: Array, seen: Sighting, present: set[str]) -> None:
        """Give served tracks the ids of the entries that were assigned to them. The message holds those `present`."""
        before = [(roster.ids[row], name in roster.rows) for row, name in zip(rows, seen.ids, strict=True)]
        for row, name, point, (old_id, known) in zip(rows.tolist(), seen.ids, seen.points, before, strict=True):
            person = roster.people[row : row + 1]
            if person["tag"][0] in (0, hash(name)):
                if known:
                    continue
            elif known or old_id in present:
                self._ledger.add(causes.SWAP)
            else:
                self._takeovers.pop(old_id, None)
                self._takeovers[name] = _Takeover(old_id, person.copy(), seen.stamp, point)
                self._ledger.add(causes.TAKEOVER)
            roster.rename(row, name)

    def review(self, roster: Roster, seen: Sighting) -> None:
        """Take back the recent takeovers whose old id has returned, or whose new id does not move like the old."""
        for name, takeover in list(self._takeovers.items()):
            elapsed, old = (seen.stamp - takeover.stamp) / NS, takeover.person
            row = roster.rows.get(name)
            if elapsed > self._settings.velocity_window or row is None or roster.people["key"][row] != old["key"][0]:
                del self._takeovers[name]
            elif takeover.old_id in seen.ids:
                self._take_back(roster, name)
            elif elapsed > 0 and name in seen.ids:
                drift = seen.points[seen.ids.index(name)] - takeover.point - old["velocity"][0] * elapsed
                if abs(drift) ** 2 > kalman.GATE * (2 * old["noise"][0] + old["vv"][0] * elapsed**2):
                    self._take_back(roster, name)

    def admit(self, roster: Roster, row: int, name: str, previous: int, together: set[int]) -> None:
        """Serve a tentative track that has just been seen under an id, unless it may be an outlier of that id's track.

        `previous` is when its observation before arrived, and `together` holds the rows that this message extended.
        """
        person, holder = roster.people[row], roster.rows.get(name, row)
        if holder != row and (rival := roster.people[holder])["served"]:
            overlaps = rival["seen"] >= person["seen"]
            if holder in together or (rival["arrived"] >= previous and person["hits"] > (1 if overlaps else 3)):
                self._ledger.add(causes.SHARED_ID)
                name = roster.keys.make_id(roster.rows)
            elif rival["arrived"] < previous or roster.now - rival["arrived"] > rival["life"] * NS:
                self._succeed(roster, row, holder)
            else:
                self._ledger.add(causes.OLD_STAMP if overlaps else causes.OUTLIER)
                person["life"] = LATE * rival["interval"]
                if person["born"] == person["seen"]:  # it is new, and may be a runner whom the gate has lost
                    person["vv"], person["hold"] = self._settings.max_speed**2, rival["hold"]
                    rival["noise"] = kalman.learn_noise(rival["noise"], kalman.GATE)
                return
        person["served"] = True
        roster.rename(row, name)

    def _succeed(self, roster: Roster, row: int, holder: int) -> None:
        """An id has left its track for another. That takes the old one's past, moved to meet it, if it is near."""
        person, old, name = roster.people[row], roster.people[holder], roster.ids[holder]
        old["served"], old["hits"] = False, 0
        gap, age = (person["born"] - old["seen"]) / NS, (person["seen"] - person["born"]) / NS
        if gap <= 0:  # the id is back from a run of outliers
            return
        shift = person["origin"] - (person["last"] - person["origin"]) * gap / max(age, 1e-3) - old["last"]
        self._hops = {each: hop for each, hop in self._hops.items() if person["born"] - hop[0] < _RECURS}
        stamp, earlier = self._hops.get(name, (0, 0j))
        self._hops[name] = person["born"], shift
        walkable = abs(shift) < self._settings.max_speed * (person["born"] - stamp) / NS
        if walkable and (shift * earlier.conjugate()).real > 0:
            shift = 0
        elif abs(shift) > JUMP + self._settings.max_speed * gap:
            self._ledger.add(causes.JUMP)
            return
        else:
            self._ledger.add(causes.HOP)
        rows, trails = np.array([holder]), roster.trails
        roster.move(rows, shift)
        trails.join(rows, np.array([old["seen"]]), old["last"], person["born"], person["origin"])
        past = np.array(trails.moments) < person["born"]
        trails.points[past, row] = trails.points[past, holder]
        for field in ("key", "born", "origin", "noise"):
            person[field] = old[field]
        old["life"] = -1

    def _take_back(self, roster: Roster, name: str) -> None:
        """Give the track back to the old id, and begin one for `name` at its own first observation."""
        takeover, row, trails = self._takeovers.pop(name), roster.rows[name], roster.trails
        person, past = roster.people[row : row + 1], trails.points[:, [row]]
        person["key"] = roster.keys.take(1)
        person["born"], person["origin"] = takeover.stamp, takeover.point
        age, settings = (person["seen"] - takeover.stamp) / NS, self._settings
        person["velocity"] = mean_velocity(
            person["last"] - takeover.point, age, settings.velocity_window, settings.step
        )
        kalman.start(person, person["last"], person["velocity"], person["noise"], settings.max_speed)
        trails.points[np.array(trails.moments) < takeover.stamp, row] = takeover.point
        roster.coast(np.array([row]), person)
        if takeover.old_id not in roster.rows:
            roster.add([takeover.old_id], takeover.person, past)
            roster.coast(np.array([len(roster.ids) - 1]), takeover.person)
        self._ledger.add(causes.TAKEN_BACK)
