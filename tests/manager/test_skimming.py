"""Scans that show nothing new are not matched, and yet nothing goes unnoticed."""

from dataclasses import replace

import numpy as np
import pytest

from tests.scenario import LASER, Scenario, both_trackers
from tests.worlds import building, in_plain_room, look_alike_corners
from wayfix_core.localization.front_end import FrontEnd
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_proto.messages import TrackedPose
from wayfix_proto.search_messages import SearchShare


def weighed(scene, seconds):
    """How many scans of that time were fitted to the map."""
    manager, numbers = next(each for each in scene.bus.services if each.name == "manager"), set()
    for _ in range(round(seconds * scene.robot.laser.rate)):
        scene.step()
        numbers.add(manager.estimator.estimate.weighed.number)
    return len(numbers)


@both_trackers
@pytest.mark.parametrize("noise", [0.0, 0.01, 0.02])
def test_a_parked_robot_matches_few_scans_and_vouches_for_each(tracker, noise):
    scene = Scenario(tracker=tracker, laser=replace(LASER, noise=noise)).settled()
    scene.run(2)
    assert weighed(scene, 10) < 20
    assert scene.is_undisturbed and scene.status.stamp == scene.robot.time


def test_beams_that_flicker_at_edges_are_no_news():
    scene, random = Scenario(tracker="builtin").settled(), np.random.default_rng(0)

    def flicker(message):
        if isinstance(message, Scan):
            ranges = message.ranges.copy()
            ranges[::60] = np.where(random.random(6) < 0.5, np.inf, ranges[::60])
            return [replace(message, ranges=ranges)]
        return [message]

    scene.tamper = flicker
    scene.run(2)
    assert weighed(scene, 10) < 20 and scene.is_undisturbed


@pytest.mark.parametrize("rate", [10.0, 40.0])
@pytest.mark.parametrize("scans", range(4))
def test_a_carry_ends_ready_at_its_first_scan(rate, scans):
    scene = Scenario(tracker="builtin", laser=replace(LASER, rate=rate)).settled()
    scene.stop("csm")
    scene.run(1 + scans / rate)
    scene.robot.kidnap(in_plain_room(3))
    scene.step()
    assert not scene.status.ready


def test_a_carry_back_to_a_corner_that_looks_alike_is_noticed_too():
    for here, there in look_alike_corners():
        scene = Scenario(start=here, tracker="builtin").settled()
        for corner in (there, here, there):
            scene.robot.kidnap(corner)
            for _ in range(5):
                scene.step()
                assert not scene.status.ready or scene.status.pose.distance(corner) < 0.1


def test_a_walking_robot_fits_few_scans_to_the_map_and_vouches_for_each():
    scene = Scenario(tracker="builtin").settled()
    scene.robot.wander(avoid=building().twins)
    assert 15 <= weighed(scene, 15) < 75
    assert scene.is_undisturbed and scene.status.pose.distance(scene.robot.pose) < 0.05


@pytest.mark.parametrize("scans", range(6))
def test_a_carry_on_the_way_ends_ready_at_its_first_scan(scans):
    scene = Scenario(tracker="builtin").settled()
    scene.robot.wander(avoid=building().twins)
    scene.run(3 + scans / 10)
    scene.stop("csm")
    scene.robot.kidnap(in_plain_room(3))
    scene.step()
    assert not scene.status.ready


@pytest.mark.parametrize("scans", range(3, 7))
def test_a_carry_on_the_way_to_a_corner_that_looks_alike_is_noticed_too(scans):
    for here, there in look_alike_corners():
        scene = Scenario(start=here, tracker="builtin").settled()
        scene.robot.drive(0.15)
        scene.run(scans / 10)
        scene.robot.kidnap(there @ (here.inverse() @ scene.robot.pose))
        for _ in range(3):
            scene.step()
            assert not scene.status.ready or scene.status.pose.distance(scene.robot.pose) < 0.1


@pytest.mark.parametrize("shove", [Pose(0.1), Pose(0, 0.1), Pose(yaw=0.05)])
def test_a_shove_that_odometry_misses_is_matched_at_once(shove):
    scene = Scenario(tracker="builtin").settled()
    scene.run(2.3)
    scene.robot.kidnap(scene.robot.pose @ shove)
    scene.step()
    estimate = next(each for each in scene.bus.services if each.name == "manager").estimator.estimate
    assert estimate.leader.fit.pose.distance(scene.robot.pose) < 0.03
    assert estimate.leader.fit.pose.turn(scene.robot.pose) < 0.01


@pytest.mark.parametrize("parked", [0.0, 0.1, 2.3])
def test_the_same_ranges_with_limits_that_leave_no_return_are_a_blind_laser(parked):
    scene = Scenario(tracker="builtin").settled()
    scene.run(parked)
    scene.tamper = lambda message: [replace(message, range_max=0.3) if isinstance(message, Scan) else message]
    scene.run(0.7)
    assert scene.status.cause == "laser_blind"


def test_a_scan_that_loses_its_few_returns_is_never_matched():
    front_end, ranges = FrontEnd(), np.full(3600, np.inf)
    ranges[100:110] = np.linspace(3, 3.1, 10)
    for stamp, each in ((1.0, ranges), (1.1, np.full(3600, np.inf))):
        front_end.add_odometry(stamp, Pose(), stamp)
        reading = front_end.add_scan(Scan(each, -3.14, 6.28 / 3600, stamp), stamp)
    assert reading.step is None and reading.flaw.cause == "laser_blind"


def test_a_fast_laser_is_matched_little_more_often_than_a_slow_one_and_tracks_as_well():
    figures = []
    for rate in (10.0, 40.0):
        scene = Scenario(tracker="builtin", laser=replace(LASER, rate=rate)).settled()
        scene.robot.wander(avoid=building().twins)
        figures.append((weighed(scene, 15), sum(isinstance(each, TrackedPose) for each in scene.said)))
        assert scene.is_undisturbed and scene.status.pose.distance(scene.robot.pose) < 0.05
    assert np.all(np.divide(figures[1], figures[0]) < 1.3)


def test_routine_searches_grow_rarer_and_never_end():
    scene, counts = Scenario(tracker="builtin").settled(), []
    for _ in range(4):
        scene.said.clear()
        scene.run(40)
        counts.append(len({each.search for each in scene.said if isinstance(each, SearchShare)}))
    assert counts[0] >= 5 and 1 <= counts[-1] <= 2
