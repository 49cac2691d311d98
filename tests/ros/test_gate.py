"""The velocity gate, between a controller that never stops and a driver that keeps its last command."""

import json
import os
import select
import signal
import subprocess
import sys

import pytest
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from std_msgs.msg import Bool, Header

from tests.ros.go2 import Go2
from tests.ros.robot import BUILDING, PATIENCE, Robot, map_message, seconds
from tests.ros.test_bridge import BRIDGE
from wayfix_proto.client import Client
from wayfix_proto.messages import State, Status

TURN = Twist(angular=Vector3(z=0.2))


class Drive:
    """`received` has what reached the driver."""

    def __init__(self, robot, kind=Twist, has_nav2=True):
        self.received, self.locks, self._robot = [], [], robot
        command = TURN if kind is Twist else TwistStamped(header=Header(frame_id="base_link"), twist=TURN)
        if has_nav2:
            controller = robot.node.create_publisher(kind, "wayfix/cmd_vel", 1)
            self.timer = robot.node.create_timer(0.05, lambda: controller.publish(command))
        robot.node.create_subscription(kind, "cmd_vel", self._obey, 10)
        robot.node.create_subscription(Bool, "wayfix/lock", lambda lock: self.locks.append(lock.data), 10)

    def _obey(self, message):
        twist = getattr(message, "twist", message)
        self.received.append(message)
        self._robot.sim.drive(twist.linear.x, twist.angular.z)

    @property
    def is_moving(self):
        return bool(self.received) and getattr(self.received[-1], "twist", self.received[-1]) != Twist()


def test_a_go2_stops_when_kidnapped_or_without_a_manager_and_moves_again_once_ready(wayfix):
    with Go2() as robot, wayfix(bridge={"gate": True}):
        drive = Drive(robot)
        robot.start_amcl()
        robot.run_until(lambda: drive.is_moving, patience=300)
        robot.check_pose()
        robot.run_until(lambda: robot.status["state"] == "MONITORING" and not robot.other_faults)

        unique = (room.centre for room in BUILDING.rooms if room not in BUILDING.twins)
        robot.sim.kidnap(max(unique, key=robot.sim.pose.distance))
        said = robot.heard["wayfix/status"]
        said.clear()
        robot.run(1.5 / robot.sim.laser.rate)  # two scans and no more, however busy the machine is
        robot.run_until(lambda: not drive.is_moving and said and not robot.status["ready"], is_paused=True)
        first = next(status for status in (json.loads(each.data) for each in said) if not status["ready"])
        assert "silent" not in first["reason"]
        robot.run_until(lambda: drive.is_moving)
        robot.check_pose()

        [manager] = (service["pid"] for service in robot.status["services"] if service["name"] == "manager")
        os.kill(manager, signal.SIGKILL)
        killed = robot.sim.time
        robot.run_until(lambda: not drive.is_moving)
        assert robot.sim.time - killed <= 1.0
        robot.run_until(lambda: drive.is_moving, patience=300)
        robot.check_pose()


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_it_sends_zeros_and_then_leaves_the_topic_to_teleoperation(wayfix, kind):
    with Robot() as robot, wayfix(only=[], bridge={"gate": True}) as folder, Client(folder=folder) as manager:

        def say(ready):
            robot.each_step = lambda: manager.publish(Status(State.MONITORING, ready, ""))

        robot.run_until(lambda: robot.names("nothing publishes /wayfix/cmd_vel"))
        drive = Drive(robot, kind)
        say(True)
        robot.run_until(lambda: drive.is_moving and drive.locks and not drive.locks[-1])

        say(False)
        robot.run_until(lambda: not drive.is_moving and drive.locks[-1])
        if kind is TwistStamped:
            assert drive.received[-1].header.frame_id == "base_link"
            assert seconds(drive.received[-1]) > 0
        robot.run(2)
        drive.received.clear()
        robot.run(1)
        assert not drive.received

        say(True)
        robot.run_until(lambda: drive.is_moving)
        drive.timer.cancel()  # the zeros need no command to set them off
        robot.publish("map", map_message(BUILDING.grid, "world"))
        robot.run_until(lambda: not drive.is_moving)


def test_every_node_of_nav2_that_passes_by_the_gate_is_named_and_a_joystick_is_not(wayfix):
    with Robot() as robot, wayfix(only=[], bridge={"gate": True}):
        Drive(robot)
        nodes = {name: robot.add_node(name) for name in ("following_server", "my_planner", "teleop_twist_joy")}
        nodes["my_planner"].create_publisher(Bool, "bond", 1)
        outputs = {name: node.create_publisher(Twist, "cmd_vel", 1) for name, node in nodes.items()}
        robot.run_until(lambda: robot.names("/following_server publishes /cmd_vel past the gate"))
        robot.run_until(lambda: robot.names("/my_planner publishes /cmd_vel past the gate"))
        assert sum("past the gate" in fault for fault in robot.status["faults"]) == 2

        for name in ("following_server", "my_planner"):
            nodes[name].destroy_publisher(outputs[name])
        robot.run_until(lambda: "past the gate" not in str(robot.status["faults"]))


def test_the_gate_shuts_once_the_scan_behind_ready_is_too_old_though_the_manager_talks_on(wayfix):
    with Robot() as robot, wayfix(only=[], bridge={"gate": True}) as folder, Client(folder=folder) as manager:

        def say(ready_for):
            robot.each_step = lambda: manager.publish(Status(State.MONITORING, True, "", ready_for=ready_for))

        drive = Drive(robot)
        say(0.5)
        robot.run_until(lambda: drive.is_moving)
        say(0.02)
        robot.run_until(lambda: not drive.is_moving and robot.status["cause"] == "late" and any(drive.locks[-1:]))
        drive.received.clear()
        robot.run(2)
        assert set(map(str, drive.received)) <= {str(Twist())}
        say(0.5)
        robot.run_until(lambda: drive.is_moving)


def test_a_topic_that_never_runs_dry_does_not_starve_the_gate(wayfix):
    with (
        Robot(without=["scan"]) as robot,
        wayfix(only=[], bridge={"gate": True}) as folder,
        Client(folder=folder) as manager,
    ):
        robot.each_step = lambda: manager.publish(Status(State.MONITORING, True, ""))
        drive = Drive(robot)
        robot.run_until(lambda: drive.is_moving)
        with subprocess.Popen([sys.executable, "-m", "tests.ros.flood"], stdout=subprocess.PIPE) as flood:
            try:
                robot.run_until(lambda: select.select([flood.stdout], [], [], 0)[0])
                robot.run(1)
                drive.received.clear()
                robot.run_until(lambda: drive.received.count(TURN) >= 40)
                assert flood.poll() is None
            finally:
                flood.kill()


def test_a_bridge_stops_the_robot_as_it_ends_and_after_it_was_killed(tmp_path, monkeypatch):
    monkeypatch.setenv("WAYFIX_RUN_DIR", str(tmp_path))
    monkeypatch.setenv("WAYFIX_BRIDGE__GATE", "true")
    with Robot() as robot, Client() as manager:
        drive = Drive(robot)
        for ready, ending in ((True, signal.SIGKILL), (False, signal.SIGKILL), (True, signal.SIGTERM)):
            robot.each_step = lambda: manager.publish(Status(State.MONITORING, ready, ""))  # noqa: B023
            with subprocess.Popen(BRIDGE) as bridge:
                try:
                    robot.run_until(lambda: drive.is_moving == ready)  # noqa: B023
                finally:
                    bridge.send_signal(ending)
        robot.run_until(lambda: not drive.is_moving)


def test_a_gate_that_would_feed_itself_is_refused(tmp_path, monkeypatch):
    (settings := tmp_path / "settings.yaml").write_text("bridge: {gate: true, remap: {wayfix/cmd_vel: /cmd_vel}}")
    monkeypatch.setenv("WAYFIX_RUN_DIR", str(tmp_path))
    done = subprocess.run([*BRIDGE, "--settings", settings], capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 2
    assert "both ends of the gate" in done.stderr.splitlines()[-1]
