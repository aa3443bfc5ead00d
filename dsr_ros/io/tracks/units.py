"""Checks that a table's units are plausible, from the time between a person's rows and from people's speed.

Millimetres that are read as metres, or frame numbers as seconds, would give wrong predictions and no error later.
So such a table is refused here, with the option that would make it plausible.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.io.tracks.columns import LENGTH_UNITS, TIME_UNITS, Column
from dsr_ros.io.tracks.options import TableOptions
from dsr_ros.planar import Array
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.recording import Recording

_QUICKEST = 0.001  # s between a person's rows
_SLOWEST = 5.0  # s between a person's rows
_STILL = 0.05  # m/s
_STROLL = 0.2  # m/s
_JOG = 3.0  # m/s
_FASTEST = 25.0  # m/s
_MIN_DISTINCT_SHARE = 0.45  # of rows; a table in which every row is given twice still passes
_MIN_SPEEDS_TO_WARN = 10
_MAX_VELOCITY_RATIO = 8  # between the speed in vx and vy, and the speed from positions
_TIME_UNIT_NAMES = ("s", "ms", "us", "ns")
_BASELINE = 0.5  # seconds over which speed is taken; from row to row at a high rate, noise is most of a move
_SAMPLE = 200_000  # rows
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Units:
    """How a table's times and positions were read."""

    time: Column
    x: Column
    options: TableOptions
    counted: bool = True
    """Whether the times were numbers; ISO times have no unit to doubt."""

    @property
    def seconds(self) -> float:
        """The seconds in one unit of time."""
        return self.options.time_unit or self.time.scale or 1.0

    @property
    def metres(self) -> float:
        """The metres in one unit of length."""
        return self.options.length_unit or self.x.scale or 1.0


def checked(recording: Recording, rows: int, units: Units) -> Recording:
    """Return the recording, which came from `rows` rows, or refuse it if people cannot have moved so."""
    if len(recording) < _MIN_DISTINCT_SHARE * (rows - recording.skipped):
        raise DsrError(
            f"{recording.name}: most rows repeat a person's time; was '{units.time.title}' rounded when the file was "
            "saved, or is its unit or the column of ids the wrong one?"
        )
    track_stride = len(recording) // _SAMPLE + 1
    sample = recording.take(np.flatnonzero(recording.tracks % track_stride == 0))
    interval, speeds = _interval_and_speeds(sample)
    chosen = units.options.titles or "id" in units.options.named
    if chosen and len(recording.names) >= len(recording) and len(np.unique(sample.stamps)) >= 10:
        raise DsrError(f"{recording.name}: no id comes twice, so --columns has not named a column of ids that last")
    problem = _wrong_rate(interval, speeds, units) or _wrong_speed(interval, speeds, units)
    if problem:
        raise DsrError(f"{recording.name}: {problem}")
    if len(speeds) < _MIN_SPEEDS_TO_WARN:
        return recording

    speed = float(np.median(speeds))
    if speed > _JOG:
        _log.warning(f"{recording.name}: people usually move at {speed:.1f} m/s; check the units and the frame rate")
    unit_is_stated = units.time.scale or units.options.time_unit or units.options.frame_rate or not units.counted
    if not unit_is_stated and speed > 0 and interval.is_integer() and np.percentile(speeds, 95) < 2 * _STROLL:
        _log.warning(f"{recording.name}: nobody walks if '{units.time.title}' is seconds; does it count frames?")
    given = _median_given_speed(sample)
    if speed > _STROLL and given > 0 and not 1 / _MAX_VELOCITY_RATIO < given / speed < _MAX_VELOCITY_RATIO:
        _log.warning(f"{recording.name}: vx and vy say {given:.3g} m/s, and x and y {speed:.3g}; using x and y only")
        return replace(recording, velocities=None)
    return recording


def _median_given_speed(recording: Recording) -> float:
    """Return the median speed in the columns vx and vy, or 0 if they have none."""
    if recording.velocities is None:
        return 0.0
    usable = (np.abs(recording.velocities) < 1e100).all(axis=1)
    if not usable.any():
        return 0.0
    return float(np.median(np.hypot(*recording.velocities[usable].T)))


def _interval_and_speeds(recording: Recording) -> tuple[float, Array]:
    """Return the median seconds between a person's rows (NaN if nobody has two), and a sample of speeds in m/s."""
    order = np.argsort(recording.tracks, kind="stable")
    tracks = recording.tracks[order]
    stamps = recording.stamps[order]
    starts = np.flatnonzero(np.diff(tracks) == 0)
    if not len(starts):
        return np.nan, np.zeros(0)
    interval = float(np.median(stamps[starts + 1] - stamps[starts])) / NS
    starts = starts[:: len(starts) // _SAMPLE + 1]
    last_of_track = np.searchsorted(tracks, tracks[starts], side="right") - 1
    first_of_track = np.searchsorted(tracks, tracks[starts], side="left")
    lag = max(round(_BASELINE / interval), 1)
    ends = np.minimum(starts + lag, last_of_track)
    starts = np.maximum(ends - lag, first_of_track)
    moves = recording.positions[order[ends]] - recording.positions[order[starts]]
    return interval, np.hypot(*moves.T) * NS / (stamps[ends] - stamps[starts])


def _wrong_rate(interval: float, speeds: Array, units: Units) -> str:
    """Return what is wrong with the time between rows, or an empty string.

    A unit from an option is always believed, and one from a title is believed if people then walk.
    """
    options = units.options
    title = units.time.title
    if not units.counted or options.time_unit or options.frame_rate or not len(speeds):
        return ""
    if units.time.scale and (np.median(speeds) >= _STROLL or _QUICKEST / 2 < interval <= _QUICKEST):
        return ""
    if _QUICKEST < interval <= _SLOWEST:
        return ""
    step = interval / units.seconds
    unit = "the unit that it names" if units.time.scale else "seconds"
    fitting = [name for name in _TIME_UNIT_NAMES if _QUICKEST <= step * TIME_UNITS[name] <= _SLOWEST]
    advice = [f"if it is in {name}, give --time-unit {name}" for name in fitting[:1]]
    if abs(step - round(step)) < 1e-6 and 1 <= step <= 1000:
        advice.insert(0, f"if it counts frames, give --columns 'frame={title}' --frame-rate HZ")
    if step < _QUICKEST:
        advice.append("if it holds a spreadsheet's days, save them as seconds or ISO times")
    advice.append("if the unit is right, confirm it with --time-unit")
    extreme = "long" if interval > _SLOWEST else "short"
    return f"a person's rows are {step:g} apart in '{title}', which is too {extreme} for {unit}; {'; '.join(advice)}"


def _wrong_speed(interval: float, speeds: Array, units: Units) -> str:
    """Return what is wrong with people's speed, or an empty string."""
    if len(speeds) < 3:
        return ""
    speed = float(np.median(speeds))
    options = units.options
    # `lengths` and `times` hold the speed that each other unit would give.
    lengths = {name: speed / units.metres * LENGTH_UNITS[name] for name in ("m", "cm", "mm")}
    factors = {name: TIME_UNITS[name] / units.seconds for name in _TIME_UNIT_NAMES}
    timed = units.counted and not options.frame_rate
    times = {name: speed / factor for name, factor in factors.items() if timed and interval * factor <= _SLOWEST}
    if speed > _FASTEST:
        advice = _changes(units, lengths, times, _STILL, _JOG) or _changes(units, lengths, times, 0, _FASTEST)
        advice.append("for another unit, give its metres as --length-unit")
        if options.frame_rate or options.titles or options.named:
            advice.append("or check --frame-rate and the order of --columns")
        return f"people move {speed:.0f} m a second, which is too fast for metres and seconds; {'; '.join(advice)}"
    if np.percentile(speeds, 95) < _STILL:  # people may well stand, so only a title that hides their walk is doubted
        lengths = {} if options.length_unit or units.x.scale is None else {"m": lengths["m"]}
        times = {} if options.time_unit or units.time.scale is None else times
        advice = _changes(units, lengths, times, _STROLL, _JOG)
        if advice:
            advice.append("if the titles are right, confirm them with --length-unit and --time-unit")
            return f"in the units that the titles name, nobody moves; {'; '.join(advice)}"
    return ""


def _changes(units: Units, lengths: dict[str, float], times: dict[str, float], low: float, high: float) -> list[str]:
    """Return advice to use each other unit in which the speed lies between `low` and `high`."""
    advice = []
    for column, kind, speeds in [(units.x, "length", lengths), (units.time, "time", times)]:
        for unit, speed in speeds.items():
            if low <= speed <= high:
                advice.append(f"if '{column.title}' is in {unit}, give --{kind}-unit {unit} ({speed:.2g} m/s)")
    return advice
