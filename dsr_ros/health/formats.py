"""The format that a host's sets must keep: their table of modes, and their size.

A host announces itself by publishing its table on `dsr/modes`. Its first answer after that fixes the size of its sets.
Planners rely on both, so an answer in any other format is not passed on.
"""

import math
import time
from typing import NamedTuple

from dsr_ros.health.status import Clock
from dsr_ros.hosts.runner import Cycle
from dsr_ros.scene import Scene

_HANDOVER = 2.0  # seconds without an answer in the current format, after which an earlier host may take over again
_MOST_FORMATS = 8  # of earlier hosts that are remembered
_LONGEST_NAME = 80  # characters of a scene's name in a message


class SetSize(NamedTuple):
    hypotheses: int
    horizon: int
    step: float

    @classmethod
    def of(cls, cycle: Cycle) -> "SetSize":
        return cls(cycle.hypotheses, cycle.horizon, cycle.step)

    def __str__(self) -> str:
        return f"{self.hypotheses} paths of {self.horizon} points, {self.step:g} s apart"


class SetFormat:
    """Follows the announcements. Until the first one, labels are taken to be those of `default_table`."""

    def __init__(self, default_table: Scene, clock: Clock = time.monotonic) -> None:
        self.table = default_table
        """The table that the published labels index."""
        self.size: SetSize | None = None
        """The size of the published sets; None until a host has answered."""
        self.is_announced = False
        self.is_restored = False
        """Whether `table` is an earlier host's, so that planners last heard another one."""
        self._clock = clock
        self._size_is_fixed = False
        self._used_at = -math.inf
        self._earlier: dict[tuple[str, SetSize], Scene] = {}

    def announce(self, table: Scene) -> None:
        """Take in a table from `dsr/modes`."""
        if self.is_restored and table.fingerprint == self.table.fingerprint:
            return  # the DSR node's own repetition of it
        self.table = table
        self.is_announced = True
        self.is_restored = False
        self._size_is_fixed = False
        self._used_at = self._clock()

    def table_named(self, name: str) -> Scene:
        """Return the table against which to check the labels of an answer that names a scene."""
        earlier = {table.name: table for table in self._earlier.values()}
        return self.table if name == self.table.name else earlier.get(name, self.table)

    def objection(self, cycle: Cycle) -> str:
        """Say why an answer does not have the current format. The text is empty if it does."""
        size = SetSize.of(cycle)
        if not self.is_announced:
            self.size = size
            return ""
        if self._clock() - self._used_at > _HANDOVER:
            self._restore(cycle.scene, size)
        if cycle.scene != self.table.name:
            self.size = self.size or size
            name = cycle.scene[:_LONGEST_NAME]
            return f"the host's proposals are for the scene '{name}', but dsr/modes gives '{self.table.name}'"
        if not self._size_is_fixed:
            self._fix_size(size)
        if size != self.size:
            return f"the host has changed from {self.size}, to {size}, without publishing dsr/modes again"
        self._used_at = self._clock()
        return ""

    def _fix_size(self, size: SetSize) -> None:
        self.size = size
        self._size_is_fixed = True
        self._earlier[self.table.name, size] = self.table
        if len(self._earlier) > _MOST_FORMATS:
            del self._earlier[next(iter(self._earlier))]

    def _restore(self, scene_name: str, size: SetSize) -> None:
        """Go back to an earlier host's format, as when a second host has run beside it for a while, and has ended."""
        table = self._earlier.get((scene_name, size))
        if table is None:
            return
        if table.name != self.table.name:
            self.table = table
            self.is_restored = True
        self.size = size
        self._size_is_fixed = True
