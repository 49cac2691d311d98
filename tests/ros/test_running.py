"""What befalls one localized robot with AMCL. The tests share it, and each begins once it is ready again."""

import math
import os
import signal
from pathlib import Path

import pytest
from std_srvs.srv import Trigger

from tests.ros.robot import BUILDING, Robot, tf_message
from wayfix.files.bags import Recording
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import Scan
from wayfix_proto.client import Client
from wayfix_proto.messages import Correction, Event, Odometry
from wayfix_proto.record_messages import Recorded

UNIQUE_ROOMS = [room for room in BUILDING.rooms if room not in BUILDING.twins]


@pytest.fixture(scope="module")
def system(wayfix):
    with Robot() as robot, wayfix() as folder:
        robot.start_amcl()
        yield robot, folder


@pytest.fixture
def robot(system):
    robot, _ = system
    robot.each_step = None
    now = robot.sim.time
    robot.run_until(lambda: robot.status["ready"] and robot.status["stamp"] > now + 0.5, patience=300)
    robot.amcl.seeds.clear()
    return robot


def test_diagnostics_give_the_fit_of_a_sound_map_and_no_warning(robot):
    robot.run_until(lambda: robot.heard["/diagnostics"] and robot.heard["/diagnostics"][-1].status[2].values)
    health = robot.heard["/diagnostics"][-1].status[2]
    assert health.name.endswith(": map") and health.level == health.OK
    assert float(health.values[0].value) > 0.8


def test_diagnostics_and_the_status_give_the_error_bound(robot):
    robot.run_until(lambda: "error_bound: 0.1" in robot.diagnostics and 0.1 <= (robot.status["error_bound"] or 0) < 0.2)


def test_a_good_click_reaches_amcl_refined(robot):
    robot.click(robot.sim.pose @ Pose(0.3, 0.25, math.radians(8)))
    robot.run_until(lambda: robot.amcl.seeds and "last outside pose: accepted" in robot.diagnostics)
    seed = robot.amcl.seeds[0]
    assert seed.pose.near(robot.sim.pose, Tolerance(0.1, math.radians(2)))
    assert 0 < seed.covariance[0, 0] < 0.2**2


def test_a_careless_click_never_reaches_amcl(robot):
    robot.click(robot.sim.pose @ Pose(2.0, 1.5, 1.0))
    robot.run_until(lambda: "last outside pose: rejected" in robot.diagnostics)
    robot.run(1)
    assert not robot.amcl.seeds
    robot.run_until(lambda: robot.is_right)


def test_a_kidnapping_at_rest_withdraws_ready_until_it_is_found(robot):
    robot.sim.kidnap(max((room.centre for room in UNIQUE_ROOMS), key=robot.sim.pose.distance))
    robot.run_until(lambda: not robot.ready)
    robot.run_until(lambda: robot.ready)
    robot.check_pose()


def test_the_service_asks_for_a_new_search(robot, system):
    service = robot.node.create_client(Trigger, "wayfix/relocalize")
    with Client(listen=[Event], folder=system[1]) as client:
        robot.run_until(lambda: service.service_is_ready() and client.status)
        robot.run(1)
        answer = service.call_async(Trigger.Request())
        robot.run_until(lambda: (event := client.receive(0)) and event.reason == "a new search was asked for")
    robot.run_until(lambda: answer.done() and robot.is_right)
    assert answer.result().success


def test_the_service_asks_for_a_recording_that_holds_what_came_through_the_bridge(robot, system):
    service = robot.node.create_client(Trigger, "wayfix/record")
    with Client(listen=[Recorded], folder=system[1]) as client:
        robot.run_until(lambda: service.service_is_ready() and client.status)
        robot.run(1)
        service.call_async(Trigger.Request())
        answers = []
        robot.run_until(lambda: answers.append(client.receive(0)) or any(answers))
    with Recording(Path(answers[-1].folder) / "run", localizer=True, warn=lambda _: None) as recording:
        assert {Scan, Odometry, Correction} <= {type(message) for _, message in recording}


def test_a_second_localizer_is_named_and_stops_the_seeding(robot):
    def rival():
        for _ in range(3):
            robot.publish("tf", tf_message(robot.sim.time, "map", "odom", Pose(3.0, -2.0, 1.0)))

    robot.each_step = rival
    robot.run_until(lambda: robot.names("a second localizer publishes map → odom"))
    robot.run(1)
    robot.amcl.seeds.clear()
    robot.heard["wayfix/ready"].clear()
    robot.run(5)
    assert not robot.amcl.seeds
    assert {message.data for message in robot.heard["wayfix/ready"]} == {False}
    assert sum("localizer" in fault for fault in robot.status["faults"]) == 1

    robot.each_step = None
    robot.run_until(lambda: robot.ready)
    robot.check_pose()


def test_ready_turns_false_when_the_manager_falls_silent(robot):
    [manager] = (service["pid"] for service in robot.status["services"] if service["name"] == "manager")
    os.kill(manager, signal.SIGSTOP)
    try:
        robot.run_until(lambda: not robot.ready and robot.status["reason"] == "no manager answers")
    finally:
        os.kill(manager, signal.SIGCONT)
    robot.run_until(lambda: robot.is_right)
