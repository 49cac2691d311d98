"""The yardstick: our own rendering of the sampling search that OpenMind describes, without camera hints.

It scores 160,000 sampled poses on a gradient field, and hill-climbs the five best distinct ones. Lengths are in cells.
"""

import numba
import numpy as np

from wayfix_core.grid import FREE, OCCUPIED
from wayfix_core.pose import Pose

REACH = 50  # of the gradient around a wall
POSITIONS, HEADINGS = 20_000, 8
SHORTLIST, CLIMBED, APART = 3000, 5, 20
MOVES = np.array([(x, y, turn) for x in (0, -1, 1) for y in (0, -1, 1) for turn in (0, -1, 1)])


class SamplingSearch:
    def __init__(self, grid):
        self.grid, self.random = grid, np.random.default_rng(0)
        self.field = gradient_field(grid.cells == OCCUPIED)
        self.free = np.argwhere(grid.cells == FREE)[:, ::-1]

    def locate(self, scan):
        points = scan.beams().points / self.grid.resolution
        cells = self.free[self.random.integers(len(self.free), size=POSITIONS)]
        poses = np.c_[np.repeat(cells, HEADINGS, 0), np.tile(np.arange(HEADINGS) * 2 * np.pi / HEADINGS, POSITIONS)]
        totals, starts = score(self.field, poses, points), []
        top = np.argpartition(-totals, SHORTLIST)[:SHORTLIST]
        for pose in poses[top[np.argsort(-totals[top])]]:
            if all(np.hypot(*(pose - other)[:2]) > APART for other in starts):
                starts.append(pose)
            if len(starts) == CLIMBED:
                break
        _, (x, y, yaw) = max((self._climb(pose, points) for pose in starts), key=lambda found: found[0])
        return self.grid.origin @ Pose(x * self.grid.resolution, y * self.grid.resolution, yaw)

    def _climb(self, pose, points):
        step = np.array([4, 4, 0.2])
        while step[0] > 0.2:
            totals = score(self.field, pose + MOVES * step, points)
            pose = pose + MOVES[totals.argmax()] * step
            step = step if totals.argmax() else step / (2, 2, 2.5)
        return totals.max(), pose


@numba.njit
def gradient_field(occupied):
    height, width = occupied.shape
    offsets = np.arange(-REACH, REACH + 1.0)
    cone = (255 * np.maximum(0, 1 - np.sqrt(offsets[:, None] ** 2 + offsets**2) / REACH)).astype(np.uint8)
    field = np.zeros((height + 2 * REACH, width + 2 * REACH), np.uint8)
    for y, x in np.argwhere(occupied):
        window = field[y : y + len(cone), x : x + len(cone)]
        window[:] = np.maximum(window, cone)
    return field[REACH:-REACH, REACH:-REACH].copy()


@numba.njit(fastmath=True)
def score(field, poses, points):
    totals = np.zeros(len(poses))
    for n in range(len(poses)):
        x, y, cos, sin, total = poses[n, 0], poses[n, 1], np.cos(poses[n, 2]), np.sin(poses[n, 2]), 0
        for k in range(len(points)):
            row = int(y + sin * points[k, 0] + cos * points[k, 1])
            column = int(x + cos * points[k, 0] - sin * points[k, 1])
            if 0 <= row < field.shape[0] and 0 <= column < field.shape[1]:
                total += field[row, column]
        totals[n] = total
    return totals
