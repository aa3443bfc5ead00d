"""Tracks to repaired sets, without ROS. The three nodes run these same three stages."""

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.hosts import Host
from dsr_ros.hosts.runner import Cycle, HostRunner, Repairs
from dsr_ros.planar import Array
from dsr_ros.prediction import Prediction
from dsr_ros.repair import restore
from dsr_ros.repair.operator import solve
from dsr_ros.repair.restoration import Solver
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, TrackKeeper

__all__ = ["Pipeline", "Prediction", "repair_cycle"]

_NO_REPAIRS = np.zeros(0, np.uint64), *np.zeros((3, 0), np.uint16)


def repair_cycle(cycle: Cycle, settings: Settings, solver: Solver = solve) -> tuple[Prediction, Repairs]:
    """Repair a cycle with `settings.rho`, `beta` and `tau`: the sets for planners, and the news for the host."""
    shape = (len(cycle.people), cycle.hypotheses)
    restored = [restore(group.proposals, settings.rho, settings.beta, settings.tau, solver) for group in cycle.groups]
    source, due = np.empty(shape[0], np.uint8), np.zeros(shape[0], bool)
    in_order = len(restored) == 1 and np.array_equal(cycle.groups[0].rows, np.arange(shape[0]))

    def gathered(name: str, kind: type, *more: int) -> Array:
        """A column of all groups' sets. Mostly one group holds everyone, and its megabyte of paths needs no copy."""
        if in_order:
            return np.asarray(getattr(restored[0], name), kind)
        whole: Array = np.empty((*shape, *more), kind)
        for group, sets in zip(cycle.groups, restored, strict=True):
            whole[group.rows] = getattr(sets, name)
        return whole

    modes, weights = gathered("modes", np.uint16), gathered("weights", np.float32)
    offsets, repaired = gathered("offsets", np.float32, cycle.horizon, 2), gathered("repaired", bool)
    out = Prediction(cycle.people, cycle.scene, cycle.step, modes, weights, offsets, repaired, source, due)
    if not cycle.groups:
        return out, Repairs(cycle.number, *_NO_REPAIRS)
    changes = []
    for group, sets in zip(cycle.groups, restored, strict=True):
        rows, plan = group.rows, sets.plan
        source[rows] = group.source
        if group.proposals.bank is not None:
            due[rows[group.proposals.bank.people]] = True
        changes.append(np.array([rows[plan.people], plan.slots, plan.candidates, sets.new_modes], np.intp))
    people, *columns = np.concatenate(changes, axis=1)
    return out, Repairs(cycle.number, cycle.people.keys[people], *(column.astype(np.uint16) for column in columns))


class Pipeline:
    """Feed it a tracker's frames, in order. `host` replaces the one that the settings name."""

    def __init__(self, settings: Settings | None = None, host: Host | None = None) -> None:
        self.settings = settings or Settings()
        self.keeper = TrackKeeper(self.settings)
        self.runner = HostRunner(self.settings, host)

    def observe(self, frame: Frame) -> Prediction | None:
        """The prediction of the cycle that this frame starts, if one is due."""
        if (prefixes := self.keeper.observe(frame)) is None:
            return None
        prediction, repairs = repair_cycle(self.runner.propose(prefixes), self.settings)
        self.runner.accept(repairs)
        self.runner.reflect()
        return prediction

    def save(self) -> None:
        """Write what the host has learned to `memory_file`. A file that must not be replaced raises `DsrError`."""
        self.runner.host.save()
        if self.runner.host.trouble:
            raise DsrError(self.runner.host.trouble)
