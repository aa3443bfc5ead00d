"""The strongest simple rival: damped constant velocity, in a Gaussian whose width grows with time and speed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.hosts.contract import Host, Particles
from dsr_ros.hosts.goalnet.features import LAGS
from dsr_ros.hosts.goalnet.layers import Weights
from dsr_ros.hosts.goalnet.past import Past, observed_past
from dsr_ros.hosts.goalnet.sampling import even_points, interpolation
from dsr_ros.hosts.learning.model_file import find_model, save_model
from dsr_ros.planar import Array, as_complex, as_offsets, direction
from dsr_ros.repair import Proposals
from dsr_ros.scene import Scene, open_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes, Recording
from dsr_ros.tracks.corpus import Corpus

_FITTED_EXAMPLES = 2000
_FITTED_PATHS = 32
_STARTING_WINDOWS = (0.3, 1.5)  # s; two searches, since the score is flat in windows under a tracker's interval


class Parameters(NamedTuple):
    """The parameters of the Gaussian. The widths are standard deviations 1 s ahead.

    The defaults were fitted to validation tracks of the Forum, ZARA1 and MAGNI together.
    """

    window: float = 0.56
    """Seconds over which velocity is measured."""
    damping: float = 0.054
    """The rate at which the velocity decays, in 1/s."""
    along: float = 0.114
    """Metres along the heading, for someone who stands."""
    across: float = 0.067
    """Metres across the heading, likewise."""
    along_by_speed: float = 0.036
    """Metres that each m/s of speed adds to `along`."""
    across_by_speed: float = 0.079
    """The same for `across`."""
    growth: float = 1.25
    """The power of time that widths grow with."""
    new_track: float = 0.735
    """Metres that are added to both widths at a first observation."""
    settling: float = 0.33
    """Seconds of track after which 1 / e of that is left."""

    def paths(self, past: Past, times: Array, noise: Array) -> Array:
        """Return (P, N, T) complex offsets at (T,) seconds after the stamp, for (2, N) standard normal noise."""
        window = min(max(self.window, LAGS[1]), LAGS[-1])
        at_window = interpolation(LAGS, np.array([window]))[:, 0]
        travelled = -(past.offsets @ at_window)
        velocity = (travelled / np.clip(past.known, LAGS[1], window))[:, None]
        speed = np.abs(velocity)

        new_track_width = self.new_track * np.exp(-past.known[:, None] / self.settling)
        along = self.along + self.along_by_speed * speed + new_track_width
        across = self.across + self.across_by_speed * speed + new_track_width
        scatter = (along * noise[0] + 1j * across * noise[1]) * direction(velocity)

        since_seen = times + past.delay[:, None]
        damped_time = -np.expm1(-self.damping * since_seen) / self.damping
        mean = past.start[:, None] + velocity * damped_time
        return mean[:, None] + scatter[:, :, None] * (since_seen**self.growth)[:, None]


class FittedGaussian(Host):
    """The Gaussian as a host. Its noise is fixed and evenly spread. It has no bank, so it is never repaired."""

    remembers = False
    takes_model = True

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        self.parameters = Parameters()
        if settings.model:
            weights = Weights(find_model(scene, settings, portable=True))
            numbers = weights.take("shape", len(Parameters._fields))
            weights.require(bool((numbers > 0).all()))
            self.parameters = Parameters(*numbers.tolist())
        self._noise = even_points(settings.hypotheses, 2)
        self._times = (settings.step * np.arange(1, settings.horizon + 1)).astype(np.float32)

    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        paths = self.parameters.paths(observed_past(prefixes, self.settings), self._times, self._noise)
        modes = self.scene.heading_for(prefixes.position, paths[:, :, -1], float(self._times[-1]))
        energies = np.broadcast_to(np.hypot(*self._noise), modes.shape)
        return Proposals(modes, np.full(modes.shape, 1 / modes.shape[1]), as_offsets(paths), energies)


def fit(settings: Settings, recordings: Sequence[Recording], output: Path) -> dict[str, Any]:
    """Fit the shape by the energy score, at the horizon and halfway there. Returns the record that `output` holds."""
    from scipy.optimize import minimize  # slow to load, and a running host does without

    corpus = Corpus(recordings, settings)
    rows = np.flatnonzero(corpus.has_future(corpus.track, corpus.age))
    if not len(rows):
        raise DsrError(f"no track lasts the {settings.horizon * settings.step:g} s that fitting the Gaussian takes")
    rows = np.random.default_rng(settings.seed).permutation(rows)[:_FITTED_EXAMPLES]
    tracks = corpus.track[rows]
    ages = corpus.age[rows]  # moments with an observation, since interpolating would show the future
    prefixes = corpus.prefixes(tracks, ages)
    past = observed_past(prefixes, settings)
    scored_steps = np.array([(settings.horizon - 1) // 2, settings.horizon - 1])
    times = (settings.step * (scored_steps + 1)).astype(np.float32)
    truth = as_complex(corpus.future(tracks, ages, prefixes.position))[:, None, scored_steps]
    noise = even_points(_FITTED_PATHS, 2)

    def energy_score(log_parameters: Array) -> float:
        paths = Parameters(*np.exp(log_parameters).tolist()).paths(past, times, noise)
        error = np.abs(paths - truth).mean()
        # Two draws of a Gaussian are root 2 times as far from each other as from its mean.
        distance_apart = 2**0.5 * np.abs(paths - paths.mean(axis=1, keepdims=True)).mean()
        return float(error - distance_apart / 2)

    starts = [np.log(Parameters(window=window)) for window in _STARTING_WINDOWS]
    # The search is over logarithms. No parameter may exceed the longest window, which is ample for the others too.
    lowest = starts[0] - 5
    highest = np.minimum(starts[0] + 4, np.log(LAGS[-1]))
    bounds = list(zip(lowest, highest, strict=True))
    results = [minimize(energy_score, start, bounds=bounds, options={"eps": 0.01, "ftol": 1e-5}) for start in starts]
    best = min(results, key=lambda result: result.fun)
    record = {"data": [Path(one.name).name for one in recordings], "examples": len(rows), "score": float(best.fun)}
    save_model(output, {"shape": np.exp(best.x)}, open_scene(), settings, record, version=2)
    return record
