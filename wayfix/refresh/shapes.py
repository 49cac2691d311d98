"""Morphology on masks of cells. Lengths are in cells."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from wayfix_core.arrays import Floats

Mask = NDArray[np.bool_]

AROUND = np.ones((3, 3), bool)


class Piece(NamedTuple):
    """Cells that hang together. `ends` are the rows and columns at which its long axis ends."""

    cells: tuple[NDArray[np.intp], NDArray[np.intp]]
    ends: Floats
    length: float
    width: float


def grown(mask: Mask, cells: int) -> Mask:
    larger: Mask = ndimage.maximum_filter(mask, 2 * cells + 1)
    return larger


def spread(seeds: Mask, through: Mask, steps: int | None = None) -> Mask:
    """The seeds, and what can be reached from them. Counted steps are never diagonal, so a thin wall stops them."""
    reached: Mask = ndimage.binary_dilation(seeds, None if steps else AROUND, steps or -1, through)
    return reached


def pieces(mask: Mask, gap: int) -> Iterator[Piece]:
    """Breaks of up to twice `gap` cells do not part a piece."""
    labels = ndimage.label(grown(mask, gap), AROUND)[0] * mask
    for cells in ndimage.value_indices(labels, ignore_value=0).values():
        points = np.column_stack(cells).astype(float)
        middle = points.mean(axis=0)
        axes = np.linalg.eigh((points - middle).T @ (points - middle))[1]
        across, along = ((points - middle) @ axes).T
        ends = middle + np.outer((along.min(), along.max()), axes[:, 1])
        yield Piece(cells, ends, float(np.ptp(along)) + 1, float(np.ptp(across)) + 1)
