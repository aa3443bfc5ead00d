"""The *arms* of an experiment: the predictors, each with its settings, that are compared on the same tracks."""

from dataclasses import dataclass, replace

import numpy as np

from dsr_ros.hosts import Host, Particles, host_class, make_host
from dsr_ros.hosts.cv import straight
from dsr_ros.lab.studies.rivals import on_host
from dsr_ros.planar import as_complex, as_offsets
from dsr_ros.repair import Proposals
from dsr_ros.scene import load_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes

NEVER_REPAIRED = ("cv", "gaussian", "afresh")


@dataclass(frozen=True)
class Arm:
    """One predictor of an experiment. `label` names its row in the tables."""

    label: str
    settings: Settings
    variant: str = ""
    """One of `variants.VARIANTS`, in place of the operator."""
    host: str = ""
    """A `module:Class` in place of `settings.host`, whose model it shares."""

    def make_host(self) -> Host:
        if self.host:
            return host_class(self.host)(load_scene(self.settings.scene), self.settings)
        return make_host(self.settings)


class SinglePath(Host):
    """Plain constant velocity, the baseline."""

    remembers = False

    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        paths = straight(as_complex(prefixes.velocity)[:, None], self.settings)
        modes = self.scene.heading_for(prefixes.position, paths[:, :, -1], self.settings.horizon * self.settings.step)
        return Proposals(modes, np.ones(modes.shape), as_offsets(paths), np.zeros(modes.shape))


def baselines(settings: Settings) -> list[Arm]:
    """Return constant velocity, which knows no map, and its fan of paths."""
    fan = replace(settings, host="cv", model="", repair=False)
    plain = replace(fan, hypotheses=1, map_file="", map_topic="")
    return [Arm("constant velocity", plain, host=f"{__name__}:SinglePath"), Arm("constant-velocity fan", fan)]


def rivals(settings: Settings) -> list[Arm]:
    """Return what a host must beat: the fitted Gaussian and, for goalnet, itself with no filter or no memory."""
    arms = []
    if settings.host != "gaussian":
        arms.append(Arm("gaussian", replace(on_host(settings, "gaussian"), repair=False)))
    if settings.host == "goalnet":
        arms.append(Arm("afresh", replace(on_host(settings, "afresh"), repair=False)))
        if settings.learn:
            arms.append(Arm(f"{label_of(settings)}, not learning", replace(settings, learn=False)))
    return arms


def label_of(settings: Settings) -> str:
    """Return a host's name, with "+ DSR" if it is repaired."""
    if settings.repair and settings.host not in NEVER_REPAIRED:
        return f"{settings.host} + DSR"
    return settings.host


def paired(label: str, settings: Settings) -> list[Arm]:
    """Return a host without repair, and with it."""
    return [Arm(label, replace(settings, repair=False)), Arm(f"{label} + DSR", replace(settings, repair=True))]
