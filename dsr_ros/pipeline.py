"""Tracks to repaired sets, without ROS. The three nodes run these same three stages."""

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.hosts import Host
from dsr_ros.hosts.runner import Cycle, HostRunner, Repairs
from dsr_ros.prediction import Prediction
from dsr_ros.repair import restore
from dsr_ros.repair.operator import solve
from dsr_ros.repair.restoration import Solver
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, TrackKeeper

__all__ = ["Pipeline", "Prediction", "repair_cycle"]


def repair_cycle(cycle: Cycle, settings: Settings, solver: Solver = solve) -> tuple[Prediction, Repairs]:
    """Repair a cycle with `settings.rho`, `beta` and `tau`. Return the sets for planners, and the host's repairs."""
    count = len(cycle.people)
    shape = (count, cycle.hypotheses)
    prediction = Prediction(
        cycle.people,
        cycle.scene,
        cycle.step,
        modes=np.empty(shape, np.uint16),
        weights=np.empty(shape, np.float32),
        offsets=np.empty((*shape, cycle.horizon, 2), np.float32),
        repaired=np.empty(shape, bool),
        source=np.empty(count, np.uint8),
        due=np.zeros(count, bool),
    )
    replacements = [np.zeros((4, 0), np.intp)]  # rows of person, slot, candidate and mode
    for group in cycle.groups:
        rows = group.rows
        sets = restore(group.proposals, settings.rho, settings.beta, settings.tau, solver)
        prediction.modes[rows] = sets.modes
        prediction.weights[rows] = sets.weights
        prediction.offsets[rows] = sets.offsets
        prediction.repaired[rows] = sets.repaired
        prediction.source[rows] = group.source
        if group.proposals.bank is not None:
            prediction.due[rows[group.proposals.bank.people]] = True
        plan = sets.plan
        replacements.append(np.array([rows[plan.people], plan.slots, plan.candidates, sets.new_modes], np.intp))

    people, slots, candidates, modes = np.concatenate(replacements, axis=1)
    repairs = Repairs(
        cycle.number,
        keys=cycle.people.keys[people],
        slots=slots.astype(np.uint16),
        candidates=candidates.astype(np.uint16),
        modes=modes.astype(np.uint16),
    )
    return prediction, repairs


class Pipeline:
    """The tracker, the host and repair in one object. Give it a tracker's frames, in order.

    `host` replaces the one that the settings name.
    """

    def __init__(self, settings: Settings | None = None, host: Host | None = None) -> None:
        self.settings = settings or Settings()
        self.keeper = TrackKeeper(self.settings)
        self.runner = HostRunner(self.settings, host)

    def observe(self, frame: Frame) -> Prediction | None:
        """Take in a frame. Return the prediction if the frame starts a cycle, and otherwise None."""
        prefixes = self.keeper.observe(frame)
        if prefixes is None:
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
