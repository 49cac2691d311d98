"""Writes the simulator's messages as a ROS 2 robot would record them."""

import io
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import PIL.Image
from rosbags.interfaces import Connection, Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto.messages import Correction, Image, Odometry, TrackedPose
from wayfix_proto.service import Message

_NEVER = QosTime(0, 0)
# Without this, `ros2 bag play` would not hand the laser's mount to a late subscriber.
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


class BagWriter:
    """A context manager. The frames are `map`, `odom`, `base_link` and `laser`, as on the Go2."""

    def __init__(self, path: Path) -> None:
        # rosbags puts the path into an SQLite URI unescaped, so it is given a link with a plain name.
        self._links = TemporaryDirectory(prefix="wayfix-")
        (link := Path(self._links.name, "parent")).symlink_to(path.parent.absolute())
        self._writer = Writer(link / path.name, version=8)
        self._store = get_typestore(Stores.ROS2_HUMBLE)
        self._connections: dict[str, Connection] = {}

    def __enter__(self) -> "BagWriter":
        self._writer.open()
        return self

    def __exit__(self, *_: object) -> None:
        with self._links:
            self._writer.close()

    def write(self, message: Message, now: float) -> None:
        if isinstance(message, Scan):
            if "/tf_static" not in self._connections:
                self._put("/tf_static", self._tf(message.stamp, "base_link", "laser", message.mount), now)
            self._put("/scan", self._scan(message), now)
        elif isinstance(message, Odometry):
            self._put("/tf", self._tf(message.stamp, "odom", "base_link", Transform.from_pose(message.pose)), now)
        elif isinstance(message, Correction):
            self._put("/tf", self._tf(message.stamp, "map", "odom", Transform.from_pose(message.pose)), now)
        elif isinstance(message, TrackedPose):
            self._put("/amcl_pose", self._pose(message), now)
        elif isinstance(message, Image):
            self._put("/camera/image_raw/compressed", self._jpeg(message), now)

    def _put(self, topic: str, message: Any, now: float) -> None:
        kind = message.__msgtype__
        if topic not in self._connections:
            profiles = [_LATCHED] if topic == "/tf_static" else []
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._store, offered_qos_profiles=profiles
            )
        self._writer.write(self._connections[topic], round(now * 1e6) * 1000, self._store.serialize_cdr(message, kind))

    def _new(self, kind: str, *fields: Any, **named: Any) -> Any:
        return self._store.types[kind.replace("/", "/msg/")](*fields, **named)

    def _header(self, stamp: float, frame: str) -> Any:
        seconds, microseconds = divmod(round(stamp * 1e6), 10**6)
        return self._new("std_msgs/Header", self._new("builtin_interfaces/Time", seconds, microseconds * 1000), frame)

    def _tf(self, stamp: float, parent: str, child: str, transform: Transform) -> Any:
        translation = self._new("geometry_msgs/Vector3", *transform[:3])
        rotation = self._new("geometry_msgs/Quaternion", *transform[3:])
        link = self._new("geometry_msgs/Transform", translation, rotation)
        stamped = self._new("geometry_msgs/TransformStamped", self._header(stamp, parent), child, link)
        return self._new("tf2_msgs/TFMessage", [stamped])

    def _pose(self, estimate: TrackedPose) -> Any:
        transform, covariance = Transform.from_pose(estimate.pose), np.zeros((6, 6))
        covariance[np.ix_((0, 1, 5), (0, 1, 5))] = estimate.covariance
        position = self._new("geometry_msgs/Point", *transform[:3])
        pose = self._new("geometry_msgs/Pose", position, self._new("geometry_msgs/Quaternion", *transform[3:]))
        uncertain = self._new("geometry_msgs/PoseWithCovariance", pose, covariance.ravel())
        return self._new("geometry_msgs/PoseWithCovarianceStamped", self._header(estimate.stamp, "map"), uncertain)

    def _scan(self, scan: Scan) -> Any:
        return self._new(
            "sensor_msgs/LaserScan",
            header=self._header(scan.stamp, "laser"),
            angle_min=scan.angle_min,
            angle_max=scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1),
            angle_increment=scan.angle_increment,
            time_increment=scan.duration / len(scan.ranges),
            scan_time=scan.duration,
            range_min=scan.range_min,
            range_max=scan.range_max,
            ranges=scan.ranges,
            intensities=np.empty(0, np.float32),
        )

    def _jpeg(self, image: Image) -> Any:
        jpeg = io.BytesIO()
        PIL.Image.frombytes("RGB", (image.width, image.height), image.data).save(jpeg, "JPEG", quality=85)
        data = np.frombuffer(jpeg.getvalue(), np.uint8)
        return self._new("sensor_msgs/CompressedImage", self._header(image.stamp, "camera"), "jpeg", data)
