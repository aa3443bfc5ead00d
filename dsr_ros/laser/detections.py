"""What one scan tells the tracker: its detections, and what it could see. Points are complex numbers."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsr_ros.laser.network import Classification
from dsr_ros.laser.pose import Pose
from dsr_ros.laser.segments import WIDEST, Segments
from dsr_ros.laser.sweep import NARROW_FAN, OUT_OF_VIEW, Sweep
from dsr_ros.planar import Array, direction

_LEAST_LOG_ODDS = -3.0  # of a segment that counts as a detection. Real legs beyond 4 m have about -1
_LARGEST_LOG_ODDS = 30  # of either sign, so that the exponential cannot overflow
_SAME_PERSON = 0.3  # m, besides their errors, within which two segments point at the same middle
_VIEW_INCREMENT = math.radians(1)


@dataclass(frozen=True)
class View:
    """Where a scan was taken, and how far it saw in each direction."""

    laser: str
    """The laser's frame."""
    period: float
    """Seconds since that laser's last scan."""
    lag: float
    """Seconds by which the scan's stamp is late."""
    pose: Pose
    """The laser's position, with the yaw of the edge of its first beam."""
    velocity: complex
    """The laser's own."""
    drift: Pose
    """How the errors of odometry have moved all that stands still since that laser's last scan."""
    increment: float
    """Radians between two of `ranges`."""
    ranges: Array
    """The free range in each direction. Last comes `OUT_OF_VIEW`."""
    segment_offsets: Array
    """The centres of all segments that could be legs, still ones too, in the axes of `pose`."""

    @classmethod
    def of(
        cls, sweep: Sweep, segments: Segments, laser: str, period: float, lag: float, velocity: complex, drift: Pose
    ) -> "View":
        """Keep what the tracker needs of a sweep. It is small, since the views of a whole bag are held at once."""
        stride = max(round(_VIEW_INCREMENT / sweep.increment), 1)
        ranges = np.append(sweep.free_ranges[NARROW_FAN, :-1:stride], OUT_OF_VIEW).astype(np.float16)
        increment = sweep.increment * len(sweep.ranges) / (len(ranges) - 1)
        pose = Pose(sweep.origin, sweep.first - sweep.increment / 2)
        offsets = pose.local(segments.centres[segments.run_lengths < WIDEST]).astype(np.complex64)
        return cls(laser, period, lag, pose, velocity, drift, increment, ranges, offsets)

    def free_range(self, points: Array) -> Array:
        """Return how far the scan saw toward each point, or `OUT_OF_VIEW`."""
        directions = np.angle(self.pose.local(points)) % math.tau / self.increment
        return self.ranges[np.minimum(directions, len(self.ranges) - 1).astype(np.intp)].astype(float)

    @property
    def segment_centres(self) -> Array:
        return self.pose.place(self.segment_offsets.astype(complex))

    def placed(self, frame: Pose) -> "View":
        """Return the view in the frame in which its present frame has the pose `frame`."""
        return replace(
            self,
            pose=frame.after(self.pose),
            velocity=complex(Pose(0j, frame.yaw).place(self.velocity)),
            drift=frame.after(self.drift).after(frame.inverse()),
        )


@dataclass(frozen=True)
class ScanDetections:
    """P things that may be moving. Most of those with low odds are not."""

    view: View
    middles: Array
    """(P,) of the people, or of the pieces of something wide."""
    errors: Array
    """(P,) metres by which each middle may be out; most where only one leg is seen."""
    log_odds: Array
    """(P,) that it moves, by this scan alone."""
    legs: Array
    """(P, 2) the centres of its two likeliest segments. With only one, both are the same."""
    is_wide: Array
    """(P,) whether it is one of several pieces of something wider than a person."""

    def placed(self, frame: Pose) -> "ScanDetections":
        """Return the detections in the frame in which their present frame has the pose `frame`."""
        view = self.view.placed(frame)
        return replace(self, view=view, middles=frame.place(self.middles), legs=frame.place(self.legs))


def gather_detections(view: View, segments: Segments, chosen: Array, classified: Classification) -> ScanDetections:
    """Join the segments that point at the same middle, such as two legs, into one detection each."""
    is_likely = classified.log_odds > 0
    runs = segments.runs[chosen]
    likely_in_run = np.bincount(runs, is_likely)[runs] if len(chosen) else is_likely
    is_wide = (segments.run_lengths[chosen] > WIDEST) & (likely_in_run >= 2)
    centres = segments.centres[chosen]
    middles = centres + classified.offsets * direction(centres - view.pose.origin)
    probabilities = 1 / (1 + np.exp(-classified.log_odds.clip(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)))
    weights = probabilities / classified.errors**2

    # The surest segment leads a group, and takes in those near it. Two pieces of something wide stay apart.
    candidates = np.flatnonzero(classified.log_odds > _LEAST_LOG_ODDS)
    candidates = candidates[np.argsort(classified.errors[candidates] / probabilities[candidates])]
    gaps = np.abs(middles[candidates, None] - middles[candidates])
    both_wide = is_wide[candidates, None] & is_wide[candidates]
    is_near = gaps < _SAME_PERSON + np.where(both_wide, 0, classified.errors[candidates])
    group = np.full(len(candidates), -1)
    for index in range(len(candidates)):
        if group[index] < 0:
            group[is_near[index] & (group < 0)] = index

    leaders = np.unique(group)
    is_member = group == leaders[:, None]
    member_weights = is_member * weights[candidates]
    member_odds = np.where(is_member, classified.log_odds[candidates], -np.inf)
    likeliest_two = np.argsort(-member_odds, axis=1)[:, :2] if len(candidates) > 1 else np.zeros((len(leaders), 2), int)
    likeliest_two = np.where(np.take_along_axis(is_member, likeliest_two, axis=1), likeliest_two, likeliest_two[:, :1])
    return ScanDetections(
        view,
        middles=member_weights @ middles[candidates] / member_weights.sum(axis=1),
        errors=classified.errors[candidates[leaders]],
        log_odds=member_odds.max(axis=1, initial=-np.inf),
        legs=centres[candidates[likeliest_two]],
        is_wide=is_wide[candidates[leaders]],
    )
