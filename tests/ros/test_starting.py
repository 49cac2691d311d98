"""Every service as a process, from a cold start, with an AMCL that behaves as Nav2's does."""

import numpy as np
from std_msgs.msg import Empty

from tests.ros.robot import BUILDING, Robot, pose_message


def test_a_cold_start_while_walking_gets_ready_with_no_tf_from_wayfix(wayfix):
    with Robot() as robot, wayfix():
        robot.start_amcl()
        robot.sim.wander(avoid=BUILDING.twins)
        robot.run_until(lambda: robot.ready, patience=300)  # the first run compiles the kernels
        robot.check_pose()
        assert not robot.heard["wayfix/ready"][0].data

        robot.run_until(lambda: robot.status["state"] == "MONITORING" and not robot.status["faults"])
        published = dict(robot.node.get_publisher_names_and_types_by_node("wayfix", "/"))
        assert "/initialpose_validated" in published
        assert not {"/tf", "/tf_static", "/amcl_pose"} & published.keys()


def test_a_late_amcl_is_named_and_then_seeded(wayfix):
    with Robot() as robot, wayfix(manager={"seed_timeout": 3}):
        robot.run_until(lambda: robot.status["state"] == "SEEDING_AMCL", patience=300)
        robot.run_until(lambda: robot.names("nothing publishes /amcl_pose"))
        robot.run(4)  # past the timeout
        assert not any(message.data for message in robot.heard["wayfix/ready"])

        robot.start_amcl()
        robot.run_until(lambda: robot.ready)
        robot.check_pose()


def test_the_lost_detector_reads_kuris_topic_and_is_reset(wayfix):
    # With no worker, no search can clear the verdict before the reset does.
    with Robot() as robot, wayfix(only=["manager", "lost_detector"], ros={"pose_topic": "/laser_amcl_pose"}):
        spread = pose_message(0.0, BUILDING.start, np.diag([6.0, 6.0, 1.5]) ** 2)
        poses = robot.node.create_publisher(type(spread), "/laser_amcl_pose", 10)
        reset = robot.node.create_publisher(Empty, "lost_detector/reset", 10)
        said = robot.heard["lost_detector/status"]
        robot.run_until(lambda: said and robot.status["state"] == "GLOBAL_LOCALIZING", patience=300)
        assert said[-1].data == "normal"

        robot.each_step = lambda: poses.publish(spread)
        robot.run_until(lambda: said[-1].data == "lost")
        robot.each_step = None
        robot.run(1)
        assert said[-1].data == "lost"

        reset.publish(Empty())
        robot.run_until(lambda: said[-1].data == "normal")
