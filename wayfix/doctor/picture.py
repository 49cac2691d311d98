"""The picture of a forecast."""

from pathlib import Path

import numpy as np

from wayfix.doctor.ambiguity import Outlook
from wayfix.doctor.checks import NAMED_PATCHES, Examination
from wayfix.pictures import MapView, save_picture
from wayfix.pictures.view import BAD, DOUBTFUL, GOOD, INK, MUTED, NEW, size_for, with_legend

WIDTH = 1200  # pixels
STYLES: dict[Outlook, tuple[str, float, str]] = {
    "clear": (GOOD, 2.5, "one scan finds the robot"),
    "faint": (DOUBTFUL, 2.5, "after a short walk"),
    "ambiguous": (DOUBTFUL, 6, "the structure repeats: it needs a walk or a camera"),
    "blind": (MUTED, 4, "too few walls in sight"),
}
CHANGES = (BAD, 4, "wall has gone"), (NEW, 4, "new wall")


def plot_forecast(examination: Examination, path: Path) -> None:
    grid, forecast = examination.grid, examination.forecast
    view = MapView(grid, size_for(grid, WIDTH), paint=examination.changes)
    for outlook, (colour, radius, _) in STYLES.items():
        view.dots(np.array([spot.pose[:2] for spot in forecast.having(outlook)]).reshape(-1, 2), colour, radius)
    for number, (spot, _) in enumerate(forecast.patches()[:NAMED_PATCHES], 1):
        if spot.rival:
            view.line(np.array([spot.pose[:2], spot.rival[:2]]), DOUBTFUL, width=1)
        view.label(spot.pose, str(number), INK)
    save_picture(with_legend(view.image(), [*STYLES.values(), *(CHANGES if examination.changes else ())]), path)
