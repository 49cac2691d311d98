"""A simulated camera that looks straight ahead. It casts one ray for each column of pixels."""

import math

import numpy as np
from numpy.typing import NDArray

from wayfix.sim import decor
from wayfix.sim.building import Building
from wayfix.sim.rays import trace
from wayfix_core.arrays import Floats
from wayfix_core.grid import FREE, OCCUPIED, Grid, in_cells
from wayfix_core.pose import Pose
from wayfix_proto.messages import Image

WIDTH, HEIGHT = 320, 240
FOCAL_LENGTH = 200.0  # pixels, for a view of 77°
EYE_HEIGHT = 0.8  # m; furniture is as high, so that no top needs drawing
REACH = 60.0  # m
FLOOR_TILE = 0.5  # m
CEILING, WOOD = (225, 225, 220), (150, 110, 70)
NOISE = 3  # grey levels

_LEFTWARDS = (WIDTH / 2 - 0.5 - np.arange(WIDTH)) / FOCAL_LENGTH
_UPWARDS = (HEIGHT / 2 - 0.5 - np.arange(HEIGHT))[:, None] / FOCAL_LENGTH


class Camera:
    """Another `decor_seed` redecorates the whole building. `light` may be changed at any time, and 0 is black."""

    def __init__(self, building: Building, rate: float = 5.0, decor_seed: int = 0, light: float = 1.0) -> None:
        self.rate, self.light = rate, light
        self._seed, self._furnished = decor_seed, building.grid
        cells = building.grid.cells.copy()
        self._room_at = np.zeros(cells.shape, np.uint16)  # 0 in the corridors
        for number, room in enumerate(building.rooms, 1):
            corners = np.array([(room.left, room.bottom), (room.right, room.top)])
            (left, bottom), (right, top) = in_cells(building.grid, corners).round().astype(int)
            cells[bottom:top, left:right] = FREE
            self._room_at[bottom:top, left:right] = number
        self._bare = Grid(cells, building.grid.resolution, building.grid.origin)
        self._floors = np.random.default_rng(decor_seed).uniform(90, 150, (len(building.rooms) + 1, 3))

    def image(self, pose: Pose, stamp: float = 0.0) -> Image:
        """The view with a sensor's noise and wavering exposure, as ROS would send it."""
        random = np.random.default_rng(round(abs(stamp) * 1000))
        noise = random.integers(-NOISE, NOISE + 1, (HEIGHT, WIDTH, 1), np.int8)
        pixels = self.view(pose) * np.float32(self.light * random.uniform(0.9, 1.1)) + noise
        return Image(stamp, "rgb8", pixels.clip(0, 255).astype(np.uint8).tobytes(), WIDTH, HEIGHT, step=3 * WIDTH)

    def view(self, pose: Pose) -> NDArray[np.uint8]:
        """Rows of RGB pixels."""
        # Each column's ray is scaled to advance 1 m along the camera's axis, so that its parameter is the depth.
        rays = Pose(yaw=pose.yaw).apply(np.column_stack([np.ones(WIDTH), _LEFTWARDS]))
        depths, faces_x = _depths(self._bare, pose, rays)
        heights = EYE_HEIGHT + _UPWARDS * depths
        pixels = self._walls(pose, rays, depths, faces_x, heights)
        pixels[heights > decor.WALL_HEIGHT] = CEILING
        rows, columns = np.nonzero(heights < 0)
        pixels[rows, columns] = self._floor(pose[:2] - rays[columns] * EYE_HEIGHT / _UPWARDS[rows])

        nearer, faces_x = _depths(self._furnished, pose, rays)
        heights = EYE_HEIGHT + _UPWARDS * nearer
        rows, columns = np.nonzero((nearer < depths - 0.1) & (heights >= 0) & (heights <= EYE_HEIGHT))
        is_seam = heights[rows, columns] % 0.25 < 0.02
        pixels[rows, columns] = np.outer(np.where(is_seam, 0.5, 1 - 0.1 * faces_x[columns]), WOOD)
        return pixels

    def _walls(
        self, pose: Pose, rays: Floats, depths: Floats, faces_x: NDArray[np.bool_], heights: Floats
    ) -> NDArray[np.uint8]:
        ends = pose[:2] + rays * depths[:, None]
        index, normal = np.arange(WIDTH), np.where(faces_x, 0, 1)
        facing = np.sign(rays[index, normal])
        # Along each wall from left to right as one faces it, so that signs read the right way.
        stretch, along = np.divmod(ends[index, 1 - normal] * np.where(faces_x, -facing, facing), decor.PANEL_WIDTH)
        rooms = self._room_at[_cells(self._bare, ends - np.sign(rays) * self._bare.resolution)]
        keys = np.column_stack([rooms, normal, facing, ends[index, normal] // 1, stretch]).astype(int)
        distinct, which = np.unique(keys, axis=0, return_inverse=True)
        panels = np.stack([decor.panel(self._seed, *key) for key in distinct.tolist()])
        rows = ((decor.WALL_HEIGHT - heights) * decor.PIXELS).astype(int).clip(0, decor.HEIGHT - 1)
        pixels: NDArray[np.uint8] = panels[which.ravel(), rows, (along * decor.PIXELS).astype(int) % decor.WIDTH]
        return pixels

    def _floor(self, points: Floats) -> Floats:
        tiles = np.floor(points / FLOOR_TILE).astype(int)
        shade = 1 - 0.08 * ((tiles[:, :1] + tiles[:, 1:]) & 1)
        colours: Floats = self._floors[self._room_at[_cells(self._bare, points)]] * shade
        return colours


def _cells(grid: Grid, points: Floats) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    columns, rows = in_cells(grid, points).astype(int).T
    return rows.clip(0, grid.cells.shape[0] - 1), columns.clip(0, grid.cells.shape[1] - 1)


def _depths(grid: Grid, pose: Pose, rays: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """How far ahead each ray meets a wall, and whether that wall faces along x."""
    lengths = trace(grid, np.tile(pose[:2], (WIDTH, 1)), np.arctan2(rays[:, 1], rays[:, 0]), REACH)
    depths = np.minimum(lengths, REACH) / np.hypot(*rays.T)
    rows, columns = _cells(grid, pose[:2] + rays * depths[:, None])
    previous = (columns - np.sign(rays[:, 0]).astype(int)).clip(0, grid.cells.shape[1] - 1)
    faces_x = grid.cells[rows, previous] != OCCUPIED
    # To the plane through the cell's centre, or a flat wall would ripple with the cells.
    to_centres = grid.origin.apply((np.column_stack([columns, rows]) + 0.5) * grid.resolution) - pose[:2]
    planes = np.where(faces_x, *(to_centres / np.where(rays == 0, math.ulp(1), rays)).T)
    return np.where(np.abs(planes - depths) < 4 * grid.resolution, planes, depths).clip(0.05), faces_x
