"""Runs a host cycle after cycle: carries its particles, takes in repairs, and covers for it."""

import secrets
from collections import Counter
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.hosts import Host, Particles, make_host
from dsr_ros.hosts.cv import ConstantVelocity, fan
from dsr_ros.hosts.resampling import normalised
from dsr_ros.hosts.states import CarriedStates
from dsr_ros.hosts.walled import bent
from dsr_ros.planar import Array, as_complex
from dsr_ros.prediction import Source
from dsr_ros.repair import Proposals
from dsr_ros.settings import Settings
from dsr_ros.tracks import People, Prefixes
from dsr_ros.walls import Walls, load_walls
from dsr_ros.walls.crossed import CrossedWalls

_RETRIES = 32  # calls in one cycle to find the people whom a host fails on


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
    """Names this cycle, and no other of this or any other run."""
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
            self.walls.routes(self.scene)  # now, so that no cycle waits for them
        self._crossed_walls = CrossedWalls()
        self.counts: Counter[str] = Counter()
        """Repairs that were due, applied, missed and late, and sets that the fan had to make."""
        self.warnings: dict[Source, str] = {}
        """The latest explanation of each kind of trouble. Clear it once reported."""
        self._neighbours = import_module("dsr_ros.tracks.neighbours") if self.host.social else None
        self._rng = np.random.default_rng([settings.seed, 1])
        self._number = secrets.randbits(62)
        self.awaited = 0
        """How many people's repairs of the last cycle have yet to come."""
        self._retries = 0
        self._remember([], np.zeros(0, np.uint64))

    def accept(self, repairs: Repairs) -> bool:
        """Put repairs into the particles, unless they are for another cycle than the last."""
        rows = np.array([self._rows.get(key, -1) for key in repairs.keys.tolist()], np.intp)
        slots, modes = repairs.slots.astype(np.intp), repairs.modes.astype(np.intp)
        if repairs.cycle != self._number:
            self.counts["repairs late"] += len(np.unique(repairs.keys))
            return False
        malformed = not len(rows) == len(slots) == len(modes) or (
            (rows < 0).any() or (slots >= self.settings.hypotheses).any() or (modes >= len(self.scene)).any()
        )
        if malformed or not self._states.repair(rows, slots, repairs.candidates):
            self.counts["repair messages malformed"] += 1
            return False
        self._modes[rows, slots] = modes
        self.counts["repairs applied"] += self.awaited
        self.awaited = 0
        return True

    def previous(self, keys: Array) -> Particles:
        """The particles that these people would be proposed from."""
        rows = np.array([self._rows.get(key, -1) for key in keys.tolist()], np.intp)
        return Particles(rows >= 0, self._modes[rows], self._weights[rows], self._states.of(rows))

    def propose(self, prefixes: Prefixes) -> Cycle:
        """Run one cycle. People who are not in it are forgotten."""
        if self._rows and not len(prefixes):
            self.host.emptied()
        groups = self._serve(prefixes) if len(prefixes) or self._rows else []
        self._number += 1
        s = self.settings
        return Cycle(self._number, prefixes, groups, self.scene.name, s.step, s.horizon, s.hypotheses)

    def reflect(self) -> None:
        """Let the host learn from the last cycle, and note what troubles it. Call it when nobody is waiting."""
        try:
            self.host.reflect()
        except Exception as error:
            self.warnings[Source.HOST] = f"the host failed to learn from a cycle: {type(error).__name__}: {error}"
        if self.host.trouble:
            self.warnings[Source.HOST] = self.host.trouble

    def _serve(self, prefixes: Prefixes) -> list[Group]:
        """The host's proposals, and the fan for those whom it cannot serve."""
        if self._neighbours and prefixes.neighbours is None and len(prefixes):
            prefixes = replace(prefixes, neighbours=self._neighbours.among(prefixes))
        source = np.where(prefixes.age < self.host.warmup - 1e-3, Source.WARMING_UP, Source.HOST)
        if (outside := self.scene.outside(prefixes.position)).any():
            source[outside] = Source.OUTSIDE_SCENE
            self._warn_outside(prefixes.take(outside))

        walls = self.host.walls = self.walls and self._crossed_walls.corrected(self.walls, prefixes, self.settings)
        self._retries = _RETRIES
        groups = self._ask_host(prefixes, np.flatnonzero(source == Source.HOST))
        source[source == Source.HOST] = Source.HOST_FAILED
        for group in groups:
            source[group.rows] = Source.HOST
        self._remember(groups, prefixes.keys)

        sizes = np.bincount(source, minlength=len(Source)).tolist()
        for name, count in (
            ("repairs missed", self.awaited),
            ("sets outside the scene", sizes[Source.OUTSIDE_SCENE]),
            ("sets that the host failed on", sizes[Source.HOST_FAILED]),
        ):
            if count:
                self.counts[name] += count
        self.awaited = sum(len(group.proposals.bank.people) for group in groups if group.proposals.bank)
        self.counts["repairs due"] += self.awaited
        for reason in (Source.WARMING_UP, Source.OUTSIDE_SCENE, Source.HOST_FAILED):
            if sizes[reason]:
                rows = np.flatnonzero(source == reason)
                groups.append(Group(rows, fan(prefixes.take(rows), self.scene, self.settings, self._rng), reason))
        return self._bend(groups, prefixes, walls) if walls is not None and groups else groups

    def _bend(self, groups: list[Group], prefixes: Prefixes, walls: Walls) -> list[Group]:
        """The groups with their paths clear of walls. A fan's path is labelled by where it then leads."""
        sets = bent([(group.rows, group.proposals) for group in groups], prefixes, walls, self.settings)
        seconds = self.settings.horizon * self.settings.step
        for group, proposals in zip(groups, sets, strict=True):
            if group.source != Source.HOST or isinstance(self.host, ConstantVelocity):
                ends = as_complex(proposals.offsets[:, :, -1])
                proposals.modes = self.scene.heading_for(prefixes.position[group.rows], ends, seconds)
        return [replace(group, proposals=proposals) for group, proposals in zip(groups, sets, strict=True)]

    def _ask_host(self, prefixes: Prefixes, rows: Array) -> list[Group]:
        """The host's usable proposals. If it raises, each half of the people is tried alone."""
        if not len(rows):
            return []
        try:
            part = prefixes if len(rows) == len(prefixes) else prefixes.take(rows)
            proposals = self.host.propose(part, self.previous(part.keys))
            if not isinstance(proposals, Proposals):
                raise DsrError(f"propose must return Proposals, not {type(proposals).__name__}")
            proposals.check_shapes(len(rows), self.settings.hypotheses, self.settings.horizon, len(self.scene))
        except Exception as error:
            self._warn_failure(prefixes.ids[rows[0]], f"{type(error).__name__}: {error}")
            self._retries -= 2
            if len(rows) == 1 or self._retries < 0:
                return []
            return [group for half in np.array_split(rows, 2) for group in self._ask_host(prefixes, half)]
        if not self.settings.repair or (proposals.bank is not None and not len(proposals.bank.people)):
            proposals.bank = None
        if faults := proposals.faults(len(self.scene)):
            row, reason = next(iter(faults.items()))
            self._warn_failure(prefixes.ids[rows[row]], reason)
            good = np.setdiff1d(np.arange(len(rows)), list(faults))
            rows, proposals = rows[good], proposals.take(good)
        return [Group(rows, proposals, Source.HOST)] if len(rows) else []

    def _remember(self, groups: list[Group], keys: Array) -> None:
        """Keep the groups' particles, followed by one row for newcomers."""
        n, size = self.settings.hypotheses, len(self.scene)
        served = [key for group in groups for key in keys[group.rows].tolist()]
        sets = [group.proposals for group in groups]
        weights = [s.weights if s.support_weights is None else s.support_weights for s in sets]
        self._rows = {key: row for row, key in enumerate(served)}
        self._modes = np.concatenate([*(s.particles for s in sets), [np.arange(n) * size // n]]).astype(np.intp)
        self._weights = normalised(np.concatenate([*weights, np.ones((1, n))]))
        self._states = CarriedStates(sets)

    def _warn_failure(self, name: str, reason: str) -> None:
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
