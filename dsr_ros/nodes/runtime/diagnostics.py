"""What a node says about itself on `/diagnostics`, and in its log."""

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping
from statistics import fmean
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from dsr_ros.errors import printable
from dsr_ros.health.status import State, Verdict
from dsr_ros.health.timing import Pulse

INPUT_TIMEOUT = 3.0  # seconds without input before a node warns
_WARNING_DURATION = 3.0  # seconds for which a warning stays in the diagnostics
_LOG_REPEAT = 30.0  # seconds before the log repeats a warning
_LONGEST_GAP = 10_000  # sequence numbers; a larger jump means that the sender has restarted
_LEVELS = {State.OK: DiagnosticStatus.OK, State.DEGRADED: DiagnosticStatus.WARN, State.BLIND: DiagnosticStatus.ERROR}


class _Warning(NamedTuple):
    text: str
    expires_at: float


class Diagnostics:
    """Gathers a node's rates, times and warnings, and reports them as a `DiagnosticStatus`."""

    def __init__(self, log: Callable[[str], Any]) -> None:
        self.counts: Counter[str] = Counter({"cycles": 0, "cycles dropped": 0})
        """Totals since the start."""
        self.verdict = Verdict()
        """Whether the node can see. The report's level is at least as bad as its state."""
        self.inputs = Pulse(time.monotonic)
        self._log = log
        self._warnings: dict[str, _Warning] = {}
        self._logged_at: dict[str, float] = {}
        self._last_input_at: float | None = None
        self._last_sequence: int | None = None
        self._people = 0

        self._period_start = time.monotonic()
        self._input_count = 0
        self._work_times: list[float] = []
        self._latencies: list[float] = []
        self._last_period: dict[str, Any] = {}

    @property
    def silence(self) -> float:
        """Seconds since the last input, or else since the first report: a node hears nothing while it starts."""
        if self._last_input_at is None:
            return 0.0
        return time.monotonic() - self._last_input_at

    def record_input(self, sequence: int | None = None) -> None:
        """Record an input. A gap in the `sequence` numbers counts as dropped cycles."""
        self._input_count += 1
        self._last_input_at = time.monotonic()
        self.inputs.beat()
        if sequence is not None and self._last_sequence is not None:
            missed = sequence - self._last_sequence - 1
            if 0 < missed < _LONGEST_GAP:
                self.record_dropped(missed)
        self._last_sequence = sequence

    def record_dropped(self, cycles: int) -> None:
        """Record cycles that newer ones overtook."""
        self.counts["cycles dropped"] += cycles
        self.warn("overload", "cannot keep up, and drops old cycles: raise stride, or lower hypotheses")

    def record_cycle(self, people: int, work_time: float, latency: float) -> None:
        """Record a cycle that took `work_time` seconds here, and ended `latency` seconds after its stamp."""
        self.counts["cycles"] += 1
        self._people = people
        self._work_times.append(work_time)
        self._latencies.append(latency)

    def warn(self, kind: str, text: str, seconds: float = _WARNING_DURATION) -> None:
        """Show a warning for some seconds, and log it. It replaces the last warning of its kind."""
        now = time.monotonic()
        text = printable(text)  # ids and frames come from other programs
        self._warnings[kind] = _Warning(text, now + seconds)
        if now - self._logged_at.get(kind, -math.inf) >= _LOG_REPEAT:
            self._logged_at[kind] = now
            self._log(text)

    def end_period(self) -> None:
        """Work out the rates and times since the last call, for the reports that follow."""
        now = time.monotonic()
        if self._last_input_at is None:
            self._last_input_at = now
        self._last_period = {
            "input rate (Hz)": f"{self._input_count / (now - self._period_start):.1f}",
            "people": self._people if self.silence < INPUT_TIMEOUT else 0,
            "processing (ms)": _mean_milliseconds(self._work_times),
            "latency (ms)": _mean_milliseconds(self._latencies),
        }
        self._period_start = now
        self._input_count = 0
        self._work_times.clear()
        self._latencies.clear()

    def report(self, name: str, own_values: Mapping[str, Any], summary: str) -> DiagnosticStatus:
        """Make the node's status. `summary` is its message while there is no warning."""
        now = time.monotonic()
        state, reason = self.verdict
        warnings = [text for text, expires_at in self._warnings.values() if expires_at > now and text != reason]
        if state != State.OK:
            warnings.insert(0, f"{state.name}: {reason}")
        elif warnings:
            state = State.DEGRADED
        values = {**self._last_period, **self.counts, **own_values}
        return DiagnosticStatus(
            level=_LEVELS[state],
            name=name,
            message="; ".join(warnings) or summary,
            hardware_id="dsr_ros",
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )


def _mean_milliseconds(seconds: list[float]) -> str:
    return f"{1000 * fmean(seconds):.1f}" if seconds else ""
