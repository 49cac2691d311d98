"""The picture of what a refresh has changed."""

import numpy as np
from PIL import Image, ImageColor

from wayfix.pictures import MapView
from wayfix.pictures.raster import FLOOR, UNSEEN, WALL, Paint, known_part, plain_paint
from wayfix.pictures.view import BAD, DOUBTFUL, NEW, with_legend
from wayfix.refresh.changes import Change
from wayfix.refresh.redraw import Redrawing

WIDTH = 1400  # pixels
NOT_SEEN, FADED_WALL, NEW_FLOOR = "#f6efd9", "#b3aa8e", "#cdeef5"


def changed_walls(redrawing: Redrawing) -> Paint:
    """The plain map, with the walls that have gone and the new ones."""
    plain = plain_paint(redrawing.grid.cells)
    return _over(plain, redrawing, {Change.REMOVED: BAD, Change.ADDED: NEW})


def draw_changes(redrawing: Redrawing) -> Image.Image:
    grid, kinds = redrawing.grid, plain_paint(redrawing.grid.cells).shades
    is_seen = redrawing.changes != Change.UNSEEN
    shades = np.array([(0, 0), (1, 2), (4, 5)], np.uint8)[kinds, is_seen.view(np.uint8)]
    shades[redrawing.changes == Change.EXPLORED] = 3
    palette = [UNSEEN, _rgb(NOT_SEEN), FLOOR, _rgb(NEW_FLOOR), _rgb(FADED_WALL), WALL]
    paint = _over(Paint(shades, palette), redrawing, {Change.DOOR: DOUBTFUL, Change.REMOVED: BAD, Change.ADDED: NEW})
    left, bottom, right, top = known_part(grid)
    height = round(WIDTH * min(max((top - bottom) / (right - left), 0.4), 1.2))
    legend = [
        (NEW, "added"),
        (BAD, "removed"),
        (DOUBTFUL, "a door, left as drawn"),
        (NEW_FLOOR, "new floor"),
        (NOT_SEEN, "not seen"),
    ]
    return with_legend(MapView(grid, (WIDTH, height), paint=paint).image(), [(c, 8, words) for c, words in legend])


def _over(paint: Paint, redrawing: Redrawing, colours: dict[Change, str]) -> Paint:
    for shade, change in enumerate(colours, len(paint.palette)):
        paint.shades[redrawing.changes == change] = shade
    return Paint(paint.shades, [*paint.palette, *map(_rgb, colours.values())])


def _rgb(colour: str) -> tuple[int, ...]:
    return ImageColor.getrgb(colour)
