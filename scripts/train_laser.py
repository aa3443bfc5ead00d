"""Train the network with which `dsr_ros.laser` classifies segments. It learns from simulated worlds alone.

./run python scripts/train_laser.py dsr_ros/laser/weights.npz
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import nn

from dsr_ros.io.files import atomic, check_writable
from dsr_ros.lab.datasets.laser_worlds import shots
from dsr_ros.laser.view import View
from dsr_ros.planar import Array, direction

WIDTHS = 128, 64, 64
BATCH = 1024
STILL_KEPT = 0.4
"""The share of other segments than people's that is trained on. The loss weighs them up again."""


def examples(seed: int) -> tuple[Array, Array]:
    """Return a world's segment features, and as targets whether each is a walker's and the offset to their centre."""
    rng = np.random.default_rng(seed)
    view = View()
    inputs = []
    targets = []
    for shot in shots(seed):
        sweep, chosen, features = view.take(shot.scan.stamp / 1e9, shot.scan, shot.odometry)
        if not len(chosen):
            continue
        segments = sweep.segments
        owners = shot.owners[segments.beams]
        person = segments.mean((owners >= 0).astype(float))[chosen] >= 0.5
        owner = np.maximum.reduceat(owners, segments.starts)[chosen]
        centres = segments.centres[chosen]
        offsets = (view.matcher.steady.place(shot.people[owner]) - centres) / direction(centres - sweep.origin)
        kept = np.where(person, shot.walking[owner] & (np.abs(offsets) < 0.7), rng.random(len(chosen)) < STILL_KEPT)
        inputs.append(features[kept])
        targets.append(np.column_stack([person, person * offsets.real, person * offsets.imag])[kept])
    if not inputs:
        return examples(seed + 10**6)
    return np.concatenate(inputs).astype(np.float16), np.concatenate(targets).astype(np.float32)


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
            person = y[rows, 0]
            weight = person + (1 - person) / STILL_KEPT
            class_loss = nn.functional.binary_cross_entropy_with_logits(out[:, 0], person, weight)
            misses = ((out[:, 1:3] - y[rows, 1:]).square().sum(dim=1) + 0.02**2).sqrt()
            # This is a Laplace likelihood, whose log scale is the last output.
            offset_loss = (person * (misses / out[:, 3].exp() + out[:, 3])).mean()
            optimiser.zero_grad()
            (class_loss + 0.3 * offset_loss).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
            schedule.step()
            losses.append((class_loss.item(), (misses @ person / person.sum().clamp(1)).item()))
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
    parser.add_argument("--worlds", type=int, default=1200)
    parser.add_argument("--epochs", type=int, default=8)
    arguments = parser.parse_args()
    check_writable(arguments.output)
    worlds = [examples(seed) for seed in range(arguments.worlds)]
    inputs = np.concatenate([features for features, _ in worlds])
    targets = np.concatenate([labels for _, labels in worlds])
    del worlds  # Training needs the memory.
    weights = train(inputs, targets, arguments.epochs)
    with atomic(arguments.output) as scratch, scratch.open("wb") as stream:
        np.savez(stream, **weights)


if __name__ == "__main__":
    main()
