"""Who is served from simulated scans, and how soon: the laser and the tracker together."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scanning import CORRIDOR, START, World, box

from dsr_ros.lab.datasets.laser import level
from dsr_ros.laser import Detector
from dsr_ros.laser.frontend import Frontend
from dsr_ros.laser.pose import Pose
from dsr_ros.planar import as_complex
from dsr_ros.settings import Settings
from dsr_ros.tracks import TrackKeeper
from dsr_ros.tracks.causes import Ledger
from dsr_ros.tracks.labelling import labelled
from dsr_ros.tracks.scans import ScanReader

SETTINGS = Settings(scene="open")


def frames_of(scans):
    reader = ScanReader(Ledger())
    return [frame for _, scan, pose in scans for frame in reader.frames(scan, pose)]


def cycles_of(frames, after=0.0):
    """Return each cycle's time, and its people."""
    keeper = TrackKeeper(SETTINGS)
    cycles = [((people.stamp - START) / 1e9, people) for people in map(keeper.observe, frames) if people is not None]
    return [(time, people) for time, people in cycles if time >= after]


def covers(people, points, within=0.5):
    return (np.abs(as_complex(people.position)[:, None] - points).min(axis=0, initial=9) < within).all()


def share_covered(world, seconds, after, points=None):
    cycles = cycles_of(frames_of(world.scans(seconds)), after)
    return np.mean([covers(people, (points or world.people)(time)) for time, people in cycles])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("speed", [0.0, 0.5])
def test_a_bed_that_comes_head_on_is_covered_at_its_velocity(seed, speed):
    def front(time):
        return 6.5 - (time - 2) + 1j * np.array([-0.4, 0, 0.4])

    def bed(time):
        return box(front(time)[0].real, -0.5, front(time)[0].real + 2.2, 0.5) * (time >= 2)

    world = World(boxes=bed, robot=lambda time: (speed * time - 2, 0, 0), seed=seed)
    cycles = cycles_of(frames_of(world.scans(6.5)), after=3)
    assert np.mean([covers(people, front(time)) for time, people in cycles]) >= 0.9
    errors = np.concatenate([as_complex(people.velocity) + 1 for _, people in cycles])
    assert np.percentile(np.abs(errors.real), 90) < 0.1
    assert np.median(np.abs(errors.imag)) < 0.35  # the sets slide along its front, as the cuts between them vary


@pytest.mark.parametrize("count", [2, 3, 5])
def test_a_row_of_people_in_long_coats_is_covered(count):
    def row(time):
        return [complex(7 - 1.2 * (time - 2), 0.5 * k - 0.25 * (count - 1)) for k in range(count)] * (time >= 2)

    assert share_covered(World(row, coat=0.25), seconds=7, after=3) >= 0.9


@pytest.mark.parametrize("ahead", [1.0, 1.5, 2.5])
def test_someone_ahead_at_the_robots_speed_is_served_at_hip_height(ahead):
    world = World(lambda time: [complex(time + ahead)], robot=lambda time: (time, 0, 0), walls=CORRIDOR, hips=True)
    assert share_covered(world, seconds=7, after=2) >= 0.9


@pytest.mark.parametrize("seed", range(4))
def test_someone_oncoming_in_dark_trousers_is_served_beyond_two_metres(seed):
    def walker(time):
        return [complex(9 - 1.4 * time, 0.5)]

    world = World(walker, robot=lambda time: (0.8 * time, 0, 0), walls=CORRIDOR, fade_range=2.5, beams=720, seed=seed)
    served = [time for time, people in cycles_of(frames_of(world.scans(4))) if covers(people, walker(time), 0.75)]
    assert 9 - 2.2 * served[0] > 2


def test_someone_who_has_stopped_is_kept_through_a_pause_of_the_scans():
    world = World(lambda time: [complex(max(5 - 1.2 * time, 1.5))])
    cycles = cycles_of(frames_of(each for each in world.scans(10) if not 5 <= each[0] < 7.2), after=7.5)
    assert all(covers(people, [1.5]) for _, people in cycles) and len(cycles) > 10


def crossing(time):
    return [complex(2.5, -2 + 1.2 * time)]


def test_velocities_are_in_the_fixed_frame():
    detector = Detector()
    odometry = level(3, -1, 2.0)
    for _, scan, pose in World(crossing, robot=lambda _: (0, 0, 0.7)).scans(2.5):
        placed = odometry.inverse() @ pose
        found = detector.detect(scan, placed.matrix, placed.translation)
    assert abs(as_complex(found.velocities)[0] - 1.2j * np.exp(-2j)) < 0.3


def test_an_upside_down_laser_with_half_a_view_is_not_mirrored():
    def upside_down(time, scan, pose):
        mirrored = replace(scan, ranges=scan.ranges[::-1], angle_min=-scan.angles[-1])
        return time, mirrored, replace(pose, matrix=pose.matrix @ np.diag([1, -1, -1]))

    cycles = cycles_of(frames_of(upside_down(*each) for each in World(crossing, view=math.pi).scans(4)), after=2.5)
    assert all(covers(people, crossing(time), 0.3) for time, people in cycles)


@pytest.mark.parametrize("spin", [1, -1])
def test_a_turn_during_the_sweep_is_taken_out(spin):
    def yaw(time):
        return 0.8 * math.sin(2 * time)

    frontend = Frontend()
    errors = []
    for time, scan, _ in World(walls=box(-3, -2, 4, 3)).scans(5):
        true_angles = scan.angles + [yaw(time + delay) for delay in spin * 0.1 * scan.angles / math.tau]
        seen = np.isfinite(scan.ranges)
        ranges = np.interp(true_angles, scan.angles[seen], scan.ranges[seen], period=math.tau)
        skewed = replace(scan, ranges=ranges, time_increment=0.1 / 360)
        sweep = frontend.describe(time, skewed, Pose(0j, yaw(time))).sweep
        errors.append(abs(sweep.increment * 359 - (true_angles[-1] - true_angles[0])))
    assert np.mean(errors[25:]) < 0.04  # it would be 0.1 rad with no correction


def test_a_recording_serves_whom_the_robot_served():
    def two(time):
        return [*crossing(time), complex(6 - time, -1)][: 1 + (1 < time < 4)]

    frames = frames_of(World(two, fade_range=4).scans(6))
    live = cycles_of(frames)
    replayed = cycles_of(labelled("scans", frames, SETTINGS).frames())
    assert [(time, len(people)) for time, people in replayed] == [(time, len(people)) for time, people in live]
    assert max(len(people) for _, people in live) == 2
