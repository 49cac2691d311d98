"""Decides whether one scan vouches for its best candidate. It is the first step of the filter in `localization`."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate, Location
from wayfix_core.matching.evidence import SURE, log_sum, weigh
from wayfix_core.matching.fit import thin
from wayfix_core.matching.kernel import kernel
from wayfix_core.pose import Tolerance
from wayfix_core.scan import MIN_RETURNS, Beams

PLAUSIBLE = 0.6  # a score that few wrong poses reach
DISTINCT = Tolerance(0.5, math.radians(10))  # two poses farther apart than this are rivals
PLENTY = 40  # thinned returns, about 8 m of wall


class Unlisted(NamedTuple):
    """Places that are in no list. Together they weigh as much as that `many` of the best of them."""

    most: float  # evidence
    many: float

    @classmethod
    def of(cls, location: Location) -> "Unlisted":
        return cls(location.unlisted, location.unlisted_count)

    @property
    def weight(self) -> float:
        return self.most + math.log(self.many)

    def joined(self, others: Sequence["Unlisted"]) -> "Unlisted":
        most = max(each.most for each in (self, *others))
        total = log_sum([each.weight for each in (self, *others)])
        return Unlisted(most, math.exp(total - most)) if most > -math.inf else self


NONE = Unlisted(-math.inf, 1.0)


def conclude(
    candidates: Iterable[Candidate], beams: Beams, keep: int = 5, unlisted: Unlisted = NONE, trust: float = 1.0
) -> Location:
    """Merges candidates, in any order, into the `keep` best distinct ones and a verdict.

    `unlisted` are the poses that the search did not reach. Only the share `trust` of a lead counts.
    """
    if len(beams) < MIN_RETURNS:
        return Location("no_match", (), f"the scan has {len(beams)} usable returns, and needs {MIN_RETURNS}")
    ranked = _distinct(sorted(candidates, key=lambda each: (-each.evidence, each.pose)))
    if not ranked:
        return Location("no_match", (), "no match on this map: no free place has walls where the scan has returns")
    weights = [odds + each.things for odds, each in zip(weigh(ranked).tolist(), ranked, strict=True)]
    (odds, best), *rivals = sorted(zip(weights, ranked, strict=True), key=lambda pair: -pair[0])
    kept = (best, *(each for _, each in rivals[: keep - 1]))
    lead = trust * (odds - log_sum([0.0, unlisted.weight, *(weight for weight, _ in rivals)]))
    left_off = unlisted.joined([Unlisted(weight, 1.0) for weight, _ in rivals[keep - 1 :]])
    if lead >= SURE:
        reason = f"the scan scores {best.score:.2f} here, and is {min(math.exp(lead), 1e6):,.0f} times as likely as not"
        return Location("fix", kept, reason, *left_off)
    if odds < 0 and not best.is_flawless:
        return Location("no_match", kept, f"no match on this map: the best place scores {best.score:.2f}", *left_off)
    if rivals and rivals[0][0] >= max(unlisted.most, min(odds - SURE, 0)):
        rival = rivals[0][1]
        floor = f" on floor {rival.map}" if rival.map else ""
        reason = f"a rival at {rival.pose}{floor} scores {rival.score:.2f}, against {best.score:.2f}"
    elif unlisted.weight > 0:
        reason = "too many places fit about as well to rule out a twin"
    else:
        reason = f"the scan scores {best.score:.2f} here, but may be of a place that the map does not show"
    if (seen := len(thin(beams, PLENTY))) < PLENTY:
        reason += f", and the scan has seen little: {seen} separate returns"
    return Location("ambiguous", kept, reason, *left_off)


def _distinct(ranked: Sequence[Candidate]) -> list[Candidate]:
    floors = {name: number for number, name in enumerate({each.map for each in ranked})}
    poses = np.array([(*each.pose, floors[each.map]) for each in ranked], float).reshape(-1, 4)
    return [ranked[n] for n in first_distinct(poses, len(poses), *DISTINCT).tolist()]


@kernel
def first_distinct(poses: Floats, at_most: int, metres: float, radians: float) -> NDArray[np.int64]:
    """The index of each row of x, y, yaw and floor that is not near one which was taken before."""
    taken, count = np.empty(at_most, np.int64), 0
    for n in range(len(poses)):
        if count == at_most:
            break
        for k in taken[:count]:
            is_near = (poses[n, 0] - poses[k, 0]) ** 2 + (poses[n, 1] - poses[k, 1]) ** 2 <= metres**2
            if is_near and poses[n, 3] == poses[k, 3] and math.cos(poses[n, 2] - poses[k, 2]) >= math.cos(radians):
                break
        else:
            taken[count], count = n, count + 1
    return taken[:count]
