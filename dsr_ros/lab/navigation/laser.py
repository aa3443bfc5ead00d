"""A robot that knows only what its own laser sees."""

from dsr_ros.lab.datasets.laser import SimulatedLaser, level
from dsr_ros.lab.navigation.crowd import Crowd
from dsr_ros.planar import Array
from dsr_ros.tracks import Frame
from dsr_ros.tracks.causes import Ledger
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.scans import ScanReader
from dsr_ros.walls import Walls


class OwnLaser:
    """A cheap laser on one robot, which scans once a period. The people in its scans are found by the detector."""

    def __init__(self, state: Array, walls: Walls | None, seed: int) -> None:
        """`state` is the (1,) `STATE` that changes as the robot drives."""
        self._state = state
        self._reader = ScanReader(Ledger())
        self._laser = SimulatedLaser(walls.grid if walls else None, seed=seed)

    def frames(self, crowd: Crowd, tick: int) -> list[Frame]:
        """Scan the crowd, and return the detections."""
        (robot,) = self._state
        people = crowd.positions(tick)
        pose = robot["position"].real, robot["position"].imag, robot["heading"]
        scan = self._laser.scan(crowd.stamp(tick) / NS, pose, crowd.in_view(tick).tolist(), people)
        return self._reader.frames(scan, level(*pose))
