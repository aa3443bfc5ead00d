"""Hosts: the predictors whose sets DSR repairs. Each is imported only when it is chosen."""

import sys
from importlib import import_module
from importlib.util import find_spec

from dsr_ros.errors import DsrError, described, unknown
from dsr_ros.hosts.contract import Host, Particles
from dsr_ros.hosts.sampling_host import SamplingHost
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings

__all__ = ["HOSTS", "Host", "Particles", "SamplingHost", "host_class", "make_host", "require_torch"]

# Each name, and where its class is. docs/hosts.md describes them.
HOSTS = {
    "goalnet": "dsr_ros.hosts.goalnet.host:GoalNetHost",
    "mif": "dsr_ros.hosts.paper.mif.warp:WarpMif",
    "mif-linear": "dsr_ros.hosts.paper.mif.filter:LinearMif",
    "cv": "dsr_ros.hosts.cv:ConstantVelocity",
    "gaussian": "dsr_ros.hosts.gaussian:FittedGaussian",
    "afresh": "dsr_ros.hosts.goalnet.host:FreshGoalNetHost",
    "cliff": "dsr_ros.hosts.paper.cliff.host:Cliff",
    "pecnet": "dsr_ros.hosts.paper.pecnet:PecNetHost",
    "ppt": "dsr_ros.hosts.paper.ppt:PptHost",
    "gdts": "dsr_ros.hosts.paper.gdts.host:GdtsHost",
    "social-informer": "dsr_ros.hosts.paper.social_informer:SocialInformerHost",
}


def require_torch(job: str) -> None:
    """Say how to get torch, if it is missing."""
    if find_spec("torch") is None:
        raise DsrError(
            f"{job} needs PyTorch, which is not installed; get it with "
            "'python3 -m pip install torch --index-url https://download.pytorch.org/whl/cpu'"
        )


def host_class(name: str) -> type[Host]:
    """Return the class that a host's name, or `package.module:Class`, stands for."""
    import_path = HOSTS.get(name, name)
    module, colon, attribute = import_path.partition(":")
    if not colon:
        raise DsrError(f"{unknown('host', name, HOSTS)}; your own is given as package.module:Class")
    if name not in HOSTS and "" not in sys.path:
        sys.path.append("")  # a user's module may lie in the working directory
    try:
        found = getattr(import_module(module), attribute)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "torch":
            require_torch(f"the host '{name}'")
        raise DsrError(f"cannot load the host '{name}': {described(error)}") from None
    if not (isinstance(found, type) and issubclass(found, Host)):
        raise DsrError(f"the host '{name}' is not a subclass of dsr_ros.hosts.Host")
    return found


def make_host(settings: Settings) -> Host:
    """Make the host that the settings name, in their scene."""
    chosen = host_class(settings.host)
    is_trained = hasattr(chosen, "network_class")  # which `dsr train` trains
    is_users_own = settings.host not in HOSTS  # and may read the setting as it likes
    if settings.model and not (chosen.takes_model or is_trained or is_users_own):
        raise DsrError(f"the host '{settings.host}' takes no model file, so it cannot use the model {settings.model}")
    scene = load_scene(settings.scene)
    try:
        return chosen(scene, settings)
    except (DsrError, MemoryError):
        raise
    except Exception as error:
        raise DsrError(f"cannot start the host '{settings.host}': {described(error)}") from None
