"""Maps that differ from the world, as real ones do. Each function takes any grid, and returns a changed copy."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy import ndimage

from wayfix.sim.building import Room
from wayfix_core.arrays import Floats
from wayfix_core.errors import WayfixError
from wayfix_core.grid import FREE, OCCUPIED, UNKNOWN, Grid, in_cells
from wayfix_core.pose import Pose

LONGEST_FURNITURE = 3.0  # m; what stands free and is longer is a part of the building
GANGWAY = 0.6  # m left free all round a piece that is put down, so that it blocks no way
PATCH = 1.5  # m; an aged map loses its walls in squares of this side
BOX_SIDES = (0.4, 2.0)  # m, of the things that only an aged map shows
LUMP, LUMPINESS = 0.3, 0.25  # m along a blurred wall, and the share of the blur by which it varies

Point = tuple[float, float]


def cut(grid: Grid, keep: Room) -> Grid:
    """A map that ends: all outside `keep` is unknown, and no wall closes the edge."""
    return _with(grid, ~_inside(grid, keep), UNKNOWN)


def unknown_as_free(grid: Grid) -> Grid:
    """What map_server publishes for a map that was saved with `free_thresh: 0.25`."""
    return _with(grid, grid.cells == UNKNOWN, FREE)


def paint_block(grid: Grid, area: Room) -> Grid:
    """A keep-out area, filled in black."""
    return painted(grid, area, OCCUPIED)


def painted(grid: Grid, area: Room, value: int) -> Grid:
    return _with(grid, _inside(grid, area), value)


def paint_line(grid: Grid, start: Point, end: Point, width: float = 0.1) -> Grid:
    """A no-go line, `width` metres thick."""
    heading = math.atan2(end[1] - start[1], end[0] - start[0])
    half = max(width, 1.5 * grid.resolution) / 2  # or a slanted line would have gaps
    return _with(grid, _inside(grid, Room(0, -half, math.dist(start, end), half), Pose(*start, heading)), OCCUPIED)


def move_furniture(grid: Grid, share: float = 1.0, seed: int = 0, keep_clear: Sequence[Pose] = ()) -> Grid:
    """Carries that share of the free-standing things to other places. It serves as a map, or as a world."""
    random = np.random.default_rng(seed)
    cells, gap = grid.cells.copy(), round(GANGWAY / grid.resolution)
    labels, _ = ndimage.label(cells != FREE, np.ones((3, 3)))
    pieces = [
        (box, labels[box] == label)
        for label, box in enumerate(ndimage.find_objects(labels), 1)
        if max(labels[box].shape) * grid.resolution <= LONGEST_FURNITURE
    ]
    moved = [pieces[index] for index in random.permutation(len(pieces))[: round(checked_share(share) * len(pieces))]]
    for box, shape in moved:
        cells[box][shape] = FREE
    taken = grid.cells != FREE  # the old places too, so that no piece is put back
    for column, row in in_cells(grid, np.array([pose[:2] for pose in keep_clear]).reshape(-1, 2)).astype(int):
        taken[row : row + 1, column : column + 1] = True
    floor = np.argwhere(~taken)
    for box, shape in moved:
        height, width = shape.shape
        for row, column in floor[random.integers(len(floor), size=2000)].tolist():  # or else it has been thrown out
            around = taken[row : row + height + 2 * gap, column : column + width + 2 * gap]
            if around.shape == (height + 2 * gap, width + 2 * gap) and not around.any():
                place = np.s_[row + gap : row + gap + height, column + gap : column + gap + width]
                cells[place][shape], taken[place] = grid.cells[box][shape], True
                break
    return replace(grid, cells=cells)


def aged(grid: Grid, share: float = 0.3, seed: int = 0) -> Grid:
    """A map from before a rebuilding. It lacks that share of the walls, and shows as much where nothing stands."""
    random = np.random.default_rng(seed)
    walls, side = np.argwhere(grid.cells == OCCUPIED), max(1, round(PATCH / grid.resolution))
    patches = random.random(np.array(grid.cells.shape) // side + 1)
    draws = patches[tuple((walls // side).T)]
    lost = walls[np.argsort(draws, kind="stable")[: round(checked_share(share) * len(walls))]]

    floor = np.argwhere(grid.cells == FREE)
    ink = Image.new("1", grid.cells.shape[::-1])
    pen, drawn = ImageDraw.Draw(ink), 0.0
    while drawn < len(lost) and len(floor):
        row, column = random.choice(floor).tolist()
        sides = random.uniform(*BOX_SIDES, 2) / grid.resolution
        corners = Pose(column, row, random.uniform(0, math.pi)).apply(_corners(Room(0, 0, *sides)))
        pen.polygon([(x, y) for x, y in corners.tolist()], outline=1)
        drawn += 2 * sides.sum()
    older = _with(grid, np.asarray(ink) & (grid.cells == FREE), OCCUPIED)
    older.cells[tuple(lost.T)] = FREE
    return older


def blurred(grid: Grid, blur: float = 0.2, resolution: float = 0.1, seed: int = 0) -> Grid:
    """What an unsteady mapper draws: coarse cells, and lumpy walls that reach about `blur` out from each face."""
    if not (blur >= 0 and resolution >= grid.resolution):
        raise WayfixError(f"the blur cannot be negative, and the cells cannot be finer than {grid.resolution:g} m")
    counts = (np.array(grid.cells.shape) * grid.resolution / resolution).astype(int)
    middles = np.ix_(*(((np.arange(count) + 0.5) * resolution / grid.resolution).astype(int) for count in counts))
    to_wall = ndimage.distance_transform_edt(grid.cells != OCCUPIED)[middles] * grid.resolution
    lumps = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=to_wall.shape), LUMP / resolution)
    is_wall = to_wall <= np.maximum(blur * (1 + LUMPINESS * lumps / lumps.std()), resolution / 2)
    return _with(replace(grid, cells=grid.cells[middles], resolution=resolution), is_wall, OCCUPIED)


def checked_share(share: float) -> float:
    if not 0 <= share <= 1:
        raise WayfixError(f"a share cannot be {share:g}. Give one from 0 to 1")
    return share


def _corners(area: Room) -> Floats:
    return np.array(
        [(area.left, area.bottom), (area.right, area.bottom), (area.right, area.top), (area.left, area.top)]
    )


def _inside(grid: Grid, area: Room, frame: Pose | None = None) -> NDArray[np.bool_]:
    """The cells whose middles lie in `area`, which is given in `frame`."""
    origin = frame.inverse() @ grid.origin if frame else grid.origin
    up, along = ((np.arange(length, dtype=np.float32) + 0.5) * grid.resolution for length in grid.cells.shape)
    cos, sin = math.cos(origin.yaw), math.sin(origin.yaw)
    x, y = origin.x + cos * along - sin * up[:, None], origin.y + sin * along + cos * up[:, None]
    return (area.left <= x) & (x <= area.right) & (area.bottom <= y) & (y <= area.top)


def _with(grid: Grid, where: NDArray[np.bool_], value: int) -> Grid:
    return replace(grid, cells=np.where(where, np.int8(value), grid.cells))
