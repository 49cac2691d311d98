"""Moves a pose to where the scan lies on the walls: robust Gauss-Newton on the distance field."""

import math

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.field import UNIT, Bytes, Field
from wayfix_core.kernel import kernel

# The miss in metres at which a return stops pulling, by round. Wide rounds reach far, narrow ones ignore people.
FROM_AFAR = np.array([0.6, 0.3, 0.15, 0.08])
FROM_NEARBY = np.array([0.15, 0.08])
APPROACH = np.array([0.3, 0.2, 0.12, 0.08])  # one step each
LEASH = np.diag([1 / 0.15**2, 1 / 0.15**2, 1 / 0.1**2])  # the inverse covariance of a pose on the lattice

STEPS = 6  # at most, in each round
NOISE = 0.04  # m, of one return against the map
INDEPENDENT = 30.0  # returns; neighbours share their errors, so a scan is worth no more than this many
PROBE = 0.3  # m that the scan is slid to see whether anything holds it
HELD = 1.0  # returns that must leave their walls when it is


def refine(field: Field, points: Floats, guesses: Floats, prior: Floats, rounds: Floats) -> tuple[Floats, Floats]:
    """The refined poses and their covariances, all in the field's frame. `prior` is each guess's inverse covariance."""
    poses, covariances = guesses.copy(), np.empty((len(guesses), 3, 3))
    _refine_all(field.distance, field.resolution, UNIT, points, prior, rounds, poses, covariances)
    return poses, covariances


def approach(field: Field, points: Floats, guesses: Floats) -> Floats:
    """A few steps of `refine`, for hundreds of guesses that are each within a lattice cell of their best."""
    poses = guesses.copy()
    _approach_all(field.distance, field.resolution, UNIT, points, LEASH, APPROACH, poses)
    return poses


def misses(field: Field, points: Floats, poses: Floats) -> Bytes:
    """How far each point is from a wall at each pose, in the steps of `Field.distance`."""
    return _misses(field.distance, field.resolution, UNIT, points, poses)


@kernel
def _approach_all(
    distance: Bytes, resolution: float, unit: float, points: Floats, prior: Floats, scales: Floats, poses: Floats
) -> None:
    information, pull, covariance = np.empty((3, 3)), np.empty(3), np.empty((3, 3))
    for pose in poses:
        guess = (pose[0], pose[1], pose[2])
        for scale in scales:
            _linearise(distance, resolution, unit, points, pose, scale, 0.0, 0.0, information, pull)
            _step(information, pull, prior, guess, pose, covariance)


@kernel
def _misses(distance: Bytes, resolution: float, unit: float, points: Floats, poses: Floats) -> Bytes:
    missed_by = np.empty((len(poses), len(points)), np.uint8)
    slack = resolution / 4 / unit  # a wall lies anywhere in its cell, on average this far from the centre
    for n in range(len(poses)):
        x, y = poses[n, 0] / resolution, poses[n, 1] / resolution
        cos, sin = math.cos(poses[n, 2]) / resolution, math.sin(poses[n, 2]) / resolution
        for k in range(len(points)):
            column, row = x + cos * points[k, 0] - sin * points[k, 1], y + sin * points[k, 0] + cos * points[k, 1]
            missed_by[n, k] = max(_sample(distance, column, row)[0] - slack, 0.0)
    return missed_by


@kernel
def _refine_all(
    distance: Bytes,
    resolution: float,
    unit: float,
    points: Floats,
    prior: Floats,
    rounds: Floats,
    poses: Floats,
    covariances: Floats,
) -> None:
    information, pull = np.empty((3, 3)), np.empty(3)
    for n in range(len(poses)):
        pose, covariance = poses[n], covariances[n]
        guess = (pose[0], pose[1], pose[2])
        loose_x = loose_y = 0.0
        for turn in range(len(rounds) + 1):
            scale = rounds[min(turn, len(rounds) - 1)]
            if turn == len(rounds):
                # Ragged walls feign a grip along a bare corridor. Slide the scan along its weakest direction to see.
                weakest = 0.5 * math.atan2(-2 * information[0, 1], information[1, 1] - information[0, 0])
                loose_x, loose_y = math.cos(weakest), math.sin(weakest)
                if _grip(distance, resolution, unit, points, pose, PROBE * loose_x, PROBE * loose_y) >= HELD:
                    break
                slid = (pose[0] - guess[0]) * loose_x + (pose[1] - guess[1]) * loose_y
                pose[0] -= slid * loose_x
                pose[1] -= slid * loose_y
            for _ in range(STEPS):
                _linearise(distance, resolution, unit, points, pose, scale, loose_x, loose_y, information, pull)
                if _step(information, pull, prior, guess, pose, covariance) < 0.03 * scale:
                    break


@kernel
def _sample(distance: Bytes, column: float, row: float) -> tuple[float, float, float]:
    """The distance between cell centres, and its slopes along x and y. Off the field it is far and flat."""
    if not (0 <= column < distance.shape[1] - 1 and 0 <= row < distance.shape[0] - 1):
        return float(distance[0, 0]), 0.0, 0.0
    left, low, one = np.uint32(column), np.uint32(row), np.uint32(1)
    across, up = column - left, row - low
    low_left, high_left = float(distance[low, left]), float(distance[low + one, left])
    low_slope, high_slope = distance[low, left + one] - low_left, distance[low + one, left + one] - high_left
    below, above = low_left + across * low_slope, high_left + across * high_slope
    return below + up * (above - below), low_slope + up * (high_slope - low_slope), above - below


@kernel
def _linearise(
    distance: Bytes,
    resolution: float,
    unit: float,
    points: Floats,
    pose: Floats,
    scale: float,
    loose_x: float,
    loose_y: float,
    information: Floats,
    pull: Floats,
) -> None:
    """Fills in the normal equations, with Geman-McClure weights and no force along the loose direction."""
    cos, sin, per_metre, per_scale = math.cos(pose[2]), math.sin(pose[2]), 1 / resolution, 1 / scale**2
    xx = xy = xt = yy = yt = tt = pull_x = pull_y = pull_t = 0.0
    for k in range(len(points)):
        arm_x, arm_y = cos * points[k, 0] - sin * points[k, 1], sin * points[k, 0] + cos * points[k, 1]
        miss, x, y = _sample(distance, (pose[0] + arm_x) * per_metre, (pose[1] + arm_y) * per_metre)
        along = x * loose_x + y * loose_y
        miss, x, y = miss * unit, (x - along * loose_x) * unit * per_metre, (y - along * loose_y) * unit * per_metre
        t = y * arm_x - x * arm_y
        weight = 1 / (1 + miss * miss * per_scale) ** 2
        xx, xy, xt = xx + weight * x * x, xy + weight * x * y, xt + weight * x * t
        yy, yt, tt = yy + weight * y * y, yt + weight * y * t, tt + weight * t * t
        pull_x, pull_y, pull_t = pull_x - weight * miss * x, pull_y - weight * miss * y, pull_t - weight * miss * t
    worth = INDEPENDENT / max(len(points), INDEPENDENT) / NOISE**2
    for i, value in enumerate((xx, xy, xt, xy, yy, yt, xt, yt, tt)):
        information[i // 3, i % 3] = worth * value
    pull[0], pull[1], pull[2] = worth * pull_x, worth * pull_y, worth * pull_t


@kernel
def _step(
    information: Floats, pull: Floats, prior: Floats, guess: tuple[float, float, float], pose: Floats, inverse: Floats
) -> float:
    """Solves the normal equations with the prior, and moves the pose. Returns about how far the returns moved."""
    a, b, c = information[0, 0] + prior[0, 0], information[0, 1] + prior[0, 1], information[0, 2] + prior[0, 2]
    d, e, f = information[1, 1] + prior[1, 1], information[1, 2] + prior[1, 2], information[2, 2] + prior[2, 2]
    xx, xy, xt, yy, yt, tt = d * f - e * e, c * e - b * f, b * e - c * d, a * f - c * c, b * c - a * e, a * d - b * b
    determinant = a * xx + b * xy + c * xt
    for i, cofactor in enumerate((xx, xy, xt, xy, yy, yt, xt, yt, tt)):
        inverse[i // 3, i % 3] = cofactor / determinant
    for i in range(3):
        for j in range(3):
            pull[i] += prior[i, j] * (guess[j] - pose[j])
    moved = 0.0
    for i in range(3):
        change = inverse[i, 0] * pull[0] + inverse[i, 1] * pull[1] + inverse[i, 2] * pull[2]
        pose[i] += change
        moved += abs(change) * (4.0 if i == 2 else 1.0)
    return moved


@kernel
def _grip(distance: Bytes, resolution: float, unit: float, points: Floats, pose: Floats, x: float, y: float) -> float:
    """How many returns leave their walls, net, when the scan slides by (x, y) one way or the other."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    forward = backward = 0.0
    for k in range(len(points)):
        column = (pose[0] + cos * points[k, 0] - sin * points[k, 1]) / resolution
        row = (pose[1] + sin * points[k, 0] + cos * points[k, 1]) / resolution
        here = _adrift(_sample(distance, column, row)[0] * unit)
        forward += _adrift(_sample(distance, column + x / resolution, row + y / resolution)[0] * unit) - here
        backward += _adrift(_sample(distance, column - x / resolution, row - y / resolution)[0] * unit) - here
    return max(forward, backward)


@kernel
def _adrift(miss: float) -> float:
    return min(max(miss * (3 / PROBE) - 0.75, 0.0), 1.0)
