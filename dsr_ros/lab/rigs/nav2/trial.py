"""Drives the trips that an output folder still lacks, with several robots side by side."""

import hashlib
import multiprocessing
import re
import signal
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from dsr_ros._version import __version__
from dsr_ros.errors import DsrError
from dsr_ros.io.files import read_yaml, share
from dsr_ros.lab.nav2.arms import CRITIC, LASER, TRACKER, Arm, nav2_overrides
from dsr_ros.lab.nav2.outing import Outing
from dsr_ros.lab.nav2.trip import Trip, score
from dsr_ros.lab.rigs.nav2.stack import container, stock_parameters
from dsr_ros.lab.studies.jobs import is_finished
from dsr_ros.nodes.launching.environment import isolate
from dsr_ros.nodes.launching.process import ros
from dsr_ros.nodes.launching.process_table import CORE, ros_arguments
from dsr_ros.nodes.launching.supervisor import Supervisor

_FEWEST = 4  # trips that are worth starting another Nav2 for
_DOMAINS = 233


@dataclass(frozen=True)
class Trial:
    outings: Sequence[Outing]
    folder: Path
    controller: str = "mppi"
    nav2_files: Sequence[Path] = ()
    """They go on top of Nav2's stock parameters, and the arm's."""

    def run(self, arms: Mapping[str, Arm], jobs: int, first_domain: int | None) -> dict[str, list[Trip]]:
        """Each arm's trips."""
        paths = {label: self._paths(label, arm) for label, arm in arms.items()}
        shifts = []
        for label, arm in arms.items():
            waiting = [(number, path) for number, path in enumerate(paths[label]) if not is_finished(path)]
            parts = min(jobs, -(-len(waiting) // _FEWEST))
            shifts += [(label, arm, waiting[part::parts]) for part in range(parts)]
        domains = [None if first_domain is None else (first_domain + k) % _DOMAINS for k in range(len(shifts))]
        # Ctrl-C or SIGTERM ends the pool, whose own SIGTERM lets each shift stop its processes.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        ignoring = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
        with multiprocessing.get_context("spawn").Pool(jobs, ignoring, maxtasksperchild=1) as pool:
            list(pool.imap_unordered(self._shift, zip(shifts, domains, strict=True)))
        return {label: list(map(Trip.load, files)) for label, files in paths.items()}

    def _paths(self, label: str, arm: Arm) -> list[Path]:
        """A file's name tells all that the trip depends on, so that only the same trip is taken up again."""
        setup = repr((__version__, arm, self.controller, list(map(read_yaml, self._files(arm))))).encode()
        folder, paths = self.folder / re.sub(r"[^\w.,=-]", "_", label), []
        for outing in self.outings:
            staging = repr((outing.kind, outing.start, outing.goal)).encode() + outing.walks.tobytes()
            paths.append(folder / f"{hashlib.sha256(setup + staging).hexdigest()[:12]}.npz")
        return paths

    def _files(self, arm: Arm) -> list[Path]:
        return [stock_parameters(), *[share("config", arm.config)] * bool(arm.config), *self.nav2_files]

    def _shift(self, job: tuple[tuple[str, Arm, list[tuple[int, Path]]], int | None]) -> None:
        """Start one Nav2 and our nodes, and drive some of an arm's trips."""
        (label, arm, waiting), domain = job
        first, folder = waiting[0][0], waiting[0][1].parent
        folder.mkdir(parents=True, exist_ok=True)
        log, overrides = folder / f"{first}.log", folder / f"{first}.yaml"
        overrides.write_text(nav2_overrides(arm, self.controller))
        # One process, so that the output node has the same priority as the rest.
        ours = ["+".join([*CORE, *["output_node"] * (arm.config != CRITIC)])] if arm.source in (TRACKER, LASER) else []
        arguments = ros_arguments({**arm.settings, "use_sim_time": True}, tracks="scan" if arm.source == LASER else "")
        isolate(domain)
        with ros(), log.open("w") as output:
            from dsr_ros.lab.rigs.nav2.driver import Driver

            nodes = Supervisor(ours, arguments, output.fileno())
            try:
                with nodes, container([*self._files(arm), overrides], output) as check:
                    driver = Driver(self.outings[first], arm.source, [nodes.check, check])
                    driver.bring_up()
                    if ours:
                        driver.await_predictions()
                    for number, path in waiting:
                        (trip := driver.trip(self.outings[number])).save(path)
                        print(f"{label}, trip {number}: {_in_words(trip, self.outings[number])}", flush=True)
            except DsrError as error:
                raise DsrError(f"{error}; see {log}") from None
            except KeyboardInterrupt:
                raise SystemExit from None  # with no traceback


def _in_words(trip: Trip, outing: Outing) -> str:
    figures = score(trip, outing)
    ending = "arrived after {time:.1f} s" if trip.arrived else "never arrived"
    return ("{kind}, " + ending + ", {contacts} contacts, {recoveries} recoveries").format(**figures)
