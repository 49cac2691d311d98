"""Odometry against the laser, on a walk through a simulated building."""

import math
import re
from dataclasses import replace
from functools import cache

import pytest

from wayfix.sim import Simulator, cast, generate_building
from wayfix_core.calibration.check import FIRST_WATCH, MotionCheck
from wayfix_core.calibration.diagnosis import diagnose
from wayfix_core.calibration.numbers import SOUND
from wayfix_core.calibration.words import findings
from wayfix_core.frames import compose
from wayfix_core.localization.trail import Trail
from wayfix_core.observation import Observation
from wayfix_core.odometry import OdometryHistory
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform

BUILDING = generate_building(seed=1, size=20)


@cache
def walk(crowd=0.0, scans=250):
    """Each scan with its odometry, 10 a second."""
    sim = Simulator(BUILDING.grid, BUILDING.start, seed=2)
    sim.crowd(crowd)
    sim.wander()
    return [(scan, odometry.pose) for odometry, scan in (sim.step() for _ in range(scans))]


def remounted(steps, degrees, *, is_upside_down=False):
    """TF's mount lacks that much yaw."""
    error = compose(
        Transform.from_pose(Pose(yaw=-math.radians(degrees))), Transform(qx=is_upside_down, qw=not is_upside_down)
    )
    return [(replace(scan, mount=compose(scan.mount, error)), odom) for scan, odom in steps]


def misreported(steps, change):
    """`change` takes the number of a step and its motion."""
    pose, last, changed = Pose(), steps[0][1], []
    for number, (scan, odom) in enumerate(steps):
        pose, last = pose @ change(number, last.inverse() @ odom), odom
        changed.append((scan, pose))
    return changed


def scaled(distance, turn):
    return misreported(walk(), lambda _, step: Pose(distance * step.x, distance * step.y, turn * step.yaw))


def signed(x, y, yaw):
    return [(scan, Pose(x * odom.x, y * odom.y, yaw * odom.yaw)) for scan, odom in walk()]


def follow(steps, spot_checks=False):
    """The check at the end, and its fault at each step."""
    trail, odometry, check, faults = Trail(), OdometryHistory(), MotionCheck(spot_checks=spot_checks), []
    for number, (scan, odom) in enumerate(steps):
        odometry.add(now := number / 10, odom, now)
        check.add(trail.add(Observation(replace(scan, stamp=now), odom, 0.0, 0.0, now)), odometry)
        faults.append(". ".join(check.faults))
    return check, faults


def overall(check):
    """What the fit to all legs says."""
    return ". ".join(map(str, findings(diagnose(check.legs, None), walk()[0][0])))


def metres_until_named(faults):
    poses = [odom for _, odom in walk()[: [bool(fault) for fault in faults].index(True) + 1]]
    return sum(map(Pose.distance, poses, poses[1:]))


@pytest.mark.parametrize(("degrees", "within"), [(180, 1), (-90, 1), (33, 1), (-12, 2.5)])
def test_a_wrong_yaw_is_named_with_its_angle_and_blocks_at_rest_too(degrees, within):
    check, faults = follow(remounted(walk()[:100], degrees))
    assert metres_until_named(faults) < within
    assert int(re.search(r"Add (-?\d+)° to the mount's yaw", faults[-1])[1]) == pytest.approx(degrees, abs=3)
    assert check.blocks(now=math.inf)


@pytest.mark.parametrize(
    ("steps", "named"),
    [
        (lambda: remounted(walk(), 0, is_upside_down=True), "Add 180° to the roll of its mount in TF, unless"),
        (lambda: scaled(0, 0), "odometry's pose is frozen"),
        (lambda: scaled(0, 1), "odometry's position is frozen"),
        (lambda: scaled(2, 1), "distances have the wrong scale, about (2|2.1) times"),
        (lambda: scaled(0.6, 0.6), "distances and turns have the wrong scale, about 0.(59|6|61) "),
        (lambda: scaled(100, 1), "about 100 times"),
        (lambda: signed(-1, -1, 1), "odometry that has the wrong sign"),
        (lambda: signed(1, -1, 1), "odometry's y has the wrong sign"),
        (lambda: signed(1, 1, -1), "odometry's heading has the wrong sign"),
    ],
)
def test_each_miswiring_is_named_and_blocks_a_moving_robot(steps, named):
    check, faults = follow(steps())
    assert re.search(named, faults[-1])
    assert re.search(named, overall(check))
    assert check.blocks(now=25.0)


def test_two_faults_at_once_block_and_the_whole_drive_tells_them_apart():
    check, faults = follow(remounted(scaled(2, 1), 90))
    assert "keep disagreeing" in faults[-1] and check.blocks(now=math.inf)
    assert re.search("Add 90° to the mount's yaw.*distances have the wrong scale, about 2 times", overall(check))


def test_the_cure_for_a_laser_that_is_both_mirrored_and_turned_mends_it():
    steps = remounted(walk(), 90, is_upside_down=True)
    assert "Add 180° to the roll of its mount in TF and add 90° to its yaw" in follow(steps)[1][-1]


def test_a_robot_that_was_carried_is_not_blocked_at_rest_and_walking_clears_the_fault():
    steps = misreported(walk(), lambda number, step: Pose() if number < 60 else step)
    check, _ = follow(steps[:60])
    assert (check.blocks(now=6.0), check.blocks(now=9.0)) == (True, False)
    assert not follow(steps[:110])[1][-1]


def test_a_mended_mount_clears_the_fault_at_once():
    _, faults = follow(remounted(walk()[:60], 180) + walk()[60:80])
    assert faults[59]
    assert not any(faults[60:])


def crab_walk():
    poses = [BUILDING.start @ Pose(0.02 * math.sin(n / 9), 0.6 * math.sin(n / 12), 0.003 * n) for n in range(120)]
    return [(cast(BUILDING.grid, pose), pose) for pose in poses]


@pytest.mark.parametrize(
    "steps",
    [
        lambda: walk(crowd=0.3),
        lambda: misreported(walk(), lambda number, step: step @ step if number % 80 < 15 else step),
        lambda: misreported(walk(), lambda number, step: step @ Pose(0.4, -0.3, 0.2) if number % 20 == 0 else step),
        lambda: [(walk()[0][0], odom) for _, odom in walk()[:80]],
        lambda: remounted(scaled(1.1, 1.15), 3),
        crab_walk,
    ],
    ids=["a crowd", "slippery patches", "stumbles", "wheels that spin", "poor odometry", "sideways"],
)
def test_what_befalls_a_sound_robot_is_no_fault(steps):
    check, faults = follow(steps())
    assert (set(faults), diagnose(check.legs, None).found) == ({""}, SOUND)


def test_spot_checks_spare_a_sound_robot_most_of_its_later_legs():
    every, some = (follow(walk(scans=900), spot_checks)[0] for spot_checks in (False, True))
    assert not some.faults and 0 < some.count - FIRST_WATCH < (every.count - FIRST_WATCH) / 2


@pytest.mark.parametrize(("distance", "turn"), [(0.0, 0.0), (2.0, 1.0), (0.5, 1.0), (-1.0, 1.0)])
def test_spot_checks_name_a_fault_that_begins_late_nearly_as_soon(distance, turn):
    def change(number, step):
        return Pose(distance * step.x, distance * step.y, turn * step.yaw) if number > 600 else step

    steps = misreported(walk(scans=900), change)
    every, some = ([*map(bool, follow(steps, spot)[1])].index(True) for spot in (False, True))
    assert 600 < some <= every + 20  # a metre
