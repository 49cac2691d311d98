"""Multi-hypothesis tracking (Reid, 1979) along the trail, with "elsewhere" as one more hypothesis.

A filter never changes: each method gives a new one, whose weights sum to one. They are kept as logs.
A scan between two keyframes replaces the evidence of the last such scan, so that one view counts once.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from wayfix_core.candidate import Candidate, Location
from wayfix_core.localization.accounts import Accounts
from wayfix_core.localization.carry import Placed, carry_odds
from wayfix_core.localization.drift import Drift
from wayfix_core.localization.elsewhere import Elsewhere
from wayfix_core.localization.hearing import Hearing, Ruling
from wayfix_core.localization.trail import STUMBLE, Step
from wayfix_core.matching.belief import SLACK, Belief, leeway
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.evidence import BACKED, FLAWLESS, FRESH, POOR, SURE, log_sum, rate, weigh
from wayfix_core.matching.fit import fit
from wayfix_core.matching.slide import SPAN
from wayfix_core.matching.verdict import DISTINCT, NONE, Unlisted
from wayfix_core.pose import Pose

KEPT = 16
FORGOTTEN = -12.0
HELD = -math.log1p(math.exp(-2 * SURE))  # the weight of a place that has twice a sure lead


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A pose on the map of that name. The `odom` of its beliefs is a pose of the trail."""

    map: str
    belief: Belief  # at the latest scan
    fit: Candidate  # the best near it
    evidence: float  # of that fit
    is_pinned: bool  # whether the belief rests on that fit, or is only where the trail has carried it
    weight: float
    anchor: Belief  # at the last keyframe
    settled: float  # the weight there
    expected: float  # and the evidence
    accounts: Accounts
    map_error: float
    things: float = 0.0  # the part of the weight that the trail's things gave, and the next search replaces

    def bound(self, pose: Pose) -> float:
        """How far the robot can be from a pose, if this is the place and no more than one witness misleads."""
        return max(self.accounts.bound(pose, self.map_error), self.belief.pose.distance(pose) + self.map_error)

    @cached_property
    def own_bound(self) -> float:
        return self.bound(self.belief.pose)

    def carried(self, step: Step, drift: float) -> "Hypothesis":
        """To a scan that is not weighed."""
        belief = Belief(self.belief.at(step.pose), self.belief.covariance, step.pose)
        accounts = self.accounts.moved(self.belief.pose.yaw, step, drift)
        return replace(
            self, belief=belief, fit=replace(self.fit, pose=self.fit.pose @ step.by_laser), accounts=accounts
        )

    def anchored(self) -> "Hypothesis":
        """At a keyframe."""
        return replace(self, anchor=self.belief, settled=self.weight, expected=self.evidence)

    def shifted(self, shift: float) -> "Hypothesis":
        return replace(self, weight=self.weight + shift, settled=self.settled + shift)

    def is_at(self, other: "Hypothesis") -> bool:
        return self.map == other.map and self.belief.pose.near(other.belief.pose, DISTINCT)


@dataclass(frozen=True, eq=False)
class Filter:
    fields: Mapping[str, DistanceField]
    step: Step
    map_fit: float  # the usual score of a sure pose
    elsewhere: Elsewhere
    hypotheses: Sequence[Hypothesis] = ()  # heaviest first
    priors: Mapping[str, float] = field(default_factory=dict)  # the log odds of each map, for a robot that is anywhere
    drift: Drift = field(default_factory=Drift)
    is_settled: bool = False  # whether a place has been sure, and is held. Then things have no more say

    @classmethod
    def anywhere(cls, fields: Mapping[str, DistanceField], step: Step, map_fit: float) -> "Filter":
        step = replace(step, is_keyframe=True)
        return cls(fields, step, map_fit, Elsewhere().leaked(step, 0.0))

    @property
    def trust(self) -> float:
        """The share of a lead that counts."""
        if self.is_settled or not self.hypotheses:
            return self.map_trust
        return self.map_trust * self.fields[self.hypotheses[0].map].first_trust(self.hypotheses[0].belief.pose)

    @property
    def map_trust(self) -> float:
        """On a map that is blurred or fits poorly, a wrong place can win by luck."""
        return min(self.map_fit / FRESH, 1.0) ** 2 * min(each.sharpness for each in self.fields.values())

    def updated(self, step: Step, left_odds: float, *, is_sure: bool, is_open: bool) -> "Filter":
        """Predicts, weighs and normalises. `left_odds` are those of a move that the trail cannot see, as in a lift.

        `is_sure` is said of the heaviest place. The race `is_open` until some place has been sure.
        """
        step = step if left_odds == -math.inf else replace(step, is_keyframe=True)
        is_settled = not is_open and any(each.weight > HELD for each in self.hypotheses[:1])
        known, elsewhere = self._at_keyframe(is_open)
        prior = replace(self, step=step, is_settled=is_settled, hypotheses=known, elsewhere=elsewhere)
        predictions = [each.anchor.carried(step.pose).widened(step.slip) for each in known]
        hearings = [
            prior._hear(each, predictions[n], widely=not n, may_leap=is_sure and not n) for n, each in enumerate(known)
        ]
        odds = weigh([each.fit for each in hearings], self.map_fit).tolist()
        carried = max(prior._carry_odds(hearings, odds), left_odds)
        followed = []
        for old, predicted, hearing, own in zip(known, predictions, hearings, odds, strict=True):
            new, ruling = hearing.fit, hearing.ruling()
            now = partial(replace, old, fit=new, evidence=own, things=old.things * (not (is_settled or step.is_broken)))
            if own <= (BACKED if _is_as_expected(hearing, ruling, predicted.pose, step, old.map_error) else SURE):
                weight = old.settled + _earned(step, new, BACKED)
                followed.append(now(belief=predicted, is_pinned=False, weight=weight, accounts=hearing.accounts))
                continue
            # A wrong place keeps fitting by sliding along the walls, against both accounts.
            settled = old.settled - (0.0 if is_sure and old is known[0] else min(ruling.jump / old.map_error, SURE))
            # Things get put in a place. That is no reason to leave a sure one while none of its walls is missing.
            is_held = old.weight > HELD and own > 0 and new.conflicts < 1 - FLAWLESS and not step.is_broken
            stayed = settled + _earned(step, new, max(odds) if is_held else own)
            weight = log_sum([stayed, carried + self.priors.get(old.map, 0.0) + own])
            belief = Belief(ruling.pose, new.covariance, step.pose)
            anchor, accounts = belief if hearing.has_leapt else old.anchor, ruling.accounts
            followed.append(
                now(belief=belief, is_pinned=True, weight=weight, anchor=anchor, settled=settled, accounts=accounts)
            )
        return prior.holding(followed, elsewhere.leaked(step, carried))

    def coasted(self, step: Step) -> "Filter":
        """The scan holds no surprise, so the weights stand, and the trail carries each place on."""
        known = map(Hypothesis.anchored, self.hypotheses) if self.step.is_keyframe else self.hypotheses
        return replace(self, step=step, hypotheses=tuple(each.carried(step, self.drift.share) for each in known))

    def searched(self, locations: Mapping[str, Location]) -> "Filter":
        """With what a search of these maps has found for the latest scan."""
        result, unlisted, listed = self, [], {}
        for name, location in locations.items():
            result, found = result._judged_by_things(name, location.candidates)
            ranked = sorted(zip(weigh(found).tolist(), found, strict=True), key=lambda pair: -pair[0] - pair[1].things)
            unlisted += [Unlisted.of(location), *(Unlisted(own, math.exp(fit.things)) for own, fit in ranked[KEPT:])]
            # A place that is found again may gain by it. So all that are held are, or noise would pick among twins.
            held = [each.belief.pose for each in result.hypotheses if each.map == name]
            again = [fit for _, fit in ranked[KEPT:] if any(fit.pose.near(pose, DISTINCT) for pose in held)]
            listed[name] = [*(fit for _, fit in ranked[:KEPT]), *again]
        if len(locations) == len(self.fields):
            result = replace(result, elsewhere=result.elsewhere.searched(NONE.joined(unlisted)))
        for name, found in listed.items():
            result = result.admitting(name, found)
        return result

    def _judged_by_things(self, name: str, found: Sequence[Candidate]) -> tuple["Filter", Sequence[Candidate]]:
        """What the trail's things say replaces what they said before."""
        if self.is_settled or not (self.fields[name].things and found):
            return self, found
        own = [each for each in self.hypotheses if each.map == name]
        odds = self.step.sightings().odds(self.fields[name], found, [each.fit for each in own]).tolist()
        judged = [
            replace(each.shifted(new - each.things), things=new)
            for each, new in zip(own, odds[len(found) :], strict=True)
        ]
        held = self.holding([*judged, *(each for each in self.hypotheses if each.map != name)])
        return held, [replace(fit, things=new) for fit, new in zip(found, odds, strict=False)]

    def admitting(self, name: str, found: Sequence[Candidate]) -> "Filter":
        """Fits of the latest scan draw their weight from elsewhere."""
        if not self.step.is_keyframe:  # or a place would gain by being found again, whenever the noise favours it
            held = [each.belief.pose for each in self.hypotheses if each.map == name and each.is_pinned]
            found = [each for each in found if not any(each.pose.near(pose, DISTINCT) for pose in held)]
        known, things = self.hypotheses, np.array([each.things for each in found])
        odds = weigh([*(each.fit for each in known), *found], self.map_fit)[len(known) :]
        hopeful = np.flatnonzero((odds > BACKED) & (self.elsewhere.most_drawn(odds) + things > FORGOTTEN))
        fits, odds = [found[n] for n in hopeful.tolist()], odds[hopeful]
        weights = self.elsewhere.look_back(self.fields[name], fits, odds, self.map_fit) + things[hopeful]
        born = zip(fits, odds.tolist(), (weights + self.priors.get(name, 0.0)).tolist(), strict=True)
        return self.holding([*known, *(self.hypothesis(name, new, own, weight) for new, own, weight in born)])

    def hypothesis(self, name: str, found: Candidate, evidence: float, weight: float) -> Hypothesis:
        """A new one, from a fit of the latest scan. Its accounts hold all that this one scan leaves open."""
        step, field = self.step, self.fields[name]
        accounts = Hearing(field, step.beams, found, Accounts.around(found.pose, SPAN)).ruling().accounts
        belief, settled = Belief(found.pose, found.covariance, step.pose), weight - _earned(step, found, evidence)
        return Hypothesis(
            name, belief, found, evidence, True, weight, belief, settled, evidence, accounts, field.error, found.things
        )

    def holding(self, hypotheses: Iterable[Hypothesis], elsewhere: Elsewhere | None = None) -> "Filter":
        """With these in place of its own, ranked and normalised. Of those at one place, the heaviest stays."""
        kept: list[Hypothesis] = []
        ranked, elsewhere = sorted(hypotheses, key=lambda each: -each.weight), elsewhere or self.elsewhere
        least = FORGOTTEN + max([elsewhere.weight, *(each.weight for each in ranked[:1])])
        for each in ranked:
            if len(kept) < KEPT and max(each.weight, each.settled) > least and not any(map(each.is_at, kept)):
                kept.append(each)
        step = self.step
        if ranked and not step.is_keyframe and _is_overturned(ranked):
            # Weighed from the last keyframe again, a carry back to its view would be no news.
            elsewhere = elsewhere.ending_at(step := replace(step, is_keyframe=True))
        shares, elsewhere = _normalised(kept, elsewhere)
        return replace(self, step=step, hypotheses=shares, elsewhere=elsewhere)

    def match(self, name: str, predicted: Belief, widely: bool = False) -> Candidate:
        """Only the leader is worth a wide window. A rival that slips out of the narrow one is found by a search."""
        field, beams = self.fields[name], self.step.beams
        if widely:
            return (predicted.widened(STUMBLE) if self.step.is_broken else predicted).match_beams(field, [beams])
        return fit(field, beams, predicted.pose, predicted.widened(SLACK).covariance)

    def _hear(self, old: Hypothesis, predicted: Belief, widely: bool, may_leap: bool) -> Hearing:
        """Only a sure place may leap to a better fit. A wrong one would leap from one lucky fit to the next."""
        found = self.match(old.map, predicted, widely)
        accounts = old.accounts.moved(old.belief.pose.yaw, self.step, self.drift.share)
        hearing = Hearing(self.fields[old.map], self.step.beams, found, accounts)
        return hearing.with_best_fit() if may_leap else hearing

    def _carry_odds(self, hearings: Sequence[Hearing], odds: Sequence[float]) -> float:
        if not self.hypotheses:
            return self.step.carry_odds
        leader, hearing, own = max(zip(self.hypotheses, hearings, odds, strict=True), key=lambda each: each[0].settled)
        then = Placed(
            self.elsewhere.leaks[-1].step, leader.anchor.at(self.elsewhere.leaks[-1].step.pose), leader.expected
        )
        return carry_odds(self.fields[leader.map], then, Placed(self.step, hearing.fit.pose, own))

    def _at_keyframe(self, is_open: bool) -> tuple[Sequence[Hypothesis], Elsewhere]:
        if self.step.is_keyframe:
            settled = [each.anchored() for each in self.hypotheses]
        else:
            settled = [replace(each, weight=each.settled) for each in self.hypotheses]
        return _normalised(settled, self.elsewhere.at_keyframe(is_open))


def _is_overturned(ranked: Sequence[Hypothesis]) -> bool:
    """Whether the latest scan speaks clearly for a leader that the last keyframe did not speak for."""
    leader, then = ranked[0], max(ranked, key=lambda each: each.settled)
    if then.is_at(leader):
        return then.expected <= 0 and leader.evidence > SURE
    return leader.weight > next(filter(then.is_at, ranked)).weight + SURE


def _normalised(hypotheses: Sequence[Hypothesis], elsewhere: Elsewhere) -> tuple[Sequence[Hypothesis], Elsewhere]:
    total = log_sum([elsewhere.weight, *(each.weight for each in hypotheses)])
    return tuple(each.shifted(-total) for each in hypotheses), elsewhere.shifted(-total)


def _is_as_expected(hearing: Hearing, ruling: Ruling, predicted: Pose, step: Step, map_error: float) -> bool:
    """A doubtful fit that has strayed from both accounts is another place's, or rests on what the map lacks."""
    found, reach = hearing.fit.pose, DISTINCT.metres
    is_near = found.distance(predicted) <= reach or hearing.accounts.odometry.holds(found, reach)
    turn = min(DISTINCT.radians, leeway(step.by_odometry).radians if hearing.fit.evidence < POOR else math.inf)
    return is_near and ruling.strays < map_error and found.turn(predicted) <= turn


def _earned(step: Step, found: Candidate, evidence: float) -> float:
    """Each stretch of wall counts once, and unknown space not at all."""
    return step.novelty * (1 - found.unknown) * rate(evidence)
