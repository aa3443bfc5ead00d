"""What the numpy networks are made of, and what they tell the host."""

from dataclasses import dataclass

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.hosts.learning.model_file import Model
from dsr_ros.planar import Array


@dataclass(frozen=True)
class Reading:
    """What a network makes of P people."""

    posterior: Array
    """(P, B) over the modes of the network's own scene."""
    delay: Array
    """(P,) seconds before the stamp at which each person's paths begin."""
    choice: Array | None
    """(P, G, B) the probability of each destination given each bearing, from a model for the place."""


@dataclass(frozen=True)
class Linear:
    """A layer over the last axis."""

    matrix: Array
    bias: Array | None

    def __call__(self, inputs: Array) -> Array:
        outputs = inputs.reshape(-1, inputs.shape[-1]) @ self.matrix
        if self.bias is not None:
            outputs += self.bias
        return outputs.reshape(*inputs.shape[:-1], -1)


class Weights:
    """A model's arrays, by the names that torch gave them. One that is missing or misshapen refuses the model."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def require(self, condition: bool) -> None:
        """Refuse the model unless a condition on its weights holds."""
        if not condition:
            raise DsrError(f"the model {self._model.path} is damaged: its weights do not fit '{self._model.host}'")

    def take(self, name: str, *shape: int) -> Array:
        """An array as float32."""
        array = self._model.weights.get(name, np.zeros(0))
        self.require(array.shape == shape and array.dtype.kind == "f")
        return array.astype(np.float32)

    def linear(self, name: str, inputs: int, outputs: int, bias: bool = True) -> Linear:
        """The layer that was a `torch.nn.Linear`."""
        matrix = np.ascontiguousarray(self.take(f"{name}.weight", outputs, inputs).T)
        return Linear(matrix, self.take(f"{name}.bias", outputs) if bias else None)


class Residual:
    """Blocks of two layers, each added to its input, and a last ReLU."""

    def __init__(self, weights: Weights, name: str, blocks: int, width: int) -> None:
        self._blocks = [[weights.linear(f"{name}.{k}.{at}", width, width) for at in (0, 2)] for k in range(blocks)]

    def __call__(self, hidden: Array) -> Array:
        for inner, outer in self._blocks:
            hidden = hidden + outer(np.maximum(inner(np.maximum(hidden, 0)), 0))
        return np.maximum(hidden, 0)
