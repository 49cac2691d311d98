"""The picture that was embedded last. A parked robot sees it again and again, and embedding is nearly all the work."""

from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Singles
from wayfix_vpr.images import Picture

BLOCK = 8  # pixels, about half of one of the model's patches; the sensor's noise averages out over them
SAME = 6.0  # levels by which no colour of any block has changed, beyond the exposure
GLARE = 220  # levels; a block that is brighter in both pictures may be clipped, and does not follow the exposure


class LastView(NamedTuple):
    picture: Picture
    patches: Singles
    embedded: float  # when

    def shows_the_same_as(self, picture: Picture) -> bool:
        if picture.size != self.picture.size:
            return False
        before, after = (np.asarray(each.reduce(BLOCK), np.float32) for each in (self.picture, picture))
        exposure = np.median((after + 1) / (before + 1))
        is_same = (np.abs(after - exposure * before) < SAME) | (np.minimum(before, after) > GLARE)
        return bool(is_same.all())
