"""Runs a host, cycle after cycle.

The runner keeps each person's labels and weights, the *particles*, from one cycle to the next, and applies the repairs
that come back. A *label* is the index of a path's mode.

If the host cannot serve someone, they get a constant-velocity *fan* of straight paths instead.
Last, it bends all paths round the map's walls.
"""

import secrets
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError, described
from dsr_ros.hosts import Host, Particles, make_host
from dsr_ros.hosts.cv import ConstantVelocity, fan
from dsr_ros.hosts.resampling import normalised
from dsr_ros.hosts.states import CarriedStates
from dsr_ros.hosts.walled import bent
from dsr_ros.planar import Array, as_complex
from dsr_ros.prediction import Source
from dsr_ros.repair import Proposals
from dsr_ros.settings import Settings
from dsr_ros.tracks import People, Prefixes, neighbours
from dsr_ros.walls import Walls, load_walls
from dsr_ros.walls.crossed import CrossedWalls

_MOST_RETRIES = 32  # calls to the host in one cycle, to find the people on whom it fails
_NEWCOMER = -1  # the last row of the stored particles, which a new person starts from


@dataclass(frozen=True)
class Group:
    """The proposals for some rows of a cycle's people."""

    rows: Array
    proposals: Proposals
    source: Source


@dataclass(frozen=True)
class Cycle:
    """The proposals for everyone: each person is in exactly one group."""

    number: int
    """Identifies the cycle. It starts at random, so that no other run has the same numbers."""
    people: People
    groups: list[Group]
    scene: str
    step: float
    horizon: int
    hypotheses: int


@dataclass(frozen=True)
class Repairs:
    """In cycle `cycle`, slot `slots[j]` of the person `keys[j]` took a candidate labelled `modes[j]`."""

    cycle: int
    keys: Array
    slots: Array
    candidates: Array
    modes: Array


class HostRunner:
    """Gives everyone a set in every cycle, whatever the host does."""

    def __init__(self, settings: Settings, host: Host | None = None) -> None:
        self.settings = settings
        self.host = make_host(settings) if host is None else host
        self.scene = self.host.scene
        self.walls = load_walls(settings)
        """The map that paths obey. It may be replaced between cycles."""
        if self.walls is not None:
            self.walls.routes(self.scene)  # computed now, so that no cycle waits for them
        self.counts: Counter[str] = Counter()
        """Sets that were due for repair, whose answer came in time or was missed, that repair changed ("applied"), and
        that were fans."""
        self.warnings: dict[Source, str] = {}
        """The latest explanation of each kind of trouble. Clear it once reported."""
        self.last_failure = ""
        """Why the host last failed on someone."""
        self.repairs_awaited = 0
        """How many people's repairs of the last cycle have yet to come."""
        self._crossed_walls = CrossedWalls()
        self._fan_rng = np.random.default_rng([settings.seed, 1])
        self._cycle_number = secrets.randbits(62)
        self._retries_left = 0
        self._store_particles([], np.zeros(0, np.uint64))

    def propose(self, prefixes: Prefixes) -> Cycle:
        """Run one cycle. People who are not in it are forgotten."""
        if self._row_of_key and not len(prefixes):
            with self._warning_on_error("drop its people"):
                self.host.emptied()
        groups = self._serve(prefixes) if len(prefixes) or self._row_of_key else []
        self._cycle_number += 1
        settings = self.settings
        return Cycle(
            self._cycle_number, prefixes, groups, self.scene.name, settings.step, settings.horizon, settings.hypotheses
        )

    def accept(self, repairs: Repairs) -> bool:
        """Apply repairs to the particles, and return True. Repairs for another cycle than the last are refused."""
        if repairs.cycle != self._cycle_number:
            self.counts["repairs late"] += len(np.unique(repairs.keys))
            return False
        rows = self._rows_of(repairs.keys)
        slots = repairs.slots.astype(np.intp)
        modes = repairs.modes.astype(np.intp)
        well_formed = (
            len(rows) == len(slots) == len(modes)
            and (rows != _NEWCOMER).all()
            and ((slots >= 0) & (slots < self.settings.hypotheses)).all()
            and ((modes >= 0) & (modes < len(self.scene))).all()
        )
        if not well_formed or not self._states.repair(rows, slots, repairs.candidates):
            self.counts["repair messages malformed"] += 1
            return False
        self._modes[rows, slots] = modes
        self.counts["repairs in time"] += self.repairs_awaited
        self.counts["repairs applied"] += len(np.unique(repairs.keys))
        self.repairs_awaited = 0
        return True

    def retune(self, changes: Mapping[str, Any]) -> None:
        """Change `repair`, `spread` or `learn` between two cycles."""
        self.settings = self.settings.updated(changes)
        self.host.retune(changes)

    def previous(self, keys: Array) -> Particles:
        """Return the particles from which the host would go on for these people."""
        rows = self._rows_of(keys)
        return Particles(rows != _NEWCOMER, self._modes[rows], self._weights[rows], self._states.of(rows))

    def reflect(self) -> None:
        """Let the host learn from the last cycle, and note its warnings. Call it after the sets are published."""
        with self._warning_on_error("learn from a cycle"):
            self.host.reflect()
            if self.host.trouble:
                self.warnings[Source.HOST] = self.host.trouble

    @contextmanager
    def _warning_on_error(self, job: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.warnings[Source.HOST] = f"the host failed to {job}: {described(error)}"

    def _serve(self, prefixes: Prefixes) -> list[Group]:
        """Return the host's proposals, and fans for those whom it cannot serve."""
        if self.host.social and prefixes.neighbours is None and len(prefixes):
            prefixes = replace(prefixes, neighbours=neighbours.among(prefixes))
        source = self._choose_sources(prefixes)
        # Walls that people have been seen to walk through are taken out of the map.
        walls = None if self.walls is None else self._crossed_walls.corrected(self.walls, prefixes, self.settings)
        self.host.walls = walls

        asked = np.flatnonzero(source == Source.HOST)
        self._retries_left = _MOST_RETRIES
        groups = self._ask_host(prefixes, asked)
        served = [row for group in groups for row in group.rows.tolist()]
        source[np.setdiff1d(asked, served)] = Source.HOST_FAILED
        self._store_particles(groups, prefixes.keys)
        self._count(groups, source)

        for reason in (Source.WARMING_UP, Source.OUTSIDE_SCENE, Source.HOST_FAILED):
            rows = np.flatnonzero(source == reason)
            if len(rows):
                fans = fan(prefixes.take(rows), self.scene, self.settings, self._fan_rng)
                groups.append(Group(rows, fans, reason))
        if walls is None or not groups:
            return groups
        return self._bend(groups, prefixes, walls)

    def _choose_sources(self, prefixes: Prefixes) -> Array:
        """Return a (P,) `Source` for each person: the host, or the reason why it is not asked."""
        too_young = prefixes.age < self.host.warmup - 1e-3
        source = np.where(too_young, Source.WARMING_UP, Source.HOST)
        outside = self.scene.outside(prefixes.position)
        if outside.any():
            source[outside] = Source.OUTSIDE_SCENE
            self._warn_outside(prefixes.take(outside))
        return source

    def _count(self, host_groups: list[Group], source: Array) -> None:
        """Add a cycle to `counts`, and start to wait for its repairs."""
        self.counts += {
            "repairs missed": self.repairs_awaited,
            "sets outside the scene": int((source == Source.OUTSIDE_SCENE).sum()),
            "sets that the host failed on": int((source == Source.HOST_FAILED).sum()),
        }
        self.repairs_awaited = sum(len(group.proposals.bank.people) for group in host_groups if group.proposals.bank)
        self.counts["repairs due"] += self.repairs_awaited

    def _bend(self, groups: list[Group], prefixes: Prefixes, walls: Walls) -> list[Group]:
        """Return the groups with their paths clear of walls. A fan's path is labelled by where it then leads."""
        sets = bent([(group.rows, group.proposals) for group in groups], prefixes, walls, self.settings)
        seconds = self.settings.horizon * self.settings.step
        for group, proposals in zip(groups, sets, strict=True):
            is_fan = group.source != Source.HOST or isinstance(self.host, ConstantVelocity)
            if is_fan:
                ends = as_complex(proposals.offsets[:, :, -1])
                proposals.modes = self.scene.heading_for(prefixes.position[group.rows], ends, seconds)
        return [replace(group, proposals=proposals) for group, proposals in zip(groups, sets, strict=True)]

    def _ask_host(self, prefixes: Prefixes, rows: Array) -> list[Group]:
        """Return the host's usable proposals for some rows.

        If the host raises, each half of the rows is tried alone, so that one bad track does not stop the others.
        """
        if not len(rows):
            return []
        try:
            people = prefixes if len(rows) == len(prefixes) else prefixes.take(rows)
            proposals = self.host.propose(people, self.previous(people.keys))
            if not isinstance(proposals, Proposals):
                raise DsrError(f"propose must return Proposals, not {type(proposals).__name__}")
            proposals.check_shapes(len(rows), self.settings.hypotheses, self.settings.horizon, len(self.scene))
        except Exception as error:
            reason = described(error)
            if len(rows) == 1 or self._retries_left < 2:
                self._warn_failure(prefixes.ids[rows[0]], reason)
                return []
            self._retries_left -= 2  # one call for each half
            first_half, second_half = np.array_split(rows, 2)
            groups = self._ask_host(prefixes, first_half) + self._ask_host(prefixes, second_half)
            if sum(len(group.rows) for group in groups) == len(rows):
                self.warnings[Source.HOST] = f"the host failed, and then succeeded on fewer people: {reason}"
            return groups

        if not self.settings.repair or (proposals.bank is not None and not len(proposals.bank.people)):
            proposals.bank = None
        faults = proposals.faults(len(self.scene))
        if faults:
            row, reason = next(iter(faults.items()))
            self._warn_failure(prefixes.ids[rows[row]], reason)
            usable = np.setdiff1d(np.arange(len(rows)), list(faults))
            rows = rows[usable]
            proposals = proposals.take(usable)
        return [Group(rows, proposals, Source.HOST)] if len(rows) else []

    def _store_particles(self, groups: list[Group], keys: Array) -> None:
        """Keep the groups' particles for the next cycle. A last row, with evenly spread labels, serves newcomers."""
        count = self.settings.hypotheses
        served_keys = [key for group in groups for key in keys[group.rows].tolist()]
        sets = [group.proposals for group in groups]
        modes = [one.particles for one in sets]
        weights = [one.weights if one.support_weights is None else one.support_weights for one in sets]
        modes.append(np.arange(count)[None] * len(self.scene) // count)
        weights.append(np.ones((1, count)))

        self._row_of_key = {key: row for row, key in enumerate(served_keys)}
        self._modes = np.concatenate(modes).astype(np.intp)
        self._weights = normalised(np.concatenate(weights))
        self._states = CarriedStates(sets)

    def _rows_of(self, keys: Array) -> Array:
        """Return each person's row in the stored particles."""
        return np.array([self._row_of_key.get(key, _NEWCOMER) for key in keys.tolist()], np.intp)

    def _warn_failure(self, name: str, reason: str) -> None:
        self.last_failure = reason
        self.warnings[Source.HOST_FAILED] = (
            f"the host '{self.settings.host}' failed on '{name}', who gets a constant-velocity fan: {reason}"
        )

    def _warn_outside(self, people: People) -> None:
        x, y = people.position[0]
        self.warnings[Source.OUTSIDE_SCENE] = (
            f"'{people.ids[0]}' at ({x:.1f}, {y:.1f}) is far outside the scene '{self.scene.name}', and gets a "
            "constant-velocity fan. The scene is probably of another place (set scene to open, or make one with "
            f"'dsr scene fit'), or the tracks are not in metres in its frame '{self.settings.frame}'"
        )
