"""`ready` is about the pose that Nav2 finds in tf2, and AMCL is kept right without stopping the robot."""

import math
from itertools import groupby

import numpy as np
import pytest

from tests.nav2.amcl import DEFAULTS, GO2, advised
from tests.scenario import RIGHT, Scenario, both_trackers
from tests.worlds import building, in_plain_room
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.spread import Spread
from wayfix_proto.messages import Correction, State, TrackedPose
from wayfix_proto.search_messages import ShareResult


def turning(rate=1.0, **options):
    scene = Scenario(start=in_plain_room(4), **options).settled()
    scene.robot.drive(0.0, rate)
    scene.run(2)
    return scene


@both_trackers
def test_after_a_recovery_ready_waits_until_nav2_has_the_new_pose(tracker):
    scene = Scenario(tracker=tracker).settled()
    scene.robot.kidnap(in_plain_room(4))
    scene.until(lambda: scene.seeds and scene.status.state is State.MONITORING, within=1)
    assert scene.nav2.robot_pose().distance(scene.robot.pose) > 3
    assert not scene.status.ready and scene.status.reason.startswith("Nav2's pose is")
    scene.until(lambda: scene.status.ready, within=scene.postdating + 0.1)
    assert scene.nav2.robot_pose().near(scene.robot.pose, RIGHT)


@pytest.mark.parametrize("parameters", [DEFAULTS, GO2, advised()], ids=["defaults", "go2", "advised"])
def test_amcl_is_steered_through_a_crowd_and_the_robot_never_stops(parameters):
    scene = Scenario(amcl=parameters).settled()
    scene.robot.crowd(0.3)
    scene.robot.wander(avoid=building().twins)
    assert all(scene.run(15))
    assert scene.is_undisturbed


def test_drift_is_corrected_while_ready():
    scene = Scenario().settled()
    scene.amcl.put(scene.robot.pose @ Pose(0.2, 0.0, math.radians(4)))
    assert all(scene.run(2))
    assert len(scene.seeds) == 1
    assert scene.nav2.robot_pose().near(scene.robot.pose, Tolerance(0.08, math.radians(2)))


@pytest.mark.parametrize(("lag", "stays_ready"), [(0.43, True), (0.52, False)])
def test_the_bound_counts_nav2s_lag_behind_a_pinned_fit_and_ready_lasts_while_that_pose_is_right(lag, stays_ready):
    scene = Scenario(start=in_plain_room(4)).settled()
    scene.amcl.hears_seeds = False
    scene.amcl.put(scene.robot.pose @ Pose(lag))
    assert all(scene.run(scene.postdating + 0.4)) == stays_ready
    assert scene.status.error_bound == pytest.approx(lag + 0.11, abs=0.04)


def test_an_amcl_at_rest_on_the_right_pose_is_left_alone():
    scene = Scenario().settled()
    assert all(scene.run(10)) and not scene.seeds


@pytest.mark.parametrize("lag", [0.0, 0.35])
def test_a_seed_in_a_turn_is_for_the_scan_that_amcl_takes_it_at(lag):
    scene, truths = turning(), {}
    scene.amcl.lag = lag
    scene.said.clear()
    scene.amcl.covariance = Spread(1, 1).covariance()  # which has it seeded again and again
    for _ in range(30):
        scene.step()
        truths[round(scene.robot.time, 3)] = scene.robot.pose
    aimed = [(seed, truths[stamp]) for seed in scene.seeds if (stamp := round(seed.stamp, 3)) in truths]
    assert len(aimed) >= 3
    assert all(seed.pose.turn(truth) < math.radians(2) for seed, truth in aimed)
    assert scene.status.ready and scene.nav2.robot_pose().near(scene.robot.pose, Tolerance(0.3, math.radians(8)))


def test_a_seeds_spread_grows_with_the_turn():
    def heading_spread(rate):
        scene = turning(rate)
        scene.said.clear()
        scene.amcl.put(scene.robot.pose @ Pose(0.25))
        return Spread.of(scene.until(lambda: scene.seeds, within=1).seeds[0].covariance).radians

    assert heading_spread(1.5) > 1.5 * heading_spread(0.0)


def test_a_pose_that_was_on_its_way_does_not_answer_a_seed():
    scene = turning(0.3)
    scene.amcl.hears_seeds = False
    scene.click(scene.robot.pose)
    scene.publish(TrackedPose(scene.robot.time, scene.robot.pose, 0.01 * np.eye(3)))
    scene.publish(Correction(scene.robot.time + 1, scene.robot.pose @ scene.robot.odometry.inverse()))
    assert scene.status.state is State.SEEDING_AMCL


def test_a_stall_that_the_postdated_transforms_cover_does_not_stop_the_robot():
    scene = turning(0.3)
    scene.amcl.lag = 0.8
    readiness = scene.run(0.8)
    scene.amcl.lag = 0.0
    assert all(readiness + scene.run(2))


def test_ready_does_not_flicker_behind_an_amcl_that_works_in_bursts():
    scene, readiness = Scenario(amcl=advised()).settled(), []
    for _ in range(15):
        scene.amcl.lag = math.inf
        readiness += scene.run(0.8)
        scene.amcl.lag = 0.0
        readiness += scene.run(0.2)
    assert 1 <= [ready for ready, _ in groupby(readiness)].count(False) <= 3
    scene.until_ready(within=4)


def test_a_search_that_is_out_does_not_keep_ready_up_while_nav2_is_off():
    scene = Scenario().settled()
    scene.bus.delays[ShareResult] = 0.3
    scene.robot.crowd(0.4)
    scene.amcl.put(scene.robot.pose @ Pose(0.55))
    scene.amcl.hears_seeds = False
    assert not scene.run(scene.postdating + 0.2)[-1]
