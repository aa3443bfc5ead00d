"""Prepares a process's environment before ROS starts in it: its threads, its DDS transport and its domain."""

import os
import random
import shutil
import socket
from importlib import import_module
from pathlib import Path
from typing import Any

from dsr_ros.errors import DsrError
from dsr_ros.io.files import share

_FAST_DDS_2_PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE"
_FAST_DDS_3_PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE"
_TRANSPORT_VARIABLES = (_FAST_DDS_2_PROFILE, _FAST_DDS_3_PROFILE, "FASTDDS_BUILTIN_TRANSPORTS", "ROS_DISCOVERY_SERVER")
_PROFILE_FILES = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")  # read from the working directory
_FAST_DDS_LIBRARIES = {"libfastrtps.so.2.6*": "humble", "libfastrtps.so*": "jazzy", "libfastdds.so*": "kilted"}
_SHARED_MEMORY = 256 * 2**20  # free bytes that the nodes' segments need; a container often has only 64 MB

_PRIVATE_DOMAINS = range(20, 101)
_FIRST_DDS_PORT = 7410  # of the first process in domain 0
_PORTS_PER_DOMAIN = 250


def require_ros() -> None:
    """Refuse, with the remedy, where rclpy or this package's messages are missing."""
    needs = {"rclpy": "ROS 2", "dsr_ros.msg": "the messages of dsr_ros, which pip does not build"}
    for module, description in needs.items():
        try:
            import_module(module)
        except ImportError:
            raise DsrError(
                f"this command needs {description}. In a clone of dsr_ros, put ./run before it, "
                "which sets everything up; or build dsr_ros with colcon and source the workspace's install/setup.bash"
            ) from None


def require(module: str, package: str, purpose: str) -> Any:
    """Import a module that only a full ROS installation has, or say which apt package `purpose` needs."""
    try:
        return import_module(module)
    except ImportError:
        raise DsrError(
            f"{purpose} needs {module}, which ROS from pip lacks: "
            f"apt install ros-{_release()}-{package}, and source ROS"
        ) from None


def tune() -> None:
    """Use one thread for arrays, and shared memory that fits large messages, unless the user chose otherwise."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if any(name in os.environ for name in _TRANSPORT_VARIABLES) or any(map(os.path.exists, _PROFILE_FILES)):
        return
    if not os.path.isdir("/dev/shm") or shutil.disk_usage("/dev/shm").free < _SHARED_MEMORY:
        return
    # When ROS is kept to this machine, it adds a UDP transport with its own limits, which ours must not widen.
    profile = "fastdds_localhost.xml" if _is_localhost_only() else "fastdds.xml"
    fast_dds_release = _fast_dds_release() or _release()
    variable = _FAST_DDS_3_PROFILE if fast_dds_release >= "kilted" else _FAST_DDS_2_PROFILE
    os.environ[variable] = str(share("config", profile))


def _is_localhost_only() -> bool:
    """Return whether ROS is kept to this machine. Iron and Jazzy read two variables for that, the others only one."""
    by_old_variable = _release() < "kilted" and os.environ.get("ROS_LOCALHOST_ONLY") == "1"
    by_new_variable = _release() >= "iron" and os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
    return by_old_variable or by_new_variable


def _release() -> str:
    """Return the name of the ROS release. Later releases come later in the alphabet."""
    return os.environ.get("ROS_DISTRO") or _fast_dds_release() or "jazzy"


def _fast_dds_release() -> str:
    """Return the ROS release whose Fast DDS is on the library path. It is empty if there is none."""
    folders = [Path(folder) for folder in os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep) if folder]
    for folder in folders:
        for pattern, release in _FAST_DDS_LIBRARIES.items():
            if any(folder.glob(pattern)):
                return release
    return ""


def isolate(domain: int | None = None) -> int:
    """Keep this process and its children to this machine and an unused domain, away from any robot."""
    for variable in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(variable, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if _release() < "iron":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    if domain is None:
        others = [number for number in _PRIVATE_DOMAINS if str(number) != os.environ.get("ROS_DOMAIN_ID")]
        random.SystemRandom().shuffle(others)
        domain = next(filter(_is_unused, others), others[0])
    os.environ["ROS_DOMAIN_ID"] = str(domain)
    return domain


def _is_unused(domain: int) -> bool:
    """Return whether the port that DDS gives to a domain's first process is free."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(("127.0.0.1", _FIRST_DDS_PORT + _PORTS_PER_DOMAIN * domain))
        except OSError:
            return False
    return True
