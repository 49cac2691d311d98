"""ROS messages, and bags of them as rosbags writes them."""

import dataclasses
import itertools
from pathlib import Path

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from wayfix_core.scan import Scan
from wayfix_core.transform import Transform

ROS2 = get_typestore(Stores.ROS2_HUMBLE)
ROS1 = get_typestore(Stores.ROS1_NOETIC)
ROS1.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf/msg/tfMessage"))
LIVOX = "livox_ros_driver", "livox_ros_driver2", "livox_interfaces"
LIVOX_MESSAGES = Path(__file__).parents[1] / "ros" / "packages" / "livox_ros_driver2" / "msg"
for store, package, file in itertools.product((ROS1, ROS2), LIVOX, sorted(LIVOX_MESSAGES.iterdir())):
    store.register(get_types_from_msg(file.read_text(), f"{package}/msg/{file.stem}"))
RING = Scan(np.full(360, 2.0), -np.pi, np.pi / 180, range_max=10.0)
AT_PARENT = Transform()


def make(kind, *fields):
    return ROS2.types[kind.replace("/", "/msg/")](*fields)


def header(stamp, frame):
    return make("std_msgs/Header", make("builtin_interfaces/Time", *divmod(round(stamp * 1e9), 10**9)), frame)


def pose(transform):
    position, turn = make("geometry_msgs/Point", *transform[:3]), make("geometry_msgs/Quaternion", *transform[3:])
    return make("geometry_msgs/Pose", position, turn)


def with_covariance(transform):
    return make("geometry_msgs/PoseWithCovariance", pose(transform), np.arange(36.0))


def link(parent, child, transform=AT_PARENT, stamp=0.0):
    body = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", *transform[:3]), pose(transform).orientation)
    return make("geometry_msgs/TransformStamped", header(stamp, parent), child, body)


def tf(*links):
    return make("tf2_msgs/TFMessage", list(links))


def laser_scan(stamp, frame="laser", scan=RING, **changes):
    angles, limits = (scan.angle_min, 0.0, scan.angle_increment), (scan.range_min, scan.range_max)
    fields = (header(stamp, frame), *angles, 0.0, 0.0, *limits, scan.ranges, np.empty(0, np.float32))
    return dataclasses.replace(make("sensor_msgs/LaserScan", *fields), **changes)


def multi_echo(stamp, scan):
    """Every third beam has a second echo, and one without a return has none."""
    beams = [[each, each + 1][: (1 + (n % 3 == 0)) * (each < np.inf)] for n, each in enumerate(scan.ranges.tolist())]
    echoes = [make("sensor_msgs/LaserEcho", np.array(beam, np.float32)) for beam in beams]
    plain = laser_scan(stamp, scan=scan)
    fields = [getattr(plain, field.name) for field in dataclasses.fields(plain)[:8]]
    return make("sensor_msgs/MultiEchoLaserScan", *fields, echoes, [])


def cloud(stamp, points, frame="laser", *, order="xyz", kind="<f4", padding=0, rows=1, row_padding=0):
    """`order` may hold other letters than x, y and z, for other fields."""
    size = np.dtype(kind).itemsize
    step = size * len(order) + padding
    table = np.zeros(len(points), {"names": list(order), "formats": [kind] * len(order), "itemsize": step})
    table["x"], table["y"], table["z"] = np.transpose(points)
    data = np.pad(table.view(np.uint8).reshape(rows, -1), ((0, 0), (0, row_padding)))
    fields = [make("sensor_msgs/PointField", name, size * n, 6 + size // 4, 1) for n, name in enumerate(order)]
    layout = rows, len(points) // rows, fields, kind[0] == ">", step, data.shape[1]
    return make("sensor_msgs/PointCloud2", header(stamp, frame), *layout, data.ravel(), False)


def livox_cloud(stamp, points, frame="laser", package="livox_ros_driver2"):
    each = [make(f"{package}/CustomPoint", 7 * n, *point, 200, 16, n % 4) for n, point in enumerate(points.tolist())]
    fields = round(stamp * 1e9), len(each), 192, np.zeros(3, np.uint8), each
    return make(f"{package}/CustomMsg", header(stamp, frame), *fields)


def odometry(stamp, transform, child="base_link"):
    still = make("geometry_msgs/Vector3", 0.0, 0.0, 0.0)
    twist = make("geometry_msgs/TwistWithCovariance", make("geometry_msgs/Twist", still, still), np.zeros(36))
    return make("nav_msgs/Odometry", header(stamp, "odom"), child, with_covariance(transform), twist)


def stamped_pose(stamp, transform, frame="map"):
    return make("geometry_msgs/PoseWithCovarianceStamped", header(stamp, frame), with_covariance(transform))


def jpeg(stamp, data=b"picture"):
    return make("sensor_msgs/CompressedImage", header(stamp, "camera"), "jpeg", np.frombuffer(data, np.uint8))


def write_bag(path, entries, form="mcap"):
    """`entries` are (time, topic, message). `form` is `mcap`, `sqlite3` or `ros1`, then perhaps how to compress."""
    storage, _, compression = form.upper().partition("-")
    if storage == "ROS1":
        writer, store, serialize = rosbag1.Writer(path), ROS1, ROS1.serialize_ros1
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
        store, serialize = ROS2, ROS2.serialize_cdr
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for time, topic, message in entries:
            message = _as_ros1(message) if store is ROS1 else message
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
            writer.write(connections[topic], round(time * 1e9), serialize(message, message.__msgtype__))
    return path


def _as_ros1(value):
    if isinstance(value, list):
        return [_as_ros1(item) for item in value]
    if not dataclasses.is_dataclass(value):
        return value
    kind = value.__msgtype__.replace("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
    return ROS1.types[kind](*(_as_ros1(getattr(value, name, 0)) for name, _ in ROS1.fielddefs[kind][1]))
