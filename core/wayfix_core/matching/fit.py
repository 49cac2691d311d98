"""Local scan matching: a correlative search of a small window (Olson, 2009), and then Gauss-Newton."""

import math

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate
from wayfix_core.matching.distance_field import Bytes, DistanceField, bell
from wayfix_core.matching.evidence import FLAWLESS, evidence, read_cues
from wayfix_core.matching.kernel import kernel, plain
from wayfix_core.matching.refine import refine
from wayfix_core.matching.structure import weigh_structure
from wayfix_core.matching.verify import cast, tally
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams

SPACING = 0.2  # m between thinned returns, so that a wall counts by its length and not by how near it is
APART = 0.8  # m between the returns of two objects
FEW, SPARSE = 3, 12  # thinned returns of each object, and how many it takes for one more
SCORED = 180  # returns that a pose is refined and scored on
SCORED_SPACING = 0.08  # m; close enough to feel a door frame
LIKELIHOOD = bell(0.1)  # broader than the score, as the poses that it weighs are not refined
WEAK_PRIOR = np.diag([1 / 2.0**2, 1 / 2.0**2, 1 / 0.5**2])  # the inverse covariance of a guess that comes with none

# Offsets that `fit` tries before it refines. They reach 0.3 m and 7°, where a crowd would mislead refinement alone.
WINDOW = plain(np.mgrid[-2:3, -2:3, -3:4].reshape(3, -1).T * (0.15, 0.15, 0.04), np.float64)
WINDOW_RETURNS = 40
SURPRISE_COST = 0.004  # of the likelihood, for each squared sigma between a pose of the window and the guess
HYSTERESIS = 0.01  # of the score, which a fit from the window must gain over the guess's own


def thin(beams: Beams, at_most: int, spacing: float = SPACING) -> Floats:
    """N × 2 returns, evenly spread along the walls."""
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
    return _closeness(field.steady, field.resolution, LIKELIHOOD, points, field.to_local(poses))


def fit(field: DistanceField, beams: Beams, guess: Pose, prior: Floats | None = None) -> Candidate:
    """The best pose near `guess`, whose covariance is `prior`. What the scan leaves open stays as guessed."""
    local, information = field.to_local(np.array([guess])), WEAK_PRIOR
    if prior is not None:
        information = _turned(np.asarray(np.linalg.inv(prior + 1e-9 * np.eye(3)), np.float64), -field.origin.yaw)
    window = local + WINDOW
    merits = _closeness(field.steady, field.resolution, LIKELIHOOD, thin(beams, WINDOW_RETURNS), window)
    best = (merits - SURPRISE_COST * (WINDOW @ information * WINDOW).sum(axis=1)).argmax()
    starts = np.concatenate([local, window[best : best + 1]]) if WINDOW[best].any() else local
    fits = refine_and_score(field, beams, starts, local.repeat(len(starts), axis=0), information)
    return fits[-1] if fits[-1].score > fits[0].score + HYSTERESIS else fits[0]


def refine_and_score(
    field: DistanceField, beams: Beams, starts: Floats, guesses: Floats, prior: Floats
) -> list[Candidate]:
    """Refines and verifies from each start. The arguments are in the field's frame, as for `refine`."""
    points = thin(beams, SCORED, SCORED_SPACING)
    poses, covariances = refine(field, points, starts, guesses, prior)
    rays = cast(field, points, beams.origin, poses)
    cues = read_cues(field, beams, points, poses, rays)
    odds, changes = evidence(cues)
    if field.things and (in_yard := field.in_yard(poses)).any():
        odds[in_yard], cues[in_yard, -2] = weigh_structure(field, beams, points, poses[in_yard])
        changes[in_yard] = cues[in_yard, -1] = 0.0
    figures = np.column_stack([tally(points, *rays), odds, changes, cues[:, -2:]]).tolist()
    rows = zip(field.to_map(poses).tolist(), _turned(covariances, field.origin.yaw), figures, strict=True)
    return [
        Candidate(Pose(*pose), covariance, score, hits, conflicts, explained >= FLAWLESS, odds, changes, unknown)
        for pose, covariance, (score, hits, conflicts, odds, changes, unknown, explained) in rows
    ]


def _turned(matrices: Floats, yaw: float) -> Floats:
    if not yaw:
        return matrices
    turn = np.array([[math.cos(yaw), -math.sin(yaw), 0], [math.sin(yaw), math.cos(yaw), 0], [0, 0, 1]])
    turned: Floats = turn @ matrices @ turn.T
    return turned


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
def _closeness(distance: Bytes, resolution: float, likelihood: Floats, points: Floats, poses: Floats) -> Floats:
    height, width = distance.shape
    means = np.empty(len(poses))
    for n in range(len(poses)):
        x, y = poses[n, 0] / resolution + 0.5, poses[n, 1] / resolution + 0.5
        cos, sin = math.cos(poses[n, 2]) / resolution, math.sin(poses[n, 2]) / resolution
        total = 0.0
        for k in range(len(points)):
            column, row = x + cos * points[k, 0] - sin * points[k, 1], y + sin * points[k, 0] + cos * points[k, 1]
            if 0 <= column < width and 0 <= row < height:
                total += likelihood[distance[np.uint32(row), np.uint32(column)]]
        means[n] = total / max(len(points), 1)
    return means
