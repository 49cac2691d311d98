"""The picture of one search: the whole map, and a close-up of the scan at each candidate."""

import textwrap
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from wayfix.pictures.raster import Window
from wayfix.pictures.view import BAD, DOUBTFUL, GOOD, INK, MUTED, RIVAL, SCAN, MapView, font, save_picture
from wayfix_core.candidate import Location
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams

GAP, HEADER, CAPTION = 16, 84, 28  # pixels
SMALL = 220
LARGE = 2 * SMALL + GAP
OVERVIEW = LARGE + 2 * (SMALL + CAPTION + GAP // 2)
CLOSE_UPS = 5
VERDICT_COLOURS = {"fix": GOOD, "ambiguous": DOUBTFUL, "no_match": BAD}


def plot_location(grid: Grid, beams: Beams, location: Location, path: Path) -> None:
    candidates = location.candidates[:CLOSE_UPS]
    colour = VERDICT_COLOURS[location.verdict]
    colours = [colour, *[RIVAL] * (len(candidates) - 1)]
    width = OVERVIEW + 2 * GAP + (LARGE + GAP if candidates else 0)
    page = Image.new("RGB", (width, HEADER + CAPTION + OVERVIEW + GAP), "white")
    pen = ImageDraw.Draw(page)
    pen.text((GAP, 12), location.verdict.replace("_", " ").capitalize(), colour, font(28))
    pen.text((GAP, 50), textwrap.shorten(location.reason, width // 8, placeholder="..."), INK, font(16))

    pen.text((GAP, HEADER + 4), "The whole map", MUTED, font(15))
    page.paste(_overview(grid, beams, location, colours), (GAP, HEADER + CAPTION))
    for rank, candidate in enumerate(candidates):
        x, y, side = OVERVIEW + 2 * GAP, HEADER, LARGE
        caption = f"{rank + 1}: score {candidate.score:.2f}"
        if rank:
            row, column = divmod(rank - 1, 2)
            x, side = x + column * (SMALL + GAP), SMALL
            y += CAPTION + LARGE + GAP // 2 + row * (SMALL + CAPTION + GAP // 2)
            caption += f", {candidate.pose.distance(candidates[0].pose):.1f} m away"
        else:
            caption += f" at {candidate.pose}"
        pen.text((x, y + 4), caption, colours[rank], font(15))
        page.paste(_close_up(grid, beams, candidate.pose, colours[rank], side), (x, y + CAPTION))
    save_picture(page, path)


def _overview(grid: Grid, beams: Beams, location: Location, colours: list[str]) -> Image.Image:
    view = MapView(grid, (OVERVIEW, OVERVIEW))
    if location.pose:
        view.dots(location.pose.apply(beams.points), SCAN, radius=1.5)
    ranked = list(zip(location.candidates, colours, strict=False))
    for candidate, colour in reversed(ranked):
        view.robot(candidate.pose, colour)
    for rank, (candidate, colour) in enumerate(ranked, 1):
        view.label(candidate.pose, f"{rank}: {candidate.score:.2f}", colour)
    return view.image()


def _close_up(grid: Grid, beams: Beams, pose: Pose, colour: str, side: int) -> Image.Image:
    # A few beams down a long corridor must not shrink all the rest.
    ranges = np.hypot(*beams.points.T)
    near = beams.points[ranges <= np.quantile(ranges, 0.95)]
    view = MapView(grid, (side, side), Window.around(pose.apply(np.vstack([near, (0, 0)])), margin=0.5))
    view.dots(pose.apply(beams.points), SCAN, radius=side / LARGE + 0.8)
    view.robot(pose, colour)
    return view.image()
