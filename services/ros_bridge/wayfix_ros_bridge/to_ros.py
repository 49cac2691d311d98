"""From our messages to ROS's."""

import array
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs import msg as geometry
from nav_msgs.msg import Path
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from wayfix_core.arrays import Floats
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto.messages import Event, Status
from wayfix_proto.status_text import walk_text


def header(stamp: float, frame: str) -> Any:
    # In whole nanoseconds: AMCL drops a pose whose fraction has been rounded up to a second.
    sec, nanosec = divmod(round(max(stamp, 0.0) * 1e9), 10**9)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)


def _rotation(pose: Pose) -> Any:
    return geometry.Quaternion(z=math.sin(pose.yaw / 2), w=math.cos(pose.yaw / 2))


def _pose(pose: Pose) -> Any:
    return geometry.Pose(position=geometry.Point(x=float(pose.x), y=float(pose.y)), orientation=_rotation(pose))


def pose_with_covariance(stamp: float, frame: str, pose: Pose, covariance: Floats) -> Any:
    spatial = np.zeros((6, 6))
    spatial[np.ix_((0, 1, 5), (0, 1, 5))] = covariance
    return geometry.PoseWithCovarianceStamped(
        header=header(stamp, frame), pose=geometry.PoseWithCovariance(pose=_pose(pose), covariance=spatial.ravel())
    )


def pose_array(stamp: float, frame: str, poses: Iterable[Pose]) -> Any:
    return geometry.PoseArray(header=header(stamp, frame), poses=[_pose(pose) for pose in poses])


def path(stamp: float, frame: str, points: Floats) -> Any:
    steps = np.diff(points, axis=0)
    yaws = np.arctan2(steps[:, 1], steps[:, 0]).tolist()
    poses = [Pose(x, y, yaw) for (x, y), yaw in zip(points.tolist(), [*yaws, *yaws[-1:]], strict=False)]
    head = header(stamp, frame)
    return Path(header=head, poses=[geometry.PoseStamped(header=head, pose=_pose(pose)) for pose in poses])


def transform(stamp: float, parent: str, child: str, placed: Transform) -> Any:
    x, y, z, qx, qy, qz, qw = map(float, placed)
    turn = geometry.Quaternion(x=qx, y=qy, z=qz, w=qw)
    moved = geometry.Transform(translation=geometry.Vector3(x=x, y=y, z=z), rotation=turn)
    link = geometry.TransformStamped(header=header(stamp, parent), child_frame_id=child, transform=moved)
    return TFMessage(transforms=[link])


def laser_scan(scan: Scan, frame: str) -> Any:
    return LaserScan(
        header=header(scan.stamp, frame),
        angle_min=scan.angle_min,
        angle_max=scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1),
        angle_increment=scan.angle_increment,
        scan_time=scan.duration,
        range_min=scan.range_min,
        range_max=scan.range_max,
        ranges=array.array("f", scan.ranges.tobytes()),
    )


def localization_health(name: str, status: Status, *, alive: bool, verdict: Event | None) -> Any:
    """Searching is a warning. With a fault as well, it needs somebody's attention."""
    if not alive:
        level = DiagnosticStatus.STALE
    elif status.ready:
        level = DiagnosticStatus.WARN if status.faults else DiagnosticStatus.OK
    else:
        level = DiagnosticStatus.ERROR if status.faults else DiagnosticStatus.WARN
    values = [
        ("state", status.state.value),
        ("ready", str(status.ready)),
        ("cause", status.cause or ""),
        ("pose", str(status.pose or "")),
        ("score", "" if status.score is None else f"{status.score:.2f}"),
        ("error_bound", "" if status.error_bound is None else f"{status.error_bound:.2f}"),
        ("advice", status.advice or ""),
        ("walk", walk_text(status)),
        ("lost detector", status.lost_detector),
        ("camera", status.camera),
        ("last outside pose", f"{verdict.event}: {verdict.reason}" if verdict else ""),
        *((source.name, f"{source.rate:.1f} Hz") for source in status.inputs),
        *(("fault", fault) for fault in status.faults),
    ]
    pairs = [KeyValue(key=key, value=value) for key, value in values if value]
    return DiagnosticStatus(level=level, name=name, message=status.reason, hardware_id="wayfix", values=pairs)


def bridge_health(name: str, faults: Sequence[str]) -> Any:
    level = DiagnosticStatus.ERROR if faults else DiagnosticStatus.OK
    pairs = [KeyValue(key="fault", value=fault) for fault in faults]
    message = faults[0] if faults else "every input arrives"
    return DiagnosticStatus(level=level, name=name, message=message, hardware_id="wayfix", values=pairs)


def map_health(name: str, fit: float | None, warning: str | None) -> Any:
    level = DiagnosticStatus.WARN if warning else DiagnosticStatus.OK
    pairs = [] if fit is None else [KeyValue(key="fit", value=f"{fit:.2f}")]
    message = warning or "no sign that the map is out of date"
    return DiagnosticStatus(level=level, name=name, message=message, hardware_id="wayfix", values=pairs)
