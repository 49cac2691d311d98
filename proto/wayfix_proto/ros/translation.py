"""From ROS messages to ours. They are read by their field names, so rclpy's and a bag's are alike.

A message with impossible contents raises `WayfixError`.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from wayfix_core.cloud import Band
from wayfix_core.errors import WayfixError
from wayfix_core.frames import FrameTree, compose, invert, normalised
from wayfix_core.grid import Grid, check_size
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto.messages import Correction, Fault, Image, InitialPose, Odometry, TrackedPose
from wayfix_proto.ros import lidar, roles
from wayfix_proto.ros.clouds import Clouds, Placement
from wayfix_proto.ros.settings import RosSettings, frame_name
from wayfix_proto.ros.tf_faults import OdometryWatch, TfLink

MAX_LISTED = 12
MAX_LINKS = 2000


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


def listed(names: Sequence[str], quote: str = "") -> str:
    shown = [quote + (name if name.isprintable() else ascii(name)) + quote for name in names[:MAX_LISTED]]
    return ", ".join(shown) + (f" and {len(names) - MAX_LISTED} more" if len(names) > MAX_LISTED else "")


class Translator:
    """Translates the messages that need TF: scans and odometry come out in terms of one base frame.

    Odometry comes from `settings.odom_topic` if that is set, and else from TF, as AMCL's does.
    It is given in a level frame, even where its own leans. `mount` replaces TF's of the lidar on the base.
    """

    def __init__(self, settings: RosSettings, mount: Transform | None = None) -> None:
        self.tree = FrameTree()
        self.base_frame = settings.base_frame
        self.clouds = Clouds(self.tree, settings.fixed_band())
        self.follows_topic = settings.odom_topic is not None
        self._settings = settings
        self._topic_frames: tuple[str, str] | None = None  # the parent and the child in the odometry topic
        self._topic_tree = FrameTree()  # of that one link
        self._links: dict[str, TfLink] = {}  # by child
        self._odometry_watch = OdometryWatch()
        self._echoes = lidar.EchoPicker()
        self._given_mount = mount
        self._cures: dict[str, Transform] = {}
        self._lasers: deque[str] = deque(maxlen=8)  # the latest scans' frames
        self._unmounted: str | None = None
        self._has_odometry = False

    @property
    def band(self) -> Band | None:
        """In which the latest cloud was sliced."""
        return self.clouds.band

    @property
    def laser(self) -> str | None:
        """The latest scan's frame."""
        return self._lasers[-1] if self._lasers else None

    @property
    def odom_frame(self) -> str | None:
        """The frame that odometry is given in, once that is known."""
        if self._settings.odom_frame:
            return self._settings.odom_frame
        if self.follows_topic and self._topic_frames:
            return self._topic_frames[0]
        return roles.odom_above(self.tree, self.base_frame, self._settings.map_frame) if self.base_frame else None

    def odometry_link(self) -> str | None:
        """The frame whose link to its parent carries odometry in TF, if one does."""
        odom, chain = self.odom_frame, self.tree.chain(self.base_frame or "")
        below = chain[: chain.index(odom)] if odom in chain else []
        return next((frame for frame in reversed(below) if self.tree.moves(frame)), None)

    def frames_in_use(self) -> set[str]:
        """Those whose link to their parent places a laser or the base."""
        ends = {*self._lasers, self.base_frame, self.odom_frame, *(self._topic_frames or ())}
        return {frame for end in ends if end for frame in self.tree.chain(end)}

    def transforms(self, message: Any, *, static: bool, now: float = 0.0) -> list[Odometry | Correction]:
        """Takes in a tf2_msgs/TFMessage, and gives the odometry and any `map → odom` in it."""
        carrier = None if static else self.odometry_link()
        links = [self._add(link, static, now, carrier) for link in message.transforms]
        found: list[Odometry | Correction] = []
        odom, moving = self.odom_frame, None if self.follows_topic else self.odometry_link()
        for parent, child, transform, stamp, is_taken in links:
            if child == odom and parent == self._settings.map_frame:
                found.append(Correction(stamp, _planar(transform)))
            elif child == moving and is_taken and parent == self.tree.parent(child) and odom and self.base_frame:
                if (parent, child) == (odom, self.base_frame):
                    base: Transform | None = normalised(transform)
                else:
                    self.tree.add(parent, child, transform, static=static, stamp=stamp)  # a message may hold several
                    base = self.tree.lookup(odom, self.base_frame)
                if base and (odometry := self._watched(stamp, base, now)):
                    found.append(odometry)
        return found

    def reshapes(self, message: Any) -> bool:
        """Whether a TFMessage brings a new frame, or gives one another parent."""
        return any(self.tree.parent(frame_name(link.child_frame_id)) != frame_of(link) for link in message.transforms)

    def levelled(self, correction: Correction) -> Correction:
        """A `map → odom` that `transforms` has just given, to the frame in which odometry comes out."""
        if not (level := self.clouds.lean.level):
            return correction
        link = self.tree.lookup(self._settings.map_frame, self.odom_frame or "", correction.stamp)
        return Correction(correction.stamp, compose(link, invert(level)).planar()) if link else correction

    def preview(self, message: Any, *, static: bool) -> None:
        """Learns the unknown links of a TFMessage that lies ahead in a recording."""
        for link in message.transforms:
            known = self.tree.parent(frame_name(link.child_frame_id))
            if known is None or (known != frame_of(link) and not static):
                self._add(link, static, now=0.0)

    def odometry(self, message: Any, now: float = 0.0) -> Odometry | None:
        """From nav_msgs/Odometry. None until TF connects its child frame to the base."""
        self._topic_frames = (frame_of(message), frame_name(message.child_frame_id))
        if not self.follows_topic:
            return None
        pose = _transform(message.pose.pose.position, message.pose.pose.orientation)
        if not pose.is_valid():
            raise WayfixError("odometry holds NaN or a zero quaternion")
        self._topic_tree.add("parent", "child", pose, static=False, stamp=stamp_of(message))
        body = self._body(None)
        return self._watched(stamp_of(message), body, now) if body else None

    def scan(self, message: Any) -> Scan | None:
        """From any lidar's message. None until TF says where the lidar is mounted, and for a later echo."""
        self._lasers.append(frame := self.laser_frame(message))
        mount = self.mount(frame)
        if mount is None:
            self._unmounted = frame
            return None
        if frame == self._unmounted:
            self._unmounted = None
        stamp = stamp_of(message)
        if lidar.is_cloud(message):
            return self.clouds.slice(lidar.points(message), self._placement(frame, stamp, mount))
        cure = self._cure(frame, mount)
        scan = lidar.scan(message, stamp, compose(mount, cure) if cure else mount)
        return None if self._echoes.is_later_echo(scan, frame) else scan

    def laser_frame(self, message: Any) -> str:
        return self._settings.laser_frame or frame_of(message)

    def mount(self, laser: str) -> Transform | None:
        """The laser's pose on the base. The first laser that TF connects to a base settles which frame that is."""
        if self._is_base_cut_off(laser):
            self.base_frame = self._base_above(laser)
        self.base_frame = self.base_frame or self._base_above(laser)
        if self.follows_topic and self._topic_frames and laser == self._topic_frames[0]:
            body = self._body(None)  # a cloud may be given in the odometry frame
            return invert(body) if body else None
        return self.tree.lookup(self.base_frame, laser) if self.base_frame else None

    def faults(self, now: float) -> tuple[Fault, ...]:
        """What is wrong with odometry, and with the links between it and the laser."""
        odom, moving = self.odom_frame, self.odometry_link()
        source = "one topic" if self.follows_topic else f"`{odom} → {moving}`"
        found = [self._odometry_watch.fault(source, now)]
        chains = (self.tree.chain(frame) for frame in (*self._lasers, self.base_frame or ""))
        above = self.tree.chain(odom) if odom else []
        for frame in dict.fromkeys(frame for chain in chains for frame in chain):
            if frame in self._links and frame not in above:
                found.append(self._links[frame].fault(frame, now, is_odometry=frame == moving))
        return tuple(filter(None, [*found, self.clouds.tilt and self.clouds.tilt.fault()]))

    def why_unmounted(self, laser: str) -> str:
        base = f"`{self.base_frame}`" if self.base_frame else "the robot's base"
        frames = sorted(self.tree.names(), key=lambda frame: not roles.is_laser_like(frame))
        if frames and laser not in frames:
            return f"the scans are in the frame `{laser}`, which TF lacks. It has {listed(frames, '`')}"
        return f"TF does not connect the laser's frame `{laser}` to {base}"

    def missing(self) -> str | None:
        """What scans or odometry are waiting for, with the cure."""
        base = f"`{self.base_frame}`" if self.base_frame else "the robot's base"
        if self._unmounted is not None:
            cure = "Publish the mount on /tf_static, or set ros.laser_frame or ros.base_frame"
            return f"{self.why_unmounted(self._unmounted)}. {cure}"
        if self._has_odometry or not self.base_frame:
            return None
        if not self.follows_topic:
            odom = self.odom_frame or "odom"
            return f"TF has no odometry from `{odom}` to {base}. Publish it, or set ros.odom_frame or ros.odom_topic"
        if self._topic_frames:
            return f"TF does not connect odometry's frame `{self._topic_frames[1]}` to {base}. Publish that link"
        return f"no odometry has come on {self._settings.odom_topic}. Check ros.odom_topic"

    def _add(
        self, link: Any, static: bool, now: float, carrier: str | None = None
    ) -> tuple[str, str, Transform, float, bool]:
        """The last is whether the tree took it. The `carrier` of odometry has a watch of its own."""
        parent, child, stamp = frame_of(link), frame_name(link.child_frame_id), stamp_of(link)
        transform = _transform(link.transform.translation, link.transform.rotation)
        self.tree.add(parent, child, transform, static=static, stamp=stamp)
        if is_taken := self.tree.parent(child) == parent and transform.is_valid():
            if child not in self._links:
                if len(self._links) >= MAX_LINKS:
                    self._links.clear()
                self._links[child] = TfLink()
            if child == carrier:
                self._links[child].add_parent(parent, now, static=static)
            else:
                self._links[child].add(parent, transform, stamp, now, static=static)
        return parent, child, transform, stamp, is_taken

    def _watched(self, stamp: float, body: Transform, now: float) -> Odometry | None:
        """Odometry that flickers is held back, as each leap would look like a kidnapping."""
        self._has_odometry, odometry = True, Odometry(stamp, self.clouds.lean.levelled(body).planar())
        self._odometry_watch.add(odometry, now)
        return None if self._odometry_watch.flicker.is_on(now) else odometry

    def _body(self, stamp: float | None) -> Transform | None:
        """The base in the odometry frame, with its tilt."""
        if not self.base_frame:
            return None
        if not self.follows_topic:
            return self.tree.lookup(odom, self.base_frame, stamp) if (odom := self.odom_frame) else None
        child = self._topic_tree.lookup("parent", "child", stamp)
        if not (child and self._topic_frames):
            return None
        base = self.tree.lookup(self._topic_frames[1] or self.base_frame, self.base_frame, stamp)
        return compose(child, base) if base else None

    def _placement(self, frame: str, stamp: float, mount: Transform) -> Placement:
        base, body = self.base_frame or "", self._body(stamp)
        if body and frame == self.odom_frame:
            frame, mount, to_base = base, Transform(), invert(body)
        else:
            mount = to_base = self.tree.lookup(base, frame, stamp) or mount
        if cure := self._cure(frame, mount):
            cured = compose(mount, cure)
            mount, to_base = cured, compose(compose(cured, invert(mount)), to_base)
        return Placement(stamp, base, roles.is_base_like(base), frame, mount, to_base, body)

    def _cure(self, frame: str, mount: Transform) -> Transform | None:
        """From TF's frame of the first lidar to the given one. So a body that sways over the base goes on swaying."""
        if self._given_mount and not self._cures:
            self._cures[frame] = compose(invert(mount), normalised(self._given_mount))
        return self._cures.get(frame)

    def _is_base_cut_off(self, laser: str) -> bool:
        """Whether the base that was found is one of two parents, and the other has taken the laser from it."""
        base, chain = self.base_frame, self.tree.chain(laser)
        if self._settings.base_frame or base in chain:
            return False
        return any(base in self._links[frame].parents for frame in chain if frame in self._links)

    def _base_above(self, laser: str) -> str | None:
        return roles.base_above(self.tree, laser, self._settings.odom_frame, self._topic_frames)
