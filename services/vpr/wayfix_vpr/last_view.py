"""The picture that was embedded last. A parked robot sees it again and again, and embedding is nearly all the work."""

from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Singles
from wayfix_vpr.images import Picture

BLOCK = 8  # pixels, about half of one of the model's patches; the sensor's noise averages out over them
SAME = 6.0  # levels by which no colour of any block has changed, beyond the exposure


class LastView(NamedTuple):
    picture: Picture
    patches: Singles
    embedded: float  # when

    def shows_the_same_as(self, picture: Picture) -> bool:
        if picture.size != self.picture.size:
            return False
        before, after = (np.asarray(each.reduce(BLOCK), np.float32) for each in (self.picture, picture))
        exposed = before * np.median((after + 1) / (before + 1))
        # A block with clipped pixels follows the exposure only in part.
        return bool(np.abs(after - after.clip(np.minimum(before, exposed), np.maximum(before, exposed))).max() < SAME)
