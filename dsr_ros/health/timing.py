"""How often something happens, and whether it is on time."""

import math
from collections import deque
from itertools import pairwise

from dsr_ros.health.status import Clock
from dsr_ros.tracks.prefixes import NS

BLIND_AFTER = 0.8
"""Seconds without input that mean BLIND. With a timer's period and the way to the planner, it is told within one."""
LONGEST_SKEW = 1.0
"""Seconds between a stamp and the clock that are still in time."""
_BURST = 0.08  # seconds within which beats count as one, as from a tracker that sends one person a message
_DROPS = 3  # so many dropped cycles are overload, and not a hiccup
_DROP_WINDOW = 2.0  # seconds within which they are counted


class Pulse:
    """Learns the period of something that recurs. A gap of more than `longest` seconds is never a period."""

    def __init__(self, clock: Clock, longest: float = 10.0) -> None:
        self._clock = clock
        self._longest = longest
        self._last = -math.inf
        self._burst = -math.inf
        self._gaps: deque[float] = deque(maxlen=4)

    def beat(self) -> None:
        """Note that it has happened now."""
        self._last = self._clock()
        gap = self._last - self._burst
        if gap >= _BURST:
            self._burst = self._last
            if gap <= self._longest:
                self._gaps.append(gap)

    @property
    def silence(self) -> float:
        """Seconds since the last beat; infinite before the first."""
        return self._clock() - self._last

    @property
    def period(self) -> float:
        """Seconds; 0 until known. A long gap counts only if at least every other one is as long: outages do not."""
        if len(self._gaps) < 2:
            return 0.0
        second_longest = sorted(self._gaps)[-2]
        return min(second_longest, *map(max, pairwise(self._gaps)))

    def stopped(self, seconds: float = BLIND_AFTER, periods: float = 3.0) -> bool:
        """Whether the silence is longer than both `seconds` and `periods`."""
        return self.silence > max(seconds, periods * self.period)


class Overload:
    """Whether cycles are being dropped."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._moments: deque[float] = deque(maxlen=_DROPS)

    def dropped(self, cycles: int) -> None:
        """Note that so many cycles have just been dropped."""
        self._moments.extend([self._clock()] * min(cycles, _DROPS))

    @property
    def complaint(self) -> str:
        if len(self._moments) < _DROPS or self._clock() - self._moments[0] > _DROP_WINDOW:
            return ""
        return "cycles are being dropped: raise stride, or lower hypotheses"


class Skew:
    """Whether stamps are far from the node's clock. One stray stamp, as when a bag loops, is let pass."""

    def __init__(self) -> None:
        self.complaint = ""
        self._was_in_time = False

    def compare(self, stamp: int, now: int, simulated: bool) -> None:
        """Note a cycle's stamp beside the clock, which follows `/clock` if `simulated`."""
        behind = (now - stamp) / NS
        in_time = abs(behind) <= LONGEST_SKEW
        self.complaint = "" if in_time or self._was_in_time else _explain(behind, now, simulated)
        self._was_in_time = in_time


def _explain(behind: float, now: int, simulated: bool) -> str:
    if simulated and not now:
        return "use_sim_time is set, but nothing publishes /clock"
    if simulated:
        advice = "use_sim_time is set, so the tracker must stamp with /clock too"
    else:
        advice = "set use_sim_time for a bag or a simulator; otherwise check the tracker's clock and its delay"
    return f"stamps are {abs(behind):,.1f} s {'behind' if behind > 0 else 'ahead of'} the node's clock: {advice}"
