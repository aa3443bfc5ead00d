"""Prediction files: an `.npz` of one row a person a cycle, or a bag of what the nodes would publish.

Both are written and read a cycle at a time, so their size is not bounded by memory.
"""

import zipfile
from collections.abc import Iterable
from pathlib import Path

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.detection import is_bag
from dsr_ros.prediction import Prediction
from dsr_ros.predictions import bag, npz
from dsr_ros.predictions.stored import StoredPredictions
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings

__all__ = ["StoredPredictions", "is_npz", "read_predictions", "write_predictions"]


def is_npz(path: Path) -> bool:
    """Return whether an output of this name is an `.npz` file, not a bag."""
    return path.suffix.lower() == ".npz"


def write_predictions(
    path: str | Path,
    cycles: Iterable[Prediction],
    scene: Scene,
    settings: Settings,
    storage: str = "mcap",
    replace: bool = False,
) -> None:
    """Write an `.npz` file or, for any other name, a bag. A bag that exists needs `replace`."""
    path = Path(path)
    if is_npz(path):
        npz.write(path, cycles, scene, settings)
    else:
        bag.write(path, cycles, scene, settings, storage, replace)


def read_predictions(path: str | Path, topic: str | None = None) -> StoredPredictions:
    """Open what `dsr predict` wrote, or a recording of `dsr/hypotheses` and `dsr/modes`."""
    path = Path(path).expanduser()
    if is_bag(path):
        return bag.read(path, topic)
    if not path.exists():
        raise DsrError(f"cannot read {path}: No such file or directory")
    if not zipfile.is_zipfile(path):
        raise DsrError(f"{path} is neither a whole .npz file nor a bag; 'dsr predict' makes these from tracks")
    return npz.read(path)
