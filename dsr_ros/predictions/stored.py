"""An open prediction file, whatever its format."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from dsr_ros.prediction import Prediction
from dsr_ros.scene import Scene


@dataclass(frozen=True)
class StoredPredictions:
    """The cycles of a prediction file.

    Iterate over it for each cycle's `Prediction`, empty ones too. Each iteration reads the file anew.
    """

    scene: Scene
    _cycles: Callable[[], Iterator[Prediction]]

    def __iter__(self) -> Iterator[Prediction]:
        return self._cycles()
