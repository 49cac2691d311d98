"""The ROS node. One thread spins it and feeds Wayfix, while another publishes what Wayfix says."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import Any

import rclpy
import structlog
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from wayfix_core.errors import WayfixError
from wayfix_proto.client import Client
from wayfix_proto.messages import BRIDGE, SentTransform, TrackerKind
from wayfix_proto.ros.settings import RosSettings
from wayfix_proto.transport.watchdog import Watchdog
from wayfix_proto.walk_settings import ExploreSettings
from wayfix_ros_bridge.backlog import POLL
from wayfix_ros_bridge.conflict import BesideAmcl, BesideBuiltin
from wayfix_ros_bridge.inputs import Inputs
from wayfix_ros_bridge.names import Names
from wayfix_ros_bridge.outputs import AmclSeeds, BuiltinPoses, Reports
from wayfix_ros_bridge.polling import Spinner
from wayfix_ros_bridge.settings import BridgeSettings, FloorFolder
from wayfix_ros_bridge.velocity_gate import VelocityGate
from wayfix_ros_bridge.walks import Walks

WALK_POLL = 0.02  # s; the longest that the end of a velocity goes unnoticed
EARLIEST_POLL = 0.8 * POLL  # s after the last, when a message has woken the bridge anyway
LAST_POLLS = 3  # for DDS to deliver the final `ready: false` and zero velocity

log = structlog.get_logger()


def spin(
    ros: RosSettings,
    bridge: BridgeSettings,
    tracker: TrackerKind,
    stop: threading.Event,
    watchdog: Watchdog,
    floors: FloorFolder | None,
    explore: ExploreSettings,
) -> None:
    names = Names(ros, bridge)
    listen = (*Reports.TAKES, *Walks.TAKES, *(AmclSeeds if tracker == "amcl" else BuiltinPoses).TAKES)
    with Client(BRIDGE, listen=listen) as client, _open_node(names, bridge) as node:
        watch = BesideAmcl() if tracker == "amcl" else BesideBuiltin()
        switch = None
        if floors:
            from wayfix_ros_bridge.floor_switch import FloorSwitch  # only it needs nav2_msgs

            switch = FloorSwitch(node, client, names, *floors)
        inputs, reports = Inputs(node, client, names, ros, watch, switch), Reports(node, names, ros.map_frame)
        tracking = (
            AmclSeeds(node, names, ros.map_frame)
            if isinstance(watch, BesideAmcl)
            else BuiltinPoses(node, names, ros.map_frame, inputs.translator, bridge.transform_tolerance, watch)
        )
        if isinstance(tracking, BuiltinPoses):
            client.advertise(SentTransform)

        def is_sound() -> bool:
            return not (stop.is_set() or any(fault.blocks for fault in inputs.faults))

        def walk() -> tuple[float, float]:
            return client.velocity if is_sound() else (0.0, 0.0)

        walks, gate = Walks(node, client, names, explore, bridge.gate), None
        if bridge.gate:
            gate = VelocityGate(
                node, names, lambda: client.ready and is_sound(), walk if explore.radius else None, walks
            )

        def publish() -> None:
            while not stop.is_set():
                watchdog.pet()
                message = client.receive(WALK_POLL if gate and gate.is_walking else POLL)
                if gate:
                    gate.update()
                if message:
                    tracking.take(message)
                    reports.take(message)
                    walks.take(message)
                if isinstance(tracking, BuiltinPoses) and (sent := tracking.broadcast(inputs.odometry_stamp)):
                    client.publish(sent)
                reports.update(status := client.status, inputs.faults)
                walks.show(status, inputs.translator.odom_frame)

        def poll() -> None:
            watchdog.pet()
            inputs.poll()
            inputs.check(gate.survey if gate else walks.survey)

        log.info("started", tracker=tracker, middleware=rclpy.get_rmw_implementation_identifier())
        with ThreadPoolExecutor(1) as thread:
            publishing = thread.submit(publish)
            try:
                _spin_until(publishing.done, Spinner(node), poll)
            finally:
                stop.set()
                wait([publishing])
                _say_last_word(reports, gate)
            publishing.result()


def _spin_until(is_done: Callable[[], bool], spinner: Spinner, poll: Callable[[], None]) -> None:
    polled = time.monotonic()
    while not is_done():
        spinner.spin_once(polled + POLL - time.monotonic())
        if (now := time.monotonic()) >= polled + EARLIEST_POLL:
            polled = now
            poll()


def _say_last_word(reports: Reports, gate: VelocityGate | None) -> None:
    reports.update(None, ())
    for _ in range(LAST_POLLS):
        if gate:
            gate.update()
        time.sleep(POLL)


@contextmanager
def _open_node(names: Names, bridge: BridgeSettings) -> Iterator[Any]:
    with ExitStack() as cleanup:
        try:
            # ROS's own log file would keep it from starting on a full disk.
            rclpy.init(
                args=["--ros-args", "--disable-external-lib-logs"], signal_handler_options=SignalHandlerOptions.NO
            )
            cleanup.callback(rclpy.shutdown)
            node = rclpy.create_node(
                "wayfix",
                namespace=names.namespace or "/",
                parameter_overrides=[Parameter("use_sim_time", value=bridge.use_sim_time)],
                start_parameter_services=False,  # the settings are read once
            )
        except RuntimeError as error:
            cause = str(error).partition(", at ")[0]  # the rest is a place in rcl's source
            raise WayfixError(
                f"ROS cannot start ({cause}). Check ROS_DOMAIN_ID, and that the interface in CYCLONEDDS_URI is up"
            ) from error
        cleanup.callback(node.destroy_node)
        yield node
