"""Fits `config/dsr.rviz` to a pipeline's frame, scene and inputs."""

from collections.abc import Sequence

import numpy as np
import yaml

from dsr_ros.io.files import read_yaml, share
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings

_CLOUD_WORDS = ("point", "cloud", "lidar")  # in a topic's name, since its type is not known before it is published


def rviz_config(settings: Settings, topics: Sequence[str]) -> str:
    """Return the text of an RViz file. Its view is on the scene or, if that is open, follows the robot."""
    config = read_yaml(share("config", "dsr.rviz"))
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = settings.frame

    view = manager["Views"]["Current"]
    bounds = load_scene(settings.scene).bounds
    view["X"], view["Y"] = (0, 0) if bounds is None else np.reshape(bounds, (2, 2)).mean(axis=0).tolist()
    view["Target Frame"] = settings.base_frame if bounds is None else "<Fixed Frame>"

    displays = manager["Displays"]
    scan = next(display for display in displays if display["Name"] == "Scan")
    for topic in topics:
        is_cloud = any(word in topic for word in _CLOUD_WORDS)
        if is_cloud or "scan" in topic or "laser" in topic:
            kind = "rviz_default_plugins/PointCloud2" if is_cloud else scan["Class"]
            displays.append(scan | {"Class": kind, "Name": topic, "Topic": scan["Topic"] | {"Value": topic}})
            scan["Enabled"] = False
            displays[-1]["Enabled"] = True
    return yaml.safe_dump(config, sort_keys=False)
