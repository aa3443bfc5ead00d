"""Refusing a table that cannot be people in the units it was read in, since nothing later would notice."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.io.tracks.columns import LENGTH_UNITS, TIME_UNITS, Column
from dsr_ros.io.tracks.options import TableOptions
from dsr_ros.planar import Array
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.recording import Recording

_QUICKEST, _SLOWEST = 0.001, 5.0  # seconds between a person's rows
_STILL, _STROLL, _JOG, _FASTEST = 0.05, 0.2, 3.0, 25.0  # m/s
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
        return self.options.time_unit or self.time.scale or 1.0

    @property
    def metres(self) -> float:
        return self.options.length_unit or self.x.scale or 1.0


def checked(recording: Recording, rows: int, units: Units) -> Recording:
    """The recording, which came from so many rows, if people could have made it."""
    if len(recording) < 0.45 * (rows - recording.skipped):
        raise DsrError(
            f"{recording.name}: most rows repeat a person's time; was '{units.time.title}' rounded when the file was "
            "saved, or is its unit or the column of ids the wrong one?"
        )
    sample = recording.take(np.flatnonzero(recording.tracks % (len(recording) // _SAMPLE + 1) == 0))
    interval, speeds = _pace(sample)
    chosen = units.options.titles or "id" in units.options.named
    if chosen and len(recording.names) >= len(recording) and len(np.unique(sample.stamps)) >= 10:
        raise DsrError(f"{recording.name}: no id comes twice, so --columns has not named a column of ids that last")
    if problem := _wrong_rate(interval, speeds, units) or _wrong_speed(interval, speeds, units):
        raise DsrError(f"{recording.name}: {problem}")
    moved = np.median(speeds) if len(speeds) >= 10 else 0.0
    if moved > _JOG:
        _log.warning(f"{recording.name}: people usually move at {moved:.1f} m/s; check the units and the frame rate")
    stated = units.time.scale or units.options.time_unit or units.options.frame_rate or not units.counted
    if not stated and moved and interval.is_integer() and np.percentile(speeds, 95) < 2 * _STROLL:
        _log.warning(f"{recording.name}: nobody walks if '{units.time.title}' is seconds; does it count frames?")
    if sample.velocities is not None and moved > _STROLL:
        given = np.hypot(*sample.velocities[(np.abs(sample.velocities) < 1e100).all(axis=1)].T)
        if len(given) and (told := np.median(given)) and not 1 / 8 < told / moved < 8:
            _log.warning(f"{recording.name}: vx and vy say {told:.3g} m/s, and x and y {moved:.3g}; using x and y only")
            return replace(recording, velocities=None)
    return recording


def _pace(recording: Recording) -> tuple[float, Array]:
    """The usual seconds between a person's rows (NaN if nobody has two), and a speed from each row that has a next."""
    order = np.argsort(recording.tracks, kind="stable")
    tracks, stamps = recording.tracks[order], recording.stamps[order]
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
    """A title's unit is believed if people then walk, and an option's always."""
    options, title = units.options, units.time.title
    if not units.counted or options.time_unit or options.frame_rate or not len(speeds):
        return ""
    if units.time.scale and (np.median(speeds) >= _STROLL or _QUICKEST / 2 < interval <= _QUICKEST):
        return ""
    if _QUICKEST < interval <= _SLOWEST:
        return ""
    step = interval / units.seconds
    unit = "the unit that it names" if units.time.scale else "seconds"
    fitting = [name for name in ("s", "ms", "us", "ns") if _QUICKEST <= step * TIME_UNITS[name] <= _SLOWEST]
    advice = [f"if it is in {name}, give --time-unit {name}" for name in fitting[:1]]
    if abs(step - round(step)) < 1e-6 and 1 <= step <= 1000:
        advice.insert(0, f"if it counts frames, give --columns 'frame={title}' --frame-rate HZ")
    if step < _QUICKEST:
        advice.append("if it holds a spreadsheet's days, save them as seconds or ISO times")
    advice.append("if the unit is right, confirm it with --time-unit")
    extreme = "long" if interval > _SLOWEST else "short"
    return f"a person's rows are {step:g} apart in '{title}', which is too {extreme} for {unit}; {'; '.join(advice)}"


def _wrong_speed(interval: float, speeds: Array, units: Units) -> str:
    if len(speeds) < 3:
        return ""
    speed, options = float(np.median(speeds)), units.options
    lengths = {name: speed / units.metres * LENGTH_UNITS[name] for name in ("m", "cm", "mm")}
    factors = {name: TIME_UNITS[name] / units.seconds for name in ("s", "ms", "us", "ns")}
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
        if advice := _changes(units, lengths, times, _STROLL, _JOG):
            advice.append("if the titles are right, confirm them with --length-unit and --time-unit")
            return f"in the units that the titles name, nobody moves; {'; '.join(advice)}"
    return ""


def _changes(units: Units, lengths: dict[str, float], times: dict[str, float], low: float, high: float) -> list[str]:
    """The other units in which the speed lies in a range, as advice."""
    both = [(units.x, "length", lengths), (units.time, "time", times)]
    return [
        f"if '{column.title}' is in {unit}, give --{kind}-unit {unit} ({speed:.2g} m/s)"
        for column, kind, speeds in both
        for unit, speed in speeds.items()
        if low <= speed <= high
    ]
