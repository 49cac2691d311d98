"""The built-in tracker in AMCL's place."""

from tests.ros.robot import BUILDING, USABLE, Robot, pose_of, seconds, tf_message
from wayfix_core.pose import Pose


def test_it_publishes_the_pose_and_tf_in_a_namespace_and_names_a_second_localizer(wayfix):
    with Robot(namespace="go2") as robot, wayfix(tracker="builtin", bridge={"namespace": "go2"}):
        robot.sim.wander(avoid=BUILDING.twins)
        robot.run_until(lambda: robot.ready and robot.heard["map → odom"], patience=300)
        robot.run(3)
        robot.sim.drive()
        robot.run(1)
        robot.run_until(lambda: robot.is_right)  # on a busy machine, this robot hears TF later than `ready`
        assert pose_of(robot.heard["amcl_pose"][-1].pose.pose).near(robot.sim.pose, USABLE)
        assert not any("second localizer" in status.data for status in robot.heard["wayfix/status"])
        # Dated ahead, so that Nav2 can look up the present, but only a little, as Nav2 sees it that much later.
        robot.run_until(lambda: 0 < seconds(robot.heard["map → odom"][-1]) - robot.sim.time < 0.25)
        assert max(map(seconds, robot.heard["map → odom"])) < robot.sim.time + 0.25

        robot.each_step = lambda: robot.publish("tf", tf_message(robot.sim.time + 1, "map", "odom", Pose()))
        robot.run_until(lambda: robot.names("besides the built-in tracker") and not robot.ready)
        robot.each_step = None
        robot.run_until(lambda: robot.is_right)
