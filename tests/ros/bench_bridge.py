"""A benchmark: the bridge's processor time beside a Go2's traffic. `make bench-bridge` runs it, and fails on a miss."""

import array
import time

import psutil
import pytest
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Image

from tests.ros.go2 import JOINTS, Go2, links
from tests.ros.robot import header, tf_message
from wayfix_core.pose import Pose
from wayfix_proto.client import Client

SETTLING, WATCH = 5.0, 20.0  # s
LIMIT = 0.05  # of a core
WIDTH, HEIGHT = 640, 480


def at_rate(robot, rate, job):
    """A timer alone would skip the calls that it is late for."""
    due = time.monotonic()

    def catch_up():
        nonlocal due
        due = max(due, time.monotonic() - 0.2)
        while due < time.monotonic():
            due += 1 / rate
            job()

    if rate:
        robot.node.create_timer(1 / rate, catch_up)


@pytest.mark.parametrize(("odometry", "joints", "images"), [(20, 0, 0), (200, 20, 30), (100, 120, 30)])
def test_processor_time(wayfix, capsys, odometry, joints, images):
    """The rates are a second. Each of the 10 scans a second adds odometry, the joints and AMCL's transform."""
    with (
        Go2() as robot,
        wayfix(only=["manager"], ros={"image_topic": "image"} if images else {}) as folder,
        Client(folder=folder) as client,
    ):
        pixels = array.array("B", bytes(WIDTH * HEIGHT * 3))
        frame = Image(header=header(0, "camera"), encoding="bgr8", width=WIDTH, height=HEIGHT, data=pixels)
        frame, legs = serialize_message(frame), serialize_message(links(robot.sim.time, JOINTS, Pose(0.1)))
        stepped, sent = time.monotonic(), 0

        def step():
            nonlocal stepped, sent
            stepped, sent = time.monotonic(), sent + 3
            robot.publish("tf", tf_message(robot.sim.time + 1, "map", "odom", Pose()))

        def send_tf(message):
            nonlocal sent
            sent += 1
            robot.publish("tf", message)

        def send_odometry():
            stamp = robot.sim.time + min(time.monotonic() - stepped, 0.099)
            send_tf(tf_message(stamp, "odom", "base_link", robot.sim.odometry))

        robot.each_step = step
        at_rate(robot, odometry, send_odometry)
        at_rate(robot, joints, lambda: send_tf(legs))
        at_rate(robot, images, lambda: robot.publish("image", frame))
        robot.stop_hearing_tf()
        robot.run_until(lambda: (status := client.status) and len(status.services) == 2 and status.inputs, 300)
        [bridge] = (psutil.Process(beat.pid) for beat in client.wait_for(bool).services if beat.name == "ros_bridge")
        robot.run(SETTLING)
        started, used, sent = time.monotonic(), sum(bridge.cpu_times()[:2]), 0
        robot.run(WATCH)
        lasted, used = time.monotonic() - started, sum(bridge.cpu_times()[:2]) - used
    share = used / lasted
    verdict = "ok" if share <= LIMIT else "MISSED"
    with capsys.disabled():
        print(
            f"\n{share:.1%} of a core at {sent / lasted:.0f} TF messages a second, {joints + 10} of them with "
            f"{len(JOINTS)} joints, and {images} VGA images: at most {LIMIT:.0%}, {verdict}"
        )
    if share > LIMIT:
        pytest.fail(f"{share:.1%} of a core is over {LIMIT:.0%}", pytrace=False)
