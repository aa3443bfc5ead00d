"""Cycles of proposals, for the tests of what carries them."""

from dataclasses import replace

import numpy as np

from dsr_ros.hosts.runner import Group
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.pipeline import Pipeline, repair_cycle
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings


def busy_cycle(host):
    """A cycle in which several of the host's people are due for repair."""
    pipeline = Pipeline(Settings(host=host, stride=1))
    for frame in simulate_crowd(load_scene("edinburgh"), 8, 10, 0).frames():
        cycle = pipeline.runner.propose(pipeline.keeper.observe(frame))
        prediction, repairs = repair_cycle(cycle, pipeline.settings)
        pipeline.runner.accept(repairs)
        if len(set(repairs.keys)) >= 2 and (prediction.source == 0).sum() >= 6:
            return cycle
    raise AssertionError(f"{host} was never repaired")


def one_by_one(cycle):
    """The same cycle with a group, and so a proposal, for each person."""
    groups = [
        Group(group.rows[[k]], group.proposals.take(np.array([k])), group.source)
        for group in cycle.groups
        for k in range(len(group.rows))
    ]
    return replace(cycle, groups=groups)
