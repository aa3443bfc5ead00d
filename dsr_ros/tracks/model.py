"""The numbers of the tracker's model: how people move, and how far each kind of sensor can be believed.

Evidence that a track exists is counted in log odds: 0 is an even chance, and 3 is 95%.
"""

import math
from dataclasses import dataclass

GATE_NIS = 3.5**2
"""The normalised innovation squared that noise and ordinary walking exceed once in 450 times."""
BODY = 0.3
"""Metres: the middles of two people are never nearer."""
APART = 0.2
"""Metres between two reported places that are clearly not the same."""
LATE = 1.5
"""After so many of a person's usual intervals, their own source should have reported them."""


@dataclass(frozen=True)
class MotionModel:
    """Constant velocity with white acceleration, and now and then a *swerve*: a sudden change of velocity."""

    acceleration: float = 0.2  # m^2/s^3: a velocity wanders by about 0.45 m/s in a second
    swerve_speed: float = 1.0  # m/s along each axis
    swerve_probability: float = 0.05  # between two observations
    first_noise: float = 0.1**2  # m^2, of a source's positions, until it has been learned
    least_noise: float = 0.02**2  # m^2
    most_noise: float = 0.5**2  # m^2
    noise_gain: float = 0.05  # the noise is that of about the last 20 observations


@dataclass(frozen=True)
class ExistenceModel:
    """When a track is started, reported and deleted."""

    first: float  # log odds of a new track
    confirm: float  # above this, it is first reported
    delete: float


@dataclass(frozen=True)
class DetectorModel(ExistenceModel):
    """A detector's false detections are scattered at random, so several in a line are a person."""

    first: float = -4.0
    confirm: float = 3.0
    report: float = -3.0  # a confirmed track is reported for as long as it stays above this
    delete: float = -9.0
    detection_probability: float = 0.8
    best_hit: float = 4.8  # the most log odds that one detection adds, so that two alone confirm nobody
    least_clutter: float = 0.01  # false detections on a square metre in a message at 10 Hz, where none is seen
    vouching_time: float = 1.0  # s after a detection in which a laser cannot lower the track's odds
    shortest_period: float = 0.1  # s; faster messages may be of several sources, which do not each see everyone

    @property
    def miss(self) -> float:
        """The log odds that a missed detection adds."""
        return math.log(1 - self.detection_probability)


@dataclass(frozen=True)
class LaserModel(ExistenceModel):
    """A laser's false detections are furniture, which is there in every scan. So the evidence is how a thing moves.

    A late report costs more than a brief ghost. So the thresholds are low, and lower still for what is closing in.
    """

    first: float = -1.5
    confirm: float = 5.5
    delete: float = -3.0
    most: float = 4.5  # the log odds are kept below this, since one scan's errors are much like the next one's
    scan_period: float = 0.15  # s; faster scans repeat each other, and each counts for less

    # What a detection adds.
    least_to_start: float = -1.2  # a detection with lower log odds only continues a track
    network_weight: float = 0.65  # of the detection's own log odds
    most_from_network: float = 3.5
    bias: float = -1.5  # real rooms deceive more than simulated ones
    speed_weight: float = 1.3  # for each m/s, up to 1, that the track surely has

    # What lowers the threshold of confirming, from `confirm` down to `least_confirm`.
    progress_weight: float = 4.0  # for going `full_travel`, for being clear for `full_seconds`, or for part of each
    full_travel: float = 1.7  # m
    full_seconds: float = 3.5  # s
    clear_log_odds: float = 4.0  # of a detection that is clearly of a walker
    urgency_weight: float = 11.0  # for 1 / the seconds to contact
    least_confirm: float = 0.4
    hysteresis: float = 0.4  # a confirmed track is reported until it is so far below its threshold
    brief_coast: float = 0.2  # s for which a track is reported unseen, until it has walked

    # What a miss takes.
    near_range: float = 2.0  # m
    far_range: float = 4.0  # m
    near_detection_probability: float = 0.75
    far_detection_probability: float = 0.33
    hidden_detection_probability: float = 0.2  # behind something else

    sway: float = 0.15  # m by which the middle of the legs strays from a smooth walk
    clutter: float = 0.03  # false detections on a square metre in a scan
    least_apart: float = 0.45  # m; a track that is nearer to a reported one is that person's other leg

    # Someone who has walked, and then stands.
    walked: float = 0.6  # m
    clear_seconds: float = 1.0  # s of clear detections
    stopped_speed: float = 0.6  # m/s
    leg_shift: float = 0.12  # m by which a leg that stands may shift between scans
    standing_log_odds: float = 1.0  # of a detection of legs that are still where they stopped
    standing_life: float = 10.0  # s for which such a track is kept while it is not seen


MOTION = MotionModel()
DETECTOR = DetectorModel()
LASER = LaserModel()
