"""Whether places belong to a map. A map has no identity during SLAM and is retouched later, so the scans are asked."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import TypeVar

from wayfix_core.errors import WayfixError
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.fit import fit
from wayfix_core.matching.verdict import PLAUSIBLE
from wayfix_core.pose import Tolerance
from wayfix_vpr.places import Frame, PlacesFile

Item = TypeVar("Item")

SAMPLE = 40  # frames of each run
LEAST_SHARE = 0.5  # of them that must fit
DRIFT = Tolerance(1.0, math.radians(20))  # by which a loop closure may move a place, and leave it a fair hint


def spread(items: Sequence[Item], at_most: int) -> list[Item]:
    count = min(len(items), at_most)
    return [items[(2 * step + 1) * len(items) // (2 * count)] for step in range(count)]


def still_fits(field: DistanceField, file: PlacesFile, frame: Frame) -> bool:
    found = fit(field, file.beams(frame), frame.pose)
    return found.score >= PLAUSIBLE and found.pose.near(frame.pose, DRIFT)


def belonging(field: DistanceField, file: PlacesFile, frames: Sequence[Frame]) -> list[Frame]:
    """The frames of those runs that fit this map."""
    runs = defaultdict(list)
    for frame in frames:
        runs[frame.run].append(frame)
    kept = []
    for run in runs.values():
        sample = spread(run, SAMPLE)
        if sum(still_fits(field, file, frame) for frame in sample) >= LEAST_SHARE * len(sample):
            kept += run
    return kept


def from_another_map(file: PlacesFile) -> WayfixError:
    return WayfixError(
        f"the places in {file.path} are from another map: their scans do not fit this one. "
        "Use the map that they were captured on, or capture into a new file"
    )
