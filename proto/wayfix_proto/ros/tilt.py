"""Words the fault of a lidar's mount under which the floor is not level, with its cure."""

import math
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.frames import angle_between, compose, invert, uprighting
from wayfix_core.gravity import UP
from wayfix_core.ground import SLOPE
from wayfix_core.lean import REFINED
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform
from wayfix_proto.messages import Fault

HARMLESS = math.atan(SLOPE)  # the slice follows such a floor as it does a ramp, and walls shift by under 0.2 m


class Tilt(NamedTuple):
    """Mounts are from the base to the lidar."""

    text: str
    blocks: bool
    mount: Transform  # that levels the floor with the least turn
    spun: Transform | None  # another that does, if the lidar may be turned about its own axis

    @classmethod
    def of(cls, floor: Floats, mount: Transform, joint: tuple[str, str, Transform] | None) -> "Tilt":
        """`floor` is the normal along the base's axes.

        `joint` is the frame that the lidar is fixed to, the lidar's, and the one's place on the base.
        It is None for a cloud that comes in another frame than its lidar's.
        """
        angle, spun = angle_between(floor, UP), _spun(floor, mount)
        cured = compose(uprighting(floor), mount)._replace(x=mount.x, y=mount.y, z=mount.z)
        seen = f"by TF, the floor in the cloud leans by {math.degrees(angle):.0f}°, so the lidar's mount is wrong"
        unseen = "The floor cannot show the yaw, so check that"
        if joint is None:
            cure = f"Mend it in the node that transforms the cloud, by a turn of {cured.as_urdf()} about the base"
            return cls(f"{seen}. {cure}. {unseen}", angle > HARMLESS, cured, None)
        parent, child, on_base = joint
        text = f"{seen}. Give `{parent} → {child}` {compose(invert(on_base), cured).as_urdf()}. {unseen}"
        if spun:
            text += f": if the lidar is turned about its own axis, it is {compose(invert(on_base), spun).as_urdf()}"
        return cls(text, angle > HARMLESS or spun is not None, cured, spun)

    def fault(self) -> Fault:
        return Fault(self.text, self.blocks)


def _spun(floor: Floats, mount: Transform) -> Transform | None:
    """A leaning lidar that is turned about its own axis tilts the floor a little, and the heading by much more."""
    seen, meant = floor @ mount.rotation(), mount.rotation()[2]
    if abs(angle_between(seen, UP) - angle_between(meant, UP)) > REFINED:
        return None
    spin = float(np.arctan2(meant[1], meant[0]) - np.arctan2(seen[1], seen[0]))
    return compose(mount, Transform.from_pose(Pose(yaw=spin)))
