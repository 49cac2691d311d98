"""Wayfix's messages as a ROS 2 robot would record them. The frames are `map`, `odom`, `base_link` and `laser`."""

import io
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import PIL.Image
from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from wayfix_core.grid import Grid
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto.messages import Correction, Event, Image, Odometry, Status, TrackedPose
from wayfix_proto.service import Message
from wayfix_proto.status_text import as_plain

_NEVER = QosTime(0, 0)
_LATCHED = Qos(
    QosHistory.KEEP_LAST,
    1,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    _NEVER,
    _NEVER,
    QosLiveliness.AUTOMATIC,
    _NEVER,
    False,
)
LAST_STAMP = 2**31  # s; ROS has no room for a later one


class Encoded(NamedTuple):
    topic: str
    kind: str
    data: bytes


def typestore() -> Typestore:
    return get_typestore(Stores.ROS2_HUMBLE)


def profiles(topic: str) -> list[Qos]:
    """Without these, `ros2 bag play` would not hand the map or the laser's mount to a late subscriber."""
    return [_LATCHED] if topic in ("/tf_static", "/map") else []


class Encoder:
    def __init__(self) -> None:
        self.store = typestore()
        self._mount: Transform | None = None
        self._stamp = 0.0  # of the latest scan

    def encode(self, message: Message) -> Iterator[Encoded]:
        """Nothing for a message that a bag does not hold."""
        if abs(getattr(message, "stamp", None) or 0.0) < LAST_STAMP - 1:
            for topic, ros in self._translate(message):
                yield Encoded(topic, ros.__msgtype__, bytes(self.store.serialize_cdr(ros, ros.__msgtype__)))

    def _translate(self, message: Message) -> Iterator[tuple[str, Any]]:
        match message:
            case Scan():
                yield from self._placed_scan(message)
            case Odometry(stamp, pose):
                yield "/tf", self._tf(stamp, "odom", "base_link", Transform.from_pose(pose))
            case Correction(stamp, pose):
                yield "/tf", self._tf(stamp, "map", "odom", _as_transform(pose))
            case TrackedPose():
                yield "/amcl_pose", self._estimate(message)
            case Image():
                yield "/camera/image_raw/compressed", self._jpeg(message)
            case Grid():
                yield "/map", self._grid(message)
            case Status():
                yield "/wayfix/ready", self._new("std_msgs/Bool", message.ready)
                yield "/wayfix/status", self._new("std_msgs/String", json.dumps(as_plain(message)))
            case Event():
                yield "/wayfix/event", self._new("std_msgs/String", json.dumps(as_plain(message)))

    def _placed_scan(self, scan: Scan) -> Iterator[tuple[str, Any]]:
        """The first mount is static. A scan from any other brings its own."""
        self._stamp, frame = scan.stamp, "laser"
        if self._mount is None:
            self._mount = scan.mount
            yield "/tf_static", self._tf(scan.stamp, "base_link", frame, scan.mount)
        elif scan.mount != self._mount:
            yield "/tf", self._tf(scan.stamp, "base_link", frame := "moved_laser", scan.mount)
        yield "/scan", self._scan(scan, frame)

    def _new(self, kind: str, *fields: Any, **named: Any) -> Any:
        return self.store.types[kind.replace("/", "/msg/")](*fields, **named)

    def _header(self, stamp: float, frame: str) -> Any:
        seconds, microseconds = divmod(round(stamp * 1e6), 10**6)
        return self._new("std_msgs/Header", self._new("builtin_interfaces/Time", seconds, microseconds * 1000), frame)

    def _tf(self, stamp: float, parent: str, child: str, transform: Transform) -> Any:
        translation = self._new("geometry_msgs/Vector3", *transform[:3])
        rotation = self._new("geometry_msgs/Quaternion", *transform[3:])
        link = self._new("geometry_msgs/Transform", translation, rotation)
        stamped = self._new("geometry_msgs/TransformStamped", self._header(stamp, parent), child, link)
        return self._new("tf2_msgs/TFMessage", [stamped])

    def _pose(self, pose: Pose) -> Any:
        transform = _as_transform(pose)
        position = self._new("geometry_msgs/Point", *transform[:3])
        return self._new("geometry_msgs/Pose", position, self._new("geometry_msgs/Quaternion", *transform[3:]))

    def _estimate(self, estimate: TrackedPose) -> Any:
        covariance = np.zeros((6, 6))
        covariance[np.ix_((0, 1, 5), (0, 1, 5))] = estimate.covariance
        uncertain = self._new("geometry_msgs/PoseWithCovariance", self._pose(estimate.pose), covariance.ravel())
        return self._new("geometry_msgs/PoseWithCovarianceStamped", self._header(estimate.stamp, "map"), uncertain)

    def _grid(self, grid: Grid) -> Any:
        header, (height, width) = self._header(self._stamp, "map"), grid.cells.shape
        info = self._new("nav_msgs/MapMetaData", header.stamp, grid.resolution, width, height, self._pose(grid.origin))
        return self._new("nav_msgs/OccupancyGrid", header, info, grid.cells.ravel())

    def _scan(self, scan: Scan, frame: str) -> Any:
        fields = {
            "angle_min": scan.angle_min,
            "angle_max": scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1),
            "angle_increment": scan.angle_increment,
            "time_increment": scan.duration / max(len(scan.ranges), 1),
            "scan_time": scan.duration,
            "range_min": scan.range_min,
            "range_max": scan.range_max,
        }
        with np.errstate(over="ignore"):  # a driver's "no limit" may be past any float32
            singles = dict(zip(fields, np.array([*fields.values()], np.float32).tolist(), strict=True))
        header, intensities = self._header(scan.stamp, frame), np.empty(0, np.float32)
        return self._new("sensor_msgs/LaserScan", header, **singles, ranges=scan.ranges, intensities=intensities)

    def _jpeg(self, image: Image) -> Any:
        """Of a JPEG image or an RGB one."""
        jpeg = io.BytesIO(image.data if image.encoding == "compressed" else b"")
        if image.encoding != "compressed":
            PIL.Image.frombytes("RGB", (image.width, image.height), image.data).save(jpeg, "JPEG", quality=85)
        data = np.frombuffer(jpeg.getvalue(), np.uint8)
        return self._new("sensor_msgs/CompressedImage", self._header(image.stamp, "camera"), "jpeg", data)


def _as_transform(pose: Pose) -> Transform:
    """A broken tracker's infinite yaw has no sine."""
    return Transform.from_pose(pose if pose.is_finite() else Pose(*[np.nan] * 3))
