"""A part of a map to draw on, in map coordinates."""

import math
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from wayfix.files.floors import floor_files
from wayfix.files.maps import image_of
from wayfix.files.output import staged, write_image
from wayfix.pictures.raster import UNSEEN, Paint, Window, known_part, rasterize
from wayfix_core.arrays import Floats
from wayfix_core.errors import WayfixError
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose

# wayfix/drawing/theme.css has the same colours.
GOOD, DOUBTFUL, BAD, SCAN, RIVAL = "#0a8f6c", "#e8780c", "#c62f3e", "#2563eb", "#8b3fc7"
NEW, INK, MUTED = "#00a3c4", "#1c2530", "#5b6775"

FINE = 2  # Pillow draws without smoothing, so draw this much larger and shrink
LEGEND = 44  # pixels


@cache
def font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)


def size_for(grid: Grid, width: int) -> tuple[int, int]:
    """Of a picture of all that was mapped, which is neither a sliver nor a tower."""
    left, bottom, right, top = known_part(grid)
    return width, round(width * min(max((top - bottom) / (right - left), 0.4), 1.2))


class MapView:
    """Shows all of `window`, by default all that was mapped, with x to the right and y up. Sizes are in pixels."""

    def __init__(
        self, grid: Grid, size: tuple[int, int] = (1000, 1000), window: Window | None = None, paint: Paint | None = None
    ) -> None:
        left, bottom, right, top = window or known_part(grid)
        width, height = FINE * size[0], FINE * size[1]
        self._metres = 1.06 * max((right - left) / width, (top - bottom) / height)  # a pixel
        self._corner = np.array([left + right - width * self._metres, bottom + top + height * self._metres]) / 2

        shown = self._corner + np.array([(0, 0), (width, 0), (0, height), (width, height)]) * self._scale
        raster = rasterize(grid, Window.around(shown), max(width, height), paint)
        start, across, down, _ = raster.origin.inverse().apply(shown) / raster.resolution
        affine = np.column_stack([(across - start) / width, (down - start) / height, start]).ravel().tolist()
        self._image = raster.image.transform((width, height), Image.Transform.AFFINE, affine, fillcolor=UNSEEN)
        self._image = self._image.convert("RGB")
        self._pen = ImageDraw.Draw(self._image, "RGBA")
        self._tags: list[tuple[float, float]] = []

    @property
    def _scale(self) -> Floats:
        return np.array([self._metres, -self._metres])

    def _pixels(self, points: Floats) -> list[tuple[float, float]]:
        return [(x, y) for x, y in ((points - self._corner) / self._scale).tolist()]

    def dots(self, points: Floats, colour: str, radius: float = 2.0) -> None:
        radius *= FINE
        for x, y in self._pixels(points):
            self._pen.ellipse((x - radius, y - radius, x + radius, y + radius), colour)

    def line(self, points: Floats, colour: str, width: int = 2) -> None:
        self._pen.line(self._pixels(points), colour, FINE * width, joint="curve")

    def robot(self, pose: Pose, colour: str) -> None:
        arrow = np.array([(13, 0), (-9, 9), (-4, 0), (-9, -9)]) * FINE * self._metres
        self._pen.polygon(self._pixels(pose.apply(arrow * 1.3)), "white")
        self._pen.polygon(self._pixels(pose.apply(arrow)), colour)

    def label(self, pose: Pose, text: str, colour: str) -> None:
        """A tag above or below a pose, inside the picture and clear of the earlier tags."""
        ((x, y),) = self._pixels(np.array([pose[:2]]))
        width, height = font(FINE * 14).getlength(text) + FINE * 14, FINE * 22
        middle = min(max(x, width / 2), self._image.width - width / 2)
        levels = [y + side * FINE * rise for side in (-1, 1) for rise in range(30, 200, 6)]
        level = min(
            levels,
            key=lambda level: (
                not height / 2 < level < self._image.height - height / 2,
                any(abs(middle - other[0]) < width and abs(level - other[1]) <= height for other in self._tags),
            ),
        )
        self._tags.append((middle, level))
        box = middle - width / 2, level - height / 2, middle + width / 2, level + height / 2
        self._pen.rounded_rectangle(box, FINE * 5, colour)
        self._pen.text((middle, level), text, "white", font(FINE * 14), anchor="mm")

    def image(self) -> Image.Image:
        """The picture so far, with a scale bar."""
        image = self._image.copy()
        longest = self._metres * image.width / 5
        decade = 10.0 ** math.floor(math.log10(longest))
        metres = max(step * decade for step in (1, 2, 5) if step * decade <= longest or step == 1)
        x, y, pen = FINE * 10, image.height - FINE * 8, ImageDraw.Draw(image)
        pen.line((x, y, x + metres / self._metres, y), INK, FINE * 2)
        pen.text((x, y - FINE * 5), f"{metres:g} m", INK, font(FINE * 12), "ls", stroke_width=FINE, stroke_fill="white")
        return image.reduce(FINE)


def with_legend(image: Image.Image, entries: list[tuple[str, float, str]]) -> Image.Image:
    """Adds a row above the picture. Each entry is a dot's colour and radius, and its meaning."""
    page = Image.new("RGB", (image.width, LEGEND + image.height), "white")
    page.paste(image, (0, LEGEND))
    pen, x, y = ImageDraw.Draw(page), 24.0, LEGEND / 2
    for colour, radius, meaning in entries:
        pen.ellipse((x - radius, y - radius, x + radius, y + radius), colour)
        pen.text((x + 14, y), meaning, INK, font(16), "lm")
        x += font(16).getlength(meaning) + 56
    return page


def check_destination(path: Path, map_file: Path) -> None:
    """Refuses a picture's path before the work that it is to show is done."""
    if path.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise WayfixError(f"cannot tell what kind of picture {path} should be. End its name in .png or .jpg")
    files = floor_files(map_file).values() if map_file.expanduser().is_dir() else [map_file]
    if any(path.expanduser().resolve() == image_of(file).resolve() for file in files):
        raise WayfixError(f"{path} is the map's own image, and the picture would replace it. Choose another name")
    with staged(path.parent):
        pass


def save_picture(image: Image.Image, path: Path) -> None:
    """In the format that the suffix names, whole or not at all."""
    with staged(path.parent) as scratch:
        write_image(image, scratch / path.name)
