"""Cuts the trail into short legs, and measures each by the laser alone.

The trail looks only near odometry's guess, which is the very thing in doubt here. So a leg is matched again, all round.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.localization.trail import Step
from wayfix_core.matching.distance_field import UNIT, DistanceField
from wayfix_core.matching.fit import SCORED, SCORED_SPACING, WEAK_PRIOR, WINDOW_RETURNS, closeness, thin
from wayfix_core.matching.refine import refine
from wayfix_core.matching.submap import Submap
from wayfix_core.matching.view import view_of
from wayfix_core.odometry import OdometryHistory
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
FLOOR = 0.01, 0.015  # m and rad that timing and gait add to a leg
ASIDE, ALONG, PIVOT = 0.06, 0.1, 0.08  # what odometry errs by: shares of the distance, and m for each rad
VEER, OVERSTEER = 0.05, 0.12  # and in its heading: rad for each m, and a share of the turn
DELAYS = np.arange(-25, 26) / 50  # s; scans that are further out of step are on another clock
NO_DELAY = len(DELAYS) // 2


class Match(NamedTuple):
    motion: Pose
    covariance: Floats
    weight: float  # 1 for the best


class Leg(NamedTuple):
    odometry: Floats  # for each of `DELAYS`: the shift in its frame, the first heading's cosine and sine, and the turn
    laser: complex  # on the base
    matches: Floats  # each motion of the laser that the two scans allow, and its weight. The best is first
    information: Floats  # of each, with what sound odometry errs by

    def scaled(self, factor: float) -> "Leg":
        """As if the ranges had been in another unit."""
        units = np.array([factor, factor, 1.0])
        return self._replace(
            matches=self.matches * (*units, 1.0), information=self.information / np.outer(units, units)
        )


class Legs:
    def __init__(self) -> None:
        self._start: tuple[Step, Floats] | None = None

    def add(self, step: Step, odometry: OdometryHistory) -> Leg | None:
        """The leg that this step ends, if the laser can tell how it moved."""
        start, before = self._start = self._start or (step, _track(step, odometry))
        if step.pose.near(start.pose, LEG) and not step.is_broken:
            return None
        matches = _matches(start, step)
        if matches and matches[0].motion.near(Pose(), AT_REST):
            return None  # wheels that spin on the spot say nothing about the wiring
        self._start = step, (after := _track(step, odometry))
        return _leg(before, after, complex(*step.beams.origin), matches) if matches else None


def _track(step: Step, odometry: OdometryHistory) -> Floats:
    """Odometry's pose at the scan, for each of `DELAYS`."""
    seen = step.observation
    if odometry.period > DELAYS[-1]:  # what it did between its readings is only a guess
        return np.array([seen.odom] * len(DELAYS))
    middle = seen.stamp + seen.scan.sweep / 2
    paired, *poses = np.array([odometry.seen_at(middle - delay) for delay in (seen.delay, *DELAYS.tolist())])
    track: Floats = np.array(poses) - paired + seen.odom
    return track


def _leg(before: Floats, after: Floats, laser: complex, matches: list[Match]) -> Leg:
    east, north, turn = (after - before).T
    odometry = [east, north, np.cos(before[:, 2]), np.sin(before[:, 2]), (turn + math.pi) % math.tau - math.pi]
    seen = [complex(x, y) + laser * (cmath.exp(1j * yaw) - 1) for (x, y, yaw), _, _ in matches]
    rows = [(at.real, at.imag, each.motion.yaw, each.weight) for at, each in zip(seen, matches, strict=True)]
    information = np.linalg.inv([each.covariance + _odometry_covariance(*each.motion) for each in matches])
    return Leg(np.column_stack(odometry), laser, np.array(rows), np.asarray(information, np.float64))


def _odometry_covariance(x: float, y: float, turn: float) -> Floats:
    travel, along = math.hypot(x, y), np.array([x, y, 0])
    metres = FLOOR[0] + ASIDE * travel + PIVOT * abs(turn)
    radians = FLOOR[1] + VEER * travel + OVERSTEER * abs(turn)
    covariance: Floats = np.diag([metres, metres, radians]) ** 2 + ALONG**2 * np.outer(along, along)
    return covariance


def _matches(start: Step, end: Step) -> list[Match]:
    field = Submap.of(start.beams, Pose()).field
    trail, odometry = start.pose.inverse() @ end.pose, start.observation.odom.inverse() @ end.observation.odom
    reach = FARTHEST if end.is_broken else min(2 * trail.distance(Pose()), FARTHEST)
    guesses = [trail, odometry] if odometry.distance(Pose()) < 2 * FARTHEST else []
    guesses += _peaks(field, thin(end.beams, WINDOW_RETURNS), reach, trail.yaw)
    surface, starts = (field.distance, field.resolution, UNIT), field.to_local(np.array(guesses))
    found, covariances = refine(surface, thin(end.beams, SCORED, SCORED_SPACING), starts, starts, WEAK_PRIOR)
    found, points = field.to_map(found), thin(end.beams, 3 * WINDOW_RETURNS)
    motions = [Pose(*row) for row in found.tolist()]
    merits = closeness(field, points, found) - [CONFLICT * _conflict(start, end, points, each) for each in motions]
    if merits.max() < MIN_MERIT:
        return []
    weights = np.exp(-0.5 * ((merits.max() - merits) / RIVALRY) ** 2)
    return [Match(motions[n], covariances[n], weights[n]) for n in np.argsort(-merits, kind="stable")]


def _peaks(field: DistanceField, points: Floats, reach: float, turn: float) -> list[Pose]:
    poses = _lattice(reach, turn)
    peaks: list[Pose] = []
    for pose in map(Pose._make, poses[np.argsort(-closeness(field, points, poses))[:60]].tolist()):
        if len(peaks) < PEAKS and not any(pose.near(peak, APART) for peak in peaks):
            peaks.append(pose)
    return peaks


def _conflict(start: Step, end: Step, points: Floats, motion: Pose) -> float:
    """The share of one scan that the other sees through, whichever is less."""
    before, after = view_of(start.beams), view_of(end.beams)
    appeared = np.count_nonzero(before.sees_through(points, motion)) / len(points)
    vanished = np.count_nonzero(after.sees_through(before.returns, motion.inverse())) / max(len(before.returns), 1)
    return float(min(appeared, vanished))


def _lattice(reach: float, turn: float) -> Floats:
    turns = np.unique(np.round(np.concatenate([turn + TURNS, TURNS - turn]) / 0.05)) * 0.05
    shifts = SPACING * np.arange(-math.ceil(reach / SPACING), math.ceil(reach / SPACING) + 1)
    rows, columns = np.nonzero(np.hypot(shifts[:, None], shifts) <= reach + SPACING / 2)
    poses = np.empty((len(rows), len(turns), 3))
    poses[..., 0], poses[..., 1], poses[..., 2] = shifts[columns, None], shifts[rows, None], turns
    return poses.reshape(-1, 3)
