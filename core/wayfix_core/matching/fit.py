"""Local scan matching: a correlative search of a small window (Olson, 2009), and then Gauss-Newton."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate
from wayfix_core.matching.assess import assess, candidates_of, turned
from wayfix_core.matching.distance_field import UNIT, Bytes, DistanceField
from wayfix_core.matching.kernel import kernel, plain
from wayfix_core.matching.refine import Surface, refine
from wayfix_core.matching.verify import Point, cast, tally
from wayfix_core.matching.window import LIKELIHOOD, peaks, squared_sigmas
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams

SPACING = 0.2  # m between thinned returns, so that a wall counts by its length and not by how near it is
APART = 0.8  # m between the returns of two objects
FEW, SPARSE = 3, 12  # thinned returns of each object, and how many it takes for one more
SCORED = 180  # returns that a pose is refined and scored on
SCORED_SPACING = 0.08  # m; close enough to feel a door frame
WEAK_PRIOR = np.diag([1 / 2.0**2, 1 / 2.0**2, 1 / 0.5**2])  # the inverse covariance of a guess that comes with none

# What `fit` tries before it refines. It reaches 0.3 m and 7°, where a crowd would mislead refinement alone.
WINDOW = (0.15, 2, 0.04, 3)
WINDOW_RETURNS = 40
SURPRISE_COST = 0.004  # of the likelihood, for each squared sigma between a pose of the window and the guess
HYSTERESIS = 0.01  # of the score, which a fit from the window must gain over the guess's own
SCORE_COST = 0.006  # of the score, for each squared sigma between a pose and its prediction


class Alignment(NamedTuple):
    """A `Candidate` without the evidence."""

    pose: Pose
    covariance: Floats
    score: float


class Settled(NamedTuple):
    """A refined pose in the field's frame, as one row, and the returns that it was refined on."""

    merit: float  # the score, less the cost of the surprise
    score: float
    poses: Floats
    covariances: Floats
    beams: Beams
    points: Floats

    def aligned(self, field: DistanceField) -> Alignment:
        pose = field.origin @ Pose(*self.poses[0].tolist())
        return Alignment(pose, turned(self.covariances[0], field.origin.yaw), self.score)

    def assessed(self, field: DistanceField) -> Candidate:
        return candidates_of(field, assess(field, self.beams, self.points, self.poses, self.covariances))[0]


@lru_cache(maxsize=16)
def thin(beams: Beams, at_most: int, spacing: float = SPACING) -> Floats:
    """N × 2 returns, evenly spread along the walls. All who match one scan share them."""
    return _thin(plain(beams.points, np.float64), spacing, at_most)


def thin_by_object(beams: Beams, at_most: int) -> Floats:
    """As `thin`, but a car counts for little more than a pillar."""
    points = thin(beams, len(beams))
    objects = np.split(points, np.flatnonzero(np.hypot(*np.diff(points, axis=0).T) > APART) + 1)
    kept = np.concatenate([each[_evenly(len(each), FEW + len(each) // SPARSE)] for each in objects])
    return kept[_evenly(len(kept), at_most)]


def _evenly(count: int, at_most: int) -> NDArray[np.int64]:
    kept = min(count, at_most)
    return (2 * np.arange(kept) + 1) * count // (2 * kept or 1)


def closeness(field: DistanceField, points: Floats, poses: Floats) -> Floats:
    """The mean likelihood, 0 to 1, of N × 2 points of the base frame at each of M × 3 map poses."""
    points = plain(points, np.float64)
    return _closeness(field.steady, field.resolution, points, field.to_local(poses))


def fit(field: DistanceField, beams: Beams, guess: Pose, prior: Floats | None = None) -> Candidate:
    """The best pose near `guess`, whose covariance is `prior`. What the scan leaves open stays as guessed."""
    information = WEAK_PRIOR if prior is None else information_of(plain(prior, np.float64), field.origin.yaw)
    return settle(field, beams, field.to_local(np.array([guess])), information).assessed(field)


def settle(field: DistanceField, beams: Beams, guesses: Floats, prior: Floats) -> Settled:
    """The best pose near any guess, of which the first is the prediction. The arguments are as for `refine`."""
    points, few, (x, y) = thin(beams, SCORED, SCORED_SPACING), thin(beams, WINDOW_RETURNS), beams.origin
    surface = field.steady, field.resolution, UNIT
    return Settled(*_settle(surface, field.distance, points, few, (float(x), float(y)), guesses, prior), beams, points)


def refine_and_score(
    field: DistanceField, beams: Beams, starts: Floats, guesses: Floats, prior: Floats
) -> list[Candidate]:
    """Refines and verifies from each start. The arguments are in the field's frame, as for `refine`."""
    points = thin(beams, SCORED, SCORED_SPACING)
    refined = refine((field.steady, field.resolution, UNIT), points, starts, guesses, prior)
    return candidates_of(field, assess(field, beams, points, *refined))


@kernel
def information_of(covariance: Floats, yaw: float) -> Floats:
    """The inverse of a covariance, in a frame that is turned by `yaw`."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    turn, turned, inverse = ((cos, sin, 0.0), (-sin, cos, 0.0), (0.0, 0.0, 1.0)), np.zeros((3, 3)), np.empty((3, 3))
    for i, j, k, n in np.ndindex(3, 3, 3, 3):
        turned[i, j] += turn[i][k] * (covariance[k, n] + 1e-9 * (k == n)) * turn[j][n]
    for i, j in np.ndindex(3, 3):
        a, b, c, d = (j + 1) % 3, (j + 2) % 3, (i + 1) % 3, (i + 2) % 3
        inverse[i, j] = turned[a, c] * turned[b, d] - turned[a, d] * turned[b, c]
    determinant = turned[0, 0] * inverse[0, 0] + turned[0, 1] * inverse[1, 0] + turned[0, 2] * inverse[2, 0]
    for i, j in np.ndindex(3, 3):
        inverse[i, j] /= determinant
    return inverse


@kernel
def _settle(
    surface: Surface, distance: Bytes, points: Floats, few: Floats, laser: Point, guesses: Floats, prior: Floats
) -> tuple[float, float, Floats, Floats]:
    steady, resolution, _ = surface
    best, held_to = (-math.inf, 0.0, guesses[:1], np.zeros((1, 3, 3))), np.empty((2, 3))
    for n in range(len(guesses)):
        starts = peaks(steady, resolution, few, guesses[n], prior, SURPRISE_COST, WINDOW, len(held_to) - 1)
        is_elsewhere = False
        for axis in range(3):
            held_to[:, axis] = guesses[n, axis]
            is_elsewhere |= starts[-1, axis] != guesses[n, axis]
        poses, covariances = refine(surface, points, starts[: 1 + is_elsewhere], held_to, prior)
        scores = tally(points, *cast(distance, resolution, points, laser, poses))[:, 0]
        k = int(scores[-1] > scores[0] + HYSTERESIS)
        x, y, yaw = poses[k, 0] - guesses[0, 0], poses[k, 1] - guesses[0, 1], poses[k, 2] - guesses[0, 2]
        merit = scores[k] - SCORE_COST * squared_sigmas(prior, x, y, yaw)
        if n == 0 or merit > best[0]:
            best = merit, scores[k], poses[k : k + 1], covariances[k : k + 1]
    return best


@kernel
def _thin(points: Floats, spacing: float, at_most: int) -> Floats:
    spaced, count = np.empty(len(points), np.int64), 0
    x = y = math.inf
    for k in range(len(points)):
        if (points[k, 0] - x) ** 2 + (points[k, 1] - y) ** 2 >= spacing**2:
            x, y, spaced[count] = points[k, 0], points[k, 1], k
            count += 1
    kept = np.empty((min(count, at_most), 2))
    for n in range(len(kept)):
        k = spaced[(2 * n + 1) * count // (2 * len(kept))]
        kept[n, 0], kept[n, 1] = points[k, 0], points[k, 1]
    return kept


@kernel
def _closeness(distance: Bytes, resolution: float, points: Floats, poses: Floats) -> Floats:
    height, width = distance.shape
    means = np.empty(len(poses))
    for n in range(len(poses)):
        x, y = poses[n, 0] / resolution + 0.5, poses[n, 1] / resolution + 0.5
        cos, sin = math.cos(poses[n, 2]) / resolution, math.sin(poses[n, 2]) / resolution
        total = 0.0
        for k in range(len(points)):
            column, row = x + cos * points[k, 0] - sin * points[k, 1], y + sin * points[k, 0] + cos * points[k, 1]
            if 0 <= column < width and 0 <= row < height:
                total += LIKELIHOOD[distance[np.uint32(row), np.uint32(column)]]
        means[n] = total / max(len(points), 1)
    return means
