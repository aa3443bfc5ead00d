"""What a host hands to repair.

Arrays have P people, N hypotheses of H points, C candidates and G modes. D of the people are *due* for repair: the
host has asked for it, by giving them a bank of candidates. An *energy* rates a path, and lower is better.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.planar import Array

ENERGY_SCALE = 10.0
"""A probability p is sent as the energy -log(p) / 10, whatever beta is."""
_FARTHEST = 1e6  # metres from the person; also keeps sums of squares finite in float32


def energy_of(probability: Array) -> Array:
    """Convert probabilities, or factors on them, to energies."""
    return -np.log(np.maximum(probability, 1e-30)) / ENERGY_SCALE


class Weighting(IntEnum):
    """How a repaired set is weighted."""

    EQUAL = 0
    """Each path weighs 1 / N, as in the paper."""
    EVIDENCE = 1
    """The n_g paths of a mode share its evidence q_g, so that the last path of an unlikely mode weighs little."""
    AFFINITY = 2
    """`Proposals.support` is repaired instead of the paths, and path k weighs sum_g a_kg n_g / N.

    a_kg is its affinity to mode g, and n_g the number of support labels of that mode.
    """
    KEPT = 3
    """For `EQUAL` with paths that differ in weight, as among walls: each keeps its own, and a new one has the mean."""
    SHARED = 4
    """Likewise for `EVIDENCE`: a mode's paths share q_g by their own weights, and a new one counts as their mean."""


@dataclass
class Bank:
    """The candidates of the people who are due for repair."""

    people: Array
    """(D,) rising rows of the proposals."""
    modes: Array
    """(D, C) labels."""
    energies: Array
    """(D, C); pad with inf."""
    offsets: Array | None = None
    """(D, C, H, 2) paths; none with `Weighting.AFFINITY`."""
    affinity: Array | None = None
    """(D, N, G), with `Weighting.AFFINITY`."""
    states: Array | None = None
    """(D, C), where the proposals have `states`."""


@dataclass
class Proposals:
    """A host's sets, before repair."""

    modes: Array
    """(P, N) labels."""
    weights: Array
    """(P, N), not negative; they are normalised on the way out."""
    offsets: Array
    """(P, N, H, 2) float32 metres from each person's position."""
    energies: Array
    """(P, N), lower is better; of `support`, where there is one."""
    ancestors: Array | None = None
    """(P, N) slots that a filter resampled from."""
    bank: Bank | None = None
    weighting: Weighting = Weighting.EQUAL
    support: Array | None = None
    """(P, N) labels that a host keeps apart from its paths, with `Weighting.AFFINITY`."""
    support_weights: Array | None = None
    """(P, N) weights of `support`, which the host gets back in its next cycle."""
    states: Array | None = None
    """(P, N) a number that each particle carries, such as its goal. The host gets them back in its next cycle,
    and a repaired slot then has its candidate's. No message holds them."""

    @property
    def particles(self) -> Array:
        """(P, N) the labels that repair works on."""
        return self.modes if self.support is None else self.support

    def check_shapes(self, people: int, n: int, horizon: int, size: int) -> None:
        """Raise `DsrError` for an array that does not fit the others."""
        expected = [
            ("modes", self.modes, (people, n)),
            ("weights", self.weights, (people, n)),
            ("offsets", self.offsets, (people, n, horizon, 2)),
            ("energies", self.energies, (people, n)),
        ]
        optional = {"ancestors": self.ancestors, "support": self.support, "support_weights": self.support_weights}
        optional["states"] = self.states
        expected += [(name, array, (people, n)) for name, array in optional.items() if array is not None]
        if (self.support is not None) != (self.weighting == Weighting.AFFINITY):
            raise DsrError("support and the weighting by affinity go together")
        bank = self.bank
        if bank is not None:
            due = len(bank.people)
            count = np.shape(bank.modes)[-1]
            if due and (bank.people[0] < 0 or bank.people[-1] >= people or (np.diff(bank.people) <= 0).any()):
                raise DsrError("bank.people must be rising rows of the proposals")
            expected += [("bank.modes", bank.modes, (due, count)), ("bank.energies", bank.energies, (due, count))]
            if self.states is not None:
                expected.append(("bank.states", np.asarray(bank.states), (due, count)))
            if self.weighting == Weighting.AFFINITY:
                expected.append(("bank.affinity", np.asarray(bank.affinity), (due, n, size)))
            else:
                expected.append(("bank.offsets", np.asarray(bank.offsets), (due, count, horizon, 2)))
        for name, array, shape in expected:
            if not isinstance(array, np.ndarray) or array.shape != shape:
                raise DsrError(f"{name} must be an array of the shape {shape}, not {np.shape(array)}")
            if name.endswith(("modes", "ancestors", "support")) and array.dtype.kind not in "iu":
                raise DsrError(f"{name} must hold integers, not {array.dtype}")

    def faults(self, size: int) -> dict[int, str]:
        """Return the rows whose values cannot be used, with the reason for each."""
        bad_weights = "weights are negative, zero or NaN"
        bad_label = "a label is not in the mode table"
        found = dict.fromkeys(_outside(self.offsets, -_FARTHEST, _FARTHEST), "a path is not finite")
        found |= dict.fromkeys(_outside(self.modes, 0, size - 1), bad_label)
        found |= dict.fromkeys(_outside(self.weights, 0, 1e30), bad_weights)
        has_weight = self.weights.any(axis=1)
        if not has_weight.all():
            found |= dict.fromkeys(np.flatnonzero(~has_weight).tolist(), bad_weights)
        found |= dict.fromkeys(_outside(self.support, 0, size - 1), bad_label)
        found |= dict.fromkeys(_outside(self.ancestors, 0, 2**16 - 1), "an ancestor is not a slot")
        bank = self.bank
        if bank is not None:
            for rows, reason in (
                (_outside(bank.modes, 0, size - 1), "a candidate is not in the mode table"),
                (_outside(bank.offsets, -_FARTHEST, _FARTHEST), "a candidate is not finite"),
                (_outside(bank.affinity, 0, 1e30), "an affinity is negative or NaN"),
            ):
                found |= {int(bank.people[row]): reason for row in rows}
        return found

    def take(self, rows: Array) -> "Proposals":
        """Return the proposals of some people, given by rising rows."""

        def part(array: Array | None, index: Array) -> Array | None:
            return None if array is None else array[index]

        bank = self.bank
        if bank is not None:
            due = np.isin(bank.people, rows)
            people = np.searchsorted(rows, bank.people[due])
            optional = (part(array, due) for array in (bank.offsets, bank.affinity, bank.states))
            bank = Bank(people, bank.modes[due], bank.energies[due], *optional)
        return Proposals(
            self.modes[rows],
            self.weights[rows],
            self.offsets[rows],
            self.energies[rows],
            part(self.ancestors, rows),
            bank,
            self.weighting,
            part(self.support, rows),
            part(self.support_weights, rows),
            part(self.states, rows),
        )


def _outside(values: Array | None, low: float, high: float) -> list[int]:
    """Return the rows that have a value outside a range, or NaN."""
    if values is None or values.size == 0 or low <= values.min() <= values.max() <= high:
        return []
    flat = values.reshape(len(values), -1)
    within = (flat.min(axis=1) >= low) & (flat.max(axis=1) <= high)
    return np.flatnonzero(~within).tolist()
