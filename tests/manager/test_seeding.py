"""The handshake with a tracker that is late, deaf or slow."""

import numpy as np
import pytest

from tests.scenario import RIGHT, Scenario
from tests.worlds import in_plain_room, in_twin
from wayfix_core.pose import Tolerance
from wayfix_proto.messages import Correction, State, TrackedPose
from wayfix_proto.search_messages import SearchShare


def deaf_scenario(**options):
    scene = Scenario(**options)
    scene.amcl.hears_seeds = False
    scene.step()
    return scene


def test_an_old_pose_just_after_the_seed_does_not_end_seeding():
    scene = deaf_scenario()
    old = in_plain_room(4)
    scene.publish(TrackedPose(scene.robot.time, old, 0.01 * np.eye(3)))
    scene.publish(Correction(scene.robot.time + 1, old))
    assert not any(scene.run(1))
    assert scene.status.state is State.SEEDING_AMCL
    scene.amcl.hears_seeds = True
    scene.until_ready(within=2)


def test_a_pose_that_agrees_waits_for_its_transform():
    scene = deaf_scenario()
    scene.publish(Correction(scene.robot.time + 1, in_plain_room(4)))
    scene.publish(TrackedPose(scene.robot.time, scene.robot.pose, 0.01 * np.eye(3)))
    assert scene.status.state is State.SEEDING_AMCL
    scene.publish(Correction(scene.robot.time + 1, scene.robot.pose))
    assert scene.status.state is State.MONITORING and not scene.recoveries


def test_each_repeat_comes_after_two_seconds_and_is_where_the_robot_is_now():
    scene = deaf_scenario()
    scene.robot.wander()
    for count in range(2, 8):
        scene.until(lambda count=count: len(scene.seeds) == count, within=2.1)
        assert scene.seeds[-1].pose.near(scene.robot.pose, Tolerance(0.15, 0.12))  # one step of the walk
    assert np.diff([seed.stamp for seed in scene.seeds]) == pytest.approx(2, abs=0.11)


def test_a_seed_is_carried_over_the_time_that_the_search_took():
    scene = Scenario()
    worker = next(service for service in scene.bus.services if service.name == "csm")
    scene.stop("csm")
    scene.robot.drive(0.5, 0.5)
    scene.run(1)
    request = next(message for message in scene.said if isinstance(message, SearchShare))
    assert not scene.seeds
    scene.publish(*worker.handle(request, scene.now))
    (seed,) = scene.seeds
    scene.step()
    assert seed.stamp == pytest.approx(scene.robot.time, abs=1e-3, rel=0)
    assert seed.pose.near(scene.robot.pose, Tolerance(0.08, 0.04))


def test_a_seed_has_the_spread_that_amcl_needs():
    (seed,) = Scenario().until_ready().seeds
    assert np.sqrt(np.diag(seed.covariance)) == pytest.approx([0.03, 0.03, 0.02], rel=0.05)


def test_amcl_that_starts_forty_seconds_late_is_named_and_then_seeded():
    scene = Scenario()
    scene.amcl.alive = False
    scene.robot.wander()
    assert not any(scene.run(40))
    assert "remapped to initialpose_validated" in scene.status.reason
    (timeout,) = scene.recoveries
    assert timeout.startswith("AMCL has taken no seed for 30 s")
    scene.amcl.alive = True
    scene.until_ready(within=2.2)


def test_amcl_that_dies_at_rest_is_noticed_and_gets_the_same_twin_when_it_restarts():
    scene = Scenario(start=in_twin(1)).settled()
    scene.amcl.alive = False
    scene.until(lambda: not scene.status.ready, within=scene.postdating + 0.1)
    assert scene.status.reason == "AMCL has stopped sending map → odom"
    assert not any(scene.run(45))
    scene.amcl.restart()
    scene.amcl.alive = True
    scene.until_ready(within=2.2)


def test_a_restarted_builtin_tracker_is_seeded_again():
    scene = Scenario(tracker="builtin").settled()
    scene.restart("tracker")
    scene.until(lambda: not scene.status.ready, within=0.7)
    scene.until_ready(within=2)


def test_a_kidnapping_during_seeding_changes_the_seed():
    scene = deaf_scenario()
    scene.robot.kidnap(in_plain_room(4))
    scene.run(1)
    assert scene.seeds[-1].pose.near(scene.robot.pose, RIGHT)
