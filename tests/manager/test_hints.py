import math

import pytest

from wayfix_core.matching.verdict import LEAD
from wayfix_core.pose import Pose, Tolerance
from wayfix_manager.hints import HintLog
from wayfix_proto.camera_messages import Hint, Hints

HERE, THERE, STILL = Pose(1, 2, 0.5), Pose(21, 2, 0.5), Pose()


def seeing(pose, verified=True):
    return (Hint(pose, 0.4, verified=verified),)


def log_of(*images):
    """All at time 0, and at rest."""
    log = HintLog()
    for hints in images:
        log.add(Hints(0.0, hints), STILL, 0.0)
    return log


def test_a_consensus_is_the_mean_of_three_or_more_hints_without_their_outliers():
    near = [seeing(Pose(x, 0, yaw)) for x, yaw in ((0.0, 3.0), (0.3, -3.0), (0.9, math.pi))]
    assert log_of(*near[:2], seeing(THERE)).consensus(STILL, 0.0) is None
    log = log_of(*near, seeing(THERE), ())
    assert log.consensus(STILL, 5.0).near(Pose(0.4, 0, math.pi), Tolerance(1e-9, 1e-9))
    assert log.consensus(STILL, 5.1) is None


def test_the_bonus_orders_twins_but_cannot_make_a_fix():
    log = log_of(*[seeing(HERE)] * 3)
    assert log.bonus(THERE, STILL, 0.0) < log.bonus(HERE, STILL, 0.0) < LEAD


def test_hints_are_carried_as_the_robot_walks():
    log, walk = log_of(*[seeing(HERE)] * 3), Pose(9, 1, 2.0)
    assert log.places(walk, 1.0) == [pytest.approx(HERE @ walk)]
    assert log.consensus(walk, 1.0) == pytest.approx(HERE @ walk)
    assert log.choose([THERE @ walk, HERE @ walk], walk, 1.0) == 1


@pytest.mark.parametrize(
    ("images", "choice"),
    [
        ([seeing(HERE)] * 2, None),
        ([seeing(HERE), (), seeing(HERE), seeing(Pose(50, 50)), seeing(HERE)], 0),
        ([seeing(HERE, verified=False)] * 10, None),
        ([seeing(HERE), seeing(THERE)] * 5, None),
        ([seeing(THERE), seeing(HERE, verified=False)] * 5, None),
        ([seeing(HERE)] * 6 + [seeing(THERE)] * 4, None),
        ([seeing(HERE)] * 5 + [seeing(THERE)] * 5, 1),
        ([(*seeing(HERE), Hint(THERE, 0.38))] * 10, None),
        ([(Hint(Pose(50, 50), 0.6), *seeing(HERE))] * 10, None),
    ],
)
def test_only_sustained_verified_hints_with_a_lead_decide(images, choice):
    assert log_of(*images).choose([HERE, THERE], STILL, 0.0) == choice


def test_hints_tell_headings_apart_but_not_poses_a_step_apart():
    log = log_of(*[seeing(HERE)] * 3)
    assert log.choose([HERE @ Pose(yaw=math.pi / 2), HERE @ Pose(0.5)], STILL, 0.0) == 1
    assert log.choose([HERE, HERE @ Pose(1.5)], STILL, 0.0) is None
    assert log.choose([HERE @ Pose(3.8), HERE @ Pose(4.5)], STILL, 0.0) is None


def test_a_lone_pose_and_old_or_cleared_hints_decide_nothing():
    log = log_of(*[seeing(HERE)] * 3)
    assert log.choose([HERE], STILL, 0.0) is None
    assert log.choose([HERE, THERE], STILL, 61.0) is None
    log.clear()
    assert log.choose([HERE, THERE], STILL, 0.0) is None
