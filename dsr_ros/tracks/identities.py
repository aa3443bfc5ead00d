"""Follows what a source's ids say about who is who. An id is strong evidence, not proof.

The assignment decides which track an observation continues. This module decides what follows where that disagrees with
the observation's id:

- A new id on an old track is a *takeover*. It is taken back if the old id returns, or if the new one moves otherwise.
- An id outside its track's gate starts a tentative track. That dies at once if it was an outlier. If the id stays on
  it, the person has *hopped* there, and their past is moved along.
- Where many ids are wrong, they are mere places in a list, and are no longer trusted.
"""

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks import causes, kalman
from dsr_ros.tracks.kalman import Filters
from dsr_ros.tracks.measurements import Measurements
from dsr_ros.tracks.model import GATE_NIS, LATE
from dsr_ros.tracks.prefixes import NS, mean_velocity
from dsr_ros.tracks.table import Tracks, TrackTable

JUMP = 1.0
"""Metres that a position may move on top of what `max_speed` allows. After more, its track restarts."""
_LEAST_MISMATCH = 0.01  # the share of ids that is always taken to be wrong
_USELESS_MISMATCH = 0.1  # the share from which they are no use
_MISMATCH_GAIN = 0.03  # the share is that of about the last 30 messages
_HOP_MEMORY = 2 * NS  # hops this close together, and the same way, are steps
_HITS_OF_A_SECOND_PERSON = 4  # that an id needs away from its track, before it is taken for two people


class _Takeover(NamedTuple):
    before: Tracks
    """The one track, as it was under the old id."""
    stamp: int
    point: complex
    """With `stamp`, the first observation of the new id."""


class _Hop(NamedTuple):
    stamp: int
    shift: complex


class Identities:
    """Names the tracks of a table."""

    def __init__(self, settings: Settings, ledger: causes.Ledger) -> None:
        self._settings = settings
        self._ledger = ledger
        self._mismatch = 0.0
        self._takeovers: dict[str, _Takeover] = {}  # by the new id
        self._last_hops: dict[str, _Hop] = {}

    def copy(self) -> "Identities":
        other = copy(self)
        other._takeovers = self._takeovers.copy()
        other._last_hops = self._last_hops.copy()
        return other

    @property
    def trusted(self) -> bool:
        """False where ids are mere places in a list. Their entries are then detections."""
        return self._mismatch < _USELESS_MISMATCH

    @property
    def log_odds_of_same_id(self) -> float:
        """The log odds that someone comes under the same id as before."""
        return -math.log(max(self._mismatch, _LEAST_MISMATCH))

    def learn(self, mismatched_share: float) -> None:
        """Note the share of a message's ids that came on another id's track."""
        self._mismatch += _MISMATCH_GAIN * (mismatched_share - self._mismatch)

    def follow_assignment(self, table: TrackTable, rows: Array, assigned: Measurements, message: Measurements) -> None:
        """Give some tracks the ids of the measurements that were assigned to them, which are part of `message`."""
        tracks = table.tracks
        is_mismatched = (tracks.source_ids[rows] != "") & (tracks.source_ids[rows] != assigned.ids)
        if self.trusted:
            present = set(message.ids.tolist())
            old_ids = tracks.ids[rows]
            was_known = table.find(assigned.ids) >= 0
            for entry in np.flatnonzero(tracks.existence.confirmed[rows]).tolist():
                name = assigned.ids[entry]
                if not is_mismatched[entry]:
                    if was_known[entry]:
                        continue
                elif was_known[entry] or old_ids[entry] in present:
                    self._ledger.add(causes.SWAP)
                else:
                    self._takeovers.pop(old_ids[entry], None)
                    self._takeovers[name] = _Takeover(tracks.take(rows[[entry]]), message.stamp, assigned.points[entry])
                    self._ledger.add(causes.TAKEOVER)
                table.rename(int(rows[entry]), name)
        self.learn(is_mismatched.sum() / len(message))
        tracks.source_ids[rows] = assigned.ids

    def review(self, table: TrackTable, measured: Measurements) -> None:
        """Take back the recent takeovers whose old id has returned, or whose new id does not move like the old."""
        if not self._takeovers:
            return
        point_of_id = dict(zip(measured.ids.tolist(), measured.points.tolist(), strict=True))
        for name, takeover in list(self._takeovers.items()):
            before = takeover.before
            elapsed = (measured.stamp - takeover.stamp) / NS
            row = table.row_of_id.get(name)
            if elapsed > self._settings.velocity_window or row is None or table.tracks.keys[row] != before.keys[0]:
                del self._takeovers[name]
            elif before.ids[0] in point_of_id:
                self._take_back(table, name)
            elif elapsed > 0 and name in point_of_id:
                deviation = point_of_id[name] - takeover.point - before.motion.velocity[0] * elapsed
                variance = 2 * before.filters.noise[0] + before.filters.velocity_variance[0] * elapsed**2
                if abs(deviation) ** 2 > GATE_NIS * variance:
                    self._take_back(table, name)

    def admit(self, table: TrackTable, row: int, name: str, previous_arrival: int, in_this_message: set[int]) -> None:
        """Confirm a tentative track that has just been seen under an id, unless it may be an outlier of that id.

        `previous_arrival` is when its observation before this one came.
        """
        tracks = table.tracks
        timing = tracks.timing
        rival = table.row_of_id.get(name, row)
        if rival != row and tracks.existence.confirmed[rival]:
            is_simultaneous = timing.seen[rival] >= timing.seen[row]
            rival_goes_on = timing.arrived[rival] >= previous_arrival
            has_lasted = tracks.existence.hits[row] >= (2 if is_simultaneous else _HITS_OF_A_SECOND_PERSON)
            if rival in in_this_message or (rival_goes_on and has_lasted):
                self._ledger.add(causes.SHARED_ID)
                name = table.keys.make_id(table.row_of_id)
            elif not rival_goes_on or table.unseen[rival] > timing.life[rival]:
                self._hand_over(table, rival, row)
            else:
                self._ledger.add(causes.OLD_STAMP if is_simultaneous else causes.OUTLIER)
                self._wait_and_see(tracks, row, rival)
                return
        tracks.existence.confirmed[row] = True
        table.rename(row, name)

    def _wait_and_see(self, tracks: Tracks, row: int, rival: int) -> None:
        """Keep a tentative track just until its id's next observation."""
        timing = tracks.timing
        timing.life[row] = LATE * timing.interval[rival]
        if timing.born[row] == timing.seen[row]:  # it is new, and may be a runner whom the gate has lost
            tracks.filters.velocity_variance[row] = self._settings.max_speed**2
            timing.repeat_limit[row] = timing.repeat_limit[rival]
            tracks.filters.noise[rival] = kalman.learn_noise(tracks.filters.noise[rival], GATE_NIS)

    def _hand_over(self, table: TrackTable, old: int, new: int) -> None:
        """Let the track to which an id has gone take the old one's past, moved to meet it, if the two are near."""
        tracks = table.tracks
        timing = tracks.timing
        motion = tracks.motion
        tracks.existence.confirmed[old] = False
        tracks.existence.hits[old] = 0
        born = int(timing.born[new])
        gap = (born - timing.seen[old]) / NS
        if gap <= 0:  # the id is back from a run of outliers
            return
        velocity = (motion.last[new] - motion.origin[new]) / max((timing.seen[new] - born) / NS, 1e-3)
        shift = complex(motion.origin[new] - velocity * gap - motion.last[old])
        if self._is_a_step(tracks.ids[old], _Hop(born, shift)):
            shift = 0
        elif abs(shift) > JUMP + self._settings.max_speed * gap:
            self._ledger.add(causes.JUMP)
            return
        else:
            self._ledger.add(causes.HOP)

        old_rows = np.array([old])
        table.move(old_rows, shift)
        table.trails.join(old_rows, timing.seen[old_rows], motion.last[old_rows], born, motion.origin[new])
        before_birth = np.array(table.trails.moments) < born
        table.trails.points[before_birth, new] = table.trails.points[before_birth, old]
        for column in (tracks.keys, timing.born, motion.origin, tracks.filters.noise):
            column[new] = column[old]
        timing.life[old] = -1

    def _is_a_step(self, name: str, hop: _Hop) -> bool:
        """Note an id's hop, and return whether it follows another in the same direction, at a walkable pace."""
        self._last_hops = {each: last for each, last in self._last_hops.items() if hop.stamp - last.stamp < _HOP_MEMORY}
        last = self._last_hops.get(name, _Hop(0, 0j))
        self._last_hops[name] = hop
        is_walkable = abs(hop.shift) < self._settings.max_speed * (hop.stamp - last.stamp) / NS
        return is_walkable and (hop.shift * last.shift.conjugate()).real > 0

    def _take_back(self, table: TrackTable, name: str) -> None:
        """Give the track back to the old id, and begin one for `name` at its own first observation."""
        settings = self._settings
        takeover = self._takeovers.pop(name)
        rows = np.array([table.row_of_id[name]])
        old_trail = table.trails.points[:, rows]

        track = table.tracks.take(rows)
        track.keys = table.keys.take(1)
        track.timing.born[:] = takeover.stamp
        track.motion.origin[:] = takeover.point
        age = (track.timing.seen - takeover.stamp) / NS
        travel = track.motion.last - takeover.point
        track.motion.velocity = mean_velocity(travel, age, settings.velocity_window, settings.step)
        track.filters = Filters.start(track.motion.last, track.motion.velocity, track.filters.noise, settings.max_speed)
        table.tracks.put(rows, track)
        table.trails.points[np.array(table.trails.moments) < takeover.stamp, rows[0]] = takeover.point
        table.redraw_coasting(rows)

        if takeover.before.ids[0] not in table.row_of_id:
            table.redraw_coasting(table.add(takeover.before, old_trail))
        self._ledger.add(causes.TAKEN_BACK)
