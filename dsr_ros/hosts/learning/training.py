"""The training loop of every learned host."""

import copy
import math
import pkgutil
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from dsr_ros.errors import DsrError
from dsr_ros.hosts import host_class
from dsr_ros.hosts.learning.model_file import save_model
from dsr_ros.hosts.learning.network import Network
from dsr_ros.hosts.learning.windows import ExampleSet
from dsr_ros.scene import Scene, load_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording

HELD_OUT = 0.15
_CHECKS = 20
_VALIDATION_BATCHES = 16
_EPOCHS = 100  # small recordings get fewer steps, so that none is seen more often than this


def hold_out(recordings: Sequence[Recording]) -> tuple[list[Recording], list[Recording]]:
    """Split each recording into its earlier tracks and the last 15%, for training and validation."""
    kept = []
    held = []
    for recording in recordings:
        tracks, first = np.unique(recording.tracks, return_index=True)
        late = np.isin(recording.tracks, tracks[np.argsort(first)][-math.ceil(HELD_OUT * len(tracks)) :])
        kept.append(recording if late.all() else recording.take(~late))
        if not late.all():
            held.append(recording.take(late))
    if not held:
        raise DsrError("one track is too few: training needs others for validation")
    return kept, held


def train(
    settings: Settings,
    recordings: Sequence[Recording],
    output: Path,
    validation: Sequence[Recording] = (),
    steps: int | None = None,
    minutes: float = 14.0,
    progress: bool = True,
) -> dict[str, Any]:
    """Train `settings.host`, and return the record that the model file holds.

    `output` always holds the best checkpoint so far. A seed repeats a run, unless the machine is
    so slow that the schedule has to be cut to fit `minutes`.
    """
    network_class = getattr(host_class(settings.host), "network_class", None)
    if isinstance(network_class, str):  # so that the host itself runs without torch
        network_class = pkgutil.resolve_name(network_class)
    if network_class is None:
        raise DsrError(f"the host '{settings.host}' has nothing to learn")
    if not validation:
        recordings, validation = hold_out(recordings)
    started = time.monotonic()
    scene = load_scene(settings.scene)
    _check_place(scene, recordings)
    torch.manual_seed(settings.seed)
    rng = np.random.default_rng(settings.seed)
    network: Network = network_class(scene, settings)
    windows = network.examples(recordings, rng, training=True)
    try:
        unseen = network.examples(validation, rng, training=False)
    except DsrError as error:
        raise DsrError(f"among the validation tracks, {error}; record more, or name others with --validation") from None
    checks = [unseen.sample(min(1024, 4 * len(unseen)), rng) for _ in range(_VALIDATION_BATCHES)]
    network.prepare(windows, rng)

    if steps is None or not network.steps:
        steps = min(network.steps, max(_EPOCHS * len(windows) // network.batch_size, 200))
    record: dict[str, Any] = {
        "data": [Path(recording.name).name for recording in recordings],
        "validation": [Path(recording.name).name for recording in validation],
        "examples": len(windows),
        "seed": settings.seed,
        "score": math.inf,
    }
    seconds = 60 * minutes - (time.monotonic() - started)
    with tqdm(total=steps, desc=f"training {settings.host}", unit="step", disable=None if progress else True) as bar:
        for step, candidate in _checkpoints(network, windows, rng, steps, seconds, bar):
            score = _validate(candidate, checks)
            if score < record["score"]:
                record |= {"score": score, "step": step, "steps": steps}
                weights = {name: value.numpy() for name, value in candidate.state_dict().items()}
                save_model(output, weights, scene, settings, record, network.format_version)
            bar.set_postfix(validation=f"{score:.4f}", best=f"{record['score']:.4f}")
            if progress and bar.disable:
                print(f"step {step} of {steps}: validation {score:.4f}", flush=True)
    if "step" not in record:
        raise DsrError("training diverged; are the tracks in metres and seconds?")
    return record


def _check_place(scene: Scene, recordings: Sequence[Recording]) -> None:
    for recording in recordings:
        if scene.outside(recording.positions).mean() > 0.5:
            raise DsrError(
                f"most of {recording.name} lies outside the scene '{scene.name}'; "
                "use --scene open, or a scene from 'dsr scene fit'"
            )


def _checkpoints(
    network: Network, windows: ExampleSet, rng: np.random.Generator, steps: int, seconds: float, bar: "tqdm[Any]"
) -> Iterator[tuple[int, Network]]:
    """Train stage by stage. During the last, yield a running average of the weights now and then."""
    done = 0
    for stage, share in enumerate(network.stages if steps else ()):
        network.train()
        network.begin(stage)
        trained = [parameter for parameter in network.parameters() if parameter.requires_grad]
        optimiser = torch.optim.AdamW(trained, weight_decay=network.weight_decay, fused=True)
        average = copy.deepcopy(network)
        means = list(average.state_dict().values())
        values = list(network.state_dict().values())
        count = max(round(share * steps), 1)
        began = time.monotonic()
        passed = 0.0
        step = 0
        checks = 0
        while passed < 1:
            # Warm up, then follow a cosine down.
            rate = min(20 * (passed + 1 / count), 1) * (1 + math.cos(math.pi * passed)) / 2
            optimiser.param_groups[0]["lr"] = network.learning_rate * rate
            optimiser.zero_grad()
            network.loss(windows.sample(network.batch_size, rng), stage).backward()
            if torch.nn.utils.clip_grad_norm_(trained, 1.0).isfinite():
                optimiser.step()
            step = step + 1
            done = done + 1
            for mean, value in zip(means, values, strict=True):
                if value.is_floating_point():
                    mean.lerp_(value, max(10 / (step + 9), 1 / network.averaged_steps))
                else:
                    mean.copy_(value)
            bar.update()
            # The clock takes over only late, so that a slow start does not change a run that will fit.
            on_the_clock = 2 * (time.monotonic() - began) / max(share * seconds, 1e-3) - 1
            passed = max(step / count, on_the_clock)
            if stage == len(network.stages) - 1 and int(passed * _CHECKS) > checks:
                checks = int(passed * _CHECKS)
                yield done, average
    if not steps:
        yield 0, network


def _validate(network: Network, batches: list[Any]) -> float:
    """The mean score, with the same random numbers every time."""
    with torch.no_grad(), torch.random.fork_rng():
        torch.manual_seed(0)
        return float(np.mean([network.eval().score(batch) for batch in batches]))
