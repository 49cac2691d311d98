"""The one entrance for evidence from outside the laser. No source can make a place surer than its cap."""

import math
from dataclasses import replace
from typing import NamedTuple

from wayfix_core.localization.accounts import Accounts
from wayfix_core.localization.filter import Filter
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.evidence import SURE, log_sum, weigh


class Source(NamedTuple):
    """All are log odds. A vote starts a place from `least` if it has less, and adds `worth`, up to `cap`."""

    worth: float
    cap: float = 2 * SURE
    least: float = -math.inf

    def lifted(self, weight: float, rest: float, unsearched: float, trust: float) -> float:
        """A vote is worth as much on a map that fits poorly, where only the share `trust` of a lead counts."""
        ceiling = log_sum([rest, unsearched]) + self.cap / trust
        return max(weight, min(max(weight, rest + self.least) + self.worth / trust, ceiling))


# Three decide between twins. A place that the camera is sure of is back in the running, as after a carry between them.
VERIFIED_IMAGE = Source(0.4 * SURE, least=-2 * SURE)
PLAUSIBLE_IMAGE = Source(0.2 * SURE)
MENTION = Source(0.0)  # the place gets what the laser gives it, as a search lists only so many look-alikes
REMEMBERED_POSE = FLOOR_HINT = Source(2 * SURE)
CLICK = Source(math.inf, cap=4 * SURE, least=0.0)


class Vote(NamedTuple):
    """For a place on a floor, or for the whole floor. One for no floor takes the last of those back."""

    source: Source
    floor: str | None
    place: Belief | None = None  # its `odom` is a pose of the trail


def count(vote: Vote, before: Filter) -> Filter:
    if vote.floor is None:
        return replace(before, priors={})
    if vote.place is None:
        return _for_floor(vote.floor, vote.source, before)
    found = before.match(vote.floor, vote.place.carried(before.step.pose), widely=True)
    known = before.admitting(vote.floor, [found])
    new = known.hypothesis(vote.floor, found, float(weigh([found], known.map_fit)[0]), 0.0)
    held = next(filter(new.is_at, known.hypotheses), None)
    others = [each for each in known.hypotheses if each is not held]
    rest = log_sum([known.elsewhere.weight, *(each.weight for each in others)])
    weight = vote.source.lifted(held.weight if held else -math.inf, rest, known.elsewhere.unsearched, known.trust)
    backed = held or new
    if vote.source is CLICK:  # an operator's word settles what the walls leave open, and any dispute
        backed = replace(new, accounts=Accounts.around(found.pose, 0.0))
    return known.holding([*others, backed.shifted(weight - backed.weight)])


def _for_floor(floor: str, source: Source, before: Filter) -> Filter:
    """It speaks against the other floors, now and at each search, and says nothing of being off the map."""
    on, off = (
        log_sum([each.weight for each in before.hypotheses if (each.map == floor) is so]) for so in (True, False)
    )
    lift = source.lifted(on, off, -math.inf, before.trust) - on if math.isfinite(on + off) else 0.0
    priors = {name: -source.worth / before.trust for name in before.fields if name != floor}
    lowered = (each if each.map == floor else each.shifted(-lift) for each in before.hypotheses)
    return replace(before, priors=priors).holding(lowered)
