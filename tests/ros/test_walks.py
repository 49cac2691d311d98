"""A walk out of doubt through the gate, to a driver that keeps its last command."""

import math
import os
import signal

import pytest
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from nav_msgs.msg import Path
from std_srvs.srv import Trigger

from tests.ros.robot import BUILDING, LATCHED, Robot
from tests.ros.test_gate import TURN, Drive
from tests.worlds import clearance

TWIN = BUILDING.twins[0].centre
GATE, RADIUS = {"gate": True}, 0.25


def watch_for_harm(robot):
    def check():
        assert clearance(BUILDING.grid, robot.sim.pose) >= RADIUS

    robot.each_step = check


def walks(drive):
    return drive.is_moving and getattr(drive.received[-1], "twist", drive.received[-1]).linear.x > 0.1


def call(robot, action):
    service = robot.node.create_client(Trigger, f"wayfix/walk/{action}")
    robot.run_until(service.service_is_ready)
    answer = service.call_async(Trigger.Request())
    robot.run_until(answer.done)
    return answer.result()


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_it_walks_out_stops_when_the_explorer_is_killed_and_hands_over_to_nav2(wayfix, kind):
    with Robot(TWIN) as robot, wayfix(bridge=GATE, explore={"drive": True, "radius": RADIUS}):
        drive, paths = Drive(robot, kind), []
        robot.node.create_subscription(Path, "wayfix/plan", paths.append, LATCHED)
        robot.start_amcl()
        watch_for_harm(robot)
        robot.run_until(lambda: walks(drive) and paths and paths[-1].poses, patience=300)
        first = paths[-1].poses[0].pose.position
        assert paths[-1].header.frame_id == "odom" and math.dist((first.x, first.y), robot.sim.odometry[:2]) < 1

        robot.run_until(lambda: walks(drive) and robot.sim.pose.distance(TWIN) > 0.5)
        [explorer] = (service["pid"] for service in robot.status["services"] if service["name"] == "explorer")
        os.kill(explorer, signal.SIGKILL)
        killed = robot.sim.time
        robot.run_until(lambda: not drive.is_moving)
        assert robot.sim.time - killed <= 0.5  # in scans, of which this robot may take two before it hears the zero

        robot.run_until(lambda: robot.ready, patience=300)
        twists = [getattr(message, "twist", message) for message in drive.received]
        assert TURN not in twists[: max(n for n, twist in enumerate(twists) if twist.linear.x)]
        robot.run_until(lambda: getattr(drive.received[-1], "twist", drive.received[-1]) == TURN)
        robot.check_pose()
        robot.run_until(lambda: not paths[-1].poses)


def test_teleoperation_wins_and_the_services_start_and_forbid_a_walk_even_without_nav2(wayfix):
    with Robot(TWIN) as robot, wayfix(bridge=GATE, tracker="builtin", explore={"radius": RADIUS}):
        drive, joystick = Drive(robot, has_nav2=False), robot.node.create_publisher(Twist, "cmd_vel", 1)
        watch_for_harm(robot)
        robot.run_until(lambda: robot.status["advice"], patience=300)
        robot.run(2)
        assert all(message == Twist() for message in drive.received) and "advice: " in robot.diagnostics

        assert call(robot, "start").success
        robot.run_until(lambda: walks(drive))
        steering = robot.node.create_timer(0.05, lambda: joystick.publish(Twist(angular=Vector3(z=-0.1))))
        robot.run_until(lambda: robot.status["walk"] == "stopped")
        assert "teleoperation" in robot.status["walk_reason"]
        robot.run(0.5)
        drive.received.clear()
        robot.run(1)
        assert {message.angular.z for message in drive.received} == {-0.1}
        steering.cancel()
        joystick.publish(Twist())

        assert call(robot, "forbid").success
        robot.run_until(lambda: robot.status["walk"] == "forbidden")
        refusal = call(robot, "start")
        assert not refusal.success and "forbidden" in refusal.message
        assert call(robot, "allow").success
        robot.run_until(lambda: robot.status["walk"] == "off")
        assert call(robot, "start").success
        robot.run_until(lambda: robot.ready, patience=300)
        robot.run_until(lambda: not drive.is_moving)  # though no goal follows


def test_to_drive_without_the_gate_is_named(wayfix):
    with Robot(TWIN) as robot, wayfix(only=[], explore={"drive": True, "radius": RADIUS}):
        robot.run_until(lambda: robot.names("Set bridge.gate"))
