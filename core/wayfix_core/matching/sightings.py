"""What things say of a place: which of the map's are still there, and which are gone. Each counts once.

Any look-alike has some of them right by luck. So a place earns only what it has beyond the others, less what their
spread can give (Bennett, 1962). How fresh the map is stays unknown: the odds are a mean over all that it may be.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate
from wayfix_core.matching.distance_field import Bytes, DistanceField
from wayfix_core.matching.kernel import kernel
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams

WORTHS = np.array([0.0, 1.5, 3.0])  # the log odds of one thing, from a map as old as can be to a fresh one
PEERS = 4  # at least, of the look-alikes count in full for what luck is
BETTER = 0.7  # the share of them that have less than the luck which is expected
CLUSTERED = 1.5  # times the variance of independent bays, as neighbours are filled and emptied together
REACH = 12.0  # m; farther off, an error of the trail's heading moves a beam off its thing
CELL = 0.1  # m
CLEAR, SOLID = 1, 2


@dataclass(frozen=True, eq=False)
class Sightings:
    """Scans, each with its pose in the base frame of the latest."""

    scans: Sequence[tuple[Pose, Beams]]

    def odds(self, field: DistanceField, look_alikes: Sequence[Candidate], others: Sequence[Candidate] = ()) -> Floats:
        """The log odds that things give each fit of the latest scan. The look-alikes of a search show what luck is."""
        fits = [*look_alikes, *others]
        poses = field.to_local(np.array([fit.pose for fit in fits]).reshape(-1, 3))
        in_yard = field.in_yard(poses)
        if not (field.things and in_yard[: len(look_alikes)].any()):
            return np.zeros(len(fits))
        evidence = np.array([fit.evidence for fit in look_alikes] + [-np.inf] * len(others))
        shares = (
            np.exp(np.minimum(evidence - np.sort(evidence[in_yard & (evidence > -np.inf)])[-PEERS:][0], 0)) * in_yard
        )
        kept, gone = _tally(field.things.faces, field.things.cores, *self._seen, poses)
        return np.where(in_yard, _beyond_luck(kept, kept + gone, shares, field.things.fullness), 0.0)

    @cached_property
    def _seen(self) -> tuple[Bytes, Floats]:
        """What the scans saw in each cell, and the corner of the cells."""
        lasers = np.array([(pose @ Pose(*beams.origin))[:2] for pose, beams in self.scans])
        corner = lasers.min(axis=0) - REACH - 3 * CELL
        seen = np.zeros((((lasers.max(axis=0) - corner + REACH) / CELL).astype(int) + 3)[::-1], np.uint8)
        for laser, (pose, beams) in zip(lasers, self.scans, strict=True):
            ends = pose.apply(np.concatenate([beams.points, beams.voids]))
            _draw(seen, (laser - corner) / CELL, (ends - laser) / CELL, len(beams))
        return seen, corner


def _beyond_luck(kept: Floats, seen: Floats, shares: Floats, fullness: float) -> Floats:
    """At a wrong place, the map's things stand in any of the bays, of which the share `taken` is taken today."""
    # Look-alikes that lie askew of the bays, or of the trail so far, have less luck. So the better ones set the mark.
    ratios = (kept + 0.5) / (seen + 1)
    order = ratios.argsort()
    taken = max(float(ratios[order[shares[order].cumsum().searchsorted(BETTER * shares.sum())]]), fullness, 0.5)
    surplus = kept - taken * seen
    by_the_bays = np.maximum(seen, shares @ seen / shares.sum()) * (1 - fullness) * taken * (1 - taken)
    lucky = shares * (surplus >= 0) * (surplus < surplus[shares == 1].max())
    variance = np.maximum(CLUSTERED * by_the_bays, lucky @ surplus**2 / max(lucky.sum(), 1.0))
    most = max(fullness * taken, (1 - fullness) * (1 - taken))  # that one bay can add
    luck = np.outer(variance, np.expm1(most * WORTHS) - most * WORTHS) / most**2
    odds: Floats = np.logaddexp.reduce(np.outer(surplus, WORTHS) - luck, axis=1) - math.log(len(WORTHS))
    return odds


@kernel
def _draw(seen: Bytes, laser: Floats, rays: Floats, returns: int) -> None:
    """All is in cells. The first rays end on something."""
    for k in range(len(rays)):
        length = math.hypot(rays[k, 0], rays[k, 1])
        for step in range(int(min(length - 1, REACH / CELL))):
            seen[int(laser[1] + rays[k, 1] * step / length), int(laser[0] + rays[k, 0] * step / length)] |= CLEAR
        if k < returns and length < REACH / CELL:
            row, column = int(laser[1] + rays[k, 1]), int(laser[0] + rays[k, 0])
            for near in range(9):
                seen[row - 1 + near // 3, column - 1 + near % 3] |= SOLID


@kernel
def _tally(faces: Floats, cores: Floats, seen: Bytes, corner: Floats, poses: Floats) -> Floats:
    """How many things are kept at each pose, as a side has a return, and how many are gone, as a beam went through."""
    counts = np.zeros((2, len(poses)))
    for n in range(len(poses)):
        x, y, cos, sin = poses[n, 0], poses[n, 1], math.cos(poses[n, 2]), math.sin(poses[n, 2])
        for thing in range(len(faces)):
            is_gone = _is_any(CLEAR, seen, corner, cores[thing], x, y, cos, sin)
            counts[0, n] += not is_gone and _is_any(SOLID, seen, corner, faces[thing], x, y, cos, sin)
            counts[1, n] += is_gone
    return counts


@kernel
def _is_any(mark: int, seen: Bytes, corner: Floats, points: Floats, x: float, y: float, cos: float, sin: float) -> bool:
    for k in range(len(points)):
        east, north = points[k, 0] - x, points[k, 1] - y
        column, row = (cos * east + sin * north - corner[0]) / CELL, (cos * north - sin * east - corner[1]) / CELL
        if 0 <= column < seen.shape[1] and 0 <= row < seen.shape[0] and seen[int(row), int(column)] & mark:
            return True
    return False
