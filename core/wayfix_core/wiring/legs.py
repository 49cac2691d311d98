"""Cuts the trail into short legs, and measures each by the laser alone.

The trail looks only near odometry's guess, which is the very thing in doubt here. So a leg is matched again, all round.
"""

import math
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.localization.trail import Step
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.fit import WEAK_PRIOR, WINDOW_RETURNS, closeness, refine_and_score, thin
from wayfix_core.matching.submap import View, draw
from wayfix_core.pose import Pose, Tolerance

LEG = Tolerance(0.25, 0.3)  # at least
AT_REST = Tolerance(0.1, 0.1)
FARTHEST = 2.5  # m between two scans that still overlap
SPACING = 0.2  # m between the poses that are tried
TURNS = np.linspace(-0.15, 0.15, 7)  # around each likely turn
PEAKS, APART = 4, Tolerance(0.45, 0.15)
CONFLICT = 2.0  # returns on a wall that one in open space outweighs
MIN_MERIT = 0.25  # of the returns; with less, the two scans may show different places
RIVALRY = 0.12  # of the merit; a match that is this much worse is still likely


class Match(NamedTuple):
    motion: Pose
    covariance: Floats
    weight: float  # 1 for the best


class Leg(NamedTuple):
    """Odometry at both ends, and each motion of the base that the two scans allow, the best first."""

    start: Pose
    end: Pose
    laser: tuple[float, float]  # on the base
    matches: list[Match]


class Legs:
    def __init__(self) -> None:
        self._start: Step | None = None

    def add(self, step: Step) -> Leg | None:
        """The leg that this step ends, if the laser can tell how it moved."""
        start = self._start = self._start or step
        if step.pose.near(start.pose, LEG) and not step.is_broken:
            return None
        matches = _matches(start, step)
        if matches and matches[0].motion.near(Pose(), AT_REST):
            return None  # wheels that spin on the spot say nothing about the wiring
        self._start = step
        return Leg(start.observation.odom, step.observation.odom, step.beams.origin, matches) if matches else None


def _matches(start: Step, end: Step) -> list[Match]:
    view = View.of(start.beams, Pose())
    field, points = draw([view]), thin(end.beams, WINDOW_RETURNS)
    trail, odometry = start.pose.inverse() @ end.pose, start.observation.odom.inverse() @ end.observation.odom
    reach = FARTHEST if end.is_broken else min(2 * trail.distance(Pose()), FARTHEST)
    guesses = [trail, odometry] if odometry.distance(Pose()) < 2 * FARTHEST else []
    guesses += _peaks(field, points, reach, trail.yaw)
    starts = field.to_local(np.array(guesses))
    fits = refine_and_score(field, end.beams, starts, starts, WEAK_PRIOR)
    merits = np.array([_merit(view, field, end, each.pose) for each in fits])
    if merits.max() < MIN_MERIT:
        return []
    weights = np.exp(-0.5 * ((merits.max() - merits) / RIVALRY) ** 2)
    return [Match(fits[n].pose, fits[n].covariance, weights[n]) for n in np.argsort(-merits, kind="stable")]


def _peaks(field: DistanceField, points: Floats, reach: float, turn: float) -> list[Pose]:
    shifts = SPACING * np.arange(-math.ceil(reach / SPACING), math.ceil(reach / SPACING) + 1)
    turns = np.unique(np.round(np.concatenate([turn + TURNS, TURNS - turn]) / 0.05)) * 0.05
    poses = np.stack(np.meshgrid(shifts, shifts, turns), axis=-1).reshape(-1, 3)
    poses = poses[np.hypot(poses[:, 0], poses[:, 1]) <= reach + SPACING / 2]
    peaks: list[Pose] = []
    for row in poses[np.argsort(-closeness(field, points, poses))[:60]].tolist():
        if len(peaks) < PEAKS and not any(Pose(*row).near(peak, APART) for peak in peaks):
            peaks.append(Pose(*row))
    return peaks


def _merit(before: View, field: DistanceField, end: Step, motion: Pose) -> float:
    points = thin(end.beams, 3 * WINDOW_RETURNS)
    appeared = before.sees_through(motion.apply(points)).mean()
    vanished = View.of(end.beams, motion).sees_through(before.returns).sum() / max(len(before.returns), 1)
    return float(closeness(field, points, np.array([motion]))[0] - CONFLICT * min(appeared, vanished))
