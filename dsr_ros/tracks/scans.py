"""From a laser's scans to detections in the fixed frame. The tracker node and the bag reader share this."""

from dataclasses import replace

import numpy as np

from dsr_ros.laser import Detector, Scan
from dsr_ros.tracks import causes
from dsr_ros.tracks.recording import Frame
from dsr_ros.tracks.rigid import IDENTITY, Rigid

_CONFIDENCE = 3.0  # the detector has already summed the evidence of several scans, so one detection confirms


class ScanReader:
    """Give it every scan of a topic, in order. `ledger` is told of a laser that has gone blank."""

    def __init__(self, ledger: causes.Ledger) -> None:
        self._ledger, self._detector = ledger, Detector()

    def frames(self, scan: Scan, pose: Rigid | None = None, odometry: Rigid | None = None) -> list[Frame]:
        """The people in a scan from a laser at `pose`; no frame for nobody while a laser is blank.

        People are looked for in the `odometry` frame, if there is one, since there no correction moves the walls.
        """
        pose, smooth = pose or IDENTITY, odometry or IDENTITY
        if odometry is not None:
            pose = odometry.inverse() @ pose
        found = self._detector.detect(scan, pose.matrix, pose.translation)
        if found.blank:
            self._ledger.add(causes.BLANK, 1, found.blank)
            if not len(found.positions):
                return []
        turn, sure = smooth.matrix[:2, :2].T, np.full(len(found.positions), _CONFIDENCE)
        frame = Frame.of_detections(scan.stamp, found.positions @ turn + smooth.translation[:2], confidences=sure)
        placement = None if odometry is None else np.array(odometry.planar())
        return [replace(frame, velocities=found.velocities @ turn, odometry=placement)]
