"""How well a scan fits the map at, or near, a given pose."""

import math

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate
from wayfix_core.field import Bytes, Field, bell
from wayfix_core.kernel import kernel
from wayfix_core.pose import Pose
from wayfix_core.refine import FROM_AFAR, FROM_NEARBY, refine
from wayfix_core.scan import Beams
from wayfix_core.verify import verify

SPACING = 0.15  # m between thinned returns, so that a wall counts by its length and not by how near it is
JUDGED = 150  # returns, at most, that a pose is refined and scored on
LIKELIHOOD = bell(0.1)  # broader than the score, as the poses that it weighs are not refined
VAGUE = np.diag([1 / 2.0**2, 1 / 2.0**2, 1 / 0.5**2])  # the inverse covariance of a guess that comes with none


def thin(beams: Beams, at_most: int) -> Floats:
    """N × 2 returns, evenly spread along the walls."""
    return _thin(np.ascontiguousarray(beams.points, np.float64), at_most)


def closeness(field: Field, points: Floats, poses: Floats) -> Floats:
    """The mean likelihood, 0 to 1, of N × 2 points of the base frame at each of M × 3 map poses."""
    points = np.ascontiguousarray(points, np.float64)
    return _closeness(field.distance, field.resolution, LIKELIHOOD, points, field.to_local(poses))


def fit(field: Field, beams: Beams, guess: Pose, prior: Floats | None = None) -> Candidate:
    """The best pose near `guess`, whose covariance is `prior`. What the scan leaves open stays as guessed."""
    points, start = thin(beams, JUDGED), field.to_local(np.array([guess]))
    information = VAGUE
    if prior is not None:
        information = _turned(np.asarray(np.linalg.inv(prior + 1e-9 * np.eye(3)), np.float64), -field.origin.yaw)
    # The wide rounds rescue a poor guess, but a crowd can drag a good one away in them.
    attempts = [refine(field, points, start, information, rounds) for rounds in (FROM_NEARBY, FROM_AFAR)]
    poses, covariances = (np.concatenate(parts) for parts in zip(*attempts, strict=True))
    shares = verify(field, points, beams.origin, poses)
    best = int(shares[1, 0] > shares[0, 0] + 0.01)
    return as_candidates(field, poses, covariances, shares)[best]


def as_candidates(field: Field, poses: Floats, covariances: Floats, shares: Floats) -> list[Candidate]:
    """What `refine` and `verify` gave, in the map frame."""
    rows = zip(field.to_map(poses).tolist(), _turned(covariances, field.origin.yaw), shares.tolist(), strict=True)
    return [Candidate(Pose(*pose), covariance, *share) for pose, covariance, share in rows]


def _turned(matrices: Floats, yaw: float) -> Floats:
    if not yaw:
        return matrices
    turn = np.array([[math.cos(yaw), -math.sin(yaw), 0], [math.sin(yaw), math.cos(yaw), 0], [0, 0, 1]])
    turned: Floats = turn @ matrices @ turn.T
    return turned


@kernel
def _thin(points: Floats, at_most: int) -> Floats:
    spaced, count = np.empty(len(points), np.int64), 0
    x = y = math.inf
    for k in range(len(points)):
        if (points[k, 0] - x) ** 2 + (points[k, 1] - y) ** 2 >= SPACING**2:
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
