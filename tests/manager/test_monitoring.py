"""Knowing whether it is lost."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.scenario import Scenario, both_trackers
from tests.worlds import building, empty_room, in_plain_room, in_twin, look_alike_corners, painted
from wayfix.sim import Laser
from wayfix_core.grid import FREE, OCCUPIED
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.spread import Spread
from wayfix_proto.messages import (
    Correction,
    Fault,
    Heartbeat,
    Odometry,
    ResetDetector,
    ResetRequest,
    State,
    Status,
    TrackedPose,
)
from wayfix_proto.search_messages import SearchShare, ShareResult


@both_trackers
def test_an_uneventful_walk_stays_ready(tracker):
    scene = Scenario(tracker=tracker).settled()
    scene.robot.wander()
    scene.run(40)
    assert scene.is_undisturbed


@pytest.mark.parametrize("seed", range(3))
def test_a_crowd_and_a_lagging_amcl_start_no_recovery_and_ready_does_not_flap(seed):
    scene = Scenario(seed=seed).settled()
    scene.amcl.error = Pose(-0.15, 0, math.radians(3))
    scene.robot.crowd(0.4)
    scene.robot.wander()
    scene.run(20)
    assert scene.is_undisturbed


def test_amcl_far_off_with_a_tiny_covariance_is_recovered():
    scene = Scenario().settled()
    scene.amcl.covariance = 1e-6 * np.eye(3)
    scene.amcl.put(Pose(5, 0) @ scene.robot.pose)
    assert scene.run(0.1) == [False]
    scene.until_ready()
    assert scene.states == [State.RECOVERING, State.SEEDING_AMCL, State.MONITORING]


def test_a_turn_does_not_widen_the_error_that_is_vouched_for():
    scene = Scenario(laser=Laser(beams=360, duration=0.1)).settled()
    scene.robot.drive(turn_rate=1.5)
    scene.run(1)
    scene.amcl.error = Pose(0, 0, math.radians(12))
    scene.amcl.put(scene.robot.pose)
    for _ in range(15):
        scene.step()
        assert not (scene.status.ready and "from the tracked pose" in scene.status.reason)


def test_amcl_stuck_a_little_too_far_off_is_reseeded():
    scene = Scenario().settled()
    scene.amcl.error = Pose(0.38, 0)
    scene.amcl.put(scene.robot.pose)
    scene.until(lambda: not scene.status.ready, within=2.3)
    assert scene.seeds and "from the tracked pose" in scene.recoveries[0]
    scene.amcl.error = Pose()
    scene.until_ready(within=3)


@both_trackers
@pytest.mark.parametrize("room", [2, 4, 6])
def test_a_carried_robot_is_not_ready_at_the_first_scan_and_is_found_again(tracker, room):
    scene = Scenario(tracker=tracker).settled()
    scene.robot.kidnap(in_plain_room(room))
    assert scene.run(0.1) == [False]
    scene.until_ready(within=0.6)
    assert len(scene.recoveries) == 1


def test_no_scan_after_a_kidnapping_is_vouched_for_while_the_search_is_still_out():
    for room in range(1, 10):
        scene = Scenario().settled()
        scene.stop("csm")
        before = scene.status.stamp
        scene.robot.kidnap(in_plain_room(room, yaw=0))
        scene.run(0.5)
        assert {s.stamp for s in scene.said if isinstance(s, Status) and s.ready} <= {before}
        assert not scene.status.ready


def test_a_robot_carried_into_a_twin_room_is_not_vouched_for():
    scene = Scenario().settled()
    scene.robot.kidnap(in_twin(1))
    assert not any(scene.run(8))
    assert scene.status.state is State.RECOVERING
    assert len(scene.status.candidates) == 2


def test_an_old_pose_that_the_scans_contradict_gives_way_to_the_best_guess():
    scene = Scenario(start=Pose(building().rooms[0].left + 0.7, building().rooms[0].bottom + 0.7, 0)).settled()
    scene.robot.kidnap(in_twin(1))
    assert not any(scene.run(8))
    assert any(scene.status.pose.distance(place.pose) < 0.3 for place in scene.status.candidates)


def test_parked_for_ten_minutes_it_stays_although_the_twin_scores_higher():
    here, room = in_twin(0), building().twins[0]
    # The map has a cupboard in this twin that has gone since, so the other twin is the better likeness.
    grid = painted(building().grid, OCCUPIED, room.left, here.y - 0.15, room.left + 0.3, here.y + 0.15)
    scene = Scenario(grid, here, world=building().grid, laser=Laser(beams=360, rate=2, duration=0))
    scene.run(1)
    twin, own = scene.status.candidates
    assert twin.pose.distance(in_twin(1)) < 0.3 and twin.score > own.score
    scene.click(here)
    scene.until_ready(within=2).said.clear()
    scene.run(600)
    assert scene.is_undisturbed


@both_trackers
@pytest.mark.parametrize("change", ["furniture", "door", "glass"])
def test_a_changed_room_stays_ready(tracker, change):
    scene, room = Scenario(tracker=tracker).settled(), building().rooms[0]
    x, y = room.centre[:2]
    scene.robot.world = {
        "furniture": painted(scene.grid, OCCUPIED, x + 0.9, y - 1.0, x + 1.4, y + 1.0),
        "door": painted(scene.grid, FREE, room.right - 0.05, y - 0.5, room.right + 0.2, y + 0.5),
        "glass": painted(scene.grid, FREE, room.right - 0.05, room.bottom, room.right + 0.2, room.top),
    }[change]
    scene.robot.drive(turn_rate=0.4)
    scene.run(10)
    assert scene.is_undisturbed


@both_trackers
def test_a_wrong_twin_from_an_operator_is_given_up_once_the_robot_walks_out(tracker):
    scene = Scenario(start=in_twin(0), tracker=tracker, check=False)
    scene.run(0.5)
    scene.click(in_twin(1))
    scene.robot.go_to(*building().start[:2])
    scene.until(lambda: scene.robot.arrived, within=40)
    scene.until_ready()
    assert len(scene.recoveries) == 1


def test_clutter_that_comes_into_view_by_degrees_never_hands_the_pose_to_a_corridor_that_looks_like_it():
    """The map's second corridor narrows just where a row of lockers has since been put into the first."""
    grid = painted(empty_room(40, 5.1), OCCUPIED, 0, 2.5, 40, 2.6)
    for x in (3, 6.5, 8, 12):
        grid = painted(grid, OCCUPIED, x, 0, x + 0.5, 0.5)
    world = painted(grid, OCCUPIED, 17, 1.9, 30, 2.5)
    grid = painted(painted(grid, OCCUPIED, 17, 4.5, 30, 5.1), OCCUPIED, 20, 2.6, 20.3, 2.9)
    scene = Scenario(grid, Pose(4, 1.2, 0), world=world, laser=Laser(360, max_range=5, duration=0)).settled()
    scene.robot.go_to(38.5, 1.2)
    scene.until(lambda: scene.robot.arrived, within=60)
    scene.until_ready(within=2)
    assert all(seed.pose.y < 2.5 for seed in scene.seeds)


@pytest.mark.parametrize("handicap", ["slow search", "no worker", "fast turn"])
def test_a_kidnapping_to_a_corner_that_partly_fits_is_never_vouched_for(handicap):
    for here, there in look_alike_corners()[:3]:
        scene = Scenario(start=here, laser=Laser(beams=360, duration=0.1)).settled()
        scene.run(1)
        if handicap == "slow search":
            scene.bus.delays[ShareResult] = 0.15
            scene.said.clear()
            scene.until(lambda s=scene: any(isinstance(message, SearchShare) for message in s.said), within=2.2)
        elif handicap == "no worker":
            scene.stop("csm")
        else:
            scene.robot.drive(turn_rate=1.5)
        scene.run(0 if handicap == "slow search" else 2)
        before = scene.robot.time
        scene.robot.kidnap(there._replace(yaw=scene.robot.pose.yaw))
        scene.run(4)
        vouched = [s.pose for s in scene.said if isinstance(s, Status) and s.ready and s.stamp > before - 0.05]
        assert all(pose.distance(there) < 0.3 for pose in vouched)


def test_an_amcl_that_never_gets_close_is_not_vouched_for_and_is_reseeded_at_a_steady_pace():
    scene = Scenario().settled()
    scene.amcl.error = Pose(0.37, 0)
    scene.amcl.put(scene.robot.pose)
    scene.run(2.5)
    assert not any(scene.run(60))
    assert 25 <= len(scene.seeds) <= 60
    assert np.median(np.diff([seed.stamp for seed in scene.seeds[-20:]])) == pytest.approx(2, abs=0.11)


@both_trackers
def test_a_robot_in_somebodys_arms_is_not_vouched_for_until_it_is_put_down(tracker):
    scene = Scenario(tracker=tracker).settled()
    scene.tamper = lambda m: [replace(m, pose=Pose()) if isinstance(m, Odometry) else m]
    scene.robot.wander(avoid=building().twins)
    scene.run(5)
    assert sum(scene.run(25)) <= 25
    scene.robot.drive()
    scene.run(1)
    scene.until_ready(within=9)


def test_a_robot_hidden_by_people_is_not_ready_but_keeps_its_twin():
    scene = Scenario(start=in_twin(1)).settled()
    ring = np.random.default_rng(0).uniform(0.5, 0.7, 360)
    scene.tamper = lambda m: [replace(m, ranges=ring) if isinstance(m, Scan) else m]
    assert not any(scene.run(15))
    scene.tamper = lambda m: [m]
    scene.until_ready(within=1.5)
    assert not scene.seeds


def test_a_robot_carried_about_and_put_down_in_the_twin_is_not_taken_for_unmoved():
    scene = Scenario(start=in_twin(0)).settled()
    scene.robot.world = replace(empty_room(16, 16), origin=scene.robot.pose @ Pose(-9, -9, 0.5))
    assert not any(scene.run(3))
    scene.robot.world = scene.grid
    scene.robot.kidnap(in_twin(1))
    assert not any(scene.run(8))


def test_a_robot_that_was_driven_and_carried_with_its_laser_off_is_found():
    scene = Scenario(tracker="builtin").settled()
    scene.now, scene.robot.time = scene.now + 60, scene.robot.time + 60
    scene.tick()
    scene.robot.slip(Pose(-8, -9))
    scene.robot.kidnap(in_plain_room(2))
    scene.until_ready(within=3)


def test_amcl_jumping_to_a_twin_that_fits_is_caught_by_odometry():
    scene = Scenario(start=in_twin(0)).settled()
    scene.amcl.put(in_twin(1))
    assert scene.run(0.1) == [False]
    scene.until_ready()
    assert scene.recoveries[0].startswith("the tracked pose jumped 18.")


def test_amcl_jumping_three_metres_is_named():
    scene = Scenario().settled()
    scene.amcl.error = Pose()
    scene.amcl.put(Pose(0, 3) @ scene.robot.pose)
    scene.until_ready()
    (reason,) = scene.recoveries
    assert reason.startswith("the tracked pose jumped") and float(reason.split()[4]) == pytest.approx(3, abs=0.3)


@both_trackers
def test_odometry_jumping_as_the_robot_sits_is_named_and_keeps_the_twin(tracker):
    scene = Scenario(start=in_twin(1), tracker=tracker).settled()
    scene.robot.slip(Pose(0.9, 0.3, 0.4))
    scene.until_ready()
    assert scene.recoveries == ["odometry jumped 0.95 m and 23°"]


@both_trackers
def test_the_gait_is_no_fault(tracker):
    scene = Scenario(tracker=tracker).settled()

    def pitched(scan):
        """The body rocks by 5°, so some of the beams that dip end on the floor, 0.4 m below the laser."""
        angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
        dip = math.radians(5) * math.sin(scan.stamp * math.tau * 2.3) * np.cos(angles)
        floor = np.where(dip > 0, 0.4 / np.maximum(np.sin(dip), 1e-6), np.inf)
        return replace(scan, ranges=np.minimum(scan.ranges / np.cos(dip), floor))

    scene.tamper = lambda m: [pitched(m) if isinstance(m, Scan) else m]
    scene.robot.wander()
    scene.run(20)
    assert scene.is_undisturbed


@both_trackers
def test_a_sparse_laser_is_not_lost(tracker):
    scene = Scenario(tracker=tracker, laser=Laser(beams=40, max_range=5, duration=0)).settled()
    scene.robot.wander()
    scene.run(30)
    assert scene.is_undisturbed


@both_trackers
@pytest.mark.parametrize("is_reversed", [False, True])
def test_a_fast_turn_starts_no_recovery(tracker, is_reversed):
    scene = Scenario(tracker=tracker, laser=Laser(beams=360, rate=8, duration=0.12)).settled()

    def backwards(scan):
        last = scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1)
        return replace(scan, ranges=scan.ranges[::-1], angle_min=last, angle_increment=-scan.angle_increment)

    scene.tamper = lambda m: [backwards(m) if is_reversed and isinstance(m, Scan) else m]
    scene.robot.drive(turn_rate=1.7)
    readiness = scene.run(8)
    assert not scene.states and not scene.events("seed")
    assert sum(readiness) >= 0.95 * len(readiness)


@both_trackers
def test_a_bare_corridor_keeps_a_tracked_pose_ready(tracker):
    scene = Scenario(empty_room(80, 2), Pose(30, 1, 0), tracker=tracker, laser=Laser(360, max_range=8, duration=0))
    scene.settled().robot.go_to(40, 1)
    scene.run(13)
    assert scene.is_undisturbed
    if tracker == "builtin":
        covariance = [message for message in scene.said if isinstance(message, TrackedPose)][-1].covariance
        assert covariance[0, 0] > 25 * covariance[1, 1]


@pytest.mark.parametrize("source", ["map → odom", "covariance"])
def test_nan_from_amcl_is_named_and_reseeded(source):
    scene = Scenario().settled()
    if source == "covariance":
        scene.publish(TrackedPose(scene.robot.time, scene.robot.pose, np.full((3, 3), math.nan)))
    else:
        scene.publish(Correction(scene.robot.time + 1, Pose(math.nan, math.nan, math.nan)))
    assert not scene.status.ready
    assert scene.recoveries[0] == f"AMCL's {source} is not a number"
    scene.until_ready()
    assert len(scene.seeds) == 1


@pytest.mark.parametrize("spread", [Spread(1.5, 0.7), Spread(6.0, 0.1)], ids=["lost detector", "covariance"])
def test_a_wide_covariance_on_a_true_pose_only_resets_the_detector(spread):
    scene = Scenario().settled()
    scene.amcl.covariance = spread.covariance()
    scene.robot.wander()
    scene.run(12)
    assert scene.is_undisturbed
    assert any(isinstance(message, ResetDetector) for message in scene.said)


def test_a_reset_request_reaches_the_detector():
    scene = Scenario().settled()
    scene.amcl.covariance = Spread(5, 1).covariance()
    scene.robot.wander()
    scene.until(lambda: scene.status.lost_detector == "lost", within=4)
    scene.publish(ResetRequest())
    scene.robot.drive()
    scene.run(0.3)
    assert scene.status.lost_detector == "normal"


def test_without_a_worker_monitoring_goes_on_and_says_so():
    scene = Scenario().settled()
    scene.stop("csm")
    scene.robot.wander()
    scene.run(5)
    assert scene.is_undisturbed
    assert "no scan matcher" in scene.status.faults[0]
    scene.robot.kidnap(in_plain_room(4))
    assert not any(scene.run(3))
    scene.restart("csm")
    scene.until_ready()


def test_a_blocking_fault_withdraws_ready_and_nothing_is_seeded():
    scene = Scenario().settled()
    for _ in range(5):
        scene.publish(Heartbeat("ros_bridge", 1, "robot", faults=(Fault("two localizers", blocks=True),)))
        scene.amcl.put(in_plain_room(3))
        assert not any(scene.run(1))
    assert [event.reason for event in scene.events("fault")] == ["two localizers"]
    assert not scene.seeds and not scene.states
    scene.publish(Heartbeat("ros_bridge", 1, "robot"))
    scene.until_ready()
