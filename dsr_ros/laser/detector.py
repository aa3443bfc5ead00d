"""Turns one laser's scans into detections."""

from dsr_ros.laser.detections import ScanDetections, View, gather_detections
from dsr_ros.laser.frontend import Frontend
from dsr_ros.laser.network import classify_segments
from dsr_ros.laser.pose import Pose
from dsr_ros.laser.scan import Scan

LONGEST_PAUSE = 2.0
"""Seconds without a scan, after which the earlier scans are forgotten."""
_LONGEST_STEP = 2.0  # m between two scans; with more, the odometry was reset


class LaserDetector:
    """Give it every scan of one laser, in the order of their stamps."""

    def __init__(self) -> None:
        self._frontend = Frontend()
        self._first_stamp = 0
        self._last: tuple[int, Pose] | None = None  # the last scan's stamp, and the laser's pose by odometry
        self._steady_frame: Pose | None = None  # where that frame lay in the odometry's, at the last scan

    def process_scan(self, scan: Scan, pose: Pose, upright: int = 1) -> ScanDetections:
        """Return a scan's detections in the odometry's frame. `upright` is -1 for a laser that is upside down."""
        period, velocity = self._advance(scan.stamp, pose)
        time = (scan.stamp - self._first_stamp) / 1e9

        # Match the scan to those before it, cut it into segments, and describe those that may have moved.
        sweep, segments, chosen, features = self._frontend.describe(time, scan, pose, upright)
        classified = classify_segments(features)

        # All that was in the steady frame. Its place in the odometry's frame shifts as the odometry errs.
        matcher = self._frontend.matcher
        steady_frame = matcher.fixed.after(matcher.steady.inverse())
        drift = (self._steady_frame or steady_frame).inverse().after(steady_frame)
        self._steady_frame = steady_frame
        steady_velocity = complex(Pose(0j, -steady_frame.yaw).place(velocity))
        view = View.of(sweep, segments, scan.frame, period, matcher.lag, steady_velocity, drift)
        return gather_detections(view, segments, chosen, classified).placed(steady_frame)

    def _advance(self, stamp: int, pose: Pose) -> tuple[float, complex]:
        """Return the seconds since the last scan, and the laser's velocity. After a pause or a jump, start afresh."""
        last_stamp, last_pose = self._last or (stamp, pose)
        self._last = stamp, pose
        period = (stamp - last_stamp) / 1e9
        step = pose.origin - last_pose.origin
        if 0 < period <= LONGEST_PAUSE and abs(step) <= _LONGEST_STEP:
            return period, step / period
        self._frontend = Frontend()
        self._first_stamp = stamp
        self._steady_frame = None
        return 0.0, 0j
