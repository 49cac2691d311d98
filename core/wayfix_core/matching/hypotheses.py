"""Multi-hypothesis tracking (Reid, 1979) along the trail, with "elsewhere" as one more hypothesis.

Weights are logs. They are settled at each keyframe, and a scan between two replaces the evidence of the last.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate, Location
from wayfix_core.matching.belief import SLACK, Belief
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.elsewhere import Elsewhere
from wayfix_core.matching.evidence import BACKED, FRESH, SURE, log_sum, rate, weigh
from wayfix_core.matching.fit import fit
from wayfix_core.matching.trail import STUMBLE, Step
from wayfix_core.matching.verdict import DISTINCT
from wayfix_core.pose import Tolerance
from wayfix_core.spread import Spread

KEPT = 16
FORGOTTEN = -12.0  # below the leader
ADRIFT = 0.4  # m of spread, beyond which the nearest fit may be another place
FIT_MEMORY = 20  # keyframes
ONE_PLACE = Spread(DISTINCT.metres / 3, DISTINCT.radians / 3)
FAR_APART = Tolerance(4 * DISTINCT.metres, 4 * DISTINCT.radians)
FREEDOM = 5  # of the Student's t that stands for the trail's drift, which has rare large errors


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A pose on the map of that name. The `odom` of its beliefs is a pose of the trail."""

    map: str
    belief: Belief  # at the latest scan
    fit: Candidate  # the best near it
    evidence: float  # of that fit
    is_pinned: bool  # whether the belief is that fit, or only where the trail has carried it
    weight: float
    anchor: Belief  # at the last keyframe
    settled: float  # the weight there

    @classmethod
    def at(cls, name: str, found: Candidate, evidence: float, step: Step, weight: float) -> "Hypothesis":
        belief = Belief(found.pose, found.covariance, step.pose)
        return cls(name, belief, found, evidence, True, weight, belief, weight - _earned(step, found, evidence))

    def shifted(self, evidence: float) -> "Hypothesis":
        return replace(self, weight=self.weight + evidence, settled=self.settled + evidence)

    def is_at(self, other: "Hypothesis") -> bool:
        return self.map == other.map and self.belief.pose.near(other.belief.pose, DISTINCT)


class Filter:
    def __init__(self, fields: Mapping[str, DistanceField], step: Step, map_fit: float = FRESH) -> None:
        """At `step` the robot may be anywhere."""
        self.fields, self.step = fields, step
        self.hypotheses: list[Hypothesis] = []
        """Heaviest first."""
        self.map_fit = map_fit
        """The usual score of a sure pose."""
        self._priors: Mapping[str, float] = {}
        self._was_sure: Belief | None = None  # at the latest keyframe that had a sure place, unless the trail broke
        self.elsewhere = Elsewhere()
        self.elsewhere.leak(replace(step, is_keyframe=True), 0.0)

    @property
    def leader(self) -> Hypothesis | None:
        return self.hypotheses[0] if self.hypotheses else None

    def lead(self, if_nothing_new: bool = False) -> float:
        """The log odds of the leader against all else, which includes what a search may yet find."""
        leader, *rivals = [each.weight for each in self.hypotheses] or [-math.inf]
        unsearched = -math.inf if if_nothing_new else self.elsewhere.unsearched
        return self._trust() * (leader - log_sum([self.elsewhere.weight, unsearched, *rivals]))

    def update(self, step: Step, left_odds: float = -math.inf) -> None:
        """`left_odds` are the log odds that the robot has left its map in a way that the trail cannot see."""
        if self.step.is_keyframe:
            self._settle()
        self.step = step = step if left_odds == -math.inf else replace(step, is_keyframe=True)
        if step.is_broken or left_odds > -math.inf:
            self._was_sure = None
        predictions = [each.anchor.carried(step.pose).widened(step.slip) for each in self.hypotheses]
        fits = [self.match(each.map, predictions[n], widely=not n) for n, each in enumerate(self.hypotheses)]
        odds = weigh(fits, self.map_fit).tolist()
        # A scan that fits where it was expected speaks against a carry.
        carried = max(step.carry_odds - max([0.0, *odds[:1]]), left_odds)
        self.elsewhere.leak(step, carried)

        followed, strays = [], []
        for old, predicted, new, evidence in zip(self.hypotheses, predictions, fits, odds, strict=True):
            is_own = _is_own(new, evidence, predicted)
            weight = old.settled + _earned(step, new, evidence if is_own else BACKED)
            if is_pinned := is_own and evidence > BACKED:
                belief = Belief(new.pose, new.covariance, step.pose)
                weight = log_sum([weight, carried + self._priors.get(old.map, 0.0) + evidence])
            else:
                belief = predicted
                strays.append((old.map, new))
            followed.append(replace(old, belief=belief, fit=new, evidence=evidence, is_pinned=is_pinned, weight=weight))
        self._rank(followed)
        for name, stray in strays[:1]:
            self.admit(name, [stray])

    def add_search(self, step: Step, locations: Mapping[str, Location]) -> None:
        """Takes what a search of these maps has found for the scan of `step`, which need not be the latest."""
        if len(locations) == len(self.fields):
            self.elsewhere.note_search(step, max(location.unlisted for location in locations.values()))
        for name, location in sorted(locations.items(), key=lambda each: -_best_evidence(each[1])):
            found = location.candidates
            if step.number != self.step.number:
                beliefs = (Belief(each.pose, each.covariance, step.pose) for each in found)
                found = tuple(self.match(name, belief.carried(self.step.pose)) for belief in beliefs)
            self.admit(name, found)

    def admit(self, name: str, found: Sequence[Candidate]) -> None:
        """Fits of the latest scan draw their weight from elsewhere, or from a hypothesis that has drifted near."""
        step, known = self.step, self.hypotheses
        odds = weigh([*(each.fit for each in known), *found], self.map_fit)[len(known) :]
        poses, inherited = np.array([each.pose for each in found]).reshape(-1, 3), np.full(len(found), -np.inf)
        for parent in (each for each in known if each.map == name and not each.is_pinned):
            inherited = np.logaddexp(inherited, _share_of(parent, poses))
        inherited += [_earned(step, each, evidence) for each, evidence in zip(found, odds.tolist(), strict=True)]
        least = known[0].weight + FORGOTTEN if known else -math.inf
        hopeful = np.flatnonzero((odds > BACKED) & (np.maximum(inherited, self.elsewhere.most_drawn(odds)) > least))
        fits, odds = [found[n] for n in hopeful.tolist()], odds[hopeful]
        held = [each.belief for each in known if each.map == name]
        drawn = self.elsewhere.look_back(self.fields[name], fits, odds, self.map_fit, held)
        weights = np.logaddexp(drawn + self._priors.get(name, 0.0), inherited[hopeful])
        born = zip(fits, odds.tolist(), weights.tolist(), strict=True)
        self._rank([*known, *(Hypothesis.at(name, new, evidence, step, weight) for new, evidence, weight in born)])

    def favour(self, name: str, found: Candidate, evidence: float, at_least: float = -math.inf) -> None:
        """Adds evidence from outside the laser to a place. It first gets `at_least`, against the heaviest of all."""
        top = max([self.elsewhere.weight, *(each.weight for each in self.hypotheses[:1])])
        new = Hypothesis.at(name, found, float(weigh([found], self.map_fit)[0]), self.step, top + at_least)
        old = max([new, *(each for each in self.hypotheses if each.is_at(new))], key=lambda each: each.weight)
        self._was_sure = None
        self._rank([old.shifted(evidence / self._trust()), *(each for each in self.hypotheses if not each.is_at(new))])

    def expect(self, priors: Mapping[str, float]) -> None:
        """Sets the log odds of each map for a robot that may be anywhere. The hypotheses feel any that is new."""
        if priors != self._priors:
            self._priors, shifts = priors, [priors.get(each.map, 0.0) for each in self.hypotheses]
            self._rank([each.shifted(shift) for each, shift in zip(self.hypotheses, shifts, strict=True)])

    def start_from(self, name: str, found: Candidate) -> None:
        """Forgets every other place, as somebody knows better."""
        evidence = float(weigh([found], self.map_fit)[0])
        self.hypotheses, self.elsewhere = [Hypothesis.at(name, found, evidence, self.step, 0.0)], Elsewhere()
        self._was_sure = None
        self.elsewhere.leak(replace(self.step, is_keyframe=True), 2 * FORGOTTEN)

    def match(self, name: str, predicted: Belief, widely: bool = False) -> Candidate:
        """Only the leader is worth a wide window. A rival that slips out of the narrow one is found by a search."""
        field, beams = self.fields[name], self.step.beams
        if widely:
            return (predicted.widened(STUMBLE) if self.step.is_broken else predicted).match_beams(field, [beams])
        return fit(field, beams, predicted.pose, predicted.widened(SLACK).covariance)

    def _rank(self, hypotheses: Sequence[Hypothesis]) -> None:
        """Of those at one place, the heaviest stays."""
        ranked = sorted((each for each in hypotheses if each.weight > -math.inf), key=lambda each: -each.weight)
        self.hypotheses = []
        for each in ranked:
            matters = len(self.hypotheses) < KEPT and max(each.weight, each.settled) > ranked[0].weight + FORGOTTEN
            if matters and not any(map(each.is_at, self.hypotheses)):
                self.hypotheses.append(each)

    def _trust(self) -> float:
        """A wrong place can win a stretch by luck on a map that fits poorly, or where it has overtaken a sure one."""
        leader, sure = self.leader, self._was_sure
        is_upset = leader and sure and not leader.belief.pose.near(sure.at(self.step.pose), FAR_APART)
        return min(self.map_fit / FRESH, 1.0) ** 2 / (2 if is_upset else 1)

    def _settle(self) -> None:
        if (leader := self.leader) and leader.is_pinned and self.lead() >= SURE:
            self._was_sure = leader.belief
            self.map_fit += (leader.fit.score - self.map_fit * (1 - leader.fit.unknown)) / FIT_MEMORY
            self.map_fit = min(self.map_fit, 1.0)
        total = log_sum([self.elsewhere.weight, *(each.weight for each in self.hypotheses)])
        self.elsewhere.settle(total)
        self.hypotheses = [
            replace(each, anchor=each.belief, weight=each.weight - total, settled=each.weight - total)
            for each in self.hypotheses
            if each.weight - total > FORGOTTEN
        ]


def _earned(step: Step, found: Candidate, evidence: float) -> float:
    """Each stretch of wall counts once, and unknown space not at all."""
    return step.novelty * (1 - found.unknown) * rate(evidence)


def _is_own(found: Candidate, evidence: float, predicted: Belief) -> bool:
    """A fit that would pin a vague belief at once is only one of the places that the belief may stand for."""
    before, after = Spread.of(predicted.covariance).metres, Spread.of(found.covariance).metres
    return (evidence > SURE or found.pose.near(predicted.pose, DISTINCT)) and before < max(ADRIFT, 2 * after)


def _share_of(parent: Hypothesis, poses: Floats) -> Floats:
    """The weight that a hypothesis has at each of N × 3 places."""
    blurred = parent.belief.widened(ONE_PLACE)
    places = math.sqrt(np.linalg.det(blurred.covariance)) / (ONE_PLACE.metres**2 * ONE_PLACE.radians)
    shares: Floats = parent.settled - math.log(places) - (FREEDOM + 3) / 2 * np.log1p(blurred.surprise(poses) / FREEDOM)
    return shares


def _best_evidence(location: Location) -> float:
    return location.candidates[0].evidence if location.candidates else -math.inf
