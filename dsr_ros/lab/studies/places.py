"""The study of places: a host beside its rivals, on several data sets and horizons, with the maps that there are."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from dsr_ros.errors import DsrError
from dsr_ros.evaluation.metrics import WALLS
from dsr_ros.lab.datasets.splits import (
    EDINBURGH_SPLITS,
    ETH_UCY_RECORDINGS,
    data_folder,
    edinburgh_files,
    eth_ucy_file,
    find_edinburgh_day,
)
from dsr_ros.lab.studies import paper as studies
from dsr_ros.lab.studies import reliability, tables
from dsr_ros.lab.studies.experiment import Report, Scope, run_experiment
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.walls.map_file import map_files

AHEAD = (2.0, 4.0)
"""The horizons in seconds. Each is a run of its own, since a host's sets and calibration depend on its horizon."""


@dataclass(frozen=True)
class Place:
    """A data set: its folder, the patterns of its splits' files, and its map. Its scene is the open result."""

    folder: str
    validation: tuple[str, ...] = ()
    test: tuple[str, ...] = ()
    map_file: str = ""

    def locate(self, split: str, data: Path | None) -> tuple[list[Path], str]:
        """Return a split's files, and the map's path, which is empty if there is no map."""
        if self is EDINBURGH:
            return edinburgh_files(split, data), ""
        if split not in ("validation", "test"):
            raise DsrError(f"the study places scores the validation or the test split, not '{split}'")
        folder = data_folder(data) / self.folder
        found = {pattern: sorted(folder.glob(pattern)) for pattern in getattr(self, split)}
        missing = [pattern for pattern, paths in found.items() if not paths]
        if missing:
            raise DsrError(
                f"{folder} lacks {', '.join(missing)}; name the data sets' folder with --data or DSR_DATA, "
                "or choose among them with --places (docs/results.md lists their files)"
            )
        files = [path for paths in found.values() for path in paths]
        return files, str(folder / self.map_file) if self.map_file else ""


EDINBURGH = Place("edinburgh")
"""It alone is scored in its own scene, and by the paper's protocol."""
PLACES = {
    "edinburgh": EDINBURGH,
    "zara": Place("eth_ucy", ("crowds_zara01.txt",), ("crowds_zara02.txt",)),
    "magni": Place("magni", ("170522_SC3?_R1.csv",), ("170522_SC3?_R2.csv",), "sc3_map.yaml"),
    "magni-unmapped": Place("magni", ("170522_SC[12]*_R1.csv",), ("170522_SC[12]*_R2.csv",)),
    "atc": Place("atc", ("20121024_11.csv",), ("20121024_14.csv", "20121024_18.csv"), "map.yaml"),
    "jrdb": Place("jrdb", ("000[3-9]_*.csv", "001[01]_*.csv"), ("001[2-9]_*.csv", "002?_*.csv")),
}


def data_files(data: Path | None) -> list[Path]:
    """List the tracks and maps of the data sets, as far as they are there."""
    days = [find_edinburgh_day(day, data) for split in EDINBURGH_SPLITS.values() for day in split]
    files = [path for path in days if path is not None]
    for stem in ETH_UCY_RECORDINGS:
        with suppress(DsrError):
            files.append(eth_ucy_file(stem, data))
    for place in PLACES.values():
        folder = data_folder(data) / place.folder
        for pattern in (*place.validation, *place.test):
            files += folder.glob(pattern)
        if place.map_file and folder.is_dir():
            files += map_files(folder / place.map_file)
    return files


def run(
    place: Place,
    settings: Settings,
    recordings: Sequence[Recording],
    scope: Scope,
    ahead: Sequence[float] = AHEAD,
    map_file: str = "",
    validation: Sequence[Recording] = (),
    predictors: Sequence[str] = (),
) -> Report:
    """Return a report for each horizon. Crossings of `map_file` are counted, whether or not the settings name it."""
    if place is not EDINBURGH:
        settings = replace(settings, scene="open")
        scope = replace(scope, protocol="observed")
    reports = {}
    for seconds in ahead:
        own = replace(settings, horizon=settings.steps(seconds))
        experiment = studies.named(own, predictors) if predictors else studies.rivalry(own)
        experiment = replace(studies.with_fitted(experiment, validation), map_file=map_file)
        reports[f"{seconds:g} s"] = run_experiment(experiment, recordings, scope)
    return reports


def render(report: Report) -> str:
    """Format the errors at each horizon, and the coverage at each time, from the first horizon that reaches it."""
    errors = ("energy", "mean-path", "miss", *WALLS)
    error_rows = [["place", "ahead", "updates", "predictor", *errors, "the last row's energy is lower by"]]
    coverage_rows = []
    times = sorted(
        {time for runs in report.values() for result in runs.values() for time in reliability.seconds_of(result)}
    )
    for place, runs in report.items():
        for ahead, result in runs.items():
            cuts = {
                pair["before"]: tables.cell(pair["reduction"]["energy"], share=True, interval=True)
                for pair in result["pairs"]
            }
            for label, arm in result["arms"].items():
                cells = [tables.metric(arm, name) for name in errors]
                error_rows.append([place, ahead, f"{result['updates']:,}", label, *cells, cuts.get(label, "")])
        for label in next(iter(runs.values()))["arms"]:
            arms = [result["arms"][label] for result in runs.values()]
            coverage_rows.append([place, label, *(_coverage(arms, seconds) for seconds in times)])
    header = ["place", "predictor", *(f"50% / 90% circle, {seconds:g} s" for seconds in times)]
    return tables.table(error_rows) + "\n\n" + tables.table([header, *coverage_rows])


def _coverage(arms: list[Report], seconds: float) -> str:
    names = [reliability.coverage_name(level, seconds) for level in (50, 90)]
    arm = next(arm for arm in arms if names[0] in arm["metrics"])
    return " / ".join(tables.metric(arm, name) for name in names)
