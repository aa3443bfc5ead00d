"""The public data sets: our splits, and where their files are."""

import os
from collections.abc import Sequence
from pathlib import Path

from dsr_ros.errors import DsrError, unknown
from dsr_ros.io.files import cache_folder

EDINBURGH_SPLITS = {
    "train": ("24Aug", "25Aug", "26Aug", "02Sep", "05Sep", "06Sep", "11Sep", "12Sep", "04Jan", "01Aug"),
    "validation": ("10Sep",),
    "test": ("27Aug", "28Aug"),
}
ETH_UCY_SCENES = {
    "ETH": ("biwi_eth",),
    "HOTEL": ("biwi_hotel",),
    "UNIV": ("students003", "students001"),
    "ZARA1": ("crowds_zara01",),
    "ZARA2": ("crowds_zara02",),
}
"""The recordings of each scene. The paired scores use the first."""
ETH_UCY_TRAINING_ONLY = ("crowds_zara03", "uni_examples")
ETH_UCY_RECORDINGS = (*(stem for stems in ETH_UCY_SCENES.values() for stem in stems), *ETH_UCY_TRAINING_ONLY)


def data_folder(folder: Path | None = None) -> Path:
    """Return `folder`, or else the one named by DSR_DATA, or else the user's cache."""
    return Path(folder or os.environ.get("DSR_DATA") or cache_folder("data")).expanduser()


def archive_name(day: str) -> str:
    """Return the name of a day's official archive: that of 24Aug is tracks.Aug24.zip."""
    return f"tracks.{day[2:]}{day[:2]}.zip"


def find_edinburgh_day(day: str, folder: Path | None = None) -> Path | None:
    """Find a day's file or archive, if it is there."""
    return _find([f"tracks.{day}.txt", archive_name(day)], "edinburgh", folder)


def edinburgh_files(split: str, folder: Path | None = None) -> list[Path]:
    """Return the files of the split `train`, `validation` or `test`."""
    if split not in EDINBURGH_SPLITS:
        raise unknown("split", split, EDINBURGH_SPLITS)
    found = {day: find_edinburgh_day(day, folder) for day in EDINBURGH_SPLITS[split]}
    missing = [day for day, path in found.items() if path is None]
    if missing:
        raise DsrError(
            f"{data_folder(folder)} lacks the Edinburgh tracks of {', '.join(missing)}; "
            "run 'dsr data edinburgh', or name their folder with --data or DSR_DATA"
        )
    return [path for path in found.values() if path]


def eth_ucy_file(stem: str, folder: Path | None = None) -> Path:
    """Find the file of an ETH/UCY recording, such as `biwi_hotel` or `crowds_zara01`."""
    path = _find([f"{stem}.txt"], "eth_ucy", folder)
    if path:
        return path
    raise DsrError(
        f"{data_folder(folder)} lacks {stem}.txt; put the ETH/UCY files in its eth_ucy/ "
        "(docs/data.md says where to get them), or name their folder with --data or DSR_DATA"
    )


def _find(names: Sequence[str], subfolder: str, folder: Path | None) -> Path | None:
    root = data_folder(folder)
    return next((path for name in names for path in (root / name, root / subfolder / name) if path.is_file()), None)
