"""The easiest way to a host of one's own: one function from pasts to sampled futures."""

import inspect
import sys
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.hosts.contract import Host, Particles
from dsr_ros.hosts.fresh_sets import POOL, choose_bank, fresh_proposals
from dsr_ros.planar import Array, as_complex, direction
from dsr_ros.repair import Proposals
from dsr_ros.rows import pick
from dsr_ros.tracks import Prefixes

_FARTHEST_FIRST_POINT = 1.0  # m from the person, besides what they can walk in a step
_FASTEST = 4.0  # m/s


class SamplingHost(Host):
    """Implement `sample`. This class labels and rates its paths, and gives them a bank for repair.

    `self.settings` has the `step`, `history` and `horizon`. Draw random numbers from `self.rng`, or from torch's own
    generator, which is seeded for each call. torch computes no gradients in `sample`.
    """

    warmup = 0.5
    remembers = False

    @abstractmethod
    def sample(self, past: Array, count: int) -> Any:
        """Return (P, count, horizon, 2) futures for (P, history, 2) pasts, as an array or a tensor.

        Both are metres in the fixed frame, one `step` apart and oldest first. The past ends with the present position.
        Before a track began, it repeats the track's first position.
        """

    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        # Each draw has a seed of its own, so that a run gives the same sets with and without repair.
        set_seed, pool_seed, bank_seed = self.rng.integers(2**63, size=3).tolist()
        paths = self._draw(prefixes, self.settings.hypotheses, set_seed)
        candidates = None
        if self.settings.repair:
            pool = self._draw(prefixes, POOL, pool_seed)
            choice = choose_bank(self, prefixes, pool[:, :, -1], np.random.default_rng(bank_seed))
            candidates = _turned_to(pick(pool, choice.draws), choice.ends)
        return fresh_proposals(self, prefixes, paths, candidates)

    def _draw(self, prefixes: Prefixes, count: int, seed: int) -> Array:
        """Call `sample`, and return its paths as (P, count, H) complex offsets."""
        past = prefixes.position[:, None] + prefixes.history[:, 1:]
        with self._seeded(seed):
            futures = self.sample(past, count)
        if hasattr(futures, "detach"):  # a tensor
            futures = futures.detach().cpu().double().numpy()

        expected = (len(prefixes), count, self.settings.horizon, 2)
        shape = getattr(futures, "shape", None)
        if shape != expected:
            got = f"a {type(futures).__name__}" if shape is None else f"the shape {tuple(shape)}"
            raise DsrError(f"{self._where()} must return (people, count, horizon, 2), here {expected}, not {got}")
        if not np.isfinite(futures).all():
            raise DsrError(f"{self._where()} returned a position that is not finite")
        offsets = as_complex(np.asarray(futures) - prefixes.position[:, None, None]).astype(np.complex64)
        first_points = np.median(futures[:, :, 0], axis=1)
        is_far = np.abs(offsets[:, :, 0]).min(axis=1) > _FARTHEST_FIRST_POINT + _FASTEST * self.settings.step
        if (is_far & (np.hypot(*first_points.T) < np.hypot(*prefixes.position.T) / 2)).all():
            raise DsrError(f"{self._where()} seems to return offsets; add past[:, -1], to give positions")
        return offsets

    @contextmanager
    def _seeded(self, seed: int) -> Iterator[None]:
        """Give `self.rng` a seed for a while, and torch too if the user has imported it."""
        own_rng = self.rng
        self.rng = np.random.default_rng(seed)
        torch = sys.modules.get("torch")
        try:
            if torch is None:
                yield
            else:
                with torch.no_grad(), torch.random.fork_rng(devices=[]):
                    torch.default_generator.manual_seed(seed)
                    yield
        finally:
            self.rng = own_rng

    def _where(self) -> str:
        code = inspect.unwrap(type(self).sample).__code__
        return f"sample ({code.co_filename}, line {code.co_firstlineno})"


def _turned_to(paths: Array, ends: Array) -> Array:
    """Turn (P, C, H) paths about the person until they point at (P, C) ends. An end of 0 makes a path stand still."""
    old_ends = paths[:, :, -1]
    turns = direction(ends) * direction(old_ends).conj()
    stands = (ends == 0) & (old_ends != 0)
    return paths * np.where(stands, 0, turns)[:, :, None]
