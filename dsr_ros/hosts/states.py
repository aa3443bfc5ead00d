"""What a filter's particles carry beside their labels, kept in step with repair."""

from collections.abc import Sequence

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.repair import Proposals


class CarriedStates:
    """The `states` of one cycle's proposals and banks, with their people's rows laid end to end."""

    def __init__(self, sets: Sequence[Proposals]) -> None:
        self._states: Array | None = None
        carried = [one.states for one in sets if one.states is not None]
        if not carried or len(carried) < len(sets):
            return
        self._states = np.concatenate([*carried, np.zeros_like(carried[0][:1])])  # row -1 is for newcomers
        starts = np.cumsum([0, *map(len, carried)])
        banks = [
            (start + one.bank.people, one.bank.states)
            for start, one in zip(starts, sets, strict=False)
            if one.bank is not None and one.bank.states is not None
        ]
        width = max((states.shape[1] for _, states in banks), default=0)
        self._offered = np.zeros((len(self._states), width), self._states.dtype)
        self._bank_sizes = np.zeros(len(self._states), np.intp)
        for rows, states in banks:
            self._offered[rows, : states.shape[1]] = states
            self._bank_sizes[rows] = states.shape[1]

    def of(self, rows: Array) -> Array | None:
        """(P, N) the states of some rows, and zeros for -1; None if the host keeps none."""
        return None if self._states is None else self._states[rows]

    def repair(self, rows: Array, slots: Array, candidates: Array) -> bool:
        """Give each slot its candidate's state. If a candidate was never offered, change nothing and say False."""
        if self._states is None:
            return True
        if len(candidates) != len(rows) or (candidates >= self._bank_sizes[rows]).any():
            return False
        self._states[rows, slots] = self._offered[rows, candidates]
        return True
