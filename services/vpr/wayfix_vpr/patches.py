"""Whether two pictures show one scene: distinctive patches of the one must lie in the same pattern in the other."""

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats, Singles
from wayfix_vpr.embedder import unit

SURROUNDINGS = 7  # patches across
DISTINCTIVE = 0.25  # the share by which a match must be closer than the next best, to count in full
ZOOMS = (0.8, 1.0, 1.25)
NOMINAL = 256  # patches; those of the default model


def details(patches: Singles) -> Singles:
    """How each patch differs from its surroundings. Floor below and ceiling above, which all corridors share, go."""
    rows, columns, width = patches.shape
    means = (_averaging(rows) @ (_averaging(columns) @ patches).reshape(rows, -1)).reshape(rows, columns, width)
    return unit(patches - means)


def agreement(first: Singles, second: Singles) -> float:
    """Of two pictures' `details`: how many patches in 256 match under one shift and zoom, give or take a patch.

    A match is a pair of mutual nearest patches. One that fits elsewhere nearly as well, as on a bare wall or in a row
    of like doors, counts for less (Lowe, 2004).
    """
    rows, columns, width = first.shape
    cells = np.indices((rows, columns)).reshape(2, -1).T - np.array([rows - 1, columns - 1]) / 2
    cosines = first.reshape(-1, width) @ second.reshape(-1, width).T
    partners = cosines.argmax(axis=1)
    ours = np.flatnonzero(cosines.argmax(axis=0)[partners] == np.arange(len(cells)))
    theirs = partners[ours]

    elsewhere = np.maximum(
        np.where(_are_close(cells[theirs], cells), -1, cosines[ours]).max(axis=1),
        np.where(_are_close(cells[ours], cells), -1, cosines.T[theirs]).max(axis=1),
    )
    weights = np.minimum((cosines[ours, theirs] - elsewhere) / np.maximum(1 - elsewhere, 1e-3) / DISTINCTIVE, 1)

    all_shifts = (cells[theirs] / zoom**0.5 - cells[ours] * zoom**0.5 for zoom in ZOOMS)
    most = max(float((_are_close(shifts, shifts) @ weights).max()) for shifts in all_shifts)
    # Chance agreement does not shrink with the number of patches, so a coarser model gets no discount.
    return most * min(1.0, NOMINAL / len(cells))


def _are_close(these: Floats, those: Floats) -> NDArray[np.bool_]:
    down, across = (np.abs(these[:, None, axis] - those[:, axis]) <= 1.01 for axis in (0, 1))
    close: NDArray[np.bool_] = down & across
    return close


def _averaging(size: int) -> Singles:
    """The matrix of a running mean, with the edges repeated."""
    taps = (np.arange(size)[:, None] + np.arange(SURROUNDINGS) - SURROUNDINGS // 2).clip(0, size - 1)
    means: Singles = np.eye(size, dtype=np.float32)[taps].mean(axis=1)
    return means
