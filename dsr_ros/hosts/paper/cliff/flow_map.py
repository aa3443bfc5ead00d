"""The map of flows, and the rollouts that it steers.

A CLiFF map (Kucner et al., 2017) holds, for each cell of a place, a mixture over the speeds and headings at which
people walk there. A rollout goes on at the person's speed. Now and then it draws a heading from its cell, and turns
toward it: less, the more that heading differs from its own.
"""

import numpy as np
import torch
from scipy.spatial import cKDTree
from torch import Tensor

from dsr_ros.errors import DsrError
from dsr_ros.hosts.learning.model_file import Model
from dsr_ros.hosts.learning.network import Network
from dsr_ros.hosts.learning.windows import Batch, Windows
from dsr_ros.hosts.paper.cliff.mixture import COMPONENTS, LEAST_MEMBERS, fit_mixture, wrap
from dsr_ros.planar import Array, as_complex, as_xy, turn
from dsr_ros.scene import Scene
from dsr_ros.scene.scene import STAY_SPEED
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.tracks.corpus import Corpus

CELL = 0.5  # metres
RADIUS = 1.0
"""Metres from a cell's centre within which it takes samples."""
STEER = 0.4
"""Seconds between two draws from the map."""
STIFFNESS = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
"""Values of the paper's beta that training tries. The larger, the nearer to constant velocity."""
_CELL_SAMPLES = 500  # that are fitted in one cell, at most
_ROW = 2**32  # cells are numbered x * _ROW + y


class FlowMap(Network):
    """M cells, wherever people have walked. A rollout needs only the headings of their mixtures."""

    steps = 0
    youngest = 0.2
    cells: Tensor
    """(M,) rising cell numbers."""
    flows: Tensor
    """(M, COMPONENTS, 3) each component's weight, mean heading and standard deviation of heading."""
    stiffness: Tensor

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        self.register_buffer("cells", torch.zeros(1, dtype=torch.int64))
        self.register_buffer("flows", torch.zeros(1, COMPONENTS, 3))
        self.register_buffer("stiffness", torch.tensor(STIFFNESS[0]))

    def load(self, model: Model) -> None:
        size = max(np.size(model.weights.get("cells", ())), 1)
        self.cells = self.cells.new_zeros(size)
        self.flows = self.flows.new_zeros(size, COMPONENTS, 3)
        super().load(model)

    def prepare(self, windows: Windows, rng: np.random.Generator) -> None:
        """Fit a mixture to each cell, then choose the stiffness on the training tracks."""
        points, samples = _walking(windows.corpus)
        around = CELL * np.array([x + 1j * y for x in (-1, 0, 1) for y in (-1, 0, 1)])
        visited = _centres(np.unique(_cells(points)))
        tree = cKDTree(as_xy(points))
        cells = []
        flows = []
        for cell in np.unique(_cells(visited[:, None] + around)):
            rows = rng.permutation(tree.query_ball_point(as_xy(_centres(cell[None]))[0], RADIUS))[:_CELL_SAMPLES]
            mixture = fit_mixture(samples[rows]) if len(rows) >= LEAST_MEMBERS else None
            if mixture:
                flow = np.stack([mixture.weights, mixture.means[:, 1], np.sqrt(mixture.covariances[:, 1, 1])], axis=1)
                cells.append(cell)
                flows.append(np.pad(flow, ((0, COMPONENTS - len(flow)), (0, 0))))
        if not cells:
            raise DsrError(f"no flow to map: nowhere were people seen walking at over {STAY_SPEED:g} m/s often enough")
        self.cells = torch.from_numpy(np.array(cells))
        self.flows = torch.from_numpy(np.array(flows, np.float32))

        batch = windows.sample(4096, rng)
        scores = {}
        for value in STIFFNESS:
            self.stiffness.fill_(value)
            scores[self.score(batch)] = value
        self.stiffness.fill_(scores[min(scores)])

    def score(self, batch: Batch) -> float:
        """Return the energy score at the horizon."""
        ends = self.roll_out(batch.prefixes, 8, np.random.default_rng(0))[:, :, -1]
        error = np.abs(ends - as_complex(batch.future)[:, -1:])
        apart = np.abs(ends - np.roll(ends, 1, axis=1))
        return float(error.mean() - apart.mean() / 2)

    def roll_out(self, prefixes: Prefixes, count: int, rng: np.random.Generator) -> Array:
        """Roll out (P, count, H) complex paths at each person's speed. Off the map they go straight."""
        settings = self.settings
        velocity = as_complex(prefixes.velocity)[:, None]
        heading = np.repeat(np.angle(velocity), count, axis=1)
        pace = np.abs(velocity) * settings.step
        paths = np.zeros((len(prefixes), count, settings.horizon + 1), np.complex64)
        for start in range(0, settings.horizon, settings.steps(STEER)):
            drawn, mapped = self.draw_headings(as_complex(prefixes.position)[:, None] + paths[:, :, start], rng)
            change = wrap(drawn - heading)
            pull = mapped * np.exp(-float(self.stiffness) * change**2)
            heading = heading + np.arctan2(pull * np.sin(change), pull * np.cos(change) + 1 - pull)
            leg = np.arange(1, min(settings.steps(STEER), settings.horizon - start) + 1, dtype=np.float32)
            paths[:, :, start + 1 : start + 1 + len(leg)] = (
                paths[:, :, start, None] + (pace * turn(heading))[..., None] * leg
            )
        return paths[:, :, 1:]

    def draw_headings(self, points: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw a heading from the mixture at each complex point. Also return whether the point is on the map."""
        cells = self.cells.numpy()
        flows = self.flows.numpy()
        wanted = _cells(points)
        rows = np.minimum(np.searchsorted(cells, wanted), len(cells) - 1)
        edges = flows[:, :, 0].take(rows, axis=0).cumsum(axis=-1)
        component = (edges < edges[..., -1:] * rng.random((*rows.shape, 1), dtype=np.float32)).sum(axis=-1)
        noise = rng.standard_normal(rows.shape, dtype=np.float32)
        return flows[rows, component, 1] + flows[rows, component, 2] * noise, cells[rows] == wanted


def _walking(corpus: Corpus) -> tuple[Array, Array]:
    """Return the complex places where someone walked, and their speed and heading over `STEER` seconds."""
    rows = np.flatnonzero(corpus.age + STEER <= corpus.duration[corpus.track])
    here, later = corpus.at(corpus.track[rows], corpus.age[rows, None] + [0, STEER]).T
    velocity = (later - here) / STEER
    moving = np.abs(velocity) > STAY_SPEED
    return here[moving], np.stack([np.abs(velocity), np.angle(velocity)], axis=1)[moving]


def _cells(points: Array) -> Array:
    return np.rint(points.real / CELL).astype(np.int64) * _ROW + np.rint(points.imag / CELL).astype(np.int64)


def _centres(cells: Array) -> Array:
    x = (cells + _ROW // 2) // _ROW
    return CELL * (x + 1j * (cells - x * _ROW))
