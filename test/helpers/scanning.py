"""Simulated scans of a room, with legs, long coats and boxes that move. Points are complex."""

import math
from dataclasses import dataclass, field

import numpy as np

from dsr_ros.lab.datasets.laser import Legs, circle_hits, face_hits, level, lost_on_cloth, nearest
from dsr_ros.laser import Scan


def box(x0, y0, x1, y1):
    corners = [complex(x0, y0), complex(x1, y0), complex(x1, y1), complex(x0, y1)]
    return list(zip(corners, corners[1:] + corners[:1], strict=True))


ROOM = box(-8, -5, 9, 5) + box(3, 3.5, 3.5, 4) + box(-3, -4, -2.5, -3.5)
CORRIDOR = [(-50 - 1.2j, 50 - 1.2j), (-50 + 1.2j, 50 + 1.2j)]
START = 100 * 10**9


def nothing(_):
    return []


def parked(_):
    return 0.0, 0.0, 0.0


@dataclass
class World:
    """`people` and `boxes` give what is there at a time, and `robot` the laser's x, y and yaw."""

    people: object = nothing
    boxes: object = nothing
    robot: object = parked
    walls: list = field(default_factory=lambda: ROOM)
    hips: bool = False
    coat: float = 0.0
    fade_range: float = math.inf
    beams: int = 360
    view: float = math.tau
    seed: int = 0

    def scans(self, seconds, rate=10):
        """Yield each time, with its scan and the laser's pose."""
        rng = np.random.default_rng(self.seed)
        legs = Legs(rng, self.hips)
        increment = self.view / self.beams
        for time in np.arange(0, seconds, 1 / rate).tolist():
            x, y, yaw = self.robot(time)
            origin = complex(x, y)
            back = np.exp(-1j * (yaw - self.view / 2))
            people = np.array(self.people(time), complex)
            centres, radii = legs.at(time, range(len(people)), people)
            if self.coat:
                centres, radii = people, np.full(len(people), self.coat)
            faces = (np.array(self.walls + self.boxes(time), complex).reshape(-1, 2).T - origin) * back
            ranges, _ = nearest([face_hits(np.hstack([faces, faces[::-1]]), increment, self.beams)], self.beams)
            to_legs, leg = nearest([circle_hits((centres - origin) * back, radii, increment, self.beams)], self.beams)
            is_dark = lost_on_cloth(rng, to_legs, leg, np.full(len(radii), self.fade_range)) & (to_legs < ranges)
            ranges = np.minimum(ranges, to_legs)
            ranges += 0.01 * (1 + np.minimum(ranges, 20) / 5) * rng.standard_normal(self.beams)
            ranges[(ranges >= 12) | is_dark | (rng.random(self.beams) < 0.02)] = np.inf
            yield time, Scan(START + round(time * 1e9), ranges, -self.view / 2, increment, 12.0), level(x, y, yaw)
