"""Where the robot is, as far as anyone can tell: one frozen estimate for each scan.

A search or the camera answers for a scan that may be some scans old. The estimator goes back to that one, takes the
answer there, and goes through all that came later again. So a late answer changes when it knows, and not what.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from wayfix_core.candidate import Candidate, Location
from wayfix_core.localization.filter import KEPT, Filter, Hypothesis
from wayfix_core.localization.trail import NAP, Step
from wayfix_core.localization.votes import Vote, count
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.evidence import FRESH, PERFECT, SURE, log_sum, weigh
from wayfix_core.matching.verdict import DISTINCT
from wayfix_core.spread import Spread

RUNNING = 2 * SURE  # the log odds by which a place may trail and still be a rival
HISTORY = 64  # scans, after which an answer is too late
FIT_PRIOR, FIT_MEMORY = 3, 20  # keyframes that the first guess of the map's fit is worth, and that its mean spans
AGED = 0.6  # the usual score of a true pose on a map that lacks a third of the walls
TIGHT = 1.5  # times the map's own error
WORSE = 8.0  # evidence by which the scan after a carry falls short of all recent ones. In a crowd, one seldom does


News = Vote | Mapping[str, Location]  # the second is what a search has found, by floor


class Answer(NamedTuple):
    """What is kept of a search."""

    step: Step
    best: Candidate | None
    look_alikes: Sequence[tuple[str, Belief]]  # the other places that fitted about as well as the leader, by floor


@dataclass(frozen=True, eq=False)
class Estimate:
    filter: Filter
    led_since: int  # the number of the step since which the same place, or none, has led
    keyframe: int  # and that of the latest keyframe
    weighed: Step  # the latest at which the places were fitted to the map. Since then they have coasted
    leader: Hypothesis | None = None  # unless elsewhere weighs more
    lead: float = -math.inf  # the log odds of the heaviest place against all else
    worst_lead: float = -math.inf  # the same if a search found a perfect fit
    confirmed: int | None = None  # the step that a sure lead rests on: this one, unless it awaits its search
    answer: Answer | None = None  # of the latest search
    was_sure: Hypothesis | None = None  # the last sure place, while the trail is whole and nobody has voted
    lowest: float = math.inf  # the least evidence of any scan that was confirmed of late
    as_usual: float = 1.0  # the share of the lead that is left by a fit worse than the map's usual one
    fit_span: int = FIT_PRIOR  # the keyframes of which the filter's `map_fit` is the mean
    left_odds: float = -math.inf  # with the news, what it takes to go through this scan again
    news: tuple[News, ...] = ()

    @cached_property
    def step(self) -> Step:
        return self.filter.step

    @property
    def sure(self) -> Hypothesis | None:
        """The leader, if it holds nearly all the weight."""
        return self.leader if self.lead >= SURE else None

    @property
    def is_weighed(self) -> bool:
        return self.weighed.number == self.step.number

    @property
    def is_confirmed(self) -> bool:
        return self.confirmed == self.step.number

    def is_searched(self, number: float) -> bool:
        """Whether a search has answered for that step, or a later one."""
        return self.answer is not None and self.answer.step.number >= number

    @property
    def shown_fit(self) -> float | None:
        """The usual score of a sure pose, once there has been one. Until then the filter weighs as for any map."""
        return self.filter.map_fit if self.sure or self.was_sure or self.filter.map_fit != FRESH else None

    @property
    def confidence(self) -> float:
        return 0.5 + 0.5 * math.tanh(self.worst_lead / 2)

    @property
    def rivals(self) -> list[Hypothesis]:
        """The hypotheses that are still in the running, heaviest first."""
        top = self.leader.weight if self.leader else self.filter.elsewhere.weight
        return [each for each in self.filter.hypotheses if each.weight > top - RUNNING]


class Estimator:
    def __init__(self, fields: Mapping[str, DistanceField], step: Step, map_fit: float = FRESH) -> None:
        """At `step` the robot may be anywhere."""
        first = Estimate(Filter.anywhere(fields, step, map_fit), step.number, step.number, step)
        self.history = deque([first], maxlen=HISTORY)
        """An estimate for each of the latest scans, the oldest first."""

    @property
    def estimate(self) -> Estimate:
        return self.history[-1]

    def update(self, step: Step, left_odds: float = -math.inf) -> None:
        """`left_odds` are the log odds that the robot has left its map in a way that the trail cannot see."""
        before = _having_learnt(self.estimate)
        coasted = _coasted(before, step) if left_odds == -math.inf else None
        self.history.append(coasted or self._weighed(before, step, left_odds))

    def _weighed(self, before: Estimate, step: Step, left_odds: float = -math.inf) -> Estimate:
        was_sure = None if step.is_broken or left_odds > -math.inf else before.was_sure
        recent = [each.leader.evidence for each in self.history if each.leader and each.is_confirmed]
        now = before.filter.updated(step, left_odds, is_sure=bool(before.sure), is_open=not was_sure)
        lowest = min(recent, default=math.inf)
        return _estimate(now, replace(before, was_sure=was_sure, lowest=lowest, left_odds=left_odds, news=()))

    def add(self, news: News, step: Step | None = None) -> None:
        """At that step, or the latest. News of a step that is out of the history is dropped."""
        scans_ago = self.estimate.step.number - step.number if step else 0
        if scans_ago >= len(self.history) - (not self.history[0].is_weighed):
            return
        later = [self.history.pop() for _ in range(scans_ago)]
        if not self.estimate.is_weighed:  # or a new place would be judged by another scan than the old ones
            coasted = self.history.pop().step
            self.history.append(self._weighed(_having_learnt(self.estimate), coasted))
        before = replace(self.estimate, news=(*self.estimate.news, news))
        if isinstance(news, Vote):
            self.history[-1] = _estimate(count(news, before.filter), replace(before, was_sure=None))
        else:
            searched = before.filter.searched(news)
            self.history[-1] = _estimate(searched, replace(before, answer=_answer(searched, news)))
        for again in reversed(later):
            self.update(again.step, again.left_odds)
            for each in again.news:
                self.add(each)

    def as_of(self, stamp: float) -> Estimate | None:
        """That of the last scan up to this stamp."""
        return next((each for each in reversed(self.history) if each.step.observation.stamp <= stamp), None)


def _having_learnt(estimate: Estimate) -> Estimate:
    """What its scan has shown of the map and of odometry counts from the next scan on."""
    leader, now, was_sure, span = estimate.leader, estimate.filter, estimate.was_sure, estimate.fit_span
    map_fit = now.map_fit
    if leader and leader.is_pinned and now.step.is_keyframe and estimate.worst_lead >= SURE:
        was_sure = leader
        if _shows_the_maps_age(estimate, leader):
            span = min(span + 1, FIT_MEMORY)
            map_fit = min(map_fit + (leader.fit.score - map_fit * (1 - leader.fit.unknown)) / span, 1.0)
    sure = estimate.sure if estimate.is_weighed else None
    drift = now.drift.after(now.step.by_odometry, sure.belief.pose if sure and _is_tight(sure) else None)
    return replace(estimate, filter=replace(now, map_fit=map_fit, drift=drift), was_sure=was_sure, fit_span=span)


def _coasted(before: Estimate, step: Step) -> Estimate | None:
    """A scan between two keyframes adds no lasting evidence. So it is weighed only if it may change the verdict."""
    if before.news or not (step.is_skimmed or step.is_foreseen):
        return None
    now = before.filter.coasted(step)
    leader = before.leader and now.hypotheses[0]
    is_beyond_doubt = leader and leader.evidence > 0 and before.worst_lead >= 2 * SURE and _is_tight(leader)
    if not (step.is_skimmed or is_beyond_doubt) or step.observation.since(before.weighed.observation) >= NAP:
        return None
    confirmed = step.number if before.is_confirmed else before.confirmed
    return replace(before, filter=now, leader=leader, confirmed=confirmed, left_odds=-math.inf)


def _is_tight(place: Hypothesis) -> bool:
    """Whether the map, the laser and odometry leave hardly any doubt of the position."""
    return place.own_bound < TIGHT * place.map_error


def _estimate(now: Filter, before: Estimate) -> Estimate:
    heaviest, *others = [each.weight for each in now.hypotheses] or [-math.inf]
    elsewhere = now.elsewhere.weight
    leader, rest = now.hypotheses[0] if heaviest >= elsewhere else None, log_sum([elsewhere, *others])
    # A place that overtakes a sure one on a whole trail needs twice the lead.
    is_upset = leader and before.was_sure and not _is_followed(before.was_sure, leader)
    # A sure place loses nothing more to a crowd, but must fit as usual once before its whole lead counts.
    as_usual = max(_as_usual(now, leader) if leader else 1.0, before.as_usual if before.was_sure else 0.0)
    trust = now.trust * as_usual / (2 if is_upset else 1)
    lead, worst = (trust * (heaviest - each) for each in (rest, log_sum([rest, now.elsewhere.unsearched])))
    number, is_followed = now.step.number, _is_followed(before.leader, leader)
    # In a real crowd, one scan in five fits as before and yet needs a search.
    still_fits = is_followed and leader and leader.evidence > before.lowest - WORSE
    may_await = still_fits and lead >= SURE and not before.is_searched(number)
    confirmed = number if worst >= SURE else before.confirmed if may_await else None
    return replace(
        before,
        filter=now,
        led_since=before.led_since if is_followed else number,
        keyframe=number if now.step.is_keyframe else before.keyframe,
        weighed=now.step,
        leader=leader,
        lead=lead,
        worst_lead=worst,
        confirmed=confirmed,
        as_usual=as_usual,
    )


def _as_usual(now: Filter, leader: Hypothesis) -> float:
    """A new place that fits worse than sure ones have been shown to may be a room like it, off the map.

    Scores are compared as odds: 0.7 is common where 0.85 is usual, and unheard of where 0.99 is.
    """
    if now.map_fit == FRESH or now.fields[leader.map].is_in_yard(leader.belief.pose):
        return 1.0
    own, usual = (score / (PERFECT - score) for score in (leader.fit.score, now.map_fit))
    return min(own / usual, 1.0)


def _shows_the_maps_age(estimate: Estimate, leader: Hypothesis) -> bool:
    """Only a place does that would be sure on an aged map too. In a yard the score tells of things, not of walls."""
    is_sure_anyway = estimate.worst_lead * min(AGED / estimate.filter.map_fit, 1.0) ** 2 >= SURE
    return is_sure_anyway and not estimate.filter.fields[leader.map].is_in_yard(leader.belief.pose)


def _is_followed(earlier: Hypothesis | None, later: Hypothesis | None) -> bool:
    if earlier is None or later is None:
        return earlier is later
    beyond = later.belief.pose.distance(earlier.belief.at(later.belief.odom)) - 2 * DISTINCT.metres
    return earlier.map == later.map and (
        beyond <= 0 or beyond <= 3 * Spread.of(earlier.belief.carried(later.belief.odom).covariance).metres
    )


def _answer(searched: Filter, locations: Mapping[str, Location]) -> Answer:
    found = [(name, each) for name, location in locations.items() for each in location.candidates[:KEPT]]
    best, look_alikes = max((each for _, each in found), key=lambda each: each.evidence, default=None), []
    for leader in searched.hypotheses[:1]:
        own, *odds = weigh([leader.fit, *(each for _, each in found)], searched.map_fit).tolist()
        for (name, each), evidence in zip(found, odds, strict=True):
            if evidence > max(own - SURE, 0) and not (name == leader.map and each.pose.near(leader.fit.pose, DISTINCT)):
                look_alikes.append((name, Belief(each.pose, each.covariance, searched.step.pose)))
    return Answer(searched.step, best, look_alikes)
