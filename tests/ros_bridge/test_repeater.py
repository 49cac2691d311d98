import math

from tests.nav2.tf2 import Buffer
from wayfix_core.pose import Pose
from wayfix_proto.messages import Correction, Odometry
from wayfix_ros_bridge.repeater import Repeater
from wayfix_ros_bridge.settings import BridgeSettings


def lookups(corrections, steps):
    """What Nav2 finds for the present at each step of 50 Hz odometry, given the tracker's corrections by step."""
    repeater, tf, found = Repeater(BridgeSettings().transform_tolerance), Buffer(), []
    for step in range(steps):
        now = step / 50
        tf.hear(Odometry(now, Pose()))
        if step in corrections:
            repeater.take(Correction(now - 0.1, corrections[step]), now)
        tf.hear(repeater.due(now, now))
        found.append(tf.correction.at(now))
    return found


def test_a_new_pose_reaches_nav2_in_a_fifth_of_a_second_and_a_slow_laser_leaves_no_gap():
    found = lookups({0: Pose(1), 40: Pose(1), 80: Pose(12)}, 120)
    assert set(found[11:81]) == {Pose(1)}
    assert set(found[91:]) == {Pose(12)}


def test_the_transform_of_a_dead_or_broken_tracker_runs_out():
    found = lookups({0: Pose(1), 40: Pose(math.nan)}, 100)
    assert found[50] == Pose(1)
    assert set(found[61:]) == {None}
