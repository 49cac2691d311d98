"""Robust Gauss-Newton on the distance field, as in Hector SLAM (Kohlbrecher et al., 2011).

Poses are N × 3 and in the field's frame. A `prior` is the inverse covariance of a guess.
"""

import math

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.matching.distance_field import UNIT, Bytes, DistanceField
from wayfix_core.matching.kernel import kernel, plain

# A scale is the miss, in metres, at which a return stops pulling. Wide ones reach far, and narrow ones ignore people.
WIDE, NARROW = 0.15, 0.08
CUTOFF = 3.0  # scales, beyond which there is no pull at all, or a lone cluster of people would be drawn to a wall
STEPS = 6  # at most, at each scale
SHIFT, SHIFTS = 0.1, 2  # m, and how many of them to each side
APPROACH = (0.2, 0.12, 0.08)  # one step at each
LATTICE_PRIOR = np.diag([1 / 0.5**2, 1 / 0.5**2, 1 / 0.1**2])  # the prior of a pose on the search's lattice

NOISE = 0.04  # m, of one return against the map
INDEPENDENT = 30.0  # returns; neighbours share their errors, so a scan is worth no more than this many
LEVER = 4.0  # m, a typical range, to weigh a turn against a shift
PROBE = 0.3  # m that the scan is slid to see whether anything holds it
CHORD = 1.5  # m; returns farther apart are not taken for one wall
HELD = 1.0  # returns that must leave their walls when it is

Surface = tuple[Bytes, float, float]  # the distances, the cell size and the distances' unit
Direction = tuple[float, float]


def refine(
    field: DistanceField, points: Floats, starts: Floats, guesses: Floats, prior: Floats
) -> tuple[Floats, Floats]:
    """The best pose near each start, and its covariance. What the scan leaves open is taken from the guess."""
    poses, covariances = starts.copy(), np.empty((len(starts), 3, 3))
    _refine((field.distance, field.resolution, UNIT), points, guesses, prior, poses, covariances)
    return poses, covariances


def approach(field: DistanceField, points: Floats, guesses: Floats) -> Floats:
    """A few steps of `refine`, for hundreds of guesses that are each within a lattice cell of their best."""
    guesses = plain(guesses, np.float64)
    return _approach((field.distance, field.resolution, UNIT), points, guesses, LATTICE_PRIOR)


def misses(field: DistanceField, points: Floats, poses: Floats) -> Bytes:
    """How far each point is from a wall at each pose, in the steps of `DistanceField.distance`."""
    return _misses((field.distance, field.resolution, UNIT), points, poses)


@kernel
def _refine(
    surface: Surface, points: Floats, guesses: Floats, prior: Floats, poses: Floats, covariances: Floats
) -> None:
    information, pull, wall_direction = np.empty((3, 3)), np.empty(3), _wall_direction(points)
    for n in range(len(poses)):
        pose, guess, loose = poses[n], guesses[n], (0.0, 0.0)
        for stage, scale in enumerate((WIDE, NARROW, NARROW)):
            if stage == 2:
                # Ragged walls feign a constraint along a bare corridor. Slide the scan along its walls to see.
                loose = math.cos(pose[2] + wall_direction), math.sin(pose[2] + wall_direction)
                if _constraint(surface, points, pose, loose) >= HELD:
                    break
                slid = (pose[0] - guess[0]) * loose[0] + (pose[1] - guess[1]) * loose[1]
                pose[0], pose[1] = pose[0] - slid * loose[0], pose[1] - slid * loose[1]
            for _ in range(STEPS):
                _linearise(surface, points, pose, scale, loose, information, pull)
                if _step(information, pull, prior, guess, pose, covariances[n]) < 0.03 * scale:
                    break


@kernel
def _approach(surface: Surface, points: Floats, guesses: Floats, prior: Floats) -> Floats:
    poses, information, pull, covariance = guesses.copy(), np.empty((3, 3)), np.empty(3), np.empty((3, 3))
    costs = np.empty((2 * SHIFTS + 1, 2 * SHIFTS + 1), np.int64)
    for n in range(len(poses)):
        _shift(surface, points, poses[n], costs)
        for scale in APPROACH:
            _linearise(surface, points, poses[n], scale, (0.0, 0.0), information, pull)
            _step(information, pull, prior, guesses[n], poses[n], covariance)
    return poses


@kernel
def _shift(surface: Surface, points: Floats, pose: Floats, costs: NDArray[np.int64]) -> None:
    """Moves the pose by the best of a few shifts. Gauss-Newton alone may settle on the wrong face of a wall."""
    distance, resolution, unit = surface
    stride, cutoff = round(SHIFT / resolution), round(WIDE / unit)
    cos, sin, reach = math.cos(pose[2]) / resolution, math.sin(pose[2]) / resolution, SHIFTS * stride
    left, low = pose[0] / resolution + 0.5 - reach, pose[1] / resolution + 0.5 - reach
    costs[:] = 0
    for k in range(len(points)):
        column, row = left + cos * points[k, 0] - sin * points[k, 1], low + sin * points[k, 0] + cos * points[k, 1]
        if 0 <= column < distance.shape[1] - 2 * reach and 0 <= row < distance.shape[0] - 2 * reach:
            for up in range(2 * SHIFTS + 1):
                for across in range(2 * SHIFTS + 1):
                    miss = distance[np.uint64(int(row) + up * stride), np.uint64(int(column) + across * stride)]
                    costs[up, across] += min(np.int64(miss), cutoff)
    best_up = best_across = SHIFTS
    for up in range(2 * SHIFTS + 1):
        for across in range(2 * SHIFTS + 1):
            if costs[up, across] < costs[best_up, best_across]:
                best_up, best_across = up, across
    pose[0] += (best_across - SHIFTS) * stride * resolution
    pose[1] += (best_up - SHIFTS) * stride * resolution


@kernel
def _misses(surface: Surface, points: Floats, poses: Floats) -> Bytes:
    _, resolution, unit = surface
    missed_by = np.empty((len(poses), len(points)), np.uint8)
    for n in range(len(poses)):
        x, y, cos, sin = poses[n, 0], poses[n, 1], math.cos(poses[n, 2]), math.sin(poses[n, 2])
        for k in range(len(points)):
            arm_x, arm_y = cos * points[k, 0] - sin * points[k, 1], sin * points[k, 0] + cos * points[k, 1]
            # A wall lies anywhere in its cell, on average a quarter of it from the centre.
            missed_by[n, k] = max(_sample(surface, x + arm_x, y + arm_y)[0] - resolution / 4, 0.0) * (1 / unit)
    return missed_by


@kernel
def _sample(surface: Surface, x: float, y: float) -> tuple[float, float, float]:
    """The metres to a wall, between cell centres, and their slopes along x and y. Off the field they are many."""
    distance, resolution, unit = surface
    column, row, steepness = x * (1 / resolution), y * (1 / resolution), unit / resolution
    if not (0 <= column < distance.shape[1] - 1 and 0 <= row < distance.shape[0] - 1):
        return distance[0, 0] * unit, 0.0, 0.0
    left, low, one = np.uint32(column), np.uint32(row), np.uint32(1)
    across, up = column - left, row - low
    low_left, high_left = float(distance[low, left]), float(distance[low + one, left])
    low_slope, high_slope = distance[low, left + one] - low_left, distance[low + one, left + one] - high_left
    below, above = low_left + across * low_slope, high_left + across * high_slope
    slope = low_slope + up * (high_slope - low_slope)
    return (below + up * (above - below)) * unit, slope * steepness, (above - below) * steepness


@kernel
def _linearise(
    surface: Surface, points: Floats, pose: Floats, scale: float, loose: Direction, information: Floats, pull: Floats
) -> None:
    """Fills in the normal equations, with Geman-McClure weights and no force along the loose direction."""
    cos, sin, per_scale = math.cos(pose[2]), math.sin(pose[2]), 1 / scale**2
    xx = xy = xt = yy = yt = tt = pull_x = pull_y = pull_t = 0.0
    for k in range(len(points)):
        arm_x, arm_y = cos * points[k, 0] - sin * points[k, 1], sin * points[k, 0] + cos * points[k, 1]
        miss, x, y = _sample(surface, pose[0] + arm_x, pose[1] + arm_y)
        along = x * loose[0] + y * loose[1]
        x, y = x - along * loose[0], y - along * loose[1]
        t = y * arm_x - x * arm_y
        weight = (miss < CUTOFF * scale) / (1 + miss * miss * per_scale) ** 2
        xx, xy, xt = xx + weight * x * x, xy + weight * x * y, xt + weight * x * t
        yy, yt, tt = yy + weight * y * y, yt + weight * y * t, tt + weight * t * t
        pull_x, pull_y, pull_t = pull_x - weight * x * miss, pull_y - weight * y * miss, pull_t - weight * t * miss
    worth = INDEPENDENT / max(len(points), INDEPENDENT) / NOISE**2
    for i, value in enumerate((xx, xy, xt, xy, yy, yt, xt, yt, tt)):
        information[i // 3, i % 3] = worth * value
    pull[0], pull[1], pull[2] = worth * pull_x, worth * pull_y, worth * pull_t


@kernel
def _step(information: Floats, pull: Floats, prior: Floats, guess: Floats, pose: Floats, inverse: Floats) -> float:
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
        moved += abs(change) * (LEVER if i == 2 else 1.0)
    return moved


@kernel
def _wall_direction(points: Floats) -> float:
    """The direction in which most of the scan's walls run, in the base frame."""
    xx = xy = yy = 0.0
    for k in range(len(points) - 3):
        x, y = points[k + 3, 0] - points[k, 0], points[k + 3, 1] - points[k, 1]
        if x * x + y * y < CHORD**2:
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    return 0.5 * math.atan2(2 * xy, xx - yy)


@kernel
def _constraint(surface: Surface, points: Floats, pose: Floats, direction: Direction) -> float:
    """How many returns leave their walls, net, when the scan slides along the direction one way or the other."""
    cos, sin, slide_x, slide_y = math.cos(pose[2]), math.sin(pose[2]), PROBE * direction[0], PROBE * direction[1]
    forward = backward = 0.0
    for k in range(len(points)):
        x, y = pose[0] + cos * points[k, 0] - sin * points[k, 1], pose[1] + sin * points[k, 0] + cos * points[k, 1]
        here = _adrift(surface, x, y)
        forward += _adrift(surface, x + slide_x, y + slide_y) - here
        backward += _adrift(surface, x - slide_x, y - slide_y) - here
    return max(forward, backward)


@kernel
def _adrift(surface: Surface, x: float, y: float) -> float:
    """0 within a quarter of the probe's length from a wall, and rising to 1 well within the whole."""
    return min(max(3 * (_sample(surface, x, y)[0] / PROBE - 0.25), 0.0), 1.0)
