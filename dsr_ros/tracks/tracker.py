"""One motion filter a person, a gate and an assignment.

The filter decides what to accept, and whose it is. The trails hold the accepted observations themselves, since hosts
have learned to read their noise.
"""

from copy import copy

import numpy as np

from dsr_ros import limits
from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks import causes, kalman
from dsr_ros.tracks.association import BODY, CONFIRMED, FIRST_SCORE, LONGEST_HOLD, Fit, associate, score, without_news
from dsr_ros.tracks.identities import LATE, Identities
from dsr_ros.tracks.prefixes import NS, mean_velocity
from dsr_ros.tracks.roster import PERSON, Keys, Roster, Sighting
from dsr_ros.tracks.timeline import SLOWEST
from dsr_ros.tracks.trails import Rows

_MISSED = 2.5  # of a person's intervals: a track survives one missed observation, however slow its source
_STRIDE = 0.1  # metres; a shorter step after repeats may be a tracker's rounding
_LEAST_EXTRAPOLATION = 0.2  # seconds


class Tracker:
    """Extends a roster's tracks by each message."""

    def __init__(self, settings: Settings, keys: Keys, ledger: causes.Ledger) -> None:
        self.roster = Roster(settings, keys)
        self._settings, self._ledger = settings, ledger
        self._identities = Identities(settings, ledger)
        self._noise = kalman.FIRST_NOISE  # that of the others, which a new track starts with
        self._window = round(settings.velocity_window * NS)

    def copy(self) -> "Tracker":
        other = copy(self)
        other.roster, other._identities = self.roster.copy(), self._identities.copy()
        return other

    def update(self, seen: Sighting, period: float, partial: bool) -> bool:
        """Take in a message. Returns whether it told anything new.

        `period` is the seconds between messages, and `partial` says that the tracker spreads people over several.
        """
        roster, identities = self.roster, self._identities
        self._drop_lapsed(seen)
        identities.review(roster, seen)
        trusted = identities.trusted
        if seen.confidences is None and not trusted:
            seen = seen._replace(confidences=np.ones(len(seen.ids)))

        # Gate: an id whose own filter expects it needs no assignment. All other entries do.
        rows, fit = self._gate(seen)
        if fit is not None:
            identities.learn(0)
        else:
            rows, seen, news = self._assign(np.asarray(rows), seen)
            if not seen.ids:
                return news
            fit = Fit.of(roster.get(rows), seen)

        if np.count_nonzero(fit.repeat):
            rows, seen = self._without_held(rows, fit, seen)
            if not seen.ids:
                return True
            fit = fit if len(seen.ids) == len(fit.repeat) else Fit.of(roster.get(rows), seen)

        # Correct the filters and extend the trails; then see who has become a person, and how all move.
        people, previous = fit.people, fit.people["arrived"].copy()
        named = None if seen.confidences is None else np.array(seen.ids, object).astype(bool) & trusted
        life = None if named is None else score(roster, rows, fit, seen, named, period, self._settings.coast)
        self._correct(fit, seen.stamp)
        self._extend(rows, fit, seen, partial)
        if life is not None:
            people["life"] = np.where(people["served"], np.minimum(life, people["life"]), life)
        if np.count_nonzero(people["served"]) < len(people):
            roster.put(rows, people)
            self._confirm(np.arange(len(roster.ids))[rows], seen, named, previous)
            people = roster.get(rows)
        self._measure(rows, people, seen)
        roster.put(rows, people)
        return True

    def forget(self) -> None:
        """Drop those who have been missing for long enough."""
        roster, people = self.roster, self.roster.people
        gone = roster.now - people["arrived"] > people["life"] * NS
        if not np.count_nonzero(gone):
            return
        once = gone & people["served"] & (people["hits"] == 1) & (people["tag"] != 0)  # the source may be very slow
        people["served"][once], people["life"][once] = False, SLOWEST / NS
        self._ledger.add(causes.CLUTTER, people["hits"][gone & ~people["served"] & (people["tag"] == 0)].sum())
        roster.keep(once | ~gone)

    def _drop_lapsed(self, seen: Sighting) -> None:
        """Forget those whom no message has found missing, since none came."""
        roster, people = self.roster, self.roster.people
        longest = max(self._settings.coast, 1.0) * NS
        if not roster.ids or roster.now - people["arrived"].min() <= longest:
            return
        lapsed = roster.now - people["arrived"] > np.maximum(longest, _MISSED * NS * people["interval"])
        if lapsed.any():
            rows = roster.find(seen.ids)
            self._ledger.add(causes.GAP, (lapsed & people["served"])[rows[rows >= 0]].sum())
            roster.keep(~lapsed)

    def _gate(self, seen: Sighting) -> tuple[Rows, Fit | None]:
        """Each entry's row, if it is in the gate of its id's track, or else -1; and the fit, if all are."""
        roster, ids = self.roster, seen.ids
        familiar = roster.is_all(ids)
        if not (roster.rows and self._identities.trusted and (familiar or len(set(ids)) == len(ids))):
            return np.full(len(ids), -1), None
        rows: Rows = slice(None) if familiar else roster.find(ids)
        fit = Fit.of(roster.get(rows), seen)
        inside = ((fit.surprise < kalman.GATE) | (np.abs(fit.innovation) < BODY)) & (fit.prior.gap > 0)
        if not isinstance(rows, slice):
            inside &= rows >= 0
        if np.count_nonzero(inside) == len(ids):
            return rows, fit
        return np.where(inside, np.arange(len(roster.ids))[rows], -1), None

    def _assign(self, rows: Array, seen: Sighting) -> tuple[Array, Sighting, bool]:
        """Find or start a track for each entry that has no row. Returns those that extend one, and if any was news."""
        roster, identities, entries = self.roster, self._identities, (rows < 0).nonzero()[0]
        rest = seen if len(entries) == len(rows) else seen.take(entries)
        tags = np.fromiter(map(hash, rest.ids), np.int64, len(entries))
        free = np.ones(len(roster.ids), bool)
        free[rows[rows >= 0]] = False
        found = associate(roster, free.nonzero()[0], rest, tags, identities)

        matched = (found >= 0).nonzero()[0]
        late = roster.people["seen"][found[matched]] >= seen.stamp
        old, matched = matched[late], matched[~late]
        if len(tagged := matched[tags[matched] != 0]):
            held = roster.people["tag"][found[tagged]]
            if identities.trusted:
                served = tagged[roster.people["served"][found[tagged]]]
                identities.rename(roster, found[served], rest.take(served), set(seen.ids))
            identities.learn(np.count_nonzero((held != 0) & (held != tags[tagged])) / len(rows))
            roster.people["tag"][found[tagged]] = tags[tagged]
        if tags[old].any():  # detections of one person by two sources are no fault
            self._ledger.add(causes.OLD_STAMP)

        new = (found < 0).nonzero()[0]
        if rest.confidences is not None:
            new = new[(rest.confidences[new] > 0) | (tags[new] != 0)]
        if len(new):
            found[new] = self._start(rest.take(new), tags[new])
        found[old] = -1
        rows[entries] = found
        kept = (rows >= 0).nonzero()[0]
        return rows[kept], seen if len(kept) == len(rows) else seen.take(kept), not len(old)

    def _start(self, new: Sighting, tags: Array) -> Array:
        """The rows of new tentative tracks, which have yet to take in their first observations."""
        roster, people = self.roster, np.zeros(len(tags), PERSON)
        if len(known := roster.people["noise"][roster.people["served"]]):
            self._noise = float(known.sum()) / len(known)
        people["key"], people["tag"] = roster.keys.take(len(tags)), tags
        people["born"] = people["seen"] = people["moved"] = new.stamp
        people["origin"] = people["last"] = new.points
        people["interval"], people["score"] = SLOWEST / NS / _MISSED, FIRST_SCORE
        kalman.start(people, new.points, 0, self._noise, self._settings.max_speed)
        people["pp"] = 1e4  # nothing is known before the first correction
        roster.add([""] * len(tags), people, new.points)
        return np.arange(len(roster.ids) - len(tags), len(roster.ids))

    def _without_held(self, rows: Rows, fit: Fit, seen: Sighting) -> tuple[Rows, Sighting]:
        """A tracker that has been seen to repeat a walker's position has no news of them when it does so again."""
        held = fit.repeat & (fit.prior.gap > 0) & (seen.stamp - fit.people["moved"] <= fit.people["hold"] * NS)
        if not held.any():
            return rows, seen
        self._ledger.add(causes.HELD, held.sum())
        people, now, rows = self.roster.people, self.roster.now, np.arange(len(self.roster.ids))[rows]
        alive = rows[held & (fit.people["arrived"] < now)]
        people["interval"][alive] = np.minimum(people["interval"][alive], (now - people["arrived"][alive]) / NS)
        people["arrived"][alive] = now
        return rows[~held], seen.take((~held).nonzero()[0])

    def _correct(self, fit: Fit, stamp: int) -> None:
        """Update the filters, and their noise."""
        people, prior = fit.people, fit.prior
        if np.count_nonzero(swerved := (fit.surprise > kalman.GATE) | (people["moved"] < people["seen"])):
            prior = kalman.with_swerve(prior, without_news(people, stamp) * (swerved & ~fit.repeat))
        kalman.correct(people, prior, fit.innovation, fit.noise)
        np.copyto(people["noise"], kalman.learn_noise(people["noise"], fit.surprise), where=~fit.repeat)

    def _extend(self, rows: Rows, fit: Fit, seen: Sighting, partial: bool) -> None:
        """Add the observations to the trails. A straight line replaces the guesses, or the repeats, before each."""
        roster, trails, people, gap = self.roster, self.roster.trails, fit.people, fit.prior.gap
        stamp, points, since = seen.stamp, seen.points, people["seen"]
        followed = gap > 0
        if lags := stamp < roster.now:
            trails.insert(stamp)
        if np.count_nonzero(repeated := people["moved"] < since):
            blind = (stamp - people["moved"]) / NS
            resumed = repeated & (blind <= LONGEST_HOLD) & (np.abs(points - people["last"]) > _STRIDE)
            people["hold"] = np.where(resumed, np.minimum(LATE * blind, LONGEST_HOLD), people["hold"])
            since = np.where(resumed, people["moved"], since)
        skipped = followed if lags else followed & (since < roster.previous)
        if any_skipped := np.count_nonzero(skipped):
            back = np.arange(len(roster.ids))[rows][skipped]
            trails.join(back, since[skipped], people["last"][skipped], stamp, points[skipped])
        trails.points[-1, rows] = points

        np.minimum(gap, 2 * people["interval"], out=people["interval"], where=followed)
        people["due"], people["life"] = 0, self._settings.coast
        if partial or any_skipped:
            np.multiply(people["interval"], LATE, out=people["due"], where=followed if partial else skipped)
            np.maximum(people["due"], self._settings.coast, out=people["life"])
        np.copyto(people["moved"], stamp, where=~fit.repeat)
        people["seen"], people["arrived"], people["last"] = stamp, roster.now, points
        people["variance"] = 0 if seen.variances is None else seen.variances
        people["hits"] += 1

    def _confirm(self, rows: Array, seen: Sighting, named: Array | None, previous: Array) -> None:
        """Serve the tentative tracks that have an id, or the score, as far as there is room."""
        roster, people = self.roster, self.roster.people
        ready = ~people["served"][rows]
        if named is not None:
            ready &= named | (people["score"][rows] >= CONFIRMED)
        together, room = set(rows.tolist()), limits.PEOPLE - len(roster)
        room += int(np.count_nonzero(people["served"] & (roster.now - people["arrived"] > people["life"] * NS)))
        for entry in ready.nonzero()[0].tolist():
            row, name = int(rows[entry]), seen.ids[entry]
            if room <= 0:
                self._ledger.add(causes.TOO_MANY)
            elif named is not None and not named[entry]:
                people["served"][row], people["life"][row] = True, min(people["life"][row], self._settings.coast)
                roster.rename(row, roster.keys.make_id(roster.rows))
            elif seen.confidences is not None and not seen.confidences[entry]:
                roster.rename(row, name)
            else:
                people["score"][row] = max(people["score"][row], CONFIRMED)
                self._identities.admit(roster, row, name, previous[entry], together)
            room -= int(people["served"][row])

    def _measure(self, rows: Rows, people: Array, seen: Sighting) -> None:
        """Set the velocity that hosts get, over the last window, and for how long it is extrapolated."""
        roster, settings, window = self.roster, self._settings, self._settings.velocity_window
        travel = seen.points - roster.trails.at(seen.stamp - self._window)[rows]
        people["velocity"], people["extrapolation"], people["shrink"] = travel / window, np.inf, 1
        if np.count_nonzero(young := people["born"] > seen.stamp - self._window):
            age = (seen.stamp - people["born"]) / NS
            velocity = mean_velocity(travel, age, window, settings.step)
            np.maximum(2 * age, _LEAST_EXTRAPOLATION, out=people["extrapolation"], where=young)
            speed, new = np.abs(velocity), age < window / 2
            if np.count_nonzero(fast := speed > settings.max_speed):  # two strays are likelier than a runner
                fast &= new | (people["hits"] < 3)
                people["shrink"][fast] = (settings.max_speed / speed[fast]) ** 2
                velocity *= people["shrink"]
            if seen.velocities is not None:  # an exact zero is what trackers leave in a field that they do not fill
                given = np.abs(seen.velocities)
                velocity = np.where(new & (given > 0) & (given <= settings.max_speed), seen.velocities, velocity)
            people["velocity"] = velocity
        if seen.stamp < roster.now:
            people["extrapolation"] += (roster.now - seen.stamp) / NS
            roster.coast(rows, people)
