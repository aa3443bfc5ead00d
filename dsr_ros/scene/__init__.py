"""The modes that label hypotheses: a place's destinations, or bearings where none are known."""

from dsr_ros.scene.scene import Kind, Mode, Scene, open_scene
from dsr_ros.scene.storage import load_scene, save_scene

__all__ = ["Kind", "Mode", "Scene", "load_scene", "open_scene", "save_scene"]
