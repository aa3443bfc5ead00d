"""The pip package: all that needs no ROS. colcon builds from CMakeLists.txt instead."""

from pathlib import Path

from setuptools import find_packages, setup

FOLDERS = [folder for top in ("config", "msg", "resource") for folder in Path(top).glob("**")]
SHARED = {".".join(["dsr_ros", "share", *folder.parts]): str(folder) for folder in FOLDERS}

setup(
    packages=[*find_packages(include=["dsr_ros", "dsr_ros.*"]), *SHARED],
    package_dir=SHARED,
    package_data={"": ["*.npz"], "dsr_ros.hosts": ["weights/*"], **{package: ["*"] for package in SHARED}},
)
