"""The detector, on simulated scans of a building."""

import math
from dataclasses import replace

import numpy as np
import pytest

from dsr_ros.errors import DsrError
from dsr_ros.lab.datasets.buildings import t_junction
from dsr_ros.lab.datasets.laser import LaserModel, SimulatedLaser, level
from dsr_ros.lab.datasets.laser_worlds import shots
from dsr_ros.laser import Detector, Scan
from dsr_ros.laser.frontend import Frontend
from dsr_ros.laser.pose import Pose
from dsr_ros.planar import as_complex

WALLS = t_junction(3.0, 7.0)[0]
PARKED = (0.0, 0.5, 0.4)


def walker(time):
    return [complex(-4 + 1.2 * time, 2.0)]


def scans(people=walker, pose=lambda _: PARKED, seconds=3.0, rate=10, model=None, walls=WALLS):
    laser = SimulatedLaser(walls, model)
    for time in np.arange(0, seconds, 1 / rate):
        there = np.array(people(time), complex)
        yield time, laser.scan(1 + time, pose(time), range(len(there)), there), level(*pose(time))


def detect(stream, detector=None):
    detector = detector or Detector()
    return [(time, detector.detect(scan, pose.matrix, pose.translation)) for time, scan, pose in stream]


def assert_follows(found, people=walker, after=1.0, within=0.3):
    """Everyone is found in nine scans of ten, and nobody else in any."""
    gaps = [np.abs(as_complex(each.positions)[:, None] - people(time)) for time, each in found if time >= after]
    assert np.mean([(gap.min(axis=0, initial=9) < within).all() for gap in gaps]) >= 0.9
    assert all(len(gap) <= gap.shape[1] and (gap.min(axis=1) < 0.5).all() for gap in gaps)


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"rate": 2, "seconds": 5},
        {"rate": 40, "seconds": 2},
        {"model": LaserModel(hips=True)},
        {"model": LaserModel(beams=4000)},
        {"model": LaserModel(beams=200, lost=0.1)},
        {"walls": None},
        {"pose": lambda time: (1 - 0.5 * time, 0.5, 1.2 * time)},
    ],
    ids=["plain", "2 Hz", "40 Hz", "hips", "fine", "coarse", "no walls", "moving"],
)
def test_a_walker_is_found(how):
    sparse = how.get("rate") == 2 or how.get("model", LaserModel()).beams < 360  # evidence then takes longer to add up
    assert_follows(detect(scans(**how)), after=2.0 if sparse else 1.0)


def backwards(scan, pose):
    return replace(
        scan, ranges=scan.ranges[::-1], angle_min=scan.angles[-1], angle_increment=-scan.angle_increment
    ), pose


def upside_down(scan, pose):
    turned = replace(pose, matrix=pose.matrix @ np.diag([1, -1, -1]))
    return replace(scan, ranges=scan.ranges[::-1], angle_min=-scan.angles[-1]), turned


def uneven(scan, pose):
    cut = scan.stamp // 10**8 % 7
    return replace(scan, ranges=scan.ranges[cut : 360 - cut], angle_min=scan.angles[cut]), pose


@pytest.mark.parametrize("change", [backwards, upside_down, uneven])
def test_the_order_and_number_of_beams_do_not_matter(change):
    assert_follows(detect((time, *change(scan, pose)) for time, scan, pose in scans()))


def test_two_who_walk_side_by_side_are_two():
    def pair(time):
        return [complex(x, -6 + 1.1 * time) for x in (-0.35, 0.35)]

    assert_follows(detect(scans(pair, seconds=4, model=LaserModel(720))), pair)


def test_someone_who_walks_away_into_their_own_shadow_is_found():
    def leaving(time):
        return [complex(0, -0.5 - time)]

    assert_follows(detect(scans(leaving, seconds=4)), leaving, after=1.5)


def test_someone_who_stops_is_kept_until_they_are_gone():
    def stopping(time):
        return walker(min(time, 2.5)) if time < 16 else []

    found = detect(scans(stopping, seconds=17, rate=5))
    assert_follows(found[:80], stopping)
    assert not any(len(each.positions) for _, each in found[80:])


def swerving(time):
    return 0.0, 1.5, 1.2 * math.sin(1.5 * time)


def late(stream, lag):
    return ((time, scan, level(*swerving(time + lag))) for time, scan, _ in stream)


def test_late_stamps_are_measured_and_bring_nothing_to_life():
    def posts(_):  # like legs in all but that they never move
        return [2 + 2j, -3 + 1j, 0.5 - 2j]

    stream = list(late(scans(posts, swerving, seconds=6), 0.2))
    frontend = Frontend()
    assert not any(len(each.positions) for _, each in detect(stream))
    for time, scan, pose in stream:
        frontend.describe(time, scan, Pose(complex(*pose.translation[:2]), pose.planar()[2]))
    assert frontend.matcher.lag == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("lag", [0.1, 0.3])
def test_a_walker_is_placed_where_they_are_at_a_late_stamp(lag):
    found = detect(late(scans(pose=swerving, seconds=3), lag))
    errors = [(as_complex(each.positions) - walker(time + lag))[0] for time, each in found if time > 1.5]
    assert abs(np.mean(errors)) < 0.1


def test_parts_of_the_robot_are_nobody():
    def with_posts(scan):
        return replace(scan, ranges=np.where(np.arange(360) % 90 < 8, 0.3, scan.ranges))

    driving = scans(lambda _: [], lambda time: (time - 2, 1.5, 0.3 * time))
    assert not any(len(each.positions) for _, each in detect((t, with_posts(scan), pose) for t, scan, pose in driving))


def test_a_front_and_a_rear_laser_share_a_topic_and_one_that_stops_is_missed():
    half = LaserModel(180, math.pi)
    front, rear = (list(scans(pose=lambda _, yaw=yaw: (0, 0.5, yaw), model=half, seconds=5)) for yaw in (1.6, -1.6))
    rear = [(time + 0.01, replace(scan, frame="rear"), pose) for time, scan, pose in rear[:25]]
    found = detect(sorted(front + rear, key=lambda each: each[0]))
    assert_follows(found[:50:2])
    assert not any(each.blank for _, each in found[:60])
    assert found[-1][1].blank == "the laser 'rear' has stopped sending scans"


@pytest.mark.parametrize("reading", [math.inf, 0.1])
def test_a_laser_is_blank_for_as_long_as_it_is_covered(reading):
    def covered(time, scan):
        return replace(scan, ranges=np.full(360, reading)) if 1 <= time < 9 else scan

    found = detect((time, covered(time, scan), pose) for time, scan, pose in scans(seconds=10, rate=4))
    assert all(("covered" in each.blank) == (1 <= time < 9) for time, each in found)


def test_walls_that_fade_out_of_range_leave_an_empty_room():
    stream = list(scans(lambda _: [], lambda time: (0, 4 + time, 0), seconds=4, model=LaserModel(range_max=3.5)))
    assert np.isinf(stream[-1][1].ranges).all() and not any(each.blank for _, each in detect(stream))


def test_a_laser_that_is_put_down_in_an_open_hall_is_not_blank():
    stream = scans(lambda _: [], lambda time: (50 * (time >= 1), 0, 0), seconds=2)
    assert not any(each.blank for _, each in detect(stream))


def test_a_replay_starts_afresh_and_a_repeated_scan_changes_nothing():
    detector, stream = Detector(), list(scans(seconds=2))
    first = detect(stream, detector)
    again = detect((each for each in stream for _ in range(2)), detector)[1::2]
    assert len(first[-1][1].positions) == 1
    assert all(np.array_equal(a.positions, b.positions) for (_, a), (_, b) in zip(first, again, strict=True))


@pytest.mark.parametrize(("matrix", "cause"), [(np.eye(3)[[2, 0, 1]], "tilted by 90"), (np.eye(3) * np.nan, "finite")])
def test_a_pose_that_cannot_be_used_is_refused(matrix, cause):
    with pytest.raises(DsrError, match=cause):
        Detector().detect(next(scans())[1], matrix, np.zeros(3))


@pytest.mark.filterwarnings("error")
def test_any_scan_that_is_accepted_gives_finite_positions():
    rng, detector, stamp = np.random.default_rng(0), Detector(), 1
    for _ in range(150):
        beams = rng.choice([2, 3, 11, 360, 5000])
        ranges = np.where(
            rng.random(beams) < rng.choice([0, 0.5, 1]), np.inf, rng.uniform(0.05, rng.choice([1, 20]), beams)
        )
        stamp += int(rng.choice([1, 10**6, 10**8, 10**9]))
        increment = rng.choice([-1, 1]) * rng.choice([1e-6, math.tau / beams])
        pose = level(*rng.choice([0, 1, 1e7]) * rng.normal(size=3))
        found = detector.detect(Scan(stamp, ranges, 0.0, increment, 30.0, 0.1 / beams), pose.matrix, pose.translation)
        assert np.isfinite(found.positions).all()


def test_the_training_worlds_know_whom_each_beam_meets():
    gaps = []
    for shot in (shot for seed in (1, 6) for shot in shots(seed)):
        own = (shot.owners >= 0) & np.isfinite(shot.scan.ranges)
        gaps += list(np.abs(shot.scan.ranges[own] * np.exp(1j * shot.scan.angles[own]) - shot.people[shot.owners[own]]))
    assert len(gaps) > 200 and np.percentile(gaps, 80) < 0.45
