"""Decides whether one scan vouches for its best candidate. It is the first step of the filter in `localization`."""

import math
from collections.abc import Iterable

from wayfix_core.candidate import Candidate, Location
from wayfix_core.matching.evidence import FIX, SURE, log_sum, weigh
from wayfix_core.matching.fit import thin
from wayfix_core.pose import Tolerance
from wayfix_core.scan import MIN_RETURNS, Beams

PLAUSIBLE = 0.6  # a score that few wrong poses reach
DISTINCT = Tolerance(0.5, math.radians(10))  # two poses farther apart than this are rivals
PLENTY = 40  # thinned returns, about 8 m of wall


def conclude(candidates: Iterable[Candidate], beams: Beams, keep: int = 5, unlisted: float = -math.inf) -> Location:
    """Merges candidates, in any order, into the `keep` best distinct ones and a verdict.

    `unlisted` is the most evidence that a pose can have which the search did not reach.
    """
    if len(beams) < MIN_RETURNS:
        return Location("no_match", (), f"the scan has {len(beams)} usable returns, and needs {MIN_RETURNS}")
    ranked: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda each: (-each.evidence, each.pose)):
        matters = len(ranked) <= keep or candidate.is_flawless or candidate.evidence > ranked[0].evidence - 2 * SURE
        if matters and not any(
            each.map == candidate.map and each.pose.near(candidate.pose, DISTINCT) for each in ranked
        ):
            ranked.append(candidate)
    if not ranked:
        return Location("no_match", (), "no match on this map: no free place has walls where the scan has returns")
    (odds, best), *rivals = sorted(zip(weigh(ranked).tolist(), ranked, strict=True), key=lambda pair: -pair[0])
    kept = (best, *(each for _, each in rivals[: keep - 1]))
    lead = odds - log_sum([0.0, unlisted, *(weight for weight, _ in rivals)])
    left_off = max([unlisted, *(weight for weight, _ in rivals[keep - 1 :])])
    if lead >= FIX:
        reason = f"the scan scores {best.score:.2f} here, and is {min(math.exp(lead), 1e6):,.0f} times as likely as not"
        return Location("fix", kept, reason, left_off)
    if odds < 0 and not best.is_flawless:
        return Location("no_match", kept, f"no match on this map: the best place scores {best.score:.2f}", left_off)
    if rivals and rivals[0][0] >= max(unlisted, min(odds - SURE, 0)):
        rival = rivals[0][1]
        floor = f" on floor {rival.map}" if rival.map else ""
        reason = f"a rival at {rival.pose}{floor} scores {rival.score:.2f}, against {best.score:.2f}"
    elif unlisted > 0:
        reason = "too many places fit about as well to rule out a twin"
    else:
        reason = f"the scan scores {best.score:.2f} here, but may be of a place that the map does not show"
    if (seen := len(thin(beams, PLENTY))) < PLENTY:
        reason += f", and the scan has seen little: {seen} separate returns"
    return Location("ambiguous", kept, reason, left_off)
