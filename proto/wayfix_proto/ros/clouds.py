"""Slices a robot's clouds level, whatever TF says of odometry's frame, and notices a mount that is tilted."""

from typing import NamedTuple

from wayfix_core.cloud import Axes, Band, Slicer
from wayfix_core.frames import FrameTree, compose, invert
from wayfix_core.lean import Lean
from wayfix_core.levelling import Levelling
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto.ros.tilt import Tilt


class Placement(NamedTuple):
    """Where a cloud was taken."""

    stamp: float
    base: str
    stands_level: bool  # by the base's name; lidar odometry may move a leaning sensor's own frame
    lidar: str  # the base, for a cloud that is given in odometry's frame
    mount: Transform  # of that frame
    to_base: Transform  # from the cloud's frame
    body: Transform | None  # the base in odometry's own frame


class Clouds:
    def __init__(self, tree: FrameTree, band: tuple[float, float] | None) -> None:
        self.band: Band | None = None  # in which the latest cloud was sliced
        self.tilt: Tilt | None = None
        self.lean = Lean()
        self._levelling = Levelling(self.lean)
        self._tree, self._set_band, self._slicer = tree, band, Slicer(band)
        self._watched: Placement | None = None  # the first with the mount that is being checked
        self._joint: tuple[str, Transform | None] | None = None

    def slice(self, cloud: Axes, at: Placement) -> Scan:
        self._watch(cloud, at)
        if at.body is None:
            scan = self._slicer.scan(cloud, at.to_base, at.stamp, None)
        else:
            body = self.lean.levelled(at.body)
            level_base = Transform.from_pose(odom := body.planar())._replace(z=body.z)
            scan = self._slicer.scan(cloud, compose(invert(level_base), compose(body, at.to_base)), at.stamp, odom)
        self.band = self._slicer.band
        return scan

    def _watch(self, cloud: Axes, at: Placement) -> None:
        """Looks at the floor now and then. Of lidars that share a topic, only the first is watched."""
        if at.body is None or (self._watched and self._watched.lidar != at.lidar):
            return
        holder = self._holder(at)
        joint = holder, None if self._tree.moves(at.lidar) else self._tree.lookup(holder, at.lidar)
        if joint != self._joint or not self._watched:
            self._joint, self._watched, self.tilt = joint, at, None
            self._levelling = Levelling(self.lean)
        if not self._levelling.is_due(at.stamp):
            return
        level, floor = self.lean.level, self._levelling.tilted_floor
        self._levelling.look(at.stamp, cloud, at.to_base, at.mount, at.body, stands_level=at.stands_level)
        if self.lean.level != level:  # the floor that it remembers was none
            self._slicer = Slicer(self._set_band)
        if (tilted := self._levelling.tilted_floor) is not floor:
            mount = self._watched.mount
            named = None if at.lidar == at.base else (holder, at.lidar, compose(mount, invert(joint[1] or mount)))
            self.tilt = None if tilted is None else Tilt.of(tilted, mount, named)

    def _holder(self, at: Placement) -> str:
        """The frame that the lidar is fixed to: the base, or a body that sways over it."""
        chain = self._tree.chain(at.lidar)
        below = chain[: chain.index(at.base)] if at.base in chain and not self._tree.moves(at.lidar) else []
        return next(filter(self._tree.moves, below), at.base)
