"""A laser that fails never shows an empty room, and one that works raises no alarm."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scanning import CORRIDOR, World, box

from dsr_ros.health.lasers.coverage import Coverage
from dsr_ros.lab.datasets.laser import level
from dsr_ros.planar import as_complex
from dsr_ros.settings import Settings
from dsr_ros.tracks import TrackKeeper
from dsr_ros.tracks.causes import Effect, Ledger
from dsr_ros.tracks.rigid import Rigid
from dsr_ros.tracks.scans import ScanReader

ONSET = 3.0  # s at which the damage begins
FLIP = Rigid(np.diag([1.0, -1, -1]), np.zeros(3))


def driving(time):
    return 0.5 * time - 3, 0.0, 0.35 * time


def run(scans):
    """Yield each scan's time, the reason why the status is not OK, and the last cycle's people."""
    ledger = Ledger()
    reader = ScanReader(ledger)
    keeper = TrackKeeper(Settings())
    places = np.zeros(0, complex)
    for time, scan, pose in scans:
        for people in map(keeper.observe, reader.frames(scan, pose)):
            places = places if people is None else as_complex(people.position)
        reasons = [reason for cause, reason in ledger.news().items() if cause.effect >= Effect.DEGRADED]
        yield time, "; ".join(reasons), places


def in_sector(scan, middle, degrees):
    return np.abs(np.angle(np.exp(1j * (scan.angles - middle)))) <= math.radians(degrees) / 2


def replacing(value, degrees=360, middle=0.0, strays=0.0):
    def damage(scan, pose, first, rng):
        ranges = np.where(in_sector(scan, middle, degrees), value + rng.normal(0, 0.003, len(scan.ranges)), scan.ranges)
        is_stray = rng.random(len(ranges)) < strays
        return replace(scan, ranges=np.where(is_stray, rng.uniform(0.3, 10, len(ranges)), ranges)), pose

    return damage


def frozen(degrees=360, middle=0.0):
    def damage(scan, pose, first, rng):
        return replace(scan, ranges=np.where(in_sector(scan, middle, degrees), first[0].ranges, scan.ranges)), pose

    return damage


def damaged(world, damage, seconds, until=math.inf):
    rng = np.random.default_rng(world.seed)
    first = None
    for time, scan, pose in world.scans(seconds):
        if ONSET <= time < until:
            first = first or (scan, pose)
            scan, pose = damage(scan, pose, first, rng)
        yield time, scan, pose


FAULTS = {
    "frozen": (frozen(), "frozen|stands"),
    "half frozen": (frozen(180), "frozen"),
    "half covered": (replacing(0.1, 180), "covered"),
    "a cloth on one side": (replacing(0.08, 60), "covered"),
    "covered at 0.3 m": (replacing(0.3), "covered"),
    "dead": (replacing(math.inf), "returns nothing"),
    "half dead": (replacing(math.inf, 180), "returns nothing"),
    "dead but for strays": (replacing(math.inf, strays=0.05), "returns nothing"),
    "only noise": (replacing(math.inf, strays=1), "only noise"),
    "frozen odometry": (lambda scan, pose, first, rng: (scan, first[1]), "odometry is frozen"),
    "upside down": (lambda scan, pose, first, rng: (scan, pose @ FLIP), "upside down|mount"),
    "two odometries": (lambda scan, pose, first, rng: (scan, level(rng.integers(2), 0, 0) @ pose), "two nodes"),
    "over heads": (lambda scan, pose, first, rng: (scan, Rigid(pose.matrix, np.array([0, 0, 1.9]))), "1.9 m"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_named_within_three_seconds_and_passes_when_it_is_mended(name):
    damage, words = FAULTS[name]
    results = list(run(damaged(World(robot=driving), damage, 15, until=ONSET + 4)))
    assert not any(reason for time, reason, _ in results if time < ONSET or time > 14)
    during = [reason for time, reason, _ in results if ONSET + 3 <= time < ONSET + 4]
    assert all(during) and any(re.search(words, reason) for reason in during)


def test_a_laser_that_faces_backwards_is_named():
    scans = World(robot=lambda time: (0.5 * time - 3, 0, 0)).scans(4)
    *_, (_, reason, _) = run((time, scan, pose @ level(0, 0, math.pi)) for time, scan, pose in scans)
    assert "face backwards" in reason


def test_a_dead_laser_stays_dead_when_the_odometry_jumps():
    def damage(scan, pose, first, rng):
        has_jumped = scan.stamp - first[0].stamp > 2e9
        return replace(scan, ranges=scan.ranges + np.inf), level(5 * has_jumped, 0, 0)

    assert all(reason for time, reason, _ in run(damaged(World(), damage, 8)) if time >= ONSET)


def test_input_past_the_limits_is_refused_by_name():
    assert "1.0 scans a second" in list(run(World().scans(5, rate=1)))[-1][1]
    numbered = enumerate(World().scans(1, rate=90))
    layers = ((time, replace(scan, frame=f"layer{number % 9}"), pose) for number, (time, scan, pose) in numbered)
    assert any("over 8 frames" in reason for _, reason, _ in run(layers))


@pytest.mark.parametrize("seed", range(24))
def test_whatever_the_damage_the_walker_is_served_or_the_status_is_not_ok(seed):
    rng = np.random.default_rng(seed)
    robot = driving if seed % 2 else lambda _: (0.0, 0.0, 0.0)
    start = np.exp(1j * rng.uniform(-math.pi, math.pi))

    def walker(time):
        return [2.5 * start * np.exp(0.35j * time)]

    x, y, yaw = robot(ONSET + 3)
    middle = np.angle(walker(ONSET + 3)[0] - complex(x, y)) - yaw + rng.uniform(-0.3, 0.3)
    degrees = rng.uniform(160, 400)
    damages = [
        frozen(degrees, middle),
        replacing(rng.uniform(0.05, 0.4), degrees, middle),
        replacing(math.inf, degrees, middle, strays=rng.uniform(0, 0.1)),
        *(FAULTS[name][0] for name in ("only noise", "frozen odometry", "two odometries")),
    ]
    results = run(damaged(World(walker, robot=robot, seed=seed), damages[seed // 2 % 6], ONSET + 4.5))
    for time, reason, places in results:
        if time >= ONSET + 3:
            assert reason or np.abs(places - walker(time)).min(initial=9) < 0.75


SOUND = {
    "driving": World(robot=driving),
    "a bare corridor": World(robot=lambda time: (time, 0, 0), walls=CORRIDOR),
    "out into the open": World(robot=lambda time: (1.5 * time + 4, 0, 0), walls=box(-3, -3, 0, 3)),
    "an open field": World(walls=box(90, 90, 91, 91)),
    "a group passes in an open field": World(
        lambda time: [complex(1.1 * time - 4 + x, y) for x in (0, 1.5) for y in (-2, -1.3, 1.2)],
        walls=box(90, 90, 91, 91),
        coat=0.22,
    ),
    "a group passes along a lone wall": World(
        lambda time: [complex(1.1 * time - 4 + x, y) for x in (0, 1.5) for y in (-2, -1.3, 1.2)],
        walls=box(-6, 4, 6, 5),
        coat=0.22,
    ),
    "a narrow view turns from a wall to a hall": World(
        robot=lambda time: (0, 0, max(time - 2, 0) if time < 5 else 3), walls=box(2, -3, 2.2, 3), view=1.52, beams=160
    ),
    "someone comes and stands close": World(lambda time: [complex(max(3 - time, 0.35))], coat=0.22),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_laser_raises_no_alarm(name):
    assert [reason for _, reason, _ in run(SOUND[name].scans(8)) if reason] == []


def test_the_robots_own_body_is_no_fault_but_a_blind_sector():
    body = replacing(0.15, 100, middle=math.pi / 2)
    rng = np.random.default_rng(0)
    scans = [(time, *body(scan, pose, None, rng)) for time, scan, pose in World(robot=driving).scans(6)]
    assert not any(reason for _, reason, _ in run(scans))
    coverage = Coverage()
    for _, scan, _ in scans:
        coverage.add(scan)
    assert np.ravel(coverage.blind_sectors(0.0, 1)) == pytest.approx([40, 140], abs=2)
    assert np.ravel(coverage.blind_sectors(math.pi / 2, -1)) == pytest.approx([-50, 50], abs=2)


def test_a_turn_that_comes_in_parts_is_joined():
    def walker(time):
        return [complex(3, time - 2)]

    def parts():
        for time, scan, pose in World(walker).scans(4):
            for part in range(6):
                ranges = scan.ranges[60 * part : 60 * part + 60]
                stamp = scan.stamp + part * 10**7
                yield time, replace(scan, stamp=stamp, ranges=ranges, angle_min=scan.angles[60 * part]), pose

    *_, (time, reason, places) = run(parts())
    assert not reason and np.abs(places - walker(time)) == pytest.approx([0], abs=0.5)
