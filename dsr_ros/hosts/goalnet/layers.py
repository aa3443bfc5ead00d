"""The layers of the numpy networks, the loading of their weights, and the result that they give the host."""

from dataclasses import dataclass

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.hosts.learning.model_file import Model
from dsr_ros.planar import Array


@dataclass(frozen=True)
class Reading:
    """An encoder's result for P people."""

    posterior: Array
    """(P, B) probabilities of the modes of the network's own scene."""
    delay: Array
    """(P,) seconds before the stamp at which each person's paths begin."""
    choice: Array | None
    """(P, G, B) the probability of each destination given each bearing, from a model for the place."""


def relu(values: Array) -> Array:
    """Replace negative values with zero."""
    return np.maximum(values, 0)


@dataclass(frozen=True)
class Linear:
    """A linear layer, which acts on the last axis."""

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
        """Return an array of the given shape, as float32."""
        array = self._model.weights.get(name, np.zeros(0))
        self.require(array.shape == shape and array.dtype.kind == "f")
        return array.astype(np.float32)

    def linear(self, name: str, inputs: int, outputs: int, bias: bool = True) -> Linear:
        """Return the layer that was a `torch.nn.Linear`."""
        matrix = np.ascontiguousarray(self.take(f"{name}.weight", outputs, inputs).T)
        return Linear(matrix, self.take(f"{name}.bias", outputs) if bias else None)


class Residual:
    """Residual blocks of two layers each, followed by a ReLU."""

    def __init__(self, weights: Weights, name: str, blocks: int, width: int) -> None:
        self._blocks = []
        for block in range(blocks):
            inner = weights.linear(f"{name}.{block}.0", width, width)
            outer = weights.linear(f"{name}.{block}.2", width, width)
            self._blocks.append((inner, outer))

    def __call__(self, hidden: Array) -> Array:
        for inner, outer in self._blocks:
            hidden = hidden + outer(relu(inner(relu(hidden))))
        return relu(hidden)
