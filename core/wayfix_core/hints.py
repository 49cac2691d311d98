"""Which of several rival poses an image speaks for. The camera and the manager must agree on that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.pose import Pose, Tolerance

REACH = 4.0  # m; two sigmas of a hint
SAME_PLACE = Tolerance(2.0, math.radians(45))  # a hint is too rough to tell closer poses apart
MARGIN = 0.1  # in similarity, over each rival; a twin room that was captured from a luckier spot leads by up to 0.08
SHARE_OF_BEST = 0.8  # of the best similarity anywhere
FLOOR_PITCH = 1e8  # m; beyond any map's origin


@dataclass(frozen=True)
class Hint:
    """A place that looks like the image. It is `verified` when their patches agree too, or nearly so `plausible`."""

    pose: Pose
    similarity: float
    sigma: float = 2.0
    verified: bool = False
    plausible: bool = False
    map: str | None = None  # the floor, where there are several


def side_by_side(pose: Pose, floor: str | None, floors: Sequence[str]) -> Pose:
    """The pose in a plane where all floors lie far apart, so that places on different ones are never near."""
    return pose._replace(x=pose.x + FLOOR_PITCH * (floors.index(floor) if floor in floors else -1)) if floor else pose


def gaps(places: Floats, poses: Sequence[Pose]) -> tuple[Floats, Floats]:
    """The metres and the radians between each of N × 3 places and each of M poses, as N × M."""
    x, y, yaw = places.T[:, :, None] - np.array(poses).T[:, None, :]
    return np.hypot(x, y), np.abs((yaw + math.pi) % math.tau - math.pi)


def backing(places: Floats, rivals: Sequence[Pose]) -> NDArray[np.bool_]:
    """N × M: a place backs the nearest rival within its reach, and every other that is not clearly farther."""
    metres, radians = gaps(places, rivals)
    costs = np.where(metres <= REACH, metres / SAME_PLACE.metres + radians / SAME_PLACE.radians, np.inf)
    nearest = np.arange(len(places))[:, None], costs.argmin(axis=1)[:, None]
    is_as_near = (metres <= metres[nearest] + SAME_PLACE.metres) & (radians <= radians[nearest] + SAME_PLACE.radians)
    backed: NDArray[np.bool_] = np.isfinite(costs[nearest]) & is_as_near
    return backed


def leaning(hints: Sequence[Hint], rivals: Sequence[Pose]) -> tuple[int, Hint] | None:
    """The one rival that an image's hints clearly favour, and the best hint for it. It is a vote once verified."""
    if not hints or len(rivals) < 2:
        return None
    similarities = np.array([hint.similarity for hint in hints])
    support = backing(np.array([hint.pose for hint in hints]), rivals) * similarities[:, None]
    best = support.max(axis=0)
    second, first = np.argsort(best)[-2:]
    if best[first] - best[second] < MARGIN or best[first] < SHARE_OF_BEST * similarities.max():
        return None
    return int(first), hints[support[:, first].argmax()]
