"""Predictors by name, and the fair rivals: `afresh`, and `gaussian` fitted to the place."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

from dsr_ros.errors import DsrError
from dsr_ros.hosts import gaussian
from dsr_ros.io.files import cache_folder
from dsr_ros.settings import Settings, parse
from dsr_ros.tracks import Recording
from dsr_ros.tracks.corpus import Corpus

_SHARE_A_MODEL = {"goalnet", "afresh"}


def on_host(settings: Settings, name: str) -> Settings:
    """Return the settings for another host. They keep their model only if that host can use it."""
    shared = name == settings.host or {name, settings.host} == _SHARE_A_MODEL
    return replace(settings, host=name, model=settings.model if shared else "")


def split(text: str) -> tuple[str, dict[str, str]]:
    """Split `NAME[,KEY=VALUE...]` into the name and the changes."""
    name, *changes = (part.strip() for part in text.split(","))
    for change in changes:
        if "=" not in change:
            raise DsrError(f"in '{text}', '{change}' is not of the form KEY=VALUE")
    return name, dict(change.split("=", 1) for change in changes)


def changed(settings: Settings, host: str, changes: dict[str, str]) -> Settings:
    """Return the settings for a host, with changes that are given as text."""
    return on_host(settings, host).updated({name: parse(name, value) for name, value in changes.items()})


def needs_fitting(settings: Settings) -> bool:
    """Return whether the host is the Gaussian, and has no model of the user's."""
    return settings.host == "gaussian" and not settings.model


def fitted(settings: Settings, validation: Sequence[Recording]) -> Settings:
    """Fit the Gaussian to some tracks, and return settings with that model. Other hosts stay as they are."""
    if not (validation and needs_fitting(settings)):
        return settings
    described = Corpus(validation, settings).digest, settings.step, settings.horizon, settings.history, settings.seed
    path = cache_folder("gaussian") / f"{hashlib.sha256(repr(described).encode()).hexdigest()[:20]}.npz"
    gaussian.fit(settings, validation, path)
    return replace(settings, model=str(path))
