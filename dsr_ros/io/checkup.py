"""Examines a recording of a robot's sensors with the tracker node's own model of health. It is for `dsr check`."""

from collections import Counter
from dataclasses import dataclass, field, replace
from operator import attrgetter

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.health.lasers import LaserHealth
from dsr_ros.health.lasers.coverage import Coverage
from dsr_ros.health.timing import BLIND_AFTER, LONGEST_SKEW
from dsr_ros.io.bags.reader import Bag
from dsr_ros.io.tracks.bag import in_order_of_arrival
from dsr_ros.io.tracks.bag_input import BagInput
from dsr_ros.io.tracks.tf import TransformTree, read_transforms
from dsr_ros.io.tracks.topics import all_sensors, chosen_topics, frame_of, is_merged
from dsr_ros.laser.pose import Pose, level_pose
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, People, TrackKeeper, causes
from dsr_ros.tracks.layouts import RANGE_TYPES
from dsr_ros.tracks.placing import BASE_FRAMES, LevelScan, ancestors, fixed_frame, frames_on_the_robot
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.rigid import IDENTITY

_LEAST_SECONDS = 3.0  # of data, in which the model of health can notice a fault
_MOST_FAULTY = 0.05  # the share of a sensor's messages that may have a fault
_MOST_UNPLACED = 0.2  # the share that may lack a transform, as the first and last of a recording do
_MOST_GAPS = 0.2  # the share of the time for which it may be silent
_OUTAGE_PERIODS = 3  # usual periods that a gap must last, to count as silence
_SHORTEST_SPAN = 1e-3  # s, so that the rate never divides by 0
_TESTING_DISTANCE = 1.0  # m that the robot must drive to test the odometry and the mount's yaw
_TESTING_TURN = 0.8  # rad that it must turn to test the mount's roll
_DRAWN_PERIOD = NS // 2  # ns between the scans that are kept for the picture


@dataclass
class Mount:
    """Where a laser is on the robot."""

    parent: str
    """The robot's own frame, or else the highest that the laser is fixed to."""
    pose: Pose
    upright: int
    height: float
    blind_sectors: list[tuple[int, int]]
    """From and to, in degrees anticlockwise from the parent's x axis."""


@dataclass
class Sensor:
    """What was found out about one topic. Each problem is a sentence with its remedy."""

    topic: str
    type_name: str
    rate: float = 0.0
    """Hz."""
    delay: float = 0.0
    """Seconds from a stamp to the message's arrival."""
    mounts: dict[str, Mount] = field(default_factory=dict)
    """By their frames."""
    healths: list[LaserHealth] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def has_tested_odometry(self) -> bool:
        motions = [health.odometry for health in self.healths]
        return any(each.distance > _TESTING_DISTANCE and each.turning > _TESTING_TURN for each in motions)


@dataclass
class Checkup:
    """What was found out about a robot."""

    settings: Settings
    """With the topics and frames that were found."""
    sensors: list[Sensor] = field(default_factory=list)
    cycles: list[People] = field(default_factory=list)
    scans: list[LevelScan] = field(default_factory=list)
    """A few a second."""
    has_sim_time: bool = False
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def passes(self) -> bool:
        return not self.failures and not any(sensor.failures for sensor in self.sensors)


def examine(bag: Bag, settings: Settings, find_frame: bool = True) -> Checkup:
    """Examine the topics that the settings name, or else all sensors. Without `find_frame`, their frame is used."""
    is_chosen = settings.inputs or settings.input_type or settings.position_field
    topics = chosen_topics(bag, settings) if is_chosen else all_sensors(bag)
    if not topics:
        problem = "no laser, lidar, detector or tracker was found"
        remedy = "start its driver, or name a tracker of another type with --topic and --position-field"
        return Checkup(settings, failures=[f"{problem}; {remedy}. The check saw {bag.listing()}"])
    tree = read_transforms(bag, topics[0])
    chain = ancestors(tree.parents, frame_of(bag, topics[0]) or settings.frame)
    base_frame = next((name for name in chain if name.endswith(BASE_FRAMES)), settings.base_frame)
    frame = fixed_frame(chain) if find_frame else settings.frame.lstrip("/")
    checkup = Checkup(replace(settings, input_topics=",".join(topics), frame=frame, base_frame=base_frame))
    checkup.has_sim_time = "/clock" in bag.topics
    _judge_frame(checkup, chain)

    timed_frames = {}
    for topic in topics:
        sensor = Sensor(topic, bag.topics[topic])
        checkup.sensors.append(sensor)
        try:
            source = BagInput(bag, topic, checkup.settings)
            timed_frames[topic] = _judge_messages(sensor, source)
            _measure_mounts(checkup, sensor, source, tree)
        except DsrError as error:  # one bad topic does not hide the others
            sensor.failures.append(str(error))
    _judge_endings(checkup, timed_frames)

    keeper = TrackKeeper(checkup.settings)
    frames = sorted(in_order_of_arrival(timed_frames, str(bag.path)), key=attrgetter("stamp"))
    checkup.cycles = [people for people in map(keeper.observe, frames) if people is not None]
    return checkup


def _judge_frame(checkup: Checkup, chain: list[str]) -> None:
    """Note a problem if the fixed frame moves with the robot. `chain` is the sensor's frame and its ancestors."""
    frame = checkup.settings.frame
    on_the_robot = frames_on_the_robot(chain)
    if frame not in on_the_robot:
        return
    better = fixed_frame(chain)
    if better not in on_the_robot:
        checkup.failures.append(f"the frame '{frame}' moves with the robot; use '{better}'")
    else:
        remedy = "if the sensor ever moves, publish odometry on /tf, and record /tf and /tf_static too"
        checkup.warnings.append(f"tf has no odometry, so the frame is '{frame}'; {remedy}")


def _judge_messages(sensor: Sensor, source: BagInput) -> list[tuple[int, Frame]]:
    """Note a sensor's timing and faults, and return its frames."""
    frames = []
    counts: Counter[causes.Cause] = Counter()
    reasons: dict[causes.Cause, Counter[str]] = {}
    for timed_frame in source.frames():
        frames.append(timed_frame)
        for cause, reason in source.ledger.news().items():
            counts[cause] += 1
            reasons.setdefault(cause, Counter())[reason] += 1
    sensor.healths = source.placer.scans.healths
    if len(frames) < 2 or source.unplaced > _MOST_UNPLACED * (len(frames) + source.unplaced):
        sensor.failures.append(source.failure() or "it has fewer than two usable messages; record for longer")
        return frames

    for cause, count in counts.items():
        share = count / len(frames)
        is_serious = cause.effect >= causes.Effect.DEGRADED and share > _MOST_FAULTY
        reason = reasons[cause].most_common(1)[0][0]
        (sensor.failures if is_serious else sensor.warnings).append(f"in {share:.1%} of its messages, {reason}")
    _judge_timing(sensor, frames)
    if sensor.healths and is_merged(sensor.topic):
        sensor.warnings.append("a merged scan's parts differ in age, which gives ghosts; use each laser's own topic")
    return frames


def _judge_timing(sensor: Sensor, frames: list[tuple[int, Frame]]) -> None:
    """Measure a sensor's rate and delay, and note its outages. Each frame comes with its time of arrival."""
    times = np.array([time for time, _ in frames])
    gaps = np.diff(times) / NS
    seconds = gaps.sum()
    is_outage = gaps > max(BLIND_AFTER, _OUTAGE_PERIODS * np.median(gaps))
    sensor.rate = float((~is_outage).sum() / max(gaps[~is_outage].sum(), _SHORTEST_SPAN))
    sensor.delay = float(np.median([(time - (frame.stamp or time)) / NS for time, frame in frames]))

    is_laser = sensor.type_name in RANGE_TYPES
    if is_laser and seconds < _LEAST_SECONDS:
        sensor.failures.append(f"it has only {seconds:.1f} s of usable messages; record for 10 s or more")
    if is_outage.any():
        remedy = "check its driver and the network" if is_laser else "if nobody was there, set silent_when_empty"
        problem = f"it was silent for {gaps[is_outage].sum():.1f} s of {seconds:.0f}, which is BLIND; {remedy}"
        is_serious = is_laser and gaps[is_outage].sum() > _MOST_GAPS * seconds
        (sensor.failures if is_serious else sensor.warnings).append(problem)
    if abs(sensor.delay) > LONGEST_SKEW:
        remedy = "stamp with ROS time and run chrony, or set use_sim_time in a simulator"
        sensor.warnings.append(f"its stamps are {abs(sensor.delay):,.1f} s from the clock, which is DEGRADED; {remedy}")


def _judge_endings(checkup: Checkup, timed_frames: dict[str, list[tuple[int, Frame]]]) -> None:
    """Fail a laser that stops long before another sensor does."""
    end = max((frames[-1][0] for frames in timed_frames.values() if frames), default=0)
    for sensor in checkup.sensors:
        frames = timed_frames.get(sensor.topic)
        if frames and sensor.type_name in RANGE_TYPES and end - frames[-1][0] > _LEAST_SECONDS * NS:
            sensor.failures.append(f"it stops {(end - frames[-1][0]) / NS:.0f} s before the end; check its driver")


def _measure_mounts(checkup: Checkup, sensor: Sensor, source: BagInput, tree: TransformTree) -> None:
    """Note where each of a topic's lasers is on the robot and what it sees, and keep scans for the picture."""
    settings = checkup.settings
    coverages: dict[str, Coverage] = {}
    last: dict[str, LevelScan] = {}
    for level in source.scans():
        name = level.scan.frame
        coverages.setdefault(name, Coverage()).add(level.scan)
        if name not in last or abs(level.scan.stamp - last[name].scan.stamp) >= _DRAWN_PERIOD:
            last[name] = level
            checkup.scans.append(level)
    for name, level in last.items():
        parent = settings.base_frame if settings.base_frame in tree.frames else tree.rigid_root(name)
        base = tree.lookup(settings.frame, parent, level.scan.stamp) or IDENTITY
        on_the_robot = base.inverse() @ level.pose
        pose, upright = level_pose(name, on_the_robot.matrix, on_the_robot.translation)
        blind_sectors = coverages[name].blind_sectors(pose.yaw, upright)
        sensor.mounts[name] = Mount(parent, pose, upright, level.height, blind_sectors)
