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
from dsr_ros.io.files import share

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
        raise DsrError(
            f"{purpose} needs {module}, which ROS from pip lacks: "
            f"apt install ros-{_release()}-{package}, and source ROS"
        ) from None


def tune() -> None:
    """Use one thread for arrays, and shared memory that fits large messages, unless the user chose otherwise."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if any(name in os.environ for name in _USERS_TRANSPORT) or any(map(os.path.exists, _USERS_FILES)):
        return
    if os.path.isdir("/dev/shm") and shutil.disk_usage("/dev/shm").free >= _SHARED_MEMORY:
        # Kept to this machine, ROS adds a UDP transport with its own limits, which ours must not widen.
        local = any(os.environ.get(name) == value for name, value in _localhost_variables().items())
        variable = _PROFILE_3 if (_fast_dds_release() or _release()) >= "kilted" else _PROFILE_2
        os.environ[variable] = str(share("config", "fastdds_localhost.xml" if local else "fastdds.xml"))


def _localhost_variables() -> dict[str, str]:
    """What keeps this release of ROS to this machine. Iron and Jazzy read both variables, the others only one."""
    old, new = {"ROS_LOCALHOST_ONLY": "1"}, {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    return old if _release() < "iron" else new if _release() >= "kilted" else old | new


def _release() -> str:
    """The name of ROS's release. They come in the order of the alphabet."""
    return os.environ.get("ROS_DISTRO") or _fast_dds_release() or "jazzy"


def _fast_dds_release() -> str:
    """The release whose Fast DDS is on the library path, if any. Version 3 renamed the library and its variable."""
    libraries = {"libfastrtps.so.2.6*": "humble", "libfastrtps.so*": "jazzy", "libfastdds.so*": "kilted"}
    folders = map(Path, filter(None, os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep)))
    return next((name for folder in folders for file, name in libraries.items() if any(folder.glob(file))), "")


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
    if _release() < "iron":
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
