"""The picture of what a refresh has changed."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor

from wayfix.pictures import MapView
from wayfix.pictures.raster import FLOOR, UNSEEN, WALL, Paint, plain_paint
from wayfix.pictures.view import BAD, DOUBTFUL, NEW, size_for, with_legend
from wayfix.refresh.changes import Change
from wayfix.refresh.redraw import Redrawing
from wayfix_core.grid import Grid

WIDTH = 1400  # pixels
NOT_SEEN, FADED_WALL, NEW_FLOOR = "#f6efd9", "#b3aa8e", "#cdeef5"
WALLS = {Change.REMOVED: BAD, Change.ADDED: NEW}


def changed_walls(old: Grid, redrawing: Redrawing) -> Paint | None:
    """The old map, with the walls that have gone and the new ones. None if there are neither."""
    if redrawing.changes.max() < Change.REMOVED:
        return None
    column, row = (round(metres / old.resolution) for metres in (redrawing.grid.origin.inverse() @ old.origin)[:2])
    changes = redrawing.changes[row:, column:][: old.cells.shape[0], : old.cells.shape[1]]
    return _over(plain_paint(old.cells), changes, WALLS)


def draw_changes(redrawing: Redrawing) -> Image.Image:
    grid, kinds = redrawing.grid, plain_paint(redrawing.grid.cells).shades
    is_seen = redrawing.changes != Change.UNSEEN
    shades = np.array([(0, 0), (1, 2), (4, 5)], np.uint8)[kinds, is_seen.view(np.uint8)]
    shades[redrawing.changes == Change.EXPLORED] = 3
    palette = [UNSEEN, _rgb(NOT_SEEN), FLOOR, _rgb(NEW_FLOOR), _rgb(FADED_WALL), WALL]
    paint = _over(Paint(shades, palette), redrawing.changes, {Change.DOOR: DOUBTFUL, **WALLS})
    legend = [
        (NEW, "added"),
        (BAD, "removed"),
        (DOUBTFUL, "a door, left as drawn"),
        (NEW_FLOOR, "new floor"),
        (NOT_SEEN, "not seen"),
    ]
    return with_legend(
        MapView(grid, size_for(grid, WIDTH), paint=paint).image(), [(c, 8, words) for c, words in legend]
    )


def _over(paint: Paint, changes: NDArray[np.uint8], colours: dict[Change, str]) -> Paint:
    for shade, change in enumerate(colours, len(paint.palette)):
        paint.shades[changes == change] = shade
    return Paint(paint.shades, [*paint.palette, *map(_rgb, colours.values())])


def _rgb(colour: str) -> tuple[int, ...]:
    return ImageColor.getrgb(colour)
