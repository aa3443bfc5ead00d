"""Makes goalnet's training examples.

An example is one moment of one track. Examples are made many at a time, into a pool from which batches are drawn. For
each new pool the tracks are altered anew, so that the network cannot learn them by heart.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.hosts.goalnet import features
from dsr_ros.hosts.goalnet.augmentation import retracked, with_passers_by
from dsr_ros.hosts.goalnet.shape import LABEL_KNOT, PLACE_MARGIN
from dsr_ros.planar import Array, as_complex, as_xy, turn
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.tracks.corpus import EPSILON, Corpus

POOL = 120_000
"""Examples that are made at once, at most."""
REUSE = 4
"""How often each example of a pool is drawn, on average."""
ALTERED = 0.7
"""Share of the open model's examples that come from other trackers."""
BACKWARDS = 0.3
"""Share of the examples that are played backwards. The network is told, since people stop otherwise than they start."""
BROKEN = 0.15
"""Share of the examples whose past is cut short, as by a new id. For a place, half as many are."""
STRANGERS = 0.12
"""Share of a place's examples that are moved and turned at random, and so ignore its destinations."""
LEAVING = 0.3
"""How often a place's examples come from the last moments of a track, which have no label, beside other moments."""
_AT_ONCE = 4096  # fits a core's cache
_ARRIVAL_DISTANCE = 2.0  # m from a region within which a track may end, since regions are drawn roughly


@dataclass(frozen=True)
class Examples:
    """B moments of tracks, in the network's frame."""

    motion: Array
    """(B, MOTION)."""
    company: Array
    """(B, COMPANY)."""
    speed: Array
    heading: Array
    """(B,) complex, in the scene's axes."""
    future: Array
    """(B, knots) complex offsets."""
    seen: Array
    """(B, knots) whether the track lasts that long."""
    place: Array
    """(B, place_width); no columns in the open scene, as for `towards`."""
    towards: Array
    """(B, G) complex vectors to the destinations."""
    destination: Array
    """(B,) the region that the person goes to next; -1 if unknown, for a stranger, and in the open scene."""

    def take(self, rows: Array) -> "Examples":
        """Return some of the examples."""
        return Examples(*(getattr(self, field.name)[rows] for field in fields(self)))


class ExampleSource:
    """Draws examples from recordings. Those for `training` are altered in the ways that the constants above name."""

    def __init__(
        self, recordings: Sequence[Recording], scene: Scene, settings: Settings, knots: Array, training: bool
    ) -> None:
        self.scene = scene
        self.knots = knots
        self.training = training
        self.corpus = corpus = Corpus(recordings, settings)
        self._count = int((corpus.duration[corpus.track] - corpus.age >= knots[LABEL_KNOT] - EPSILON).sum())
        if not self._count:
            raise DsrError(f"no track of {recordings[0].name} lasts the {knots[LABEL_KNOT]:g} s that one example takes")
        self._track_weights = _balanced(corpus) if scene.is_open else corpus.duration
        self.backwards = BACKWARDS
        self._left = 0

    def __len__(self) -> int:
        return self._count

    def sample(self, count: int, rng: np.random.Generator) -> Examples:
        """Draw `count` random examples."""
        if self._left < count:
            self._pool = self._fill(min(POOL if self.training else 16 * count, 8 * self._count + count), rng)
            self._left = REUSE * len(self._pool.speed)
        self._left -= count
        batch = self._pool.take(rng.integers(len(self._pool.speed), size=count))
        if self.scene.is_open:  # mirror half of them
            batch.motion[::2, 1 : 2 * features.VECTORS : 2] *= -1
            batch.company[::2, 1 : 2 * features.COMPANY_VECTORS : 2] *= -1
            batch.future[::2] = batch.future[::2].conj()
        return batch

    def _fill(self, count: int, rng: np.random.Generator) -> Examples:
        """Make a pool of about `count` examples."""
        if not self.training:
            return self._draw(self.corpus, count, rng, strangers=False)
        altered = retracked(self.corpus, rng)
        # Each entry is a corpus, its share of the pool, and whether its people become strangers.
        if self.scene.is_open:
            shares = [(self.corpus, 1 - ALTERED, False), (altered, ALTERED, False)]
        else:
            shares = [(self.corpus, 1 - STRANGERS, False), (self.corpus, STRANGERS * 0.7, True)]
            shares += [(altered, STRANGERS * 0.3, True)]
        return _join([self._draw(corpus, int(share * count) + 1, rng, moved) for corpus, share, moved in shares])

    def _draw(self, corpus: Corpus, count: int, rng: np.random.Generator, strangers: bool) -> Examples:
        """Draw examples at moments when a person was observed."""
        weights = (self._track_weights / (corpus.last - corpus.first + 1))[corpus.track]
        backwards = self.training & (rng.random(len(weights)) < self.backwards)
        left = np.where(backwards, corpus.age, corpus.duration[corpus.track] - corpus.age)
        leaving = LEAVING if self.training and not self.scene.is_open and not strangers else 1e-9
        edges = np.cumsum(weights * np.where(left >= self.knots[LABEL_KNOT] - EPSILON, 1, leaving))
        rows = np.searchsorted(edges, np.sort(rng.random(count)) * edges[-1])
        parts = np.array_split(rows, count // _AT_ONCE + 1)
        return _join([self.cut(corpus, part, backwards[part], rng, strangers) for part in parts])

    def cut(self, corpus: Corpus, rows: Array, backwards: Array, rng: np.random.Generator, moved: bool) -> Examples:
        """Cut the examples at some observations of a corpus. Those that are `moved` become strangers."""
        count = len(rows)
        tracks = corpus.track[rows]
        now = corpus.age[rows]
        time_direction = np.where(backwards, -1.0, 1.0)
        age = np.where(backwards, corpus.duration[tracks] - now, now)
        left = corpus.duration[tracks] - age
        if self.training:
            age = self._break_some_tracks(corpus, rows, time_direction, age, rng)
        known = np.minimum(age, features.LAGS[-1])
        if self.training:  # as with a short `history`
            known = np.where(rng.random(count) < 0.05, np.minimum(known, rng.uniform(1, 4, count)), known)

        past_times = -np.minimum(features.LAGS, known[:, None])
        times = np.concatenate([past_times, -age[:, None], np.tile(self.knots, (count, 1))], axis=1)
        points = corpus.at(tracks, now[:, None] + time_direction[:, None] * times)
        position, change = self._perturb(points[:, 0], moved, rng)
        offsets = ((points - points[:, :1]) * change[:, None]).astype(np.complex64)
        past, origin, future = np.split(offsets, [len(features.LAGS), len(features.LAGS) + 1], axis=1)
        motion = features.motion(past, known.astype(np.float32))
        motion.features[:, -1] = backwards
        neighbours = corpus.neighbours(rows)
        if self.training and not self.scene.is_open:
            neighbours = with_passers_by(neighbours, rng)
        company = features.company(neighbours, change / motion.frame, motion.speed)
        company[backwards] = 0  # the neighbours' velocities would be of the future
        nothing = np.zeros((count, 0), np.float32)
        nowhere = np.full(count, -1)
        seen = self.knots <= left[:, None] + EPSILON
        own_future = future / motion.frame[:, None]
        examples = Examples(
            motion.features, company, motion.speed, motion.heading, own_future, seen, nothing, nothing, nowhere
        )
        if self.scene.is_open:
            return examples

        towards = self.scene.vectors(as_xy(position)) * motion.heading.conj()[:, None]
        place = features.place(self.scene, as_xy(position), origin[:, 0], age, motion, towards)
        if not moved:
            ahead = corpus.next_destinations(self.scene, within=_ARRIVAL_DISTANCE)[rows]
            behind = corpus.next_destinations(self.scene, backwards=True, within=_ARRIVAL_DISTANCE)[rows]
            examples = replace(examples, destination=np.where(backwards, behind, ahead))
        return replace(examples, place=place, towards=towards)

    def _break_some_tracks(
        self, corpus: Corpus, rows: Array, time_direction: Array, age: Array, rng: np.random.Generator
    ) -> Array:
        """Return the ages, with some cut back to an earlier observation, as if the track had begun there."""
        tracks = corpus.track[rows]
        observations = np.floor(np.exp(rng.uniform(-0.5, 3.5, len(rows))))
        new_first = rows - (time_direction * observations).astype(int)
        new_first = new_first.clip(corpus.first[tracks], corpus.last[tracks])
        new_age = np.abs(corpus.age[rows] - corpus.age[new_first])
        broken = rng.random(len(rows)) < (BROKEN if self.scene.is_open else BROKEN / 2)
        return np.where(broken, new_age, age)

    def _perturb(self, position: Array, moved: bool, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return new complex positions, and the complex factors that turn and scale each track about its position."""
        count = len(position)
        if moved:
            return self._anywhere(count, rng), _stray(count, rng)
        if not self.training:
            return position, np.ones(count, np.complex64)
        if self.scene.is_open:
            # Scaled, so that a small recording is not learned by heart; turned, for those who have no heading yet.
            return position, rng.uniform(0.88, 1.14, count) * turn(rng.uniform(-np.pi, np.pi, count))
        # A little of the same, which leaves the person in their place.
        position = position + 0.1 * as_complex(rng.standard_normal((count, 2)))
        return position, rng.uniform(0.92, 1.08, count) * turn(0.04 * rng.standard_normal(count))

    def _anywhere(self, count: int, rng: np.random.Generator) -> Array:
        """Draw complex positions from the whole scene."""
        assert self.scene.bounds is not None
        low = self.scene.bounds[:2] - PLACE_MARGIN
        high = self.scene.bounds[2:] + PLACE_MARGIN
        return as_complex(rng.uniform(low, high, (count, 2)))


def _stray(count: int, rng: np.random.Generator) -> Array:
    """Draw complex factors that turn a track any way, and make some much slower or faster."""
    scale = np.where(rng.random(count) < 0.25, 2.2 * rng.random(count) ** 2, 1).astype(np.float32)
    return turn(rng.uniform(-np.pi, np.pi, count)) * scale


def _balanced(corpus: Corpus) -> Array:
    """Weigh the tracks. The files of one folder are taken for one place, and each place weighs the same.

    Within a place, the few people who stay for minutes count for less than their time.
    """
    folders = [str(Path(recording.name).parent) for recording in corpus.recordings]
    place = np.unique(folders, return_inverse=True)[1][corpus.source]
    seconds = corpus.duration / np.sqrt(1 + corpus.duration / 60)
    return seconds / np.maximum(np.bincount(place, seconds), EPSILON)[place]


def _join(parts: list[Examples]) -> Examples:
    return Examples(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Examples)))
