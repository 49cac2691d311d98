"""From Wayfix to ROS: the publishers."""

import dataclasses
import json
import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from std_msgs.msg import Bool, String
from tf2_msgs.msg import TFMessage

from wayfix_core.frames import compose
from wayfix_core.transform import Transform
from wayfix_proto.camera_messages import CameraStatus, Hints
from wayfix_proto.messages import Correction, Event, Fault, LostStatus, Seed, SentTransform, Status, TrackedPose
from wayfix_proto.ros import translation
from wayfix_proto.service import Message
from wayfix_proto.standing import NO_MANAGER
from wayfix_proto.status_text import as_plain
from wayfix_ros_bridge import qos, to_ros
from wayfix_ros_bridge.conflict import BesideBuiltin
from wayfix_ros_bridge.map_age import MapAge
from wayfix_ros_bridge.names import Names
from wayfix_ros_bridge.repeater import Repeater

STATUS_REPEAT, DIAGNOSTICS_REPEAT = 0.2, 1.0  # s; a change goes out at once
HINT_HEADING_SIGMA = math.pi / 4  # rad; a place looks alike over about a camera's field of view


class Reports:
    """All that Wayfix says with either tracker."""

    TAKES = (Status, Event, Hints, CameraStatus, LostStatus)

    def __init__(self, node: Any, names: Names, map_frame: str) -> None:
        self._node, self._map_frame = node, map_frame
        self._name = node.get_fully_qualified_name().lstrip("/")
        self._ready = qos.publisher(node, Bool, names["wayfix/ready"], qos.LATCHED)
        self._lock = qos.publisher(node, Bool, names["wayfix/lock"], qos.LATCHED)
        self._status = qos.publisher(node, String, names["wayfix/status"], qos.LATCHED)
        self._candidates = qos.publisher(node, PoseArray, names["wayfix/candidates"], qos.LATCHED)
        self._diagnostics = qos.publisher(node, DiagnosticArray, names["/diagnostics"], qos.RELIABLE)
        self._hint = qos.publisher(node, PoseWithCovarianceStamped, names["visual_pose_hint"], qos.RELIABLE)
        self._camera_ready = qos.publisher(node, Bool, names["vpr_query_ready"], qos.LATCHED)
        self._lost = qos.publisher(node, String, names["lost_detector/status"], qos.LATCHED)
        self._verdict: Event | None = None
        self._map_age = MapAge()
        self._gist: object = None
        self._had_candidates = False
        self._next_status = self._next_diagnostics = -math.inf

    def take(self, message: Message) -> None:
        match message:
            case Hints(stamp, (best, *_)):
                covariance = np.diag([best.sigma, best.sigma, HINT_HEADING_SIGMA]) ** 2
                self._hint.publish(to_ros.pose_with_covariance(stamp, self._map_frame, best.pose, covariance))
            case CameraStatus(ready):
                self._camera_ready.publish(Bool(data=ready))
            case LostStatus(status):
                self._lost.publish(String(data=status))
            case Event() if message.is_verdict:
                self._verdict, self._next_diagnostics = message, -math.inf

    def update(self, heard: Status | None, faults: Sequence[Fault]) -> None:
        """`heard` is None while the manager is silent."""
        status = _with_faults(heard or NO_MANAGER, faults)
        self._map_age.add(status)
        now, gist = time.monotonic(), (status.state, status.ready, status.cause, status.faults, status.walk, not heard)
        if gist != self._gist:
            self._gist, self._next_status, self._next_diagnostics = gist, now, now
        if now < self._next_status:
            return
        self._next_status = now + STATUS_REPEAT
        stamp = self._node.get_clock().now().nanoseconds / 1e9
        self._ready.publish(Bool(data=status.ready))
        self._lock.publish(Bool(data=not status.ready))
        self._status.publish(String(data=json.dumps(as_plain(status))))
        if status.candidates or self._had_candidates or now >= self._next_diagnostics:
            poses, self._had_candidates = [each.pose for each in status.candidates], bool(status.candidates)
            self._candidates.publish(to_ros.pose_array(stamp, self._map_frame, poses))
        if now >= self._next_diagnostics:
            self._next_diagnostics = now + DIAGNOSTICS_REPEAT
            health = [
                to_ros.localization_health(
                    f"{self._name}: localization", status, alive=heard is not None, verdict=self._verdict
                ),
                to_ros.bridge_health(f"{self._name}: inputs", [fault.text for fault in faults]),
                to_ros.map_health(f"{self._name}: map", status.map_fit, self._map_age.warning),
            ]
            self._diagnostics.publish(DiagnosticArray(header=to_ros.header(stamp, ""), status=health))


def _with_faults(status: Status, faults: Sequence[Fault]) -> Status:
    """The manager hears of the bridge's faults a moment later, or not at all if it is down."""
    if not faults:
        return status
    unheard = [fault.text for fault in faults if not any(fault.text in text for text in status.faults)]
    status = dataclasses.replace(status, faults=(*status.faults, *unheard))
    if status.ready and (blocking := next((fault for fault in faults if fault.blocks), None)):
        return dataclasses.replace(
            status, ready=False, reason=blocking.text, cause="blocked", ready_for=None, lasted=0.0
        )
    return status


class AmclSeeds:
    """With AMCL, there is no publisher on TF at all."""

    TAKES = (Seed,)

    def __init__(self, node: Any, names: Names, map_frame: str) -> None:
        self._map_frame = map_frame
        self._seeds = qos.publisher(node, PoseWithCovarianceStamped, names["initialpose_validated"], qos.RELIABLE)

    def take(self, message: Message) -> None:
        if isinstance(message, Seed):
            seed = to_ros.pose_with_covariance(message.stamp, self._map_frame, message.pose, message.covariance)
            self._seeds.publish(seed)


class BuiltinPoses:
    """The built-in tracker's pose and transform, where Nav2 expects AMCL's."""

    TAKES = (Correction, TrackedPose)

    def __init__(
        self,
        node: Any,
        names: Names,
        map_frame: str,
        frames: translation.Translator,
        tolerance: float,
        watch: BesideBuiltin,
    ) -> None:
        self._map_frame, self._frames, self._repeater, self._watch = map_frame, frames, Repeater(tolerance), watch
        self._poses = qos.publisher(node, PoseWithCovarianceStamped, names.pose, qos.LATCHED)
        self._tf = qos.publisher(node, TFMessage, names["tf"], qos.TF)

    def take(self, message: Message) -> None:
        match message:
            case TrackedPose(stamp, pose, covariance) if pose.is_finite():
                self._poses.publish(to_ros.pose_with_covariance(stamp, self._map_frame, pose, covariance))
            case Correction():
                self._repeater.take(message, time.monotonic())

    def broadcast(self, odometry_stamp: float) -> SentTransform | None:
        if (odom := self._frames.odom_frame) and (due := self._repeater.due(odometry_stamp, time.monotonic())):
            link, level = Transform.from_pose(due.pose), self._frames.clouds.lean.level
            link = compose(link, level) if level else link
            sent = to_ros.transform(due.stamp, self._map_frame, odom, link)
            self._watch.say(Correction(translation.stamp_of(sent.transforms[0]), link.planar()))
            self._tf.publish(sent)
            return SentTransform(due.stamp, due.pose)
        return None
