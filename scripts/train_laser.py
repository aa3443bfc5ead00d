"""Train the network with which `dsr_ros.laser` classifies segments.

It learns from simulated worlds, and from those of leg_tracker's recordings that `laser_recordings` names.

./run python scripts/train_laser.py dsr_ros/laser/weights.npz --recordings FOLDER
"""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import torch
from torch import nn

from dsr_ros.io.files import atomic, check_writable
from dsr_ros.lab.datasets import laser_recordings, laser_worlds
from dsr_ros.lab.datasets.laser_worlds import Shot
from dsr_ros.laser.frontend import Frontend
from dsr_ros.planar import Array, direction

WIDTHS = 128, 64, 64
BATCH = 1024
STILL_KEPT = 0.25
"""The share of the static segments that is trained on. The loss weighs them up again."""
CLIPS_OF_A_PARKED_LASER = 10
CLIPS_OF_A_MOVING_LASER = 50
FARTHEST_MIDDLE = 0.7  # m from a segment


def examples(shots: Iterable[Shot]) -> Iterator[tuple[Array, Array]]:
    """Yield the features of each shot's segments, and their targets.

    The targets are whether a segment moves, whether its middle is known, and the x and y of the offset to that middle.
    """
    rng = np.random.default_rng(0)
    frontend = Frontend()
    for shot in shots:
        sweep, segments, chosen, features = frontend.describe(shot.scan.stamp / 1e9, shot.scan, shot.odometry)
        if not len(chosen):
            continue
        owners = shot.owners[segments.beams]
        moves = segments.mean((owners >= 0).astype(float))[chosen] >= 0.5
        owner = np.maximum.reduceat(owners, segments.starts)[chosen]
        middles = shot.people[owner]
        centres = segments.centres[chosen]
        is_person = np.isfinite(middles)
        placed_middles = frontend.matcher.steady.place(np.where(is_person, middles, 0))
        offsets = (placed_middles - centres) / direction(centres - sweep.origin) * is_person  # a box's piece has none
        has_middle = moves & ~np.isnan(middles)
        usable = shot.walking[owner] & (np.abs(offsets) < FARTHEST_MIDDLE)
        kept = np.where(moves, usable, rng.random(len(chosen)) < STILL_KEPT)
        targets = np.column_stack([moves, has_middle, has_middle * offsets.real, has_middle * offsets.imag])
        yield features[kept].astype(np.float16), targets[kept].astype(np.float32)


def clips(worlds: int, recordings: Path) -> Iterator[Iterable[Shot]]:
    """Yield runs of shots, each of one laser."""
    for name in laser_recordings.PARKED:
        (scans,) = laser_recordings.read_scans(recordings / name)
        yield from (laser_recordings.parked_shots(scans, seed) for seed in range(CLIPS_OF_A_PARKED_LASER))
    for laser, scans in enumerate(laser_recordings.read_scans(recordings / laser_recordings.EMPTY)):
        poses = laser_recordings.matched_poses(scans)
        seeds = laser * CLIPS_OF_A_MOVING_LASER + np.arange(CLIPS_OF_A_MOVING_LASER)
        yield from (laser_recordings.shots_with_walkers(scans, poses, seed) for seed in seeds)
    yield from map(laser_worlds.shots, range(worlds))


def train(inputs: Array, targets: Array, epochs: int) -> dict[str, Array]:
    """Return the trained layers' weights and biases, with the inputs' scaling folded into the first."""
    torch.manual_seed(0)
    sample = inputs[:: max(len(inputs) // 100_000, 1)].astype(np.float32)
    mean = torch.tensor(sample.mean(axis=0))
    scale = torch.tensor(sample.std(axis=0) + 1e-3)
    x = torch.from_numpy(inputs)
    y = torch.from_numpy(targets)
    layers = [nn.Linear(a, b) for a, b in zip((x.shape[1], *WIDTHS), (*WIDTHS, 4), strict=True)]
    network = nn.Sequential(*[part for layer in layers for part in (layer, nn.ReLU())][:-1])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 6e-3, total_steps=epochs * -(-len(x) // BATCH))
    for epoch in range(epochs):
        losses = []
        for rows in torch.randperm(len(x)).split(BATCH):
            out = network((x[rows].float() - mean) / scale)
            moves = y[rows, 0]
            has_middle = y[rows, 1]
            weight = moves + (1 - moves) / STILL_KEPT
            class_loss = nn.functional.binary_cross_entropy_with_logits(out[:, 0], moves, weight)
            misses = ((out[:, 1:3] - y[rows, 2:]).square().sum(dim=1) + 0.02**2).sqrt()
            # This is a Laplace likelihood, whose log scale is the last output.
            offset_loss = (has_middle * (misses / out[:, 3].exp() + out[:, 3])).mean()
            optimiser.zero_grad()
            (class_loss + 0.3 * offset_loss).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
            schedule.step()
            losses.append((class_loss.item(), (misses @ has_middle / has_middle.sum().clamp(1)).item()))
        print("epoch {}: log loss {:.4f}, offsets out by {:.3f} m".format(epoch + 1, *np.mean(losses, axis=0)))
    with torch.no_grad():
        layers[0].weight /= scale
        layers[0].bias -= layers[0].weight @ mean
    return {
        f"{name}{number}": value.detach().numpy().T
        for number, layer in enumerate(layers)
        for name, value in layer.named_parameters()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("--recordings", type=Path, required=True, help="the folder of leg_tracker's bags")
    parser.add_argument("--worlds", type=int, default=1500)
    parser.add_argument("--epochs", type=int, default=12)
    arguments = parser.parse_args()
    check_writable(arguments.output)
    parts = [part for shots in clips(arguments.worlds, arguments.recordings) for part in examples(shots)]
    inputs = np.concatenate([features for features, _ in parts])
    targets = np.concatenate([labels for _, labels in parts])
    del parts  # Training needs the memory.
    weights = train(inputs, targets, arguments.epochs)
    with atomic(arguments.output) as scratch, scratch.open("wb") as stream:
        np.savez(stream, **weights)


if __name__ == "__main__":
    main()
