"""What a node says about itself on `/diagnostics`, and in its log."""

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from dsr_ros.health.rhythm import Pulse
from dsr_ros.health.status import State, Verdict
from dsr_ros.messages.wire import FACTORY

INPUT_TIMEOUT = 3.0
"""Seconds without input before a node warns."""
_SHOWN = 3.0  # seconds for which a warning stays in the diagnostics
_REPEAT = 30.0  # seconds before the log repeats a warning


class Health:
    """Gathers figures and warnings between two reports."""

    def __init__(self, log: Callable[[str], Any]) -> None:
        self.counts: Counter[str] = Counter({"cycles": 0, "cycles dropped": 0})
        """Totals since the start."""
        self.people = 0
        self.verdict = Verdict()
        """Whether the node can see. Its state is the least level of the reports."""
        self.inputs = Pulse(time.monotonic)
        self._log = log
        self._warnings: dict[str, tuple[str, float]] = {}
        self._logged: dict[str, float] = {}
        self._reported = time.monotonic()
        self._last_input: float | None = None
        self._inputs = 0
        self._sequence: int | None = None
        self._work: list[float] = []
        self._latency: list[float] = []
        self._values: dict[str, Any] = {}

    @property
    def silence(self) -> float:
        """Seconds since the last input, or else since the first report: a node hears nothing while it starts."""
        return 0.0 if self._last_input is None else time.monotonic() - self._last_input

    def received(self, sequence: int | None = None) -> None:
        """Note an input. A gap in their `sequence` numbers is dropped cycles; a leap is a restart upstream."""
        self._inputs += 1
        self._last_input = time.monotonic()
        self.inputs.beat()
        if sequence is not None and self._sequence is not None and 1 < sequence - self._sequence < 10_000:
            self.dropped(sequence - self._sequence - 1)
        self._sequence = sequence

    def dropped(self, cycles: int) -> None:
        """Note cycles that newer ones overtook."""
        self.counts["cycles dropped"] += cycles
        self.warn("overload", "cannot keep up, and drops old cycles: raise stride, or lower hypotheses")

    def cycle(self, people: int, work: float, latency: float) -> None:
        """Note a cycle that took `work` seconds here, and ended `latency` seconds after its stamp."""
        self.counts["cycles"] += 1
        self.people = people
        self._work.append(work)
        self._latency.append(latency)

    def warn(self, kind: str, text: str, seconds: float = _SHOWN) -> None:
        """Show a warning for some seconds. It replaces the last of its kind."""
        now = time.monotonic()
        self._warnings[kind] = text, now + seconds
        if now - self._logged.get(kind, -math.inf) >= _REPEAT:
            self._logged[kind] = now
            self._log(text)

    def measure(self) -> None:
        """Work out the rates and times since the last call, for the reports that follow."""
        now = time.monotonic()
        self._last_input = self._last_input or now
        values: dict[str, Any] = {"input rate (Hz)": f"{self._inputs / (now - self._reported):.1f}"}
        values["people"] = self.people if self.silence < INPUT_TIMEOUT else 0
        for key, seconds in (("processing (ms)", self._work), ("latency (ms)", self._latency)):
            values[key] = f"{1e3 * sum(seconds) / len(seconds):.1f}" if seconds else ""
        self._reported, self._inputs, self._work, self._latency = now, 0, [], []
        self._values = values

    def report(self, name: str, figures: Mapping[str, Any], summary: str) -> Any:
        """A `DiagnosticStatus`, with a node's own figures."""
        now, (state, reason) = time.monotonic(), self.verdict
        warnings = [text for text, until in self._warnings.values() if until > now and text != reason]
        if state != State.OK:
            warnings.insert(0, f"{state.name}: {reason}")
        values = {**self._values, **self.counts, **figures}
        status, pair = FACTORY["diagnostic_msgs/DiagnosticStatus"], FACTORY["diagnostic_msgs/KeyValue"]
        return status(
            level=max(int(state), status.WARN if warnings else status.OK),
            name=name,
            message="; ".join(warnings) or summary,
            hardware_id="dsr_ros",
            values=[pair(key=key, value=str(value)) for key, value in values.items()],
        )
