"""Slides a scan along its walls and across them, to see which positions the map rules out.

Only returns that meet a mapped wall at some position count, so people and carts pin nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.matching.distance_field import UNIT, Bytes, DistanceField
from wayfix_core.matching.kernel import kernel
from wayfix_core.matching.refine import Surface, misses_on
from wayfix_core.matching.verify import IN_THE_OPEN, ON_WALL
from wayfix_core.pose import Pose

STEP, SPAN = 0.05, 1.0  # m. Walls are not straight enough to slide along for longer
SHIFTS = np.linspace(-SPAN, SPAN, 2 * round(SPAN / STEP) + 1)
MIDDLE = len(SHIFTS) // 2
DECISIVE = 2.0  # hits by which a position must fall short to be ruled out, on sharp walls
CREEP = 0.5  # m that a robot can slip before shallow recesses show it
CONTESTED = 0.5  # times the returns that only a better position explains, for those that only the worse one does
CHORD = 1.5  # m; returns farther apart are not on one wall, or one thing
IDLE = 0.25  # of the greatest gain; a return that gains less is no part of a thing
BINS, ALIGNED = 45, math.radians(5)  # of a quarter turn, and how nearly two stretches of wall must be square


class Stretch(NamedTuple):
    """Of shifts, in metres."""

    low: float
    high: float

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2


class Position(NamedTuple):
    """One scan at one pose."""

    pose: Pose
    missed_by: Bytes  # for each return
    hits: float
    decisive: float

    def beats(self, other: "Position") -> bool:
        return self.hits > other.hits + self.decisive

    def outfits(self, other: "Position", points: Floats) -> bool:
        """Whether it beats the other even without its best witness, as one thing may move."""
        if not self.beats(other):
            return False
        return _gain_but_for_one_thing(points, self.missed_by, other.missed_by) > self.decisive

    def contests(self, better: "Position") -> bool:
        """Whether it has walls that speak for it alone, as where some things have moved and some have not."""
        return _is_contested(self.missed_by, better.missed_by)


class Slide(NamedTuple):
    """One scan at each of `SHIFTS` from `centre`, along one direction of the map."""

    centre: Pose
    east: float
    north: float
    missed_by: Bytes  # a row for each shift
    hits: Floats
    most: float  # of those
    decisive: float

    def shifted(self, pose: Pose, shift: float) -> Pose:
        return Pose(pose.x + shift * self.east, pose.y + shift * self.north, pose.yaw)

    def shift_of(self, x: float, y: float) -> float:
        return (x - self.centre.x) * self.east + (y - self.centre.y) * self.north

    def allowed(self, within: Stretch) -> tuple[Stretch, float]:
        """The part of a stretch that fits about as well as any in it, and the shift that fits best."""
        low, high, best = _allowed(self.hits, *within, self.decisive)
        return Stretch(low, high), best

    def towards(self, goal: float) -> float:
        """The shift that comes within a step of the goal, or as near as fits about as well as the centre."""
        (low, high), _ = self.allowed(Stretch(min(goal, 0.0), max(goal, 0.0)))
        return max(high - STEP, 0.0) + min(low + STEP, 0.0) if low <= 0 <= high else 0.0

    def at(self, shift: float) -> Position:
        row = _row(shift)
        return Position(self.shifted(self.centre, shift), self.missed_by[row], float(self.hits[row]), self.decisive)

    def best_for(self, stretch: Stretch, points: Floats) -> Position:
        """The best in the stretch, unless one outside leaves it no case. One that is far off must also outfit it."""
        within, best = self.at(self.allowed(stretch)[1]), self.at(float(SHIFTS[self.hits.argmax()]))
        if not best.outfits(within, points):
            best = self.at(self.allowed(Stretch(stretch.low - CREEP, stretch.high + CREEP))[1])
        return within if within.contests(best) else best


def slide(field: DistanceField, points: Floats, pose: Pose) -> tuple[Slide, Slide]:
    """Along the way that most of the scan's walls run, and across it."""
    surface, local = (field.steady, field.resolution, UNIT), field.to_local(np.array([pose]))[0]
    direction, missed_by, hits, most = _slide(surface, points, local)
    cos, sin, decisive = math.cos(pose.yaw + direction), math.sin(pose.yaw + direction), DECISIVE / field.sharpness**2
    return (
        Slide(pose, cos, sin, missed_by[0], hits[0], most[0], decisive),
        Slide(pose, -sin, cos, missed_by[1], hits[1], most[1], decisive),
    )


@kernel
def _row(shift: float) -> int:
    return min(max(round(shift / STEP) + MIDDLE, 0), len(SHIFTS) - 1)


@kernel
def _slide(surface: Surface, points: Floats, pose: Floats) -> tuple[float, Bytes, Floats, tuple[float, float]]:
    direction, count = _square_direction(points), len(SHIFTS)
    cos, sin = math.cos(pose[2] + direction), math.sin(pose[2] + direction)
    poses, hits = np.full((2 * count, 3), pose[2]), np.zeros((2, count))
    for n, shift in enumerate(SHIFTS):
        poses[n, 0], poses[n, 1] = pose[0] + shift * cos, pose[1] + shift * sin
        poses[count + n, 0], poses[count + n, 1] = pose[0] - shift * sin, pose[1] + shift * cos
    missed_by = misses_on(surface, points, poses).reshape(2, count, len(points))
    for axis in range(2):
        for k in range(len(points)):
            for n in range(count):
                hits[axis, n] += ON_WALL[missed_by[axis, n, k]]
    return direction, missed_by, hits, (hits[0].max(), hits[1].max())


@kernel
def _allowed(hits: Floats, low: float, high: float, decisive: float) -> tuple[float, float, float]:
    first, last = _row(low), _row(high)
    best = first + hits[first : last + 1].argmax()
    start, end = first, last
    while hits[start] < hits[best] - decisive:
        start += 1
    while hits[end] < hits[best] - decisive:
        end -= 1
    low = max(low, SHIFTS[start] - STEP / 2) if start > first else low
    return low, min(high, SHIFTS[end] + STEP / 2) if end < last else high, SHIFTS[best]


@kernel
def _is_contested(ours: Bytes, theirs: Bytes) -> bool:
    return bool((ON_WALL[ours] * IN_THE_OPEN[theirs]).sum() > CONTESTED * (ON_WALL[theirs] * IN_THE_OPEN[ours]).sum())


@kernel
def _gain_but_for_one_thing(points: Floats, better: Bytes, worse: Bytes) -> float:
    """A thing is a run of neighbouring returns that gain. It may reach round from the last beam to the first."""
    gains, most, run, merit = ON_WALL[better] - ON_WALL[worse], 0.0, 0.0, 0.0
    greatest = gains.max()
    for n in range(2 * len(points)):
        k, before = n % len(points), (n - 1) % len(points)
        if merit <= 0 or math.hypot(points[k, 0] - points[before, 0], points[k, 1] - points[before, 1]) > CHORD:
            run = merit = 0.0
        run, merit = run + gains[k], min(merit + gains[k] - IDLE * greatest, greatest)
        most = max(most, run)
    return float(gains.sum() - most)


@kernel
def _square_direction(points: Floats) -> float:
    """The commonest direction of the scan's walls, but for quarter turns. People and corners do not skew it."""
    quarter, count = math.pi / 2, max(len(points) - 4, 0)
    angles, lengths, votes = np.empty(count), np.empty(count), np.zeros(BINS)
    for k in range(count):
        x, y = points[k + 4, 0] - points[k, 0], points[k + 4, 1] - points[k, 1]
        angles[k], lengths[k] = math.atan2(y, x) + math.pi, math.sqrt(x * x + y * y)
        lengths[k] *= lengths[k] < CHORD
        for near in range(-1, 2):
            votes[(int(angles[k] / quarter * BINS) + near) % BINS] += lengths[k]
    direction = (votes.argmax() + 0.5) * quarter / BINS
    for _ in range(2):
        moment = weight = 0.0
        for k in range(count):
            offset = angles[k] - direction - quarter * np.floor((angles[k] - direction) / quarter + 0.5)
            if abs(offset) < ALIGNED:
                moment, weight = moment + lengths[k] * offset, weight + lengths[k]
        direction += moment / (weight + 1e-9)
    return float(direction)
