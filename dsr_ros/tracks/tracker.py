"""The one tracker, for a laser's scans, a detector's detections, and another tracker's tracks.

For each message it predicts, gates, associates, starts, updates, confirms and deletes. Each track has a Kalman filter,
and a probability that it exists. The filter only decides what to accept, and whose it is: hosts get the accepted
observations themselves. `measurements` and `timeline` clean the input beforehand, and `model` has the numbers.

A *row* is a track's index in the table, and an *entry* is a measurement's index in its message. The *ledger* counts the
input that is left out, by its cause. `table` explains a track's `grace`, `coast` and `life`.
"""

import cmath
from copy import copy

import numpy as np

from dsr_ros import limits
from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks import causes, existence, kalman, repeats
from dsr_ros.tracks.association import Innovation, associate, gate_by_id
from dsr_ros.tracks.birth import FIRST_INTERVAL, inherit_progress, new_tracks
from dsr_ros.tracks.identities import Identities
from dsr_ros.tracks.measurements import Measurements
from dsr_ros.tracks.model import DETECTOR, GATE_NIS, LASER, LATE, MOTION
from dsr_ros.tracks.motion import extend_trails, measure_motion
from dsr_ros.tracks.prefixes import WIDE_PREFIX
from dsr_ros.tracks.standing import has_stopped, with_standing_people
from dsr_ros.tracks.table import Keys, Tracks, TrackTable

_LAPSE_INTERVALS = 2.5  # a track survives one missed observation, however slow its source
_LEAST_LAPSE = 1.0  # s without a message that any track survives
_INTERVAL_GROWTH = 2  # the most by which one observation can multiply a track's usual interval
_LEAST_LIFE = 1.2  # s for which a track of detections is kept unseen, even if it is not reported


class Tracker:
    """Extends the tracks of its `table` by each message."""

    def __init__(self, settings: Settings, keys: Keys, ledger: causes.Ledger) -> None:
        self.settings = settings
        self._ledger = ledger
        self._identities = Identities(settings, ledger)
        self._usual_noise = MOTION.first_noise  # that of the other tracks, which a new one starts with
        no_points = np.zeros(0, complex)
        self.table = TrackTable(settings, keys, new_tracks(0, no_points, keys, self._usual_noise, settings))

    def copy(self) -> "Tracker":
        other = copy(self)
        other.table = self.table.copy()
        other._identities = self._identities.copy()
        return other

    def update(self, measured: Measurements, period: float, partial: bool) -> bool:
        """Take in a message, and return whether it told anything new.

        `period` is the seconds between messages. `partial` says that the source spreads its people over several.
        """
        self._drop_lapsed(measured)
        self._identities.review(self.table, measured)
        self._follow_drift(measured)

        measured, rows = with_standing_people(self.table.tracks, measured)
        rows = self._associate(measured, rows, period)
        missed_rows = np.delete(np.arange(len(self.table.tracks)), rows[rows >= 0])
        self._miss(missed_rows, measured, period)

        is_old = self._are_old(rows, measured)
        if measured.source and measured.view is None and is_old.any():
            self._count_late_evidence(rows[is_old], measured.take(is_old), period)
        rows = self._start(rows, measured)
        usable = (rows >= 0) & ~is_old
        rows, measured = self._without_repeats(rows[usable], measured.take(usable))
        if len(rows):
            previous_arrivals = self.table.tracks.timing.arrived[rows]
            self._update(rows, measured, period, partial)
            self._confirm(rows, measured, previous_arrivals)
        return bool(usable.any() or not is_old.any())

    def delete(self) -> None:
        """Delete the tracks that have been missing for too long, or that probably do not exist."""
        table = self.table
        tracks = table.tracks
        least_log_odds = np.where(tracks.scans.laser == "", DETECTOR.delete, LASER.delete)
        is_gone = (table.unseen > tracks.timing.life) | (tracks.existence.log_odds < least_log_odds)
        if not is_gone.any():
            return
        has_id = tracks.source_ids != ""
        was_clutter = is_gone & ~tracks.existence.confirmed & ~has_id
        self._ledger.add(causes.CLUTTER, tracks.existence.hits[was_clutter].sum())
        # An id that was seen once may be of a very slow source, so its track waits for the next observation.
        waits = is_gone & has_id & tracks.existence.confirmed & (tracks.existence.hits == 1)
        tracks.existence.confirmed[waits] = False
        tracks.timing.life[waits] = _LAPSE_INTERVALS * FIRST_INTERVAL
        table.keep(waits | ~is_gone)

    def _drop_lapsed(self, measured: Measurements) -> None:
        """Delete the tracks that are too old to continue. No message found them missing, since none came."""
        table = self.table
        timing = table.tracks.timing
        longest = np.maximum(_LAPSE_INTERVALS * timing.interval, max(self.settings.coast, _LEAST_LAPSE))
        has_lapsed = table.unseen > np.maximum(longest, timing.life)
        if has_lapsed.any():
            rows = table.find(measured.ids)
            is_lost_person = has_lapsed & table.tracks.existence.confirmed
            self._ledger.add(causes.GAP, is_lost_person[rows[rows >= 0]].sum())
            table.keep(~has_lapsed)

    def _follow_drift(self, measured: Measurements) -> None:
        """Move the estimates along with the walls, so that an error of the odometry is not taken for walking."""
        view = measured.view
        if view is not None:
            rows = np.flatnonzero(self.table.tracks.scans.laser == view.laser)
            self.table.move_estimates(rows, view.drift.origin, cmath.exp(1j * view.drift.yaw))

    def _associate(self, measured: Measurements, rows: Array, period: float) -> Array:
        """Fill in the row of the track that each measurement continues. It stays -1 where there is none."""
        table = self.table
        if measured.view is None and self._identities.trusted:
            rows = gate_by_id(table, measured)
        open_entries = np.flatnonzero(rows < 0)
        if not len(open_entries):
            if len(measured):
                self._identities.learn(mismatched_share=0)
            return rows
        free = np.delete(np.arange(len(table.tracks)), rows[rows >= 0])
        rows[open_entries] = associate(table, free, measured.take(open_entries), self._identities, period)

        assigned = open_entries[rows[open_entries] >= 0]
        is_newer = table.tracks.timing.seen[rows[assigned]] < measured.stamp
        named = assigned[is_newer & (measured.ids[assigned] != "")]
        if len(named):
            self._identities.follow_assignment(table, rows[named], measured.take(named), measured)
        return rows

    def _miss(self, rows: Array, measured: Measurements, period: float) -> None:
        """Lower the odds of the tracks that a message has missed."""
        states = self.table.tracks.existence
        rows = rows[~states.certain[rows]]
        if not len(rows):
            return
        tracks = self.table.tracks.take(rows)
        change = existence.miss_log_odds(tracks, measured, self.table.now, period)
        states.log_odds[rows] += change
        states.updated[rows[change != 0]] = self.table.now

    def _are_old(self, rows: Array, measured: Measurements) -> Array:
        """Return whether each measurement is no newer than its track's last observation."""
        is_old = rows >= 0
        is_old[is_old] = self.table.tracks.timing.seen[rows[is_old]] >= measured.stamp
        if (measured.ids[is_old] != "").any() and not measured.source:  # two sources may see one person
            self._ledger.add(causes.OLD_STAMP)
        return is_old

    def _count_late_evidence(self, rows: Array, measured: Measurements, period: float) -> None:
        """Count the evidence of a detector that lags behind another sensor. Its positions come too late to be used."""
        tracks = self.table.tracks.take(rows)
        self._update_existence(rows, tracks, measured, Innovation.of(tracks, measured), period)
        tracks.timing.coast = np.maximum(tracks.timing.coast, self.settings.coast)
        self.table.tracks.put(rows, tracks)
        self._confirm(rows, measured, tracks.timing.arrived)

    def _start(self, rows: Array, measured: Measurements) -> Array:
        """Start a tentative track for each measurement that has none and is strong enough. Return all the rows."""
        is_strong = (measured.confidences > 0) & (measured.log_odds > LASER.least_to_start)
        starting = (rows < 0) & (is_strong | (measured.ids != ""))
        if not starting.any():
            return rows
        table = self.table
        confirmed = table.tracks.existence.confirmed
        if confirmed.any():
            self._usual_noise = float(table.tracks.filters.noise[confirmed].mean())
        points = measured.points[starting]
        tracks = new_tracks(measured.stamp, points, table.keys, self._usual_noise, self.settings)
        tracks.source_ids = measured.ids[starting]
        if measured.is_wide[starting].any():
            inherit_progress(tracks, measured.is_wide[starting], table.tracks.take(table.reported))
        rows[starting] = table.add(tracks, points)
        return rows

    def _without_repeats(self, rows: Array, measured: Measurements) -> tuple[Array, Measurements]:
        """Leave out the positions that a source merely repeats. They show only that their tracks are alive."""
        table = self.table
        timing = table.tracks.timing
        if not timing.repeat_limit[rows].any():
            return rows, measured
        no_news = repeats.is_no_news(table.tracks.take(rows), measured)
        self._ledger.add(causes.HELD, no_news.sum())
        alive = rows[no_news & (timing.arrived[rows] < table.now)]
        timing.interval[alive] = np.minimum(timing.interval[alive], table.unseen[alive])
        timing.arrived[alive] = table.now
        table.tracks.existence.updated[alive] = table.now
        return rows[~no_news], measured.take(~no_news)

    def _update(self, rows: Array, measured: Measurements, period: float, partial: bool) -> None:
        """Update some tracks with their measurements: their filters, existence, trails and timing."""
        table = self.table
        tracks = table.tracks.take(rows)
        innovation = Innovation.of(tracks, measured)
        self._correct_filters(tracks, measured, innovation)
        self._update_existence(rows, tracks, measured, innovation, period)

        had_guesses = extend_trails(table, rows, measured, repeats.learn_repeats(tracks, measured))
        self._update_timing(tracks, measured, innovation, may_be_skipped=had_guesses | partial, period=period)
        measure_motion(table, rows, tracks, measured, self.settings)
        table.tracks.put(rows, tracks)
        if measured.stamp < table.now:
            table.redraw_coasting(rows)

    def _correct_filters(self, tracks: Tracks, measured: Measurements, innovation: Innovation) -> None:
        """Correct the Kalman filters, and learn their noise. One whose person has swerved is first made less sure."""
        was_repeated = tracks.timing.moved < tracks.timing.seen
        has_swerved = ((innovation.nis > GATE_NIS) | was_repeated) & ~innovation.is_repeat
        prior = innovation.prior.swerved(repeats.seconds_without_news(tracks, measured.stamp) * has_swerved)
        tracks.filters = prior.corrected(innovation.residual, innovation.noise)
        learns = ~innovation.is_repeat & (tracks.existence.hits > 0)
        tracks.filters.noise = np.where(learns, kalman.learn_noise(prior.noise, innovation.nis), prior.noise)

    def _update_existence(
        self, rows: Array, tracks: Tracks, measured: Measurements, innovation: Innovation, period: float
    ) -> None:
        is_stray = ~self.table.tracks.existence.confirmed
        is_stray[rows] = False
        strays = self.table.tracks.motion.last[is_stray]
        tracks.existence.certain = (measured.ids != "") & self._identities.trusted
        context = existence.Context(self.table.now, period, self.settings.coast, strays)
        existence.after_hit(tracks, measured, innovation, context)

    def _update_timing(
        self, tracks: Tracks, measured: Measurements, innovation: Innovation, may_be_skipped: Array, period: float
    ) -> None:
        """Note the observations. `may_be_skipped` says whose source does not have them in every message."""
        timing = tracks.timing
        has_past = innovation.elapsed > 0
        timing.interval[has_past] = np.minimum(innovation.elapsed, _INTERVAL_GROWTH * timing.interval)[has_past]
        timing.grace = LATE * timing.interval * (may_be_skipped & has_past & (measured.view is None))
        usual_coast = np.maximum(timing.grace, self.settings.coast)
        timing.coast = np.where(np.isnan(measured.coasts), usual_coast, measured.coasts)
        if measured.view is not None:
            timing.coast = np.where(tracks.scans.has_walked, timing.coast, np.minimum(timing.coast, LASER.brief_coast))

        life_of_detections = np.maximum(usual_coast, max(_LEAST_LIFE, _LAPSE_INTERVALS * period))
        has_own_id = tracks.existence.certain & np.isnan(measured.coasts)
        timing.life = np.where(has_own_id, usual_coast, life_of_detections)
        timing.life[has_stopped(tracks)] = LASER.standing_life
        timing.moved[~innovation.is_repeat] = measured.stamp
        timing.seen[:] = measured.stamp
        timing.arrived[:] = self.table.now

    def _confirm(self, rows: Array, measured: Measurements, previous_arrivals: Array) -> None:
        """Confirm the tentative tracks that have an id, or the odds."""
        table = self.table
        states = table.tracks.existence
        if states.confirmed[rows].all():
            return
        has_odds = states.log_odds[rows] >= existence.confirming_log_odds(table.tracks.take(rows), measured.view)
        ready = np.flatnonzero(has_odds & ~states.confirmed[rows])
        in_this_message = set(rows.tolist())
        room = self._make_room(len(ready), rows)
        for entry in ready.tolist():
            row = int(rows[entry])
            if room <= 0:
                self._ledger.add(causes.TOO_MANY)
            elif not states.certain[row]:
                self._confirm_detected(row)
            elif measured.confidences[entry] == 0:  # a recording's past of someone who is confirmed later
                table.rename(row, measured.ids[entry])
            else:
                self._identities.admit(table, row, measured.ids[entry], previous_arrivals[entry], in_this_message)
            room -= int(states.confirmed[row])

    def _confirm_detected(self, row: int) -> None:
        """Confirm a track of detections under an id that we make, unless it is the other leg of someone reported."""
        table = self.table
        tracks = table.tracks
        is_wide = tracks.scans.wide_votes[row] > 0
        if tracks.scans.laser[row] and not is_wide:
            distances = np.abs(tracks.coasted(table.now)[table.reported] - tracks.motion.last[row])
            if (distances < LASER.least_apart).any():
                return
        tracks.existence.confirmed[row] = True
        table.rename(row, table.keys.make_id(table.row_of_id, WIDE_PREFIX if is_wide else ""))

    def _make_room(self, wanted: int, seen_rows: Array) -> int:
        """Return how many more tracks may be confirmed. At the limit, those unseen for longest give way."""
        table = self.table
        states = table.tracks.existence
        counts = states.confirmed & (table.unseen <= table.tracks.timing.life)
        room = limits.PEOPLE - int(counts.sum())
        if wanted > room:
            coasting = np.setdiff1d(np.flatnonzero(counts & (table.unseen > table.tracks.timing.grace)), seen_rows)
            giving_way = coasting[np.argsort(-table.unseen[coasting], kind="stable")][: wanted - room]
            states.confirmed[giving_way] = False
            table.tracks.timing.life[giving_way] = -1
            room += len(giving_way)
        return room
