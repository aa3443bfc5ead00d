"""What must be so before ROS starts in a process."""

import ctypes
import os
import random
import shutil
import socket
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from dsr_ros.errors import DsrError
from dsr_ros.files import share

_PROFILE_2, _PROFILE_3 = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"  # by Fast DDS's version
_USERS_TRANSPORT = (_PROFILE_2, _PROFILE_3, "FASTDDS_BUILTIN_TRANSPORTS", "ROS_DISCOVERY_SERVER")
_USERS_FILES = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")  # read from the working directory
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_SHARED_MEMORY = 256 * 2**20  # free bytes; a container often has only 64 MB, too few for the nodes' segments


def require_ros() -> None:
    """Refuse, with the remedy, where rclpy or this package's messages are missing."""
    for module, lack in (("rclpy", "ROS 2"), ("dsr_ros.msg", "the messages of dsr_ros, which pip does not build")):
        try:
            import_module(module)
        except ImportError:
            raise DsrError(
                f"this command needs {lack}. In a clone of dsr_ros, put ./run before it, which sets everything up; "
                "or build dsr_ros with colcon and source the workspace's install/setup.bash"
            ) from None


def require(module: str, package: str, purpose: str) -> Any:
    """A module of a full ROS installation."""
    try:
        return import_module(module)
    except ImportError:
        distro = os.environ.get("ROS_DISTRO", "jazzy")
        raise DsrError(
            f"{purpose} needs {module}, which ROS from pip lacks: apt install ros-{distro}-{package}, and source ROS"
        ) from None


def tune() -> None:
    """Use one thread for arrays, and shared memory that fits large messages, unless the user chose otherwise."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if any(name in os.environ for name in _USERS_TRANSPORT) or any(map(os.path.exists, _USERS_FILES)):
        return
    if os.path.isdir("/dev/shm") and shutil.disk_usage("/dev/shm").free >= _SHARED_MEMORY:
        # Kept to this machine, ROS adds a UDP transport with its own limits, which ours must not widen.
        local = os.environ.get("ROS_LOCALHOST_ONLY") == "1"
        local |= os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
        os.environ[_profile_variable()] = str(share("config", "fastdds_localhost.xml" if local else "fastdds.xml"))


def _profile_variable() -> str:
    """Fast DDS 3, from Kilted on, renamed both its library and the variable, and warns of the old name."""
    for folder in filter(None, os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep)):
        for library, variable in (("libfastrtps.so*", _PROFILE_2), ("libfastdds.so*", _PROFILE_3)):
            if any(Path(folder).glob(library)):
                return variable
    return _PROFILE_2 if os.environ.get("ROS_DISTRO", "") < "kilted" else _PROFILE_3


def keep_freed_memory() -> None:
    """glibc hands large blocks back to the kernel, so that each cycle's arrays would be paged in anew."""
    with suppress(OSError, AttributeError):
        mallopt = ctypes.CDLL("libc.so.6").mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)


def isolate(domain: int | None = None) -> int:
    """Keep this process and its children to this machine and an unused domain, away from any robot."""
    for variable in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(variable, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    if domain is None:
        others = [number for number in range(20, 101) if str(number) != os.environ.get("ROS_DOMAIN_ID")]
        random.SystemRandom().shuffle(others)
        domain = next(filter(_unused, others), others[0])
    os.environ["ROS_DOMAIN_ID"] = str(domain)
    return domain


def _unused(domain: int) -> bool:
    """Whether the port that DDS gives to a domain's first process is free."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(("127.0.0.1", 7410 + 250 * domain))
        except OSError:
            return False
    return True
