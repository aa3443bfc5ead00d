"""Whether a laser could find a walker. An empty room is believed only while it could.

Two questions are asked of each laser, or of each cloud once it has been sliced:

- Does it still see the surroundings that it saw, with a live sensor's noise? See `surroundings` and `noise`.
- Does the motion that its scans show agree with tf? See `odometry`.

It must also keep to the stated limits. Each answer is a sentence that names the fault and its remedy, or empty text.
"""

from collections import deque

import numpy as np

from dsr_ros.health.lasers.noise import NoiseCheck
from dsr_ros.health.lasers.odometry import OdometryCheck
from dsr_ros.health.lasers.surroundings import SurroundingsCheck
from dsr_ros.laser.detections import View
from dsr_ros.laser.pose import Pose
from dsr_ros.laser.scan import Scan

LONGEST_SILENCE = 2.0
"""Seconds after which a laser has stopped."""
_LONGEST_PERIOD = 0.55  # s; the stated limit is 2 Hz
_TOO_HIGH = (1.7, 3.5)  # m above the floor. Higher still, the fixed frame's z is more likely not the floor's
_BEFORE_ANY_STAMP = -(2**62)  # ns


class LaserHealth:
    """Give it every scan of one laser, in order."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.stamp = _BEFORE_ANY_STAMP
        """That of the last scan."""
        self.odometry = OdometryCheck()
        self._surroundings = SurroundingsCheck()
        self._noise = NoiseCheck()
        self._first_stamp: int | None = None
        self._periods: deque[float] = deque(maxlen=3)
        self._fault = ""

    def update(self, scan: Scan, pose: Pose, upright: int, view: View, height: float | None) -> None:
        """Take in a scan, with its pose by odometry, the detector's view of it, and its height above the floor."""
        if self._first_stamp is None:
            self._first_stamp = scan.stamp
        else:
            self._periods.append((scan.stamp - self.stamp) / 1e9)
        self.stamp = scan.stamp
        time = (scan.stamp - self._first_stamp) / 1e9
        lost_view = self._surroundings.update(time, scan, pose, upright, is_restart=view.period == 0)
        frozen = self._noise.update(time, scan, pose)
        wrong_motion = self.odometry.update(time, scan, pose, upright)
        self._fault = self._past_limits(height) or lost_view or frozen or wrong_motion

    def fault(self, stamp: int) -> str:
        """Return why the laser cannot see at a stamp, which may be another laser's."""
        if (stamp - self.stamp) / 1e9 > LONGEST_SILENCE:
            seconds_active = (self.stamp - (self._first_stamp or 0)) / 1e9
            has_lasted = seconds_active > LONGEST_SILENCE  # a frame that came only briefly is not missed
            return f"the laser '{self.name}' has stopped sending scans" if has_lasted else ""
        return self._fault and f"the laser '{self.name}' {self._fault}"

    @property
    def doubt(self) -> str:
        """What may be a fault, though a simulated laser does it too."""
        return self._noise.doubt and f"the laser '{self.name}' {self._noise.doubt}"

    def _past_limits(self, height: float | None) -> str:
        """Return the fault if the laser is too slow or too high. One long period alone is let pass."""
        if len(self._periods) > 1 and np.sort(self._periods)[-2] > _LONGEST_PERIOD:
            return f"sends {1 / np.median(self._periods):.1f} scans a second; finding people takes 2 or more"
        if height is not None and _TOO_HIGH[0] < height < _TOO_HIGH[1]:
            return f"is {height:.1f} m above the floor, over people's heads; check its mount in tf, and ground_height"
        return ""
