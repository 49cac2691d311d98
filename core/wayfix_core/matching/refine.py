"""Robust Gauss-Newton on the distance field, as in Hector SLAM (Kohlbrecher et al., 2011).

Poses are N × 3 and in the field's frame. A `prior` is the inverse covariance of a guess.
The kernels take `WIDTH` returns at a time, in single precision.
"""

import math

import numpy as np

from wayfix_core.arrays import Floats, Singles
from wayfix_core.matching.distance_field import UNIT, Bytes, DistanceField
from wayfix_core.matching.kernel import kernel
from wayfix_core.matching.lanes import (
    WIDTH,
    Lanes,
    floats,
    gather_pairs,
    greater,
    integers,
    lane,
    lesser,
    load,
    store,
    total,
    words,
)

# A scale is the miss, in metres, at which a return stops pulling. Wide ones reach far, and narrow ones ignore people.
WIDE, NARROW = 0.15, 0.08
CUTOFF = 3.0  # scales, beyond which there is no pull at all, or a lone cluster of people would be drawn to a wall
STEPS = 6  # at most, at each scale
SHIFT, SHIFTS = 0.1, 2  # m, and how many of them to each side
PLACES = 32  # more than there are shifts
SPAN = 16  # cells in a row that hold all of those shifts, on the finest field
APPROACH = (0.2, 0.12, 0.08)  # one step at each
LATTICE_PRIOR = np.diag([1 / 0.5**2, 1 / 0.5**2, 1 / 0.1**2])  # the prior of a pose on the search's lattice

NOISE = 0.04  # m, of one return against the map
INDEPENDENT = 30.0  # returns; neighbours share their errors, so a scan is worth no more than this many
LEVER = 4.0  # m, a typical range, to weigh a turn against a shift
PROBE = 0.3  # m that the scan is slid to see whether anything holds it
CHORD = 1.5  # m; returns farther apart are not taken for one wall
HELD = 1.0  # returns that must leave their walls when it is

NOWHERE = 1e6  # m; a return this far off is beyond any field, and pulls at nothing

Surface = tuple[Bytes, float, float]  # the distances, the cell size and the distances' unit
Direction = tuple[float, float]


def misses(field: DistanceField, points: Floats, poses: Floats) -> Bytes:
    """How far each point is from a wall at each pose, in the steps of `DistanceField.distance`."""
    return misses_on((field.distance, field.resolution, UNIT), points, poses)


@kernel
def refine(surface: Surface, points: Floats, starts: Floats, guesses: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """The best pose near each start, and its covariance. What the scan leaves open is taken from the guess."""
    poses, covariances = starts.copy(), np.empty((len(starts), 3, 3))
    information, pull, wall_direction = np.empty((3, 3)), np.empty(3), _wall_direction(points)
    returns, worth = _abreast(points), _worth(points)
    for n in range(len(poses)):
        pose, guess, loose = poses[n], guesses[n], (0.0, 0.0)
        for stage, scale in enumerate((WIDE, NARROW, NARROW)):
            if stage == 2:
                # Ragged walls feign a constraint along a bare corridor. Slide the scan along its walls to see.
                loose = math.cos(pose[2] + wall_direction), math.sin(pose[2] + wall_direction)
                if _constraint(surface, returns, pose, loose) >= HELD:
                    break
                slid = (pose[0] - guess[0]) * loose[0] + (pose[1] - guess[1]) * loose[1]
                pose[0], pose[1] = pose[0] - slid * loose[0], pose[1] - slid * loose[1]
            for _ in range(STEPS):
                _linearise(surface, returns, worth, pose, scale, loose, information, pull)
                if _step(information, pull, prior, guess, pose, covariances[n]) < 0.03 * scale:
                    break
    return poses, covariances


@kernel
def approach(surface: Surface, points: Floats, guesses: Floats) -> Floats:
    """A few steps of `refine`, for hundreds of guesses that are each within a lattice cell of their best.

    A row of `guesses` may go on after its pose.
    """
    poses, information, pull, covariance = np.empty((len(guesses), 3)), np.empty((3, 3)), np.empty(3), np.empty((3, 3))
    prior = LATTICE_PRIOR.copy()  # a constant is read-only, for which `_step` would be compiled again
    returns, worth = _abreast(points), _worth(points)
    # The poses take each step in turn, so that the processor need not wait for one before it starts the next.
    for n in range(len(poses)):
        poses[n, 0], poses[n, 1], poses[n, 2] = guesses[n, 0], guesses[n, 1], guesses[n, 2]
        _shift(surface, returns, poses[n])
    for scale in APPROACH:
        for n in range(len(poses)):
            _linearise(surface, returns, worth, poses[n], scale, (0.0, 0.0), information, pull)
            _step(information, pull, prior, guesses[n], poses[n], covariance)
    return poses


@kernel
def _abreast(points: Floats) -> Singles:
    """The points by group, axis and lane."""
    returns = np.full((-(-len(points) // WIDTH), 2, WIDTH), NOWHERE, np.float32)
    for k in range(len(points)):
        returns[k // WIDTH, 0, k % WIDTH], returns[k // WIDTH, 1, k % WIDTH] = points[k, 0], points[k, 1]
    return returns


@kernel
def _arms(returns: Singles, group: int, cos: float, sin: float) -> tuple[Lanes, Lanes]:
    """From the robot to each return of a group, along the field's axes."""
    x, y = load(returns, 2 * group * WIDTH, WIDTH), load(returns, (2 * group + 1) * WIDTH, WIDTH)
    return cos * x - sin * y, sin * x + cos * y


@kernel
def _worth(points: Floats) -> float:
    """The inverse variance of one return."""
    return INDEPENDENT / max(len(points), INDEPENDENT) / NOISE**2


@kernel
def _shift(surface: Surface, returns: Singles, pose: Floats) -> None:
    """Moves the pose by the best of 5 × 5 shifts. Gauss-Newton alone may settle on the wrong face of a wall."""
    distance, resolution, unit = surface
    (height, width), stride, cutoff = distance.shape, round(SHIFT / resolution), round(WIDE / unit)
    cos, sin, reach = math.cos(pose[2]) / resolution, math.sin(pose[2]) / resolution, SHIFTS * stride
    left, low, rise = pose[0] / resolution + 0.5 - reach, pose[1] / resolution + 0.5 - reach, stride * width
    a = b = c = d = e = words(load(distance, 0, SPAN)) * 0
    for group in range(len(returns)):
        arm_x, arm_y = _arms(returns, group, cos, sin)
        columns = integers(lesser(greater(left + arm_x, 0), width - 1 - 2 * reach))
        corners = integers(lesser(greater(low + arm_y, 0), height - 2 - 2 * reach)) * width + columns
        for k in range(WIDTH):
            corner = lane(corners, k)
            a += lesser(load(distance, corner, SPAN), cutoff)
            b += lesser(load(distance, corner + rise, SPAN), cutoff)
            c += lesser(load(distance, corner + 2 * rise, SPAN), cutoff)
            d += lesser(load(distance, corner + 3 * rise, SPAN), cutoff)
            e += lesser(load(distance, corner + 4 * rise, SPAN), cutoff)
    # A cost and its place in one number, so that the least is found with no branch. Staying put wins a tie.
    side = 2 * SHIFTS + 1
    best = np.int64(lane(c, reach)) * PLACES
    for up, costs in enumerate((a, b, c, d, e)):
        for across in range(side):
            best = min(best, np.int64(lane(costs, across * stride)) * PLACES + 1 + up * side + across)
    if best % PLACES:
        pose[0] += ((best % PLACES - 1) % side - SHIFTS) * stride * resolution
        pose[1] += ((best % PLACES - 1) // side - SHIFTS) * stride * resolution


@kernel
def misses_on(surface: Surface, points: Floats, poses: Floats) -> Bytes:
    _, resolution, unit = surface
    returns, size = _abreast(points), len(poses) * len(points)
    missed_by = np.empty(size + WIDTH, np.uint8)  # a row's last group runs over into the next
    for n in range(len(poses)):
        x, y, cos, sin = poses[n, 0], poses[n, 1], math.cos(poses[n, 2]), math.sin(poses[n, 2])
        for group in range(len(returns)):
            arm_x, arm_y = _arms(returns, group, cos, sin)
            # A wall lies anywhere in its cell, on average a quarter of it from the centre.
            miss = greater(_sample(surface, x + arm_x, y + arm_y)[0] - resolution / 4, 0)
            store(missed_by, n * len(points) + group * WIDTH, miss * (1 / unit))
    return missed_by[:size].reshape(len(poses), len(points))


@kernel
def _sample(surface: Surface, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The metres to a wall, between cell centres, and their slopes along x and y. Off the field they are many."""
    distance, resolution, unit = surface
    (height, width), steepness = distance.shape, unit / resolution
    column, row = (
        lesser(greater(x * (1 / resolution), 0), width - 2),
        lesser(greater(y * (1 / resolution), 0), height - 2),
    )
    left, low = integers(column), integers(row)
    across, up, cell = column - left, row - low, low * width + left
    lower, upper = gather_pairs(distance, cell), gather_pairs(distance[1:], cell)
    low_left, high_left = floats(lower & 255), floats(upper & 255)
    low_slope, high_slope = (lower >> 8) - low_left, (upper >> 8) - high_left
    below, above = low_left + across * low_slope, high_left + across * high_slope
    slope = low_slope + up * (high_slope - low_slope)
    return (below + up * (above - below)) * unit, slope * steepness, (above - below) * steepness


@kernel
def _linearise(
    surface: Surface,
    returns: Singles,
    worth: float,
    pose: Floats,
    scale: float,
    loose: Direction,
    information: Floats,
    pull: Floats,
) -> None:
    """Fills in the upper half of the normal equations, with Geman-McClure weights and no force along `loose`."""
    at_x, at_y, cos, sin, per_scale = pose[0], pose[1], math.cos(pose[2]), math.sin(pose[2]), 1 / scale**2
    xx = xy = xt = yy = yt = tt = push_x = push_y = push_t = floats(0)
    for group in range(len(returns)):
        arm_x, arm_y = _arms(returns, group, cos, sin)
        miss, x, y = _sample(surface, at_x + arm_x, at_y + arm_y)
        along = x * loose[0] + y * loose[1]
        x, y = x - along * loose[0], y - along * loose[1]
        t, damping = y * arm_x - x * arm_y, 1 + miss * miss * per_scale
        weight = (miss < CUTOFF * scale) / (damping * damping)
        xx, xy, xt = xx + weight * x * x, xy + weight * x * y, xt + weight * x * t
        yy, yt, tt = yy + weight * y * y, yt + weight * y * t, tt + weight * t * t
        push_x, push_y, push_t = push_x + weight * x * miss, push_y + weight * y * miss, push_t + weight * t * miss
    information[0, 0], information[0, 1], information[0, 2] = worth * total(xx), worth * total(xy), worth * total(xt)
    information[1, 1], information[1, 2], information[2, 2] = worth * total(yy), worth * total(yt), worth * total(tt)
    pull[0], pull[1], pull[2] = -worth * total(push_x), -worth * total(push_y), -worth * total(push_t)


@kernel
def _step(information: Floats, pull: Floats, prior: Floats, guess: Floats, pose: Floats, inverse: Floats) -> float:
    """Solves the normal equations with the prior, and moves the pose. Returns about how far the returns moved."""
    a, b, c = information[0, 0] + prior[0, 0], information[0, 1] + prior[0, 1], information[0, 2] + prior[0, 2]
    d, e, f = information[1, 1] + prior[1, 1], information[1, 2] + prior[1, 2], information[2, 2] + prior[2, 2]
    xx, xy, xt, yy, yt, tt = d * f - e * e, c * e - b * f, b * e - c * d, a * f - c * c, b * c - a * e, a * d - b * b
    scale = 1 / (a * xx + b * xy + c * xt)
    inverse[0, 0], inverse[0, 1], inverse[0, 2] = scale * xx, scale * xy, scale * xt
    inverse[1, 0], inverse[1, 1], inverse[1, 2] = scale * xy, scale * yy, scale * yt
    inverse[2, 0], inverse[2, 1], inverse[2, 2] = scale * xt, scale * yt, scale * tt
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
def _constraint(surface: Surface, returns: Singles, pose: Floats, direction: Direction) -> float:
    """How many returns leave their walls, net, when the scan slides along the direction one way or the other."""
    cos, sin, slide_x, slide_y = math.cos(pose[2]), math.sin(pose[2]), PROBE * direction[0], PROBE * direction[1]
    forward = backward = floats(0)
    for group in range(len(returns)):
        arm_x, arm_y = _arms(returns, group, cos, sin)
        x, y = pose[0] + arm_x, pose[1] + arm_y
        here = _adrift(surface, x, y)
        forward += _adrift(surface, x + slide_x, y + slide_y) - here
        backward += _adrift(surface, x - slide_x, y - slide_y) - here
    return float(max(total(forward), total(backward)))


@kernel
def _adrift(surface: Surface, x: Lanes, y: Lanes) -> Lanes:
    """0 within a quarter of the probe's length from a wall, and rising to 1 well within the whole."""
    return lesser(greater(3 * (_sample(surface, x, y)[0] * (1 / PROBE) - 0.25), 0.0), 1.0)
