"""A released path of `dsr_ros.nodes.inputs.transforms`."""

from dsr_ros.nodes.inputs.transforms import MissingTransform, Transforms

__all__ = ["MissingTransform", "Transforms"]
