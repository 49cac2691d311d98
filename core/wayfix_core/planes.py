"""Finds the large planes of a cloud, whichever way up it is (RANSAC on nearby points, after Schnabel et al., 2007)."""

import math
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats, Singles

VOXEL = 0.15  # m; a lidar's points crowd on what is near
KEPT, TRIALS, NEIGHBOURS = 600, 80, 24  # points, planes tried, and the points around a seed that may span one
THICKNESS = 0.05  # m to each side
NARROWEST = 0.15  # m, as a standard deviation; a line lies in many planes
FEWEST, SMALLEST = 25, 0.05  # points, and their share
MOST_PLANES = 6
BEHIND, FEW_BEHIND = 0.2, 0.1  # m, and the share of the points; a shiny floor mirrors some


class Plane(NamedTuple):
    normal: Floats  # of unit length, towards most of the cloud
    offset: float  # how far the origin is in front of it
    share: float  # of the points
    is_outermost: bool  # as a floor is, and a table is not
    surrounds: bool  # its points lie around the spot that is nearest to the origin, and not off to one side


def find_planes(points: Singles) -> list[Plane]:
    """`points` is N × 3, with the sensor near the origin. The largest plane comes first."""
    random = np.random.default_rng(0)
    _, distinct = np.unique(np.floor(points / VOXEL) @ (1.0, 1e3, 1e6), return_index=True)
    points = points[random.permutation(distinct)[:KEPT]]
    if len(points) <= FEWEST:
        return []
    seeds = points[:TRIALS]
    near = np.argpartition(np.square(points).sum(axis=1) - 2 * seeds @ points.T, NEIGHBOURS)
    one, other = points[np.take_along_axis(near, random.integers(NEIGHBOURS, size=(len(seeds), 2)), 1).T] - seeds
    normals = np.cross(one, other)
    gaps = np.abs(normals @ points.T - (normals * seeds).sum(axis=1, keepdims=True))
    holds = (gaps < THICKNESS * np.linalg.norm(normals, axis=1, keepdims=True)).astype(np.float32)
    planes, is_free, fewest = [], np.ones(len(points), np.bool_), max(FEWEST, SMALLEST * len(points))
    for _ in range(MOST_PLANES):
        is_on = (holds[(holds @ is_free).argmax()] > 0) & is_free
        if np.count_nonzero(is_on) < fewest / 2:
            break
        for _ in range(2):
            middle, axes, widths = _fitted(points[is_on])
            normal, offset = axes[:, 0], -float(middle @ axes[:, 0])
            ahead = points @ normal + offset
            is_on = (np.abs(ahead) < THICKNESS) & is_free
        is_free &= ~is_on
        if (count := np.count_nonzero(is_on)) >= fewest and widths[1] > NARROWEST:
            front, back = (float(np.mean(side * ahead > BEHIND)) for side in (1, -1))
            side = 1 if front - back + SMALLEST * np.sign(offset) > 0 else -1
            is_outermost, surrounds = min(front, back) < FEW_BEHIND, math.hypot(*(middle @ axes)[1:] / widths[1:]) < 1
            planes.append(Plane(side * normal, side * offset, count / len(points), is_outermost, surrounds))
    return planes


def _fitted(points: Singles) -> tuple[Floats, Floats, Floats]:
    """The middle, the principal axes as columns, and the standard deviation along each. The normal comes first."""
    middle = points.mean(axis=0, dtype=np.float64)
    variances, axes = np.linalg.eigh((points - middle).T @ (points - middle) / len(points))
    return middle, axes, np.sqrt(np.abs(variances))
