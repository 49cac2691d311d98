"""From ROS messages to ours. They are read by their field names, so rclpy's and a bag's are alike.

A message with impossible contents raises `WayfixError`.
"""

import math
from typing import Any

import numpy as np

from wayfix_core.errors import WayfixError
from wayfix_core.frames import FrameTree, compose, normalised
from wayfix_core.grid import Grid, check_size
from wayfix_core.pose import Pose
from wayfix_core.scan import MAX_SWEEP, Scan
from wayfix_core.transform import Transform
from wayfix_proto.messages import Correction, Image, InitialPose, Odometry, TrackedPose
from wayfix_proto.ros_settings import RosSettings, frame_name

BASE_NAMES = ("base_footprint", "base_link")  # REP 105 and REP 120


def stamp_of(message: Any) -> float:
    stamp = message.header.stamp
    return float(stamp.sec + stamp.nanosec / 1e9)


def frame_of(message: Any) -> str:
    return frame_name(message.header.frame_id)


def _transform(position: Any, turn: Any) -> Transform:
    return Transform(position.x, position.y, position.z, turn.x, turn.y, turn.z, turn.w)


def _planar(transform: Transform) -> Pose:
    return transform.planar() if transform.is_valid() else Pose(math.nan, math.nan, math.nan)


def grid(message: Any) -> Grid:
    """From nav_msgs/OccupancyGrid."""
    info = message.info
    check_size(info.width, info.height, info.resolution)
    cells = np.array(message.data, np.int8)
    if cells.size != info.width * info.height:
        raise WayfixError(f"the map claims {info.width} × {info.height} cells, but holds {cells.size}")
    origin = _transform(info.origin.position, info.origin.orientation)
    # The shortest decimal of the float32 is what the map's file said.
    resolution = float(str(np.float32(info.resolution)))
    return Grid(cells.reshape(info.height, info.width), resolution, origin.planar())


def image(message: Any) -> Image:
    """From sensor_msgs/Image or sensor_msgs/CompressedImage."""
    stamp, data = stamp_of(message), bytes(message.data)
    if hasattr(message, "format"):
        return Image(stamp, "compressed", data)
    return Image(stamp, message.encoding, data, message.width, message.height, message.step, bool(message.is_bigendian))


def tracked_pose(message: Any) -> TrackedPose:
    """From geometry_msgs/PoseWithCovarianceStamped."""
    pose = message.pose.pose
    covariance = np.array(message.pose.covariance, np.float64).reshape(6, 6)[np.ix_((0, 1, 5), (0, 1, 5))]
    return TrackedPose(stamp_of(message), _planar(_transform(pose.position, pose.orientation)), covariance)


def initial_pose(message: Any) -> InitialPose:
    """From geometry_msgs/PoseWithCovarianceStamped."""
    pose = message.pose.pose
    return InitialPose(_transform(pose.position, pose.orientation), frame_of(message))


def _short(frame: str) -> str:
    """Without the robot's prefix."""
    return frame.rpartition("/")[2]


def _odom_among(chain: list[str]) -> str | None:
    return next((frame for frame in reversed(chain) if "odom" in _short(frame)), None)


class Translator:
    """Translates the messages that need TF: scans and odometry come out in terms of one base frame.

    Odometry comes from `settings.odom_topic` if that is set, and else from TF, as AMCL's does.
    """

    def __init__(self, settings: RosSettings) -> None:
        self.tree = FrameTree()
        self.base_frame = settings.base_frame
        self.follows_topic = settings.odom_topic is not None
        self._settings = settings
        self._topic_frames: tuple[str, str] | None = None  # the parent and the child in the odometry topic
        self._unmounted: str | None = None
        self._has_odometry = False

    @property
    def odom_frame(self) -> str | None:
        """The frame that odometry is given in, once that is known."""
        if self._settings.odom_frame:
            return self._settings.odom_frame
        if self.follows_topic and self._topic_frames:
            return self._topic_frames[0]
        return self._odom_above(self.base_frame) if self.base_frame else None

    def odometry_link(self) -> str | None:
        """The frame whose link to its parent carries odometry in TF, if one does."""
        odom, chain = self.odom_frame, self.tree.chain(self.base_frame or "")
        below = chain[: chain.index(odom)] if odom in chain else []
        return next((frame for frame in reversed(below) if self.tree.moves(frame)), None)

    def transforms(self, message: Any, *, static: bool) -> list[Odometry | Correction]:
        """Takes in a tf2_msgs/TFMessage, and gives the odometry and any `map → odom` in it."""
        links = [self._add(link, static) for link in message.transforms]
        found: list[Odometry | Correction] = []
        odom, moving = self.odom_frame, None if self.follows_topic else self.odometry_link()
        for link, (parent, child, transform) in zip(message.transforms, links, strict=True):
            if child == odom and parent == self._settings.map_frame:
                found.append(Correction(stamp_of(link), _planar(transform)))
            elif child == moving and odom and self.base_frame and transform.is_valid():
                self.tree.add(parent, child, transform, static=static)  # one message may hold several moments
                if base := self.tree.lookup(odom, self.base_frame):
                    self._has_odometry = True
                    found.append(Odometry(stamp_of(link), base.planar()))
        return found

    def preview(self, message: Any, *, static: bool) -> None:
        """Learns the unknown frames of a TFMessage that lies ahead in a recording."""
        for link in message.transforms:
            if self.tree.parent(frame_name(link.child_frame_id)) is None:
                self._add(link, static)

    def odometry(self, message: Any) -> Odometry | None:
        """From nav_msgs/Odometry. None until TF connects its child frame to the base."""
        child = frame_name(message.child_frame_id)
        self._topic_frames = (frame_of(message), child)
        if not (self.follows_topic and self.base_frame):
            return None
        pose = _transform(message.pose.pose.position, message.pose.pose.orientation)
        if not pose.is_valid():
            raise WayfixError("odometry holds NaN or a zero quaternion")
        base = self.tree.lookup(child or self.base_frame, self.base_frame)
        if base is None:
            return None
        self._has_odometry = True
        return Odometry(stamp_of(message), compose(normalised(pose), base).planar())

    def scan(self, message: Any) -> Scan | None:
        """From sensor_msgs/LaserScan. None until TF says where its laser is mounted."""
        frame = frame_of(message)
        mount = self.mount(frame)
        if mount is None:
            self._unmounted = frame
            return None
        if frame == self._unmounted:
            self._unmounted = None
        ranges = np.array(message.ranges, np.float32)
        sweep = abs(message.time_increment) * len(ranges)
        return Scan(
            ranges,
            message.angle_min,
            message.angle_increment,
            stamp_of(message),
            message.range_min,
            message.range_max,
            next((time for time in (sweep, message.scan_time) if 0 < time <= MAX_SWEEP), 0.0),
            mount,
        )

    def mount(self, laser: str) -> Transform | None:
        """The laser's pose on the base. The first laser that TF connects to a base settles which frame that is."""
        self.base_frame = self.base_frame or self._base_above(laser)
        return self.tree.lookup(self.base_frame, laser) if self.base_frame else None

    def missing(self) -> str | None:
        """What scans or odometry are waiting for, with the cure."""
        base = f"`{self.base_frame}`" if self.base_frame else "the robot's base"
        if self._unmounted is not None:
            return (
                f"TF does not connect the laser's frame `{self._unmounted}` to {base}. "
                "Publish the mount on /tf_static, or set ros.base_frame"
            )
        if self._has_odometry or not self.base_frame:
            return None
        if not self.follows_topic:
            odom = self.odom_frame or "odom"
            return f"TF has no odometry from `{odom}` to {base}. Publish it, or set ros.odom_frame or ros.odom_topic"
        if self._topic_frames:
            return f"TF does not connect odometry's frame `{self._topic_frames[1]}` to {base}. Publish that link"
        return f"no odometry has come on {self._settings.odom_topic}. Check ros.odom_topic"

    def _add(self, link: Any, static: bool) -> tuple[str, str, Transform]:
        parent, child = frame_of(link), frame_name(link.child_frame_id)
        transform = _transform(link.transform.translation, link.transform.rotation)
        self.tree.add(parent, child, transform, static=static)
        return parent, child, transform

    def _base_above(self, laser: str) -> str | None:
        chain = self.tree.chain(laser)
        if named := [frame for frame in chain if _short(frame) in BASE_NAMES]:
            return named[-1]
        if self._topic_frames and self._topic_frames[1] and self.tree.lookup(self._topic_frames[1], laser):
            return self._topic_frames[1]
        odom = self._settings.odom_frame or _odom_among(chain[1:])
        return chain[chain.index(odom) - 1] if odom in chain[1:] else None

    def _odom_above(self, base: str) -> str | None:
        chain = self.tree.chain(base)
        if self._settings.map_frame in chain:
            chain = chain[: chain.index(self._settings.map_frame)]
        if named := _odom_among(chain[1:]):
            return named
        moving = len(chain) > 1 and self.tree.moves(chain[-2])
        return chain[-1] if moving and "base" not in _short(chain[-1]) else None
