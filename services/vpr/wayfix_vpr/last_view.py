"""The picture that was embedded last. A parked robot sees it again and again, and embedding is nearly all the work."""

from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Singles
from wayfix_vpr.images import Picture

BLOCK = 8  # pixels, about half of one of the model's patches; the sensor's noise averages out over them
SAME = 6.0  # levels by which no colour of any block has changed


class LastView(NamedTuple):
    picture: Picture
    patches: Singles
    embedded: float  # when

    def shows_the_same_as(self, picture: Picture) -> bool:
        if picture.size != self.picture.size:
            return False
        before, after = (np.asarray(each.reduce(BLOCK), np.int16) for each in (self.picture, picture))
        return bool(np.abs(after - before).max() < SAME)
