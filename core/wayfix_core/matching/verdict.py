"""Decides whether the best candidate can be vouched for."""

import math
from collections.abc import Iterable

from wayfix_core.candidate import Candidate, Location
from wayfix_core.matching.fit import thin
from wayfix_core.pose import Tolerance
from wayfix_core.scan import MIN_RETURNS, Beams

PLAUSIBLE = 0.6  # the least score of a fix
DISTINCT = Tolerance(0.5, math.radians(10))  # two poses farther apart than this are rivals
LEAD = 0.045  # over every rival, for a perfect score
LEAD_PER_MISFIT = 1.25  # times the square of the shortfall: a place that fits loosely may lead by chance
PLENTY = 40  # thinned returns, about 8 m of wall; with fewer, the lead must be larger in proportion


def margin(beams: Beams, best: float = 0.8) -> float:
    """The lead over every rival that a fix scoring `best` needs. It is larger for a scan that has seen little."""
    return (LEAD + LEAD_PER_MISFIT * (1 - best) ** 2) * PLENTY / max(len(thin(beams, PLENTY)), 1)


def conclude(candidates: Iterable[Candidate], beams: Beams, keep: int = 5) -> Location:
    """Merges candidates, in any order, into the `keep` best distinct ones and a verdict.

    A flawless rival stands however far it trails, or a map that is a little out of true could favour the wrong twin.
    """
    if len(beams) < MIN_RETURNS:
        return Location("no_match", (), f"the scan has {len(beams)} usable returns, and needs {MIN_RETURNS}")
    ranked: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda each: (-each.score, each.pose)):
        matters = len(ranked) <= keep or candidate.is_flawless
        if matters and not any(candidate.pose.near(better.pose, DISTINCT) for better in ranked):
            ranked.append(candidate)
    if not ranked:
        return Location("no_match", (), "no match on this map: no free place has walls where the scan has returns")
    best, needed = ranked[0].score, margin(beams, ranked[0].score)
    rivals = [each for each in ranked[1:] if best - each.score < needed or each.is_flawless]
    listed = [ranked[0], *rivals, *(each for each in ranked[1:] if each not in rivals)][:keep]
    kept = tuple(each for each in ranked if each in listed)
    if best < PLAUSIBLE:
        return Location("no_match", kept, f"no match on this map: the best score is {best:.2f}, under {PLAUSIBLE}")
    if rivals:
        reason = f"a rival at {rivals[0].pose} scores {rivals[0].score:.2f}, against {best:.2f}"
        if (seen := len(thin(beams, PLENTY))) < PLENTY:
            reason += f", and the scan has seen little: {seen} separate returns"
        return Location("ambiguous", kept, reason)
    return Location("fix", kept, f"the scan scores {best:.2f} here, and no rival comes within {needed:.2f}")
