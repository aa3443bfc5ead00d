"""A released path of `dsr_ros.scene.fitting`."""

from dsr_ros.scene.fitting import fit_scene

__all__ = ["fit_scene"]
