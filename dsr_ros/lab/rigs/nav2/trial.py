"""Drives the trips that an output folder still lacks, with several robots side by side."""

import hashlib
import math
import multiprocessing
import re
import shutil
import signal
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from dsr_ros._version import __version__
from dsr_ros.errors import DsrError
from dsr_ros.io.files import read_yaml, share
from dsr_ros.lab.nav2.arms import CRITIC, LASER, TRACKER, Arm, nav2_overrides
from dsr_ros.lab.nav2.scenario import Scenario
from dsr_ros.lab.nav2.trip import Trip, score
from dsr_ros.lab.rigs.nav2.stack import container, stock_parameters
from dsr_ros.lab.studies.jobs import is_finished
from dsr_ros.nodes.launching.environment import isolate
from dsr_ros.nodes.launching.process import ros
from dsr_ros.nodes.launching.process_table import CORE, ros_arguments
from dsr_ros.nodes.launching.supervisor import Supervisor

_FEWEST_TRIPS = 4  # trips that are worth starting another Nav2 for
_DOMAINS = 233  # that ROS has


class _Job(NamedTuple):
    """Some trips of one arm, which one Nav2 drives."""

    label: str
    arm: Arm
    trips: list[tuple[int, Path]]
    """Each one's number and file."""
    domain: int | None


@dataclass(frozen=True)
class Trial:
    """Trips through some scenarios, whose files are kept in `folder`."""

    scenarios: Sequence[Scenario]
    folder: Path
    controller: str = "mppi"
    nav2_files: Sequence[Path] = ()
    """They go on top of Nav2's stock parameters, and the arm's."""
    memories: Mapping[str, Path] = field(default_factory=dict)
    """For some kinds of scenario, the memory file with which each trip begins. Other trips begin with none."""

    def run(self, arms: Mapping[str, Arm], jobs: int, first_domain: int | None) -> dict[str, list[Trip]]:
        """Drive with up to `jobs` robots at once, and return each arm's trips."""
        paths = {label: self._paths(label, arm) for label, arm in arms.items()}
        queue: list[_Job] = []
        for label, arm in arms.items():
            waiting = [(number, path) for number, path in enumerate(paths[label]) if not is_finished(path)]
            parts = min(jobs, math.ceil(len(waiting) / _FEWEST_TRIPS))
            for part in range(parts):
                domain = None if first_domain is None else (first_domain + len(queue)) % _DOMAINS
                queue.append(_Job(label, arm, waiting[part::parts], domain))

        # Ctrl-C or SIGTERM ends the pool, whose own SIGTERM lets each job stop its processes.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        ignoring = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
        with multiprocessing.get_context("spawn").Pool(jobs, ignoring, maxtasksperchild=1) as pool:
            list(pool.imap_unordered(self._drive, queue))
        return {label: list(map(Trip.load, files)) for label, files in paths.items()}

    def _paths(self, label: str, arm: Arm) -> list[Path]:
        """Name each trip's file by a hash of all that it depends on, so that only the same trip is reused."""
        setup = repr((__version__, arm, self.controller, list(map(read_yaml, self._files(arm))))).encode()
        folder = self.folder / re.sub(r"[^\w.,=-]", "_", label)
        paths = []
        for scenario in self.scenarios:
            staging = repr((scenario.kind, scenario.start, scenario.goal)).encode() + scenario.walks.tobytes()
            staging += b"learned" * (scenario.kind in self.memories)
            paths.append(folder / f"{hashlib.sha256(setup + staging).hexdigest()[:12]}.npz")
        return paths

    def _files(self, arm: Arm) -> list[Path]:
        arm_files = [share("config", arm.config)] if arm.config else []
        return [stock_parameters(), *arm_files, *self.nav2_files]

    def _drive(self, job: _Job) -> None:
        """Start one Nav2 and our nodes, and drive some of an arm's trips."""
        label, arm, waiting, domain = job
        first, first_file = waiting[0]
        folder = first_file.parent
        folder.mkdir(parents=True, exist_ok=True)
        log = folder / f"{first}.log"
        overrides = folder / f"{first}.yaml"
        overrides.write_text(nav2_overrides(arm, self.controller))
        # One process, so that the output node has the same priority as the rest.
        node_names = CORE if arm.config == CRITIC else (*CORE, "output_node")
        processes = ["+".join(node_names)] if arm.source in (TRACKER, LASER) else []
        memory = folder / f"{first}.memory"
        memory.unlink(missing_ok=True)
        values = {**arm.settings, "memory_file": str(memory), "use_sim_time": True}
        arguments = ros_arguments(values, tracks="scan" if arm.source == LASER else "")
        isolate(domain)
        with ros(), log.open("w") as output:
            from dsr_ros.lab.rigs.nav2.driver import Driver

            nodes = Supervisor(processes, arguments, output.fileno())
            try:
                with nodes, container([*self._files(arm), overrides], output) as check:
                    driver = Driver(self.scenarios[first], arm.source, [nodes.check, check])
                    driver.bring_up()
                    if processes:
                        driver.await_predictions()
                    for number, path in waiting:
                        if processes:
                            driver.restart_host(partial(self._put_memory, self.scenarios[number], memory))
                        trip = driver.trip(self.scenarios[number])
                        trip.save(path)
                        print(f"{label}, trip {number}: {_in_words(trip, self.scenarios[number])}", flush=True)
            except DsrError as error:
                raise DsrError(f"{error}; see {log}") from None
            except KeyboardInterrupt:
                raise SystemExit from None  # with no traceback

    def _put_memory(self, scenario: Scenario, path: Path) -> None:
        """Replace what the last trip has learned. Trips overlap in time, so it could hold the next one's future."""
        path.unlink(missing_ok=True)
        if scenario.kind in self.memories:
            shutil.copy(self.memories[scenario.kind], path)


def _in_words(trip: Trip, scenario: Scenario) -> str:
    figures = score(trip, scenario)
    ending = "arrived after {time:.1f} s" if trip.arrived else "never arrived"
    return ("{kind}, " + ending + ", {contacts} contacts, {recoveries} recoveries").format(**figures)
