"""Keeps the states of a filter's particles in step with repair.

A state is one number that a particle carries beside its label, such as its goal. When repair puts a candidate into a
slot, the slot must take the candidate's state too.
"""

from collections.abc import Sequence

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.repair import Proposals


class CarriedStates:
    """The states of one cycle's proposals and banks. The rows of all the proposals follow each other."""

    def __init__(self, sets: Sequence[Proposals]) -> None:
        self._states: Array | None = None
        carried = [one.states for one in sets if one.states is not None]
        if not carried or len(carried) < len(sets):
            return
        newcomer = np.zeros_like(carried[0][:1])
        self._states = np.concatenate([*carried, newcomer])

        banks = []
        first_row = 0
        for one in sets:
            if one.bank is not None and one.bank.states is not None:
                banks.append((first_row + one.bank.people, one.bank.states))
            first_row += len(one.modes)
        largest_bank = max((states.shape[1] for _, states in banks), default=0)
        self._bank_states = np.zeros((len(self._states), largest_bank), self._states.dtype)
        self._bank_sizes = np.zeros(len(self._states), np.intp)
        for rows, states in banks:
            self._bank_states[rows, : states.shape[1]] = states
            self._bank_sizes[rows] = states.shape[1]

    def of(self, rows: Array) -> Array | None:
        """Return the (P, N) states of some rows, or None if the host keeps none. Row -1 has zeros, for newcomers."""
        return None if self._states is None else self._states[rows]

    def repair(self, rows: Array, slots: Array, candidates: Array) -> bool:
        """Give each slot its candidate's state. If a candidate was never offered, change nothing and return False."""
        if self._states is None:
            return True
        if len(candidates) != len(rows) or (candidates >= self._bank_sizes[rows]).any():
            return False
        self._states[rows, slots] = self._bank_states[rows, candidates]
        return True
