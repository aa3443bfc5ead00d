"""The real nodes under a steady crowd: latency, losses, processor and memory. Call these inside `process.ros`."""

import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from dsr_ros.errors import DsrError
from dsr_ros.lab.benchmark.crowds import PERIOD, Crowds, nobody
from dsr_ros.lab.rigs import laser_probe, transport_floor
from dsr_ros.lab.rigs.player import SCAN
from dsr_ros.lab.rigs.probe import START, Probe
from dsr_ros.nodes.launching.process_table import processes, ros_arguments
from dsr_ros.nodes.launching.supervisor import Supervisor
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, TrackKeeper
from dsr_ros.tracks.prefixes import NS

WARM_UP = 3.0
"""Seconds from the first prediction to the first that is measured."""
FLOOR_SECONDS = 5.0
_FLOOR_WARM_UP = 1.0  # seconds; relays have no tracks to build up
_SAMPLES = 10  # of memory, after the first
QUIET = ("--log-level", "warn")


@dataclass(frozen=True)
class Load:
    """A crowd, and the nodes that it is played through."""

    values: Mapping[str, Any]
    crowds: Crowds
    people: int
    composed: bool
    seconds: float
    laser: bool = False
    """Whether the nodes get a laser's scans of the crowd, in place of its tracks."""

    @property
    def settings(self) -> Settings:
        return Settings().updated(self.values)


def measure(load: Load, with_floor: bool = True) -> dict[str, Any]:
    """Measure one row of results. The *floor* is the same graph of nodes, passing messages and computing nothing."""
    row = {"layout": "composed" if load.composed else "separate", "people": load.people}
    probe: Probe
    if load.laser:
        probe = laser_probe.LaserProbe(load.settings.frame, *load.crowds.room(load.people))
        row["laser"] = "with tf" if probe.moves else "without tf"
    else:
        probe = Probe(load.settings.frame, clock=False)
    arguments = ros_arguments(load.values, tracks=SCAN.name if load.laser else "")
    row |= _Trial(load, probe, load.seconds).run(processes(load.values, load.composed), arguments)
    if with_floor and not load.laser:
        with tempfile.TemporaryDirectory() as folder:
            transport_floor.save_messages(Path(folder), load.settings, load.crowds.frames(load.people, 2 * WARM_UP))
            trial = _Trial(load, Probe(load.settings.frame, clock=False), min(load.seconds, FLOOR_SECONDS), True)
            bare = trial.run(transport_floor.PROCESSES[load.composed], ["-p", f"folder:={folder}"])
        row["floor_ms"] = bare["median_ms"]
        row["floor_cpu_percent"] = sum(bare["cpu_percent"].values())
    return row


class _Trial:
    """The tracker publishes from before the nodes start, as on a robot."""

    def __init__(self, load: Load, probe: Probe, seconds: float, every_frame: bool = False) -> None:
        self._load = load
        self._probe = probe
        self._seconds = seconds
        self._every_frame = every_frame
        self._stamps: list[int] = []
        self._memory: list[dict[str, float]] = []

    def run(self, names: Sequence[str], arguments: Sequence[str]) -> dict[str, Any]:
        probe = self._probe
        frames = self._load.crowds.frames(self._load.people, START + WARM_UP + self._seconds + 1)
        frames = _from_now(frames)
        started = time.perf_counter()
        with Supervisor(names, [*arguments, *QUIET], sys.stderr.fileno()) as supervisor:
            probe.on_idle = supervisor.check
            probe.play(self._lead_in(frames))
            probe.wait(PERIOD / NS)  # or the first measured frame would follow the last one at once
            first = probe.first_answer - started
            nodes = node_processes(supervisor)
            before = cpu_seconds(nodes)
            repairs = self._repairs()
            begun = time.perf_counter()
            probe.play(self._measured(frames, nodes))
            after = cpu_seconds(nodes)
            elapsed = time.perf_counter() - begun
            probe.wait(1.0, lambda: self._stamps[-1] in probe.latencies)
            applied, missed = self._repairs() - repairs
        probe.destroy_node()

        answered = [stamp for stamp in self._stamps if stamp in probe.latencies]
        latencies = 1e3 * np.array([probe.latencies[stamp] for stamp in answered])
        median, p99 = np.percentile(latencies, [50, 99]).tolist() if len(latencies) else (None, None)
        cycles = len(self._stamps) if self._every_frame else self._cycles_due()
        return {
            "cycles": cycles,
            "lost": max(cycles - len(latencies), 0),
            "people_served": float(np.mean([probe.people.get(stamp, 0) for stamp in answered or [0]])),
            "median_ms": median,
            "p99_ms": p99,
            "repairs_applied": float(applied / (applied + missed)) if applied + missed else None,
            "first_prediction_s": first,
            "cpu_percent": {name: 100 * (after[name] - before[name]) / elapsed for name in nodes},
            "memory_mb": self._memory,
        }

    def _lead_in(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        deadline = time.perf_counter() + START - 1
        warm_up = _FLOOR_WARM_UP if self._every_frame else WARM_UP
        while time.perf_counter() < self._probe.first_answer + warm_up:
            if not self._probe.latencies and time.perf_counter() > deadline:
                raise DsrError(f"no prediction arrived in {START:.0f} s; see docs/troubleshooting.md")
            yield next(frames)

    def _measured(self, frames: Iterator[Frame], nodes: Mapping[str, psutil.Process]) -> Iterator[Frame]:
        for frame in frames:
            self._stamps.append(frame.stamp)
            yield frame
            progress = (frame.stamp - self._stamps[0]) / NS / self._seconds
            if progress * _SAMPLES >= len(self._memory):
                self._memory.append({name: node.memory_info().rss / 1e6 for name, node in nodes.items()})
            if progress >= 1:
                return

    def _cycles_due(self) -> int:
        """Count the cycles from the first measured one on, since that fixes which of the frames start one."""
        keeper = TrackKeeper(self._load.settings)
        first = next(
            (stamp for stamp in self._stamps[: self._load.settings.stride] if stamp in self._probe.latencies), 0
        )
        return sum(keeper.observe(nobody(stamp)) is not None for stamp in self._stamps if stamp >= first)

    def _repairs(self) -> Any:
        figures = self._probe.figures.get("host_node", {})
        return np.array([int(figures.get(f"repairs {fate}", 0)) for fate in ("in time", "missed")])


def _from_now(frames: Iterator[Frame]) -> Iterator[Frame]:
    """Give the frames stamps on the wall clock, which the nodes follow."""
    shift = None
    for frame in frames:
        shift = shift or time.time_ns() - frame.stamp
        yield replace(frame, stamp=frame.stamp + shift)


def node_processes(supervisor: Supervisor) -> dict[str, psutil.Process]:
    return {name: psutil.Process(child.pid) for name, child in supervisor.children.items()}


def cpu_seconds(nodes: Mapping[str, psutil.Process]) -> dict[str, float]:
    try:
        return {name: sum(node.cpu_times()[:2]) for name, node in nodes.items()}
    except psutil.NoSuchProcess:
        raise DsrError("a node died during the measurement") from None
