"""Tells from a few clouds which way is up. The floor is the plane that stays under the base, and walls stand on it."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats, Singles
from wayfix_core.frames import angle_between, uprighting
from wayfix_core.planes import Plane, find_planes
from wayfix_core.transform import Transform

UP = np.array([0.0, 0.0, 1.0])
LEVEL = math.radians(3.5)  # a body's sway and a sound mount's error stay under it
SQUARE = math.radians(2)  # within which a wall is found upright
SWAY, BOB = math.radians(10), 0.15  # and m, by which a gait moves the floor under the base
BASE_HEIGHTS = -0.3, 2.2  # m above the floor, from a footprint under a sloppy mount to a sensor on a mast
USUAL_HEIGHTS, DEEP = (0.0, 0.4), 1.1  # m; a floor that is deeper may be a ceiling upside down
LOWEST_CEILING = 1.9  # m above the base
ODD_HEIGHT, ODD_ANGLE, ONLY_CEILING = 0.5, 0.4, 0.35  # what each takes from a plane's share of the looks, at most
OVERHEAD = -0.5  # the cosine past which a plane is more like a ceiling than a wall
SUNKEN = 0.05  # of a cloud's points; a shiny floor mirrors fewer
LOOKS, MAJORITY = 12, 2 / 3
TURNED, SLID = math.radians(25), 0.4  # and m, after which no wall is where it was


class Look(NamedTuple):
    """What one cloud shows, along the base's axes and from the lidar."""

    planes: list[Plane]
    floors: list[Plane]  # that may be the floor or a ceiling, facing up, with the base's height over them as offset
    body: Transform  # the base in odometry's own frame
    depth: float  # to which the cloud reaches under the base

    @classmethod
    def at(cls, points: Singles, height: float, body: Transform, up: Floats) -> "Look":
        """`height` is the lidar's above the base, and `up` is in odometry's frame."""
        planes = find_planes(points)
        depth = _depth(points, UP) - height if planes else 0.0
        lowered = (plane._replace(offset=plane.offset - height) for plane in planes)
        floors = [plane for plane in lowered if BASE_HEIGHTS[0] < plane.offset < BASE_HEIGHTS[1]]
        near = [plane for plane in floors if plane.offset < DEEP]
        # A floor that is as TF says outweighs any ramp or stair beside it.
        for expected in (UP, up @ body.rotation()):
            if level := [plane for plane in near if angle_between(plane.normal, expected) < LEVEL]:
                return cls(planes, level[:1], body, depth)
        floors = [plane for plane in floors if not _is_ceiling(plane, depth, height)]
        flipped = (plane._replace(normal=-plane.normal, offset=-plane.offset - height) for plane in planes)
        ceilings = [plane for plane in flipped if plane.offset < -LOWEST_CEILING]
        ceilings = [plane for plane in ceilings if _depth(points, plane.normal) - height < DEEP]
        return cls(planes, [plane for plane in floors + ceilings if plane.is_outermost], body, depth)

    def favours(self, up: Floats, rivals: Sequence[Floats]) -> float:
        """The share of the walls that only `up` makes upright, less that of all planes that only a rival squares."""
        balance = 0.0
        for plane in self.planes:
            ours, theirs = _skew(plane.normal, up), min(_skew(plane.normal, rival) for rival in rivals)
            if min(ours, theirs) < SQUARE and max(ours, theirs) > LEVEL:
                balance += plane.share * (-1 if theirs < ours else float(abs(plane.normal @ up)) < 0.5)
        return balance


class FloorPlane(NamedTuple):
    """One plane in several looks."""

    looks: Sequence[Look]
    normals: Floats  # along the base's axes
    planes: Sequence[Plane] = ()  # none if it is not seen

    def on_base(self) -> Floats:
        return _unit(self.normals.sum(axis=0))

    def unswayed(self) -> Floats:
        """Its normal along the base's axes, less the sway that odometry reports."""
        up = _unit(np.sum([look.body.rotation()[2] for look in self.looks], axis=0))
        if angle_between(up, UP) > 2 * SWAY:  # then odometry leans too
            return self.on_base()
        normal: Floats = uprighting(up).rotation()[:, 2] @ uprighting(self.on_base()).rotation()
        return normal

    def in_odom(self) -> Floats:
        """Its normal at each look."""
        return np.array([look.body.rotation() @ normal for look, normal in zip(self.looks, self.normals, strict=True)])

    def witness(self, up: Floats, *on_base: Floats) -> int:
        """1 if walls stand on it, -1 if they stand along `up` in odometry's frame or any of `on_base`, and else 0."""
        pairs = zip(self.looks, self.normals, strict=True)
        votes = sum(np.sign(look.favours(normal, [up @ look.body.rotation(), *on_base])) for look, normal in pairs)
        return int(np.sign(votes)) if abs(votes) >= (1 - MAJORITY) * len(self.looks) else 0

    def is_underfoot(self) -> bool:
        """Whether it lies all round, as a stair or a bank nearby does not."""
        return all(plane.surrounds and plane.offset > BASE_HEIGHTS[0] for plane in self.planes)

    def raises_the_cloud(self) -> bool:
        """Whether it is just under the base, while by TF much of the cloud lies deeper than a floor would."""
        is_near = all(BASE_HEIGHTS[0] < plane.offset < USUAL_HEIGHTS[1] for plane in self.planes)
        return is_near and all(look.depth > DEEP for look in self.looks)

    def has_turned(self) -> bool:
        """Whether it has stayed with the robot through a turn. After a right angle, the next wall would seem to."""
        first, *others = (look.body for look in self.looks)
        return any(abs(math.remainder(first.turn(other), math.pi / 2)) > TURNED for other in others)

    def turns_with_the_robot(self) -> bool:
        """Whether it is steadier under the base than in odometry's frame, as no real plane is."""
        return self.has_turned() and _spread(self.in_odom()) > _spread(self.normals) + SQUARE

    def has_slid(self) -> bool:
        """Whether by odometry the robot has driven into it, or off it."""
        return bool(np.ptp(np.array([look.body[:3] for look in self.looks]) @ self.in_odom()[0]) > SLID)


class Looks:
    """The latest looks, which are best taken at different places."""

    def __init__(self) -> None:
        self.recent: deque[Look] = deque(maxlen=LOOKS)

    @property
    def is_full(self) -> bool:
        return len(self.recent) == LOOKS

    def floor(self) -> FloorPlane | None:
        """The plane that most looks share. Of several, such as a corridor has, the steadiest and likeliest."""
        found = [(look, plane) for look in self.recent for plane in look.floors]
        if not found:
            return None
        normals, heights = np.array([plane.normal for _, plane in found]), np.array([p.offset for _, p in found])
        likeness = (normals @ normals.T > math.cos(SWAY)) * np.maximum(1 - np.abs(heights - heights[:, None]) / BOB, 0)
        shares, steadiness = (each.sum(axis=1) / len(self.recent) for each in (likeness > 0, likeness))
        if shares.max() < MAJORITY:
            return None
        oddness = np.minimum(np.abs(heights - np.clip(heights, *USUAL_HEIGHTS)), ODD_HEIGHT)
        oddness[heights < -LOWEST_CEILING] = ONLY_CEILING
        oddness += np.minimum((1 - normals[:, 2]) / 2, ODD_ANGLE)
        members = np.flatnonzero(
            likeness[np.argmax(np.where(shares < MAJORITY, -np.inf, (shares + steadiness) / 2 - oddness))]
        )
        looks, planes = zip(*(found[member] for member in members), strict=True)
        return FloorPlane(looks, normals[members], planes)

    def stance(self) -> FloorPlane:
        """The plane that the base stands on, for want of a floor in sight."""
        return FloorPlane(list(self.recent), np.tile(UP, (len(self.recent), 1)))


def _skew(normal: Floats, up: Floats) -> float:
    """How far a plane is from being either level or upright."""
    return abs(math.remainder(angle_between(normal, up), math.pi / 2))


def _is_ceiling(plane: Plane, depth: float, height: float) -> bool:
    """A floor upside down looks the same, so that needs TF to make too low a room, or to sink much of the cloud."""
    if plane.normal[2] > OVERHEAD:
        return False
    is_sunken = depth > DEEP + max(plane.offset - USUAL_HEIGHTS[1], 0.0)
    return not (is_sunken or (plane.offset < USUAL_HEIGHTS[1] and plane.offset + 2 * height < LOWEST_CEILING))


def _depth(points: Singles, up: Floats) -> float:
    rank = int(SUNKEN * len(points))
    return -float(np.partition(points @ up, rank)[rank])


def _spread(normals: Floats) -> float:
    return math.acos(min(float(np.linalg.norm(normals.mean(axis=0))), 1.0))


def _unit(vector: Floats) -> Floats:
    return vector / np.linalg.norm(vector)
