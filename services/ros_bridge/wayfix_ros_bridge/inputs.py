"""From ROS to Wayfix: the subscriptions, and what is wrong with them."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import structlog
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs import msg as nav
from sensor_msgs import msg as sensor
from std_msgs.msg import Empty
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from wayfix_core.errors import WayfixError
from wayfix_core.grid import Grid
from wayfix_core.scan import Scan
from wayfix_proto.client import Client
from wayfix_proto.messages import Correction, Fault, Image, Odometry, Relocalize, ResetRequest, TrackedPose
from wayfix_proto.record_messages import RecordRequest
from wayfix_proto.ros import livox, translation
from wayfix_proto.ros.lidar import is_cloud
from wayfix_proto.ros.settings import RosSettings
from wayfix_proto.standing import NO_MANAGER
from wayfix_proto.transport.folder import is_alive
from wayfix_ros_bridge import graph, qos, to_ros
from wayfix_ros_bridge.backlog import Backlog
from wayfix_ros_bridge.clock_gap import ClockGap
from wayfix_ros_bridge.conflict import BesideAmcl, BesideBuiltin, StaticLink
from wayfix_ros_bridge.late_listener import LateListener
from wayfix_ros_bridge.lidars import lidar_kinds
from wayfix_ros_bridge.names import Names
from wayfix_ros_bridge.polling import Polled, take_all, take_one, take_waiting
from wayfix_ros_bridge.tf_reader import TfReader

if TYPE_CHECKING:
    from wayfix_ros_bridge.floor_switch import FloorSwitch

DISCOVERY_TIME = 3.0  # s in which DDS finds a running robot; until then, silence is no fault
SURVEY_PERIOD = 1.0  # s between looks at the graph
ODOMETRY_STEP = 0.015  # s; readings that are closer tell nothing that interpolation does not
QUERY_RATE, CAPTURE_RATE = 2.0, 10.0  # images a second
SEARCHING, RECORDING = "searching the whole map", "asked. `wayfix history` lists the recordings"

log = structlog.get_logger()


@dataclass
class _Input:
    kind: Any
    qos: Any
    setting: str | None  # the one that names the topic, if it must arrive
    arrived: bool = False
    refusal: str | None = None  # of the latest message
    subscription: Any = None


class Inputs:
    """Lives on the thread that spins the node."""

    def __init__(
        self,
        node: Any,
        client: Client,
        names: Names,
        settings: RosSettings,
        watch: BesideAmcl | BesideBuiltin,
        switch: "FloorSwitch | None",
    ) -> None:
        self._switch = switch
        self.translator = translation.Translator(settings)
        self.faults: tuple[Fault, ...] = ()
        self.odometry_stamp = 0.0
        self._node, self._client, self._names, self._watch = node, client, names, watch
        self._map_frame, self._tf_topic = settings.map_frame, names["tf"]
        self._inputs: dict[str, _Input] = {}
        self._started, self._next_survey = time.monotonic(), -math.inf
        self._suspected: list[str] = []
        self._surveyed: list[str] = []
        self._pose_publishers = 0
        self._static_link, self._tf_reader, self._polled = StaticLink(), TfReader(), Polled()
        self._backlog, self._clock_gap = Backlog(qos.SENSOR.depth, self._started), ClockGap()
        self._late_listener = LateListener(node, names["tf_static"], settings.map_frame)
        self._next_image, self._is_capturing = -math.inf, False
        self._plain_scans: Any = None  # a publisher, once the lidar has proved to send something else

        if names["wayfix/scan"] == names.scan:
            raise WayfixError(f"the bridge would read its own scans on {names.scan}. Set ros.scan_topic to the lidar's")
        client.advertise(Grid, Scan, Odometry, Image)
        self._subscribe(names["map"], nav.OccupancyGrid, qos.LATCHED, self._on_map, "bridge.remap")
        self._subscribe(names["tf_static"], TFMessage, qos.TF_STATIC, partial(self._on_tf, static=True))
        self._subscribe(
            names["tf"],
            TFMessage,
            qos.TF,
            self._on_moving_tf,
            None if names.odometry else "bridge.remap",
            polled=True,
            raw=True,
        )
        if names.odometry:
            self._subscribe(names.odometry, nav.Odometry, qos.EVERY, self._on_odometry, "ros.odom_topic", polled=True)
        if isinstance(watch, BesideAmcl):
            client.advertise(Correction, TrackedPose)
            # Not latched: an old pose says nothing about now, and Beluga's topic is volatile.
            self._subscribe(names.pose, PoseWithCovarianceStamped, qos.RELIABLE, partial(self._on_pose, watch))
        self._subscribe(names.scan, sensor.LaserScan, qos.SENSOR, self._on_scan, "ros.scan_topic")
        self._subscribe(names["initialpose"], PoseWithCovarianceStamped, qos.RELIABLE, self._on_initial_pose)
        self._subscribe(names["lost_detector/reset"], Empty, qos.RELIABLE, lambda _: client.publish(ResetRequest()))
        node.create_service(Trigger, names["wayfix/relocalize"], partial(self._ask, Relocalize(), SEARCHING))
        node.create_service(Trigger, names["wayfix/record"], partial(self._ask, RecordRequest(), RECORDING))

    def poll(self) -> None:
        """Takes in the topics that are too busy to wake for. An image that is not due is never taken."""
        looked = time.monotonic()
        if not take_one(self._inputs[self._names.scan].subscription):
            self._backlog.note_look(looked, is_empty=True)
        self._poll_motion()
        if self._switch:
            self._switch.update()
        if self._names.image in self._inputs and time.monotonic() >= self._next_image:
            take_waiting(self._inputs[self._names.image].subscription)

    def check(self, survey_outputs: Callable[[], list[str]]) -> None:
        """Brings `faults` up to date, and tells the manager at once of any change."""
        now = time.monotonic()
        if now >= self._next_survey:
            self._next_survey = now + SURVEY_PERIOD
            self._find_lidar()
            self._find_camera()
            self._is_capturing = is_alive("capture", any_host=True)
            self._forget_departed_amcl()
            found = (*self._survey(), *survey_outputs(), self._switch.fault() if self._switch else None)
            before, self._suspected = self._suspected, list(dict.fromkeys(filter(None, found)))
            if now > self._started + DISCOVERY_TIME:
                # Seen twice, as a node that is starting looks faulty for a moment.
                self._surveyed = [text for text in self._suspected if text in before]
        # After a refused map, the manager's is no longer the one that Nav2 drives on.
        refusals = [
            Fault(f"{topic}: {each.refusal}", blocks=each.kind is nav.OccupancyGrid)
            for topic, each in self._inputs.items()
            if each.refusal
        ]
        conflict = self._conflict(now)
        faults = (
            *([Fault(conflict, blocks=True)] if conflict else []),
            *refusals,
            *self.translator.faults(now),
            *map(Fault, self._surveyed),
        )
        self._client.report(faults)
        for fault in faults:
            if fault not in self.faults:
                log.warning("fault", reason=fault.text)
        self.faults = faults

    def _subscribe(
        self,
        topic: str,
        kind: Any,
        quality: Any,
        take: Callable[[Any], None],
        setting: str | None = None,
        *,
        polled: bool = False,
        raw: bool = False,
    ) -> None:
        if topic in self._inputs:
            raise WayfixError(f"the settings name {topic} for two inputs. Give each its own topic")
        self._inputs[topic] = state = _Input(kind, quality, setting)

        def receive(message: Any) -> None:
            state.arrived = True
            try:
                take(message)
            except WayfixError as error:
                state.refusal = str(error)
            else:
                state.refusal = None

        state.subscription = self._node.create_subscription(
            kind,
            topic,
            receive,
            quality,
            raw=raw,
            callback_group=self._polled if polled else None,
            event_callbacks=qos.NO_SUBSCRIPTION_EVENTS,
        )

    def _poll_motion(self) -> None:
        if messages := take_all(tf := self._inputs[self._tf_topic].subscription):
            tf.callback(messages)
        if self._names.odometry:
            take_waiting(self._inputs[self._names.odometry].subscription)

    def _on_map(self, message: Any) -> None:
        if (frame := translation.frame_of(message)) not in (self._map_frame, ""):
            raise WayfixError(f"the map is in the frame `{frame}`, not `{self._map_frame}`. Set ros.map_frame")
        (self._switch.hear_map if self._switch else self._client.publish)(translation.grid(message))

    def _on_moving_tf(self, messages: list[bytes]) -> None:
        """While the tree keeps its shape they are taken as one, so that the frames' roles are worked out once."""
        in_use, now, refusal = self.translator.frames_in_use(), time.monotonic(), None
        batch = SimpleNamespace(transforms=[])
        for serialized in messages:
            try:
                message = self._tf_reader.read(serialized, in_use, now)
            except WayfixError as error:
                refusal = error
                continue
            if self.translator.reshapes(message):
                self._on_tf(batch)
                self._on_tf(message)
                in_use, batch.transforms = self.translator.frames_in_use(), []
            else:
                batch.transforms += message.transforms
        self._on_tf(batch)
        if refusal:
            raise refusal

    def _on_tf(self, message: Any, *, static: bool = False) -> None:
        for found in self.translator.transforms(message, static=static, now=time.monotonic()):
            if isinstance(found, Odometry):
                self._send_odometry(found)
            elif static:
                self._static_link.hear_static(time.monotonic())
            else:
                self._static_link.hear_moving(found.stamp - self.odometry_stamp)
                self._watch.hear(found, time.monotonic())
                if isinstance(self._watch, BesideAmcl):
                    self._client.publish(self.translator.levelled(found))

    def _on_odometry(self, message: Any) -> None:
        if odometry := self.translator.odometry(message, time.monotonic()):
            self._send_odometry(odometry)

    def _send_odometry(self, odometry: Odometry) -> None:
        if not 0 < odometry.stamp - self.odometry_stamp < ODOMETRY_STEP:
            self.odometry_stamp = odometry.stamp
            self._client.publish(odometry)

    def _on_scan(self, message: Any) -> None:
        taken = time.monotonic()
        came = taken - self._backlog.age(taken)
        self._backlog.note_look(taken, is_empty=False)
        self._poll_motion()
        band = self.translator.band
        if scan := self.translator.scan(message):
            if self.translator.band != band:
                log.info("slicing the cloud", band=str(self.translator.band))
            self._client.publish(scan, age=time.monotonic() - came)
            if self._plain_scans:
                frame = self.translator.base_frame if is_cloud(message) else self.translator.laser_frame(message)
                self._plain_scans.publish(to_ros.laser_scan(scan, frame or ""))

    def _on_livox(self, serialized: bytes) -> None:
        self._on_scan(livox.as_cloud(serialized))

    def _on_pose(self, watch: BesideAmcl, message: Any) -> None:
        watch.hear_pose(time.monotonic())
        self._client.publish(translation.tracked_pose(message))

    def _on_initial_pose(self, message: Any) -> None:
        self._client.publish(translation.initial_pose(message))

    def _on_image(self, message: Any) -> None:
        now, period = time.monotonic(), 1 / (CAPTURE_RATE if self._is_capturing else QUERY_RATE)
        self._next_image = max(self._next_image + period, now + period / 2)
        self._client.publish(translation.image(message))

    def _ask(self, request: Relocalize | RecordRequest, answer: str, _: Any, response: Any) -> Any:
        response.success = self._client.status is not None
        response.message = answer if response.success else NO_MANAGER.reason
        if response.success:
            self._client.publish(request)
        return response

    def _find_lidar(self) -> None:
        """Only a publisher can tell the type of the lidar's topic."""
        topic, plain = self._names.scan, self._names["wayfix/scan"]
        kind = graph.offered(self._node, topic, lidar_kinds())
        if kind in (None, self._inputs[topic].kind):
            return
        self._node.destroy_subscription(self._inputs.pop(topic).subscription)
        is_livox = graph.type_name(kind) in livox.KINDS  # rclpy would make an object of each point
        take = self._on_livox if is_livox else self._on_scan
        self._subscribe(topic, kind, qos.SENSOR, take, "ros.scan_topic", raw=is_livox)
        self._plain_scans = self._plain_scans or qos.publisher(self._node, sensor.LaserScan, plain, qos.RELIABLE)

    def _find_camera(self) -> None:
        """Only a publisher can tell whether the images are compressed."""
        topic, kinds = self._names.image, (sensor.Image, sensor.CompressedImage)
        if topic and topic not in self._inputs and (kind := graph.offered(self._node, topic, kinds)):
            self._subscribe(topic, kind, qos.NEWEST, self._on_image, "ros.image_topic", polled=True)

    def _forget_departed_amcl(self) -> None:
        """A relay such as Zenoh's bridge stays on the pose topic when AMCL makes way for SLAM."""
        before, self._pose_publishers = self._pose_publishers, self._node.count_publishers(self._names.pose)
        if self._pose_publishers < before and self._names.pose in self._inputs:
            self._inputs[self._names.pose].arrived = False

    def _survey(self) -> Iterator[str | None]:
        awaited = dict(self._inputs)
        if self._names.image:
            awaited.setdefault(self._names.image, _Input(sensor.Image, qos.NEWEST, "ros.image_topic"))
        elif self._is_capturing:
            yield "capturing needs a camera. Set ros.image_topic"
        missing = self.translator.missing()
        for topic, each in awaited.items():
            # A publisher that does not match may be an idle relay, so it is blamed only for what is lacking.
            if each.arrived and not (missing and each.kind is TFMessage):
                continue
            if mismatches := list(graph.mismatches(self._node, topic, each.kind, each.qos)):
                yield from mismatches
            elif each.setting and not each.arrived:
                kinds = lidar_kinds() if each.kind in lidar_kinds() else (each.kind,)
                yield graph.why_silent(self._node, topic, kinds, each.setting, awaited)
        yield missing
        if isinstance(self._watch, BesideAmcl) and self.translator.clouds.lean.level and not self._is_capturing:
            yield "odometry's frame leans, and AMCL takes it to be level. Use `tracker: builtin`, or level that frame"
        if isinstance(self._watch, BesideAmcl) and not self._is_capturing:  # SLAM needs no seed
            yield graph.deaf_amcl(self._node, self._names, has_spoken=self._inputs[self._names.pose].arrived)
        if self._late_listener.hears_link_to(odom := self.translator.odom_frame or "odom"):
            yield (
                f"{self._map_frame} → {odom} is latched on {self._names['tf_static']}, so a node that starts late gets "
                "a wrong pose for a second. Remove that transform, or the fixed joint in the robot's URDF"
            )
        if not (now := self._node.get_clock().now().nanoseconds / 1e9):
            yield "nothing has arrived on /clock. Start the simulator, or unset bridge.use_sim_time"
        elif graph.has_nav2(self._node):
            yield self._clock_gap.fault(self.odometry_stamp, now)

    def _conflict(self, now: float) -> str | None:
        link = f"{self._map_frame} → {self.translator.odom_frame}"
        if self._static_link.overrides(now):
            return f"{link} came on {self._names['tf_static']}, in place of the tracker's. Remove that transform"
        if isinstance(self._watch, BesideAmcl):
            rival, ours = self._watch.has_rival(now, hears_poses=self._inputs[self._names.pose].arrived), "AMCL"
        else:
            rival, ours = self._watch.has_rival(now), "the built-in tracker"
        return f"a second localizer publishes {link} besides {ours}. Switch it off" if rival else None
