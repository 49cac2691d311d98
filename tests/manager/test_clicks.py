"""Poses from outside."""

import math
from dataclasses import replace

import pytest

from tests.scenario import Scenario
from tests.worlds import building, in_plain_room, in_twin
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.spread import Spread
from wayfix_core.transform import Transform
from wayfix_proto.messages import InitialPose, Odometry, State

REFINED = Tolerance(0.05, math.radians(1))


@pytest.mark.parametrize("miss", [Pose(0.4, 0, 0.14), Pose(-0.28, 0.28, -0.14), Pose(0, -0.4, 0.14)])
def test_a_rough_click_is_forwarded_refined_and_narrow_and_silence_afterwards_is_normal(miss):
    scene = Scenario().settled()
    scene.click(scene.robot.pose @ miss)
    (seed,) = scene.seeds
    assert seed.pose.near(scene.robot.pose, REFINED) and Spread.of(seed.covariance).metres < 0.1
    scene.until_ready().said.clear()
    scene.run(10)
    assert scene.is_undisturbed


def test_a_careless_click_is_rejected_with_its_score():
    scene = Scenario().settled()
    scene.click(in_plain_room(4))
    (rejection,) = scene.events("rejected")
    assert rejection.score < 0.6 and f"it scores {rejection.score:.2f}" in rejection.reason
    scene.run(1)
    assert scene.is_undisturbed


@pytest.mark.parametrize("is_monitoring", [False, True])
@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (InitialPose(Transform(), "odom"), "its frame is 'odom'"),
        (InitialPose(Transform(), ""), "its frame is ''"),
        (InitialPose(Transform(x=math.nan)), "not a number"),
        (InitialPose(Transform(y=math.inf)), "not a number"),
        (InitialPose(Transform(qw=0)), "quaternion"),
    ],
)
def test_a_malformed_pose_is_always_rejected(message, cause, is_monitoring):
    scene = Scenario().settled() if is_monitoring else Scenario()
    scene.publish(message)
    (rejection,) = scene.events("rejected")
    assert cause in rejection.reason and not scene.seeds


def test_a_typed_quaternion_and_a_leading_slash_pass():
    scene = Scenario(start=in_plain_room(0, yaw=math.pi / 4)).settled()
    scene.publish(InitialPose(Transform(*scene.robot.pose[:2], qz=0.383, qw=0.924), "/map"))
    (seed,) = scene.seeds
    assert seed.pose.near(scene.robot.pose, REFINED)


def test_the_origin_from_a_start_up_script_is_forwarded_but_corrected():
    scene = Scenario()
    scene.click(Pose())
    assert scene.seeds[0].pose == Pose() and scene.events("forwarded")
    scene.until_ready()


@pytest.mark.parametrize("is_monitoring", [False, True])
def test_the_origin_is_no_operators_word_even_where_it_fits(is_monitoring):
    shift = Pose(-in_twin(0).x, -in_twin(0).y)
    grid = replace(building().grid, origin=shift @ building().grid.origin)
    scene = Scenario(grid, shift @ in_twin(1, yaw=0))
    scene.settled() if is_monitoring else scene.run(1)
    scene.click(Pose())
    assert scene.run(3) == [is_monitoring] * 30
    assert "exactly the map's origin" in scene.events("rejected" if is_monitoring else "forwarded")[0].reason


def test_a_click_that_does_not_fit_settles_nothing():
    scene = Scenario(start=in_twin(0))
    scene.run(1)
    scene.click(in_plain_room(4))
    assert scene.seeds[0].pose.near(in_plain_room(4), REFINED) and scene.events("forwarded")
    assert not any(scene.run(8))
    assert scene.status.pose.distance(in_plain_room(4)) > 1  # the best guess has replaced it


@pytest.mark.parametrize("index", [0, 1])
def test_a_click_settles_an_ambiguity(index):
    scene = Scenario(start=in_twin(index))
    scene.run(1)
    scene.click(in_twin(index, east=0.2))
    scene.until_ready()


def test_a_twin_passes_while_monitoring_as_the_operator_knows_more():
    scene = Scenario(start=in_twin(0)).settled()
    scene.robot.kidnap(in_twin(1))
    scene.click(in_twin(1))
    scene.until_ready()
    assert scene.states == [State.SEEDING_AMCL, State.MONITORING]


def test_without_a_worker_the_gate_judges_by_fit_alone_and_says_so():
    scene = Scenario().settled()
    scene.stop("csm")
    scene.run(2)
    scene.click(in_plain_room(4))
    scene.click(scene.robot.pose)
    assert len(scene.events("rejected")) == 1 and "by its fit alone" in scene.events("accepted")[0].reason
    scene.until_ready()


def test_without_a_scan_a_click_cannot_unseat_a_tracked_pose():
    scene = Scenario().settled()
    scene.tamper = lambda message: [message] if isinstance(message, Odometry) else []
    scene.run(1)
    scene.click(in_plain_room(4))
    assert "cannot be judged" in scene.events("rejected")[0].reason and not scene.seeds
