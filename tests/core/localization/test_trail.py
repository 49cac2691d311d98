import math

import pytest

from tests.core.localization.walks import Walker
from tests.worlds import building, in_plain_room
from wayfix_core.localization.trail import Trail
from wayfix_core.pose import Pose, Tolerance


def walk(walker, trail, scans):
    return [trail.add(walker.observe()) for _ in range(scans)]


@pytest.mark.parametrize("crowd", [0.0, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_it_follows_a_walk_without_a_map_and_without_a_break(seed, crowd):
    walker, trail = Walker(building().grid, in_plain_room(seed), seed), Trail()
    first, start = trail.add(walker.observe()), walker.robot.pose
    walker.robot.crowd(crowd)
    walker.robot.wander()
    steps = walk(walker, trail, 150)
    assert walker.robot.pose.distance(start) > 2
    assert (start @ (first.pose.inverse() @ steps[-1].pose)).near(walker.robot.pose, Tolerance(0.2, math.radians(3)))
    assert not any(step.is_broken for step in steps)


def test_a_slipping_foot_does_not_move_it():
    walker, trail = Walker(building().grid, in_plain_room(0)), Trail()
    before = walk(walker, trail, 3)[-1]
    walker.robot.slip(Pose(0.2, -0.1, 0.08))
    after = walk(walker, trail, 2)[-1]
    assert after.pose.near(before.pose, Tolerance(0.05, 0.02)) and not after.is_broken


@pytest.mark.parametrize("room", [1, 2, 3])
def test_a_carry_breaks_it_once(room):
    walker, trail = Walker(building().grid, in_plain_room(0)), Trail()
    walk(walker, trail, 3)
    walker.robot.kidnap(in_plain_room(room, yaw=-0.7))
    assert [step.is_broken for step in walk(walker, trail, 3)] == [True, False, False]


def test_standing_still_brings_no_news():
    steps = walk(Walker(building().grid, in_plain_room(0)), Trail(), 50)
    assert steps[0].novelty == 1
    assert not any(step.is_keyframe or step.novelty > 0.05 for step in steps[1:])
