"""The pip package: all that needs no ROS. colcon builds from CMakeLists.txt instead."""

from setuptools import find_packages, setup

SHARED = {"dsr_ros.share.config": "config", "dsr_ros.share.msg": "msg"}

setup(
    packages=[*find_packages(include=["dsr_ros", "dsr_ros.*"]), *SHARED],
    package_dir=SHARED,
    package_data={"dsr_ros.hosts": ["weights/*"], **{package: ["*"] for package in SHARED}},
)
