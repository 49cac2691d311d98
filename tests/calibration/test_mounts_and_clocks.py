"""Faults that only a drive can show, and what befalls a sound laser."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from tests.calibration.drives import LASER, MOUNT, SWERVES, Live, doctor, drive, files, seeing_the_floor, with_scans
from tests.files.sites import wayfix
from tests.scenario import Scenario, both_trackers
from tests.worlds import building, empty_room
from wayfix.calibration import Cure
from wayfix.sim import Simulator, cast
from wayfix_core.calibration.numbers import Calibration
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_explorer.sight import Sight

SLOW_SWEEP = replace(LASER, duration=0.15)


def swerving(laser=LASER):
    return drive(12, laser, tuple(SWERVES))


def mounted(x, y, degrees=0):
    """TF's mount is off by that much."""
    return Cure(Calibration(x=x, y=y, yaw=degrees)).scan


def delayed(seconds):
    return lambda scan: replace(scan, stamp=scan.stamp + seconds)


@pytest.mark.parametrize(("x", "y"), [(-0.7, 0.0), (0.35, -0.45)])
def test_a_mount_that_is_far_off_ends_ready_after_the_first_turn(x, y):
    live = Live(with_scans(swerving(), mounted(x, y)))
    assert not any(live.ready[15:]) and live.last.cause == "miswired"
    added = re.search(r"Add (\S+) m to the mount's x, and (\S+) m to its y", live.last.reason).groups()
    assert list(map(float, added)) == pytest.approx([-x, -y], abs=0.1)


def test_one_that_is_a_little_off_is_only_named_and_widens_the_bound():
    live = Live(with_scans(swerving(), mounted(0.0, 0.21)))
    assert all(live.ready) and "mount in TF is 0.2" in live.last.faults[0]
    assert live.last.error_bound > 0.3


@pytest.mark.parametrize("error", [(0.0, 0.5, 0), (-0.4, 0.2, -70)])
def test_doctor_gives_the_true_mount_as_a_urdf_origin_and_refresh_refuses(tmp_path, error):
    examination = doctor(tmp_path, with_scans(swerving(), mounted(*error)))
    (origin,) = re.findall(r'to `laser`, that is <origin xyz="(.*)" rpy="(.*)"/>', "\n".join(examination.problems))
    xyz, rpy = (list(map(float, each.split())) for each in origin)
    assert xyz == pytest.approx(MOUNT[:3], abs=0.04)
    assert (Rotation.from_euler("xyz", rpy).inv() * Rotation.from_quat(MOUNT[3:])).magnitude() < math.radians(2)
    assert "ready at 60 of 60" in examination.ending[0]
    done = wayfix("refresh", tmp_path / "map.yaml", tmp_path / "bag", "--out", tmp_path / "new.yaml")
    assert done.returncode == 2 and "mount in TF" in done.stderr


def test_a_drive_in_circles_cannot_tell_a_mounts_yaw_from_its_position_and_says_so(tmp_path):
    recorded = with_scans(drive(12, LASER, ((0.4, 0.5, 1),)), mounted(0.0, 0.0, 25))
    (problem,) = doctor(tmp_path, recorded).problems
    assert re.search("Add -2[456]° to the mount's yaw. Or else the laser's mount .* a straight drive", problem)


def test_nor_can_it_tell_the_position_from_odometrys_scale(tmp_path):
    def doubled(message):
        return replace(message, pose=Pose(2 * message.pose.x, 2 * message.pose.y, message.pose.yaw))

    circles = drive(12, LASER, ((0.4, 0.5, 1),))
    recorded = [(now, each if isinstance(each, Scan) else doubled(each), pose) for now, each, pose in circles]
    for said in (*Live(recorded).last.faults, *doctor(tmp_path, recorded).problems):
        assert "where it swings" in said and "odometry's distances" in said and "a straight drive" in said


@pytest.mark.parametrize("moves", [((0.5, 0.0, 1),), ((0.5, 0.4, 1),)], ids=["straight", "circles"])
def test_a_harmless_yaw_is_not_taken_for_a_fault_that_would_explain_as_much(moves):
    live = Live(with_scans(drive(24, LASER, moves), mounted(0.0, 0.0, 6)))
    assert not any("mirrored" in fault or "swings" in fault for status in live.statuses for fault in status.faults)


def test_doctor_says_what_a_straight_drive_leaves_unchecked_and_gives_a_sound_robots_numbers(tmp_path):
    (tmp_path / "more").mkdir()
    straight, ordinary = doctor(tmp_path, drive(6, LASER, ((0.4, 0.0, 1),))), doctor(tmp_path / "more", swerving())
    assert re.search("Not checked: the mount's position.* lacks a turn to each side", "\n".join(straight.facts))
    assert any(fact.startswith("Calibration: the mount's yaw is off by") for fact in ordinary.facts)
    assert straight.problems == ordinary.problems == ordinary.ending == []


@pytest.mark.parametrize(("seconds", "named"), [(0.3, "0.(28|30|32) s late"), (-0.24, "0.2[246] s early")])
def test_a_steady_delay_is_measured_allowed_for_and_named(tmp_path, seconds, named):
    recorded = with_scans(swerving(SLOW_SWEEP), delayed(seconds))
    live = Live(recorded)
    assert all(live.ready[20:]) and live.last.scan_delay == pytest.approx(seconds, abs=0.03)
    assert re.search(named, *live.last.faults) and re.search(named, *doctor(tmp_path, recorded).problems)


def test_refresh_takes_a_delay_as_it_is_allowed_for(tmp_path):
    recorded = with_scans(drive(16, LASER, (*SWERVES, (0.6, 0.0, 12))), delayed(0.3))
    assert "s late" in doctor(tmp_path, recorded).problems[0]
    assert wayfix("refresh", tmp_path / "map.yaml", tmp_path / "bag", "--out", tmp_path / "new.yaml").returncode == 0


def test_a_short_delay_is_allowed_for_and_is_no_fault_and_one_that_is_mended_is_dropped():
    recorded = drive(30, LASER, tuple(SWERVES))
    live = Live(with_scans(recorded[:120], delayed(0.12)) + recorded[120:])
    assert live.statuses[55].scan_delay == pytest.approx(0.12, abs=0.03)
    assert live.last.scan_delay == pytest.approx(0, abs=0.03)
    assert not any(status.faults for status in live.statuses) and not any(live.wrong)


@both_trackers
def test_with_late_stamps_nav2_is_never_left_with_a_wrong_pose_once_the_delay_is_known(tracker):
    scene = Scenario(tracker=tracker, check=False)
    scene.tamper = lambda message: [delayed(0.25)(message) if isinstance(message, Scan) else message]
    for lap in range(3):
        for speed, turn_rate, scans in SWERVES:
            scene.robot.drive(speed, turn_rate)
            for _ in range(2 * scans):
                scene.step()
                if lap and scene.status.ready:
                    assert scene.nav2.robot_pose(scene.robot.time).turn(scene.robot.pose) < math.radians(10)
    scene.robot.drive()
    scene.until_ready(within=3)
    assert scene.status.scan_delay == pytest.approx(0.25, abs=0.03)


def test_a_laser_that_sees_the_floor_is_named_with_its_tilt(tmp_path):
    recorded = with_scans(drive(30), seeing_the_floor(2.0, -math.pi / 2))
    live, named = Live(recorded), "mount is tilted by 9°.* the floor as a wall 2.0 m ahead"
    assert not any(live.wrong) and re.search(named, live.last.faults[0])
    assert re.search(named, *doctor(tmp_path, recorded).problems)


def test_a_robot_that_follows_the_walls_of_a_hall_does_not_take_them_for_the_floor():
    hall, recorded = empty_room(9, 9), []
    robot = Simulator(hall, Pose(1.5, 1.5), 1, LASER)
    for velocity, seconds in [((1.0, 0.0), 6), ((0.0, math.pi / 4), 2)] * 4:
        robot.drive(*velocity)
        recorded += [(robot.time, message, robot.pose) for message in robot.run(seconds)]
    assert not any(status.faults for status in Live(recorded, hall).statuses)


def lossy(scan, random=np.random.default_rng(1)):  # noqa: B008
    """Now and then a packet is lost, and the driver spreads the rest over the whole sweep."""
    if random.random() > 0.15:
        return scan
    ranges = np.delete(scan.ranges, np.arange(50) + random.integers(200))
    return replace(scan, ranges=ranges, angle_increment=LASER.fov / len(ranges))


def dazzled(scan):
    random = np.random.default_rng(round(10 * scan.stamp))
    luck, specks = random.random(len(scan.ranges)), random.uniform(0.3, 1.0, len(scan.ranges))
    return replace(scan, ranges=np.select([luck < 0.35, luck < 0.5], [specks, np.inf], scan.ranges))


@pytest.mark.parametrize("change", [lossy, dazzled])
def test_lost_packets_and_sunlight_cost_no_scan_and_are_no_fault(tmp_path, change):
    recorded = drive()[:20] + with_scans(drive()[20:], change)
    live = Live(recorded)
    assert all(live.ready) and not any(live.wrong)
    assert doctor(tmp_path, recorded).problems == []


def test_a_walk_still_heeds_a_dazzled_lasers_specks():
    scan, sight = dazzled(cast(building().grid, building().start, LASER)), Sight(0.2)
    sight.add(scan, Pose(), 0.0)
    specks = np.count_nonzero(scan.ranges < 1)
    assert np.count_nonzero(np.hypot(*(scan.beams().points - scan.beams().origin).T) < 1) < specks / 10
    assert np.count_nonzero(np.hypot(*(sight.things - scan.beams().origin).T) < 1) == specks


def test_a_run_that_was_hardly_ever_ready_is_a_problem(tmp_path):
    hall = empty_room(8, 5)
    robot = Simulator(hall, Pose(2, 2), 1, LASER)
    robot.drive(0.4, 0.1)
    done = wayfix("doctor", *files(tmp_path, [(robot.time, each, None) for each in robot.run(8)], hall))
    assert re.search("Problem: the run was ready at only 0 of 40 scans.*ambiguous", done.stdout)
    assert "No problem found" not in done.stdout


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.floats(-1, 1), st.floats(-1, 1), st.floats(-180, 180), st.sampled_from([1, -1]))
def test_a_cure_turns_and_mirrors_the_returns_about_the_laser_and_then_shifts_them(x, y, degrees, hand):
    scan = drive()[1][1]
    cured = Cure(Calibration(laser_hand=hand, x=x, y=y, yaw=degrees)).scan(scan)
    rays = (scan.beams().points - MOUNT[:2]) * (1, hand)
    expected = Pose(MOUNT.x + x, MOUNT.y + y, math.radians(degrees)).apply(rays)
    assert cured.beams().points == pytest.approx(expected, abs=1e-6) and cured.mount.z == MOUNT.z
