"""Tells the memory's people apart, counts each once at a node, and limits what each can teach it.

A track is not always a new person. One that begins where another has just ended may be the same person under a new id,
and one that never leaves its spot may be a ghost. In doubt we count too few, which only makes the memory learn slower.
"""

from dataclasses import dataclass, field

import numpy as np

from dsr_ros.hosts.memory.grid import Cells
from dsr_ros.planar import Array, as_complex
from dsr_ros.tracks import Prefixes
from dsr_ros.tracks.prefixes import NS

MIN_TRAVEL = 1.0  # metres from its start before a track counts as a person
FULL_VISIT = 0.1  # checks at a node, weighted by nearness, from which someone counts as a whole person there
MAX_VISIT = 3.0  # the same, after which they teach that node no more; about one walk straight through it
REJOIN_SECONDS = 3.0  # for which a new track can continue one that has ended
REJOIN_DISTANCE = 1.5  # metres from where that one was last seen


@dataclass
class Visitor:
    """What the memory keeps about one track while it is in view."""

    position: complex
    """Where it was last seen."""
    last_seen: int
    """When, in nanoseconds."""
    has_moved: bool = False
    was_checked: bool = False
    was_continued: bool = False
    log_odds: float = 0.0
    """How much better the corrections suit this person than they suit everyone."""
    visits: dict[int, float] = field(default_factory=dict)
    """The sum of this person's interpolation weights at each node, by the node's key."""

    def visit(self, keys: Array, weights: Array) -> tuple[Array, Array]:
        """Record a check at some nodes.

        Returns the part of each weight that may still teach its node, and what to add to the node's count of people.
        """
        if not self.has_moved:
            return np.zeros_like(weights), np.zeros_like(weights)
        before = np.array([self.visits.get(key, 0.0) for key in keys.tolist()])
        after = np.minimum(before + weights, MAX_VISIT)
        self.visits.update(zip(keys.tolist(), after.tolist(), strict=True))
        new_people = np.minimum(after / FULL_VISIT, 1) - np.minimum(before / FULL_VISIT, 1)
        return after - before, new_people


class Visitors:
    """The tracks that are in view or have just ended, by their keys."""

    def __init__(self) -> None:
        self.by_key: dict[int, Visitor] = {}

    def observe(self, people: Prefixes) -> None:
        """Follow one cycle's tracks, and forget those that ended a while ago."""
        keys = people.keys.tolist()
        in_view = set(keys)
        self.by_key = {
            key: visitor
            for key, visitor in self.by_key.items()
            if key in in_view or abs(people.stamp - visitor.last_seen) <= REJOIN_SECONDS * NS
        }
        positions = as_complex(people.position).tolist()
        last_seen = people.last_seen.tolist()
        has_moved = (np.linalg.norm(people.origin, axis=1) >= MIN_TRAVEL).tolist()
        new_visitors = {}
        for row, key in enumerate(keys):
            visitor = self.by_key.get(key)
            if visitor is None:
                new_visitors[key] = Visitor(positions[row], last_seen[row])
            elif last_seen[row] != visitor.last_seen:
                visitor.position = positions[row]
                visitor.last_seen = last_seen[row]
                visitor.has_moved |= has_moved[row]
        for visitor in new_visitors.values():
            self._continue_ended_track(visitor)
        self.by_key |= new_visitors

    def _continue_ended_track(self, new: Visitor) -> None:
        """Let a new track share the visits of the nearest one that has just ended there, if there is one."""
        ended = [old for old in self.by_key.values() if old.last_seen < new.last_seen and not old.was_continued]
        nearest = min(ended, key=lambda old: abs(old.position - new.position), default=None)
        if nearest is not None and abs(nearest.position - new.position) <= REJOIN_DISTANCE:
            new.visits = nearest.visits
            nearest.was_continued = True


def record_visits(visitors: list[Visitor], cells: Cells) -> tuple[Cells, Array]:
    """Return C visitors' cells with the weights that may still teach, and the (C, 16) people to add at the corners."""
    weights = np.zeros_like(cells.weights)
    new_people = np.zeros_like(cells.weights)
    for row, visitor in enumerate(visitors):
        weights[row], new_people[row] = visitor.visit(cells.keys[row], cells.weights[row])
    return Cells(cells.keys, weights), new_people
