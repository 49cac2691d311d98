from wayfix_explorer.motion import FOLLOWED, STALLED
from wayfix_ros_bridge.right_of_way import PATIENCE, RightOfWay


def held_for(leave_at):
    """After teleoperation at time 0."""
    right = RightOfWay()
    right.note_teleoperation(0.0)
    return next(now for now in (step / 100 for step in range(1000)) if not right.is_the_operators(leave_at(now), now))


def test_the_walk_that_was_interrupted_is_held_until_the_manager_has_ended_it():
    assert held_for(lambda now: now < 1.2) == 1.2
    assert held_for(lambda now: True) == PATIENCE


def test_a_walk_that_is_started_right_after_teleoperation_is_not_held_until_the_robot_seems_stuck():
    assert 0.1 < held_for(lambda now: now > 0.05) < (1 - FOLLOWED) * STALLED / 2


def test_nothing_is_held_where_nobody_has_steered():
    assert not RightOfWay().is_the_operators(True, 0.0)
