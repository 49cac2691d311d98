"""The weight that no hypothesis holds. It is kept by the keyframe at which it leaked there.

A place that is found later draws on each part, as far back as it explains the trail.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate
from wayfix_core.localization.trail import KEYFRAMES, Step
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.evidence import BACKED, log_sum, on_map, perfect_evidence, rate
from wayfix_core.matching.fit import SCORED, SCORED_SPACING, refine_and_score, thin
from wayfix_core.matching.verdict import Unlisted

LOOK_BACK_PRIOR = np.diag([1 / 0.15**2, 1 / 0.15**2, 1 / 0.05**2])  # the inverse covariance of a step of the trail


class _Leak(NamedTuple):
    step: Step
    weight: float
    perfect: float  # the evidence of a perfect fit
    unlisted: float | None = None  # the most that a search has left to a place that it did not list
    many: float = 1.0  # and how many such places there were

    @property
    def ceiling(self) -> float:
        """The most evidence that a place can have which is no hypothesis."""
        return self.perfect if self.unlisted is None else self.unlisted

    @property
    def par(self) -> float:
        """The evidence that a look-alike had here which was not listed, or 0 if there was none."""
        return max(self.unlisted or 0.0, 0.0)


@dataclass(frozen=True)
class Elsewhere:
    leaks: tuple[_Leak, ...] = ()  # the last is the latest scan's, and the first holds all that is older

    @cached_property
    def weight(self) -> float:
        return log_sum([leak.weight for leak in self.leaks])

    @property
    def has_look_alikes(self) -> bool:
        """Whether the latest search had no room for some places that fit."""
        return next((leak.par > 0 for leak in reversed(self.leaks) if leak.unlisted is not None), False)

    @property
    def unsearched(self) -> float:
        """The weight that a search could still give to new places."""
        weight = -math.inf
        for leak in self.leaks:
            weight = log_sum(
                [weight + leak.step.novelty * rate(leak.ceiling), leak.weight + leak.ceiling + math.log(leak.many)]
            )
            weight = weight if leak.ceiling > -math.inf else -math.inf
        return weight

    def leaked(self, step: Step, weight: float) -> "Elsewhere":
        perfect = perfect_evidence(thin(step.beams, SCORED, SCORED_SPACING))
        return Elsewhere((*self.leaks, _Leak(step, weight, perfect)))

    def ending_at(self, step: Step) -> "Elsewhere":
        """With that step in place of the latest."""
        return Elsewhere((*self.leaks[:-1], self.leaks[-1]._replace(step=step)))

    def shifted(self, shift: float) -> "Elsewhere":
        return Elsewhere(tuple([_Leak(leak.step, leak.weight + shift, *leak[2:]) for leak in self.leaks]))

    def at_keyframe(self, is_open: bool) -> "Elsewhere":
        """Without the scan since the last keyframe, and with no more keyframes than the trail has.

        While the race is open, a place that is found too late to look back that far is owed what it may have earned.
        """
        leaks = [leak for leak in self.leaks if leak.step.is_keyframe]
        if len(leaks) > KEYFRAMES:
            oldest = leaks[0].weight + is_open * _overlooked(*leaks[:2])
            leaks[:2] = [leaks[1]._replace(weight=log_sum([oldest, leaks[1].weight]))]
        return Elsewhere(tuple(leaks))

    def searched(self, unlisted: Unlisted) -> "Elsewhere":
        """A search for the latest scan stands for the earlier ones that had none."""
        *earlier, latest = self.leaks
        most, many = unlisted
        earlier = [leak._replace(unlisted=most, many=many) if leak.unlisted is None else leak for leak in earlier]
        return Elsewhere((*earlier, latest._replace(unlisted=most, many=many)))

    def most_drawn(self, odds: Floats) -> Floats:
        """What `look_back` would give if every earlier scan fitted perfectly."""
        perfect = [np.array([[leak.perfect], [0.0]]) for leak in self.leaks[-2::-1]]
        return np.maximum(self._by_the_mean(odds, perfect), self._scan_by_scan(odds, perfect))

    def look_back(self, field: DistanceField, fits: Sequence[Candidate], odds: Floats, map_fit: float) -> Floats:
        """The weight of each of these fits of the latest scan, whose evidence is `odds`."""
        in_yard = field.in_yard(field.to_local(np.array([fit.pose for fit in fits]).reshape(-1, 3)))
        later, earlier = self.leaks[-1].step, []
        for leak in self.leaks[-2::-1] if fits else ():
            back = later.pose.inverse() @ leak.step.pose
            guesses = field.to_local(np.array([fit.pose @ back for fit in fits]))
            later, fits = leak.step, refine_and_score(field, leak.step.beams, guesses, guesses, LOOK_BACK_PRIOR)
            earlier.append(np.array([on_map(fits, map_fit), [fit.unknown for fit in fits]]))
        drawn = self._by_the_mean(odds, earlier)
        return np.where(in_yard, self._scan_by_scan(odds, earlier), drawn) if in_yard.any() else drawn

    def _by_the_mean(self, odds: Floats, earlier: Sequence[Floats]) -> Floats:
        """Scans overlap, so it is their mean evidence that counts, and again for each new scan's worth of wall."""
        drawn, total, known, novel = self.leaks[-1].weight + odds, odds, np.ones(len(odds)), 0.0
        for count, (evidence, unknown) in enumerate(earlier, 2):
            total, known = total + (1 - unknown) * np.maximum(evidence, BACKED), known + 1 - unknown
            mean, novel = total / known, novel + self.leaks[1 - count].step.novelty
            earned = novel * known / count * np.array([rate(each) for each in mean.tolist()])
            drawn = np.logaddexp(drawn, self.leaks[-count].weight + mean + earned)
        return drawn

    def _scan_by_scan(self, odds: Floats, earlier: Sequence[Floats]) -> Floats:
        """As a hypothesis would have earned it. Among exact twins, any other sum favours the early or the late one."""
        drawn, earned, later = self.leaks[-1].weight + odds, np.zeros(1), np.array([odds, np.zeros(len(odds))])
        for count, scan in enumerate(earlier, 2):
            rates = np.array([rate(each) for each in later[0].tolist()])
            earned, later = earned + self.leaks[1 - count].step.novelty * (1 - later[1]) * rates, scan
            drawn = np.logaddexp(drawn, self.leaks[-count].weight + np.maximum(scan[0], BACKED) + earned)
        return drawn


def _overlooked(dropped: _Leak, following: _Leak) -> float:
    """What an unlisted place may have had by the following keyframe, less what it can still draw from there."""
    if following.unlisted is None:
        return 0.0
    return dropped.par + following.step.novelty * max(rate(following.unlisted), 0.0) - following.par
