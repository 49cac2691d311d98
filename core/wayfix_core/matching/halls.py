"""Parts a floor into halls at its doors. SciPy could, but it takes longer to load than a whole map to prepare."""

import numpy as np
from numpy.typing import NDArray

from wayfix_core.matching.kernel import kernel, plain

Labels = NDArray[np.int32]


def find_halls(floor: NDArray[np.bool_], reach: float) -> tuple[Labels, int]:
    """Each cell's hall, from 1, and their number. A gap of up to twice `reach` cells parts one from the next."""
    middles = plain(~within(~floor, reach), np.int32)
    count = _number(middles)
    return _nearest(middles, _disc(1.5 * reach)), count


def within(flags: NDArray[np.bool_], reach: float) -> NDArray[np.bool_]:
    """The cells that are at most that far from one of these."""
    return _nearest(plain(flags, np.int32), _disc(reach)) > 0


def _disc(radius: float) -> NDArray[np.int64]:
    """Its cells as rows and columns, from the middle outward."""
    offsets = np.argwhere(np.ones((2 * int(radius) + 1,) * 2))[:, ::-1] - int(radius)
    offsets = offsets[np.hypot(*offsets.T).argsort(kind="stable")]
    return plain(offsets[np.hypot(*offsets.T) <= radius], np.int64)


@kernel
def _nearest(labels: Labels, offsets: NDArray[np.int64]) -> Labels:
    (height, width), nearest = labels.shape, np.zeros_like(labels)
    for row in range(height):
        for column in range(width):
            for n in range(len(offsets)):
                y, x = row + offsets[n, 0], column + offsets[n, 1]
                if 0 <= y < height and 0 <= x < width and labels[y, x]:
                    nearest[row, column] = labels[y, x]
                    break
    return nearest


@kernel
def _number(labels: Labels) -> int:
    """Replaces each patch of ones by its number, and gives the last."""
    (height, width), count = labels.shape, 0
    is_new, waiting = labels > 0, np.empty((labels.size, 2), np.int32)
    for row in range(height):
        for column in range(width):
            if not is_new[row, column]:
                continue
            waiting[0, 0], waiting[0, 1], is_new[row, column], size, count = row, column, False, 1, count + 1
            while size:
                size -= 1
                y, x = int(waiting[size, 0]), int(waiting[size, 1])
                labels[y, x] = count
                for up, across in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                    if 0 <= y + up < height and 0 <= x + across < width and is_new[y + up, x + across]:
                        waiting[size, 0], waiting[size, 1], is_new[y + up, x + across] = y + up, x + across, False
                        size += 1
    return count
