"""Sunlight, dust and rain give a laser false returns close by, each at a range of its own."""

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Singles

NEAR = 1.5  # m, within which a real thing is struck by several beams in a row
SMOOTH = 0.04  # m between the ranges of two such beams
LONE = 0.15  # m from both of its neighbours, as no return on a grazed wall is
DAZZLED = 0.12  # of the returns; fewer lone ones are the legs of chairs


def without_specks(ranges: Singles, struck: NDArray[np.intp]) -> NDArray[np.intp]:
    """The beams of `struck` that met a real thing. Unless the laser is dazzled, that is all of them."""
    own = ranges[struck]
    if np.count_nonzero(is_near := own < NEAR) <= DAZZLED * len(own):
        return struck
    steps = np.abs(own[1:] - own[:-1])
    if np.count_nonzero(is_near[1:-1] & (np.minimum(steps[1:], steps[:-1]) > LONE)) <= DAZZLED * len(own):
        return struck
    is_inner = np.pad(np.maximum(steps[1:], steps[:-1]) < SMOOTH, 2)  # of three in a row, as two may agree by chance
    return np.compress(~is_near | is_inner[2:] | is_inner[1:-1] | is_inner[:-2], struck)
