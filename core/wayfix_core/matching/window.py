"""A correlative search of a window around a guess (Olson, 2009). Poses and priors are as in `refine`."""

import math

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.matching.distance_field import Bytes, bell
from wayfix_core.matching.kernel import kernel
from wayfix_core.pose import Tolerance

LIKELIHOOD = bell(0.1)  # broader than the score, as the poses that it weighs are not refined
BASIN = Tolerance(0.3, 0.1)  # refinement finds its own way from this far
CONTENDERS = 40  # a peak is among this many of the window's best poses

Window = tuple[float, int, float, int]  # a step in metres and how many to each side, and the same in radians


@kernel
def peaks(
    distance: Bytes,
    resolution: float,
    points: Floats,
    guess: Floats,
    prior: Floats,
    surprise_cost: float,
    window: Window,
    at_most: int,
) -> Floats:
    """The guess, and then the window's best poses that lie in different basins."""
    shift, shifts, turn, turns = window
    merits = _likelihoods(distance, resolution, points, guess, window)
    for t, j, i in np.ndindex(merits.shape):
        surprise = squared_sigmas(prior, (i - shifts) * shift, (j - shifts) * shift, (t - turns) * turn)
        merits[t, j, i] -= surprise_cost * surprise
    poses = np.empty((1 + at_most, 3))
    poses[0, 0], poses[0, 1], poses[0, 2] = guess[0], guess[1], guess[2]
    for count in range(1, len(poses)):
        best = -math.inf
        for t, j, i in np.ndindex(merits.shape):
            if merits[t, j, i] > best:
                x, y = guess[0] + (i - shifts) * shift, guess[1] + (j - shifts) * shift
                yaw = guess[2] + (t - turns) * turn
                if not _shares_a_basin(poses[1:count], x, y, yaw):
                    best, poses[count, 0], poses[count, 1], poses[count, 2] = float(merits[t, j, i]), x, y, yaw
        better = 0
        for t, j, i in np.ndindex(merits.shape):
            better += bool(merits[t, j, i] > best)
        if better >= CONTENDERS or best == -math.inf:
            return poses[:count]
    return poses


@kernel
def squared_sigmas(prior: Floats, x: float, y: float, yaw: float) -> float:
    """The squared Mahalanobis length of an offset."""
    square = 0.0
    for row, along in enumerate((x, y, yaw)):
        square += along * (prior[row, 0] * x + prior[row, 1] * y + prior[row, 2] * yaw)
    return square


@kernel
def _likelihoods(distance: Bytes, resolution: float, points: Floats, guess: Floats, window: Window) -> Floats:
    """The points' mean likelihood by heading, y and x. Off the field they read its rim, which is far from any wall."""
    (shift, shifts, turn, turns), (height, width), share = window, distance.shape, 1 / max(len(points), 1)
    side, stride = 2 * shifts + 1, shift / resolution
    left, low = guess[0] / resolution + 0.5 - shifts * stride, guess[1] / resolution + 0.5 - shifts * stride
    means, columns = np.zeros((2 * turns + 1, side, side)), np.empty(side, np.uint32)
    for t in range(len(means)):
        yaw = guess[2] + (t - turns) * turn
        cos, sin = math.cos(yaw) / resolution, math.sin(yaw) / resolution
        for k in range(len(points)):
            x, y = left + cos * points[k, 0] - sin * points[k, 1], low + sin * points[k, 0] + cos * points[k, 1]
            for i in range(side):
                columns[i] = x + i * stride if 0 <= x + i * stride < width else 0.0
            for j in range(side):
                row = np.uint32(y + j * stride if 0 <= y + j * stride < height else 0.0)
                for i in range(side):
                    means[t, j, i] += share * LIKELIHOOD[distance[row, columns[i]]]
    return means


@kernel
def _shares_a_basin(poses: Floats, x: float, y: float, yaw: float) -> bool:
    for n in range(len(poses)):
        is_near = (poses[n, 0] - x) ** 2 + (poses[n, 1] - y) ** 2 <= BASIN.metres**2
        if is_near and abs(poses[n, 2] - yaw) <= BASIN.radians:
            return True
    return False
