"""Cleans a message for the tracker: it drops the entries that cannot be used, and joins those that are one person."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsr_ros import limits
from dsr_ros.laser.detections import View
from dsr_ros.planar import Array, as_complex
from dsr_ros.tracks import assignment, causes
from dsr_ros.tracks.columns import Columns, filled
from dsr_ros.tracks.model import APART, LASER
from dsr_ros.tracks.recording import Frame, known_variances, usable

_WIDEST_VARIANCE = 0.5**2  # m^2; detectors put anything in that field


@dataclass
class Measurements(Columns):
    """The P usable entries of a message. Points and velocities are complex."""

    stamp: int
    source: str
    """As `Frame.source`."""
    view: View | None
    """What the laser could see, if the message is a scan."""
    ids: Array
    """Objects. A detection has the empty text."""
    points: Array
    velocities: Array
    """0 where none is given."""
    variances: Array
    """As given, for the hosts; 0 where unknown."""
    extra_noise: Array
    """The variance that the filter adds to its own. A tracker's variance is of its estimate, and so adds none."""
    confidences: Array
    coasts: Array
    """As `Frame.coasts`; NaN where the settings decide."""
    log_odds: Array
    """This and the next two are those of `ScanDetections`, and mean nothing for other messages."""
    legs: Array
    is_wide: Array

    def __len__(self) -> int:
        return len(self.ids)


def clean(frame: Frame, stamp: int, ledger: causes.Ledger, is_reported: Callable[[str], bool]) -> Measurements:
    """Return a frame's usable entries at a stamp, and count the others. `is_reported` tells which ids have a track."""
    everything = _measurements(frame, stamp)
    is_finite = usable(np.asarray(frame.positions, np.float64).reshape(-1, 2))
    ids = list(frame.ids)
    named = [name for name in ids if name]
    ids_are_sound = len(set(named)) == len(named) and max(map(len, named), default=0) <= limits.ID_LENGTH
    if is_finite.all() and ids_are_sound and len(ids) <= limits.DETECTIONS:
        return _without_doubles(everything, ledger)

    kept: list[int] = []
    first_places: dict[str, complex] = {}
    for entry in np.flatnonzero(is_finite).tolist():
        name = ids[entry]
        point = everything.points[entry]
        if len(name) > limits.ID_LENGTH:
            ledger.add(causes.LONG_ID)
        elif name and name in first_places and abs(point - first_places[name]) < APART:
            ledger.add(causes.TWICE)
        elif len(kept) == limits.DETECTIONS:
            ledger.add(causes.TOO_MANY)
        else:
            first_places.setdefault(name, point)
            kept.append(entry)
    for entry in np.flatnonzero(~is_finite).tolist():
        name = ids[entry]
        is_served_anyway = kept and name and (name in first_places or is_reported(name))
        ledger.add(causes.NOT_FINITE_COASTS if is_served_anyway else causes.NOT_FINITE)
    return _without_doubles(everything.take(np.array(kept, np.intp)), ledger)


def _measurements(frame: Frame, stamp: int) -> Measurements:
    count = len(frame.ids)
    points = as_complex(np.asarray(frame.positions, np.float64).reshape(-1, 2))
    velocities = np.zeros(count, complex)
    if frame.velocities is not None:
        given = np.asarray(frame.velocities, np.float64)
        velocities = np.where(usable(given), as_complex(given), 0)
    variances = np.zeros(count) if frame.variances is None else known_variances(np.asarray(frame.variances))
    are_detections = frame.confidences is not None or not all(frame.ids)
    scan = frame.scan
    sway = 0.0 if scan is None else LASER.sway
    return Measurements(
        stamp=stamp,
        source=frame.source,
        view=None if scan is None else scan.view,
        ids=np.array(frame.ids, object),
        points=points,
        velocities=velocities,
        variances=variances,
        extra_noise=np.minimum(variances, _WIDEST_VARIANCE) * are_detections + sway**2,
        confidences=np.ones(count) if frame.confidences is None else known_variances(np.asarray(frame.confidences)),
        coasts=filled(count, np.nan) if frame.coasts is None else frame.coasts,
        log_odds=np.zeros(count) if scan is None else scan.log_odds,
        legs=np.zeros((count, 2), complex) if scan is None else scan.legs,
        is_wide=np.zeros(count, bool) if scan is None else scan.is_wide,
    )


def _without_doubles(measured: Measurements, ledger: causes.Ledger) -> Measurements:
    """Replace detections that lie too close together to be two people with their mean."""
    detections = np.flatnonzero(measured.ids == "")
    if len(detections) < 2 or measured.view is not None:
        return measured
    points = measured.points[detections]
    first, second = assignment.candidates(points, filled(len(points), APART), points)
    leader = np.arange(len(points))
    np.minimum.at(leader, first, second)
    leader = leader[leader]
    is_double = leader != np.arange(len(points))
    if not is_double.any():
        return measured
    ledger.add(causes.DOUBLE, is_double.sum())

    offset_sums = np.zeros(len(points), complex)
    np.add.at(offset_sums, leader, points - points[leader])
    joined = measured.take(np.arange(len(measured)))
    joined.points[detections] += offset_sums / np.maximum(np.bincount(leader, minlength=len(points)), 1)
    np.maximum.at(joined.confidences, detections[leader], measured.confidences[detections])
    return joined.take(np.delete(np.arange(len(measured)), detections[is_double]))
