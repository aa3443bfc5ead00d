"""The nodes with nobody in view, under a simulator's fast `/clock`. Call this inside `process.ros`."""

import sys
import time
from collections.abc import Mapping
from typing import Any

from dsr_ros.lab.benchmark.crowds import PERIOD, nobody
from dsr_ros.lab.benchmark.latency import QUIET, cpu_seconds, node_processes
from dsr_ros.lab.rigs.probe import Probe
from dsr_ros.messages import tracks_message
from dsr_ros.nodes.launching.process_table import processes, ros_arguments
from dsr_ros.settings import Settings
from dsr_ros.tracks.prefixes import NS

CLOCK_RATE = 1000  # Hz
_WARM_UP = 2.0  # seconds


def measure_idle(values: Mapping[str, Any], composed: bool, seconds: float) -> dict[str, Any]:
    """Measure each process's share of a core, while a tracker reports an empty room ten times a second."""
    probe = Probe(Settings().updated(values).frame)
    with probe.pipeline(processes(values, composed), [*ros_arguments(values), *QUIET], sys.stderr.fileno()) as running:
        nodes = node_processes(running)
        stamp = _simulate(probe, NS, _WARM_UP)
        before = cpu_seconds(nodes)
        begun = time.perf_counter()
        _simulate(probe, stamp, seconds)
        after = cpu_seconds(nodes)
        elapsed = time.perf_counter() - begun
    probe.destroy_node()
    return {
        "layout": "composed" if composed else "separate",
        "clock_hz": CLOCK_RATE * seconds / elapsed,
        "cpu_percent": {name: 100 * (after[name] - before[name]) / elapsed for name in nodes},
    }


def _simulate(probe: Probe, first: int, seconds: float) -> int:
    """Publish the clock and empty frames from the stamp `first` on; returns the stamp that is next."""
    start = time.perf_counter()
    end = first + round(seconds * NS)
    for stamp in range(first, end, NS // CLOCK_RATE):
        time.sleep(max(start + (stamp - first) / NS - time.perf_counter(), 0))
        if stamp % PERIOD:
            probe.set_time(stamp)
        else:
            probe.send(tracks_message(probe.factory, nobody(stamp), probe.frame_id))
    return end
