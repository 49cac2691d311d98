"""The map hears one scan's fit and both accounts, and decides between them as far as its walls allow."""

from collections.abc import Sequence
from typing import NamedTuple

from wayfix_core.candidate import Candidate
from wayfix_core.localization.accounts import Account, Accounts
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.evidence import MOSTLY_UNKNOWN, SURE
from wayfix_core.matching.fit import SCORED, SCORED_SPACING, fit, thin
from wayfix_core.matching.slide import CREEP, SPAN, STEP, Slide, Stretch, slide
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams
from wayfix_core.spread import Spread

NEAR = Spread(STEP, 0.02).covariance()  # of a pose on a slide
CLOSE = 3 * STEP  # an account this near to the fit agrees with it


class Ruling(NamedTuple):
    pose: Pose
    accounts: Accounts  # what is left of them
    strays: float  # metres by which the pose lies beyond both, as they were before
    jump: float  # and by which both had to be moved


class Hearing:
    def __init__(
        self, field: DistanceField, beams: Beams, found: Candidate, accounts: Accounts, has_leapt: bool = False
    ) -> None:
        self.fit, self.accounts, self.has_leapt = found, accounts, has_leapt
        self._field, self._beams, self._points = field, beams, thin(beams, SCORED, SCORED_SPACING)
        self._own = slide(field, self._points, found.pose)
        self._theirs = [self._slides_through(each) for each in accounts]

    def with_best_fit(self) -> "Hearing":
        """Itself, or that of a fit which is decisively better, or which the accounts back against one that strays.

        Matching keeps close to its prediction, and so misses a shallow recess that shows the prediction to be wrong.
        """
        own, slides = self._own[0].at(0.0), zip(self.accounts, self._theirs, strict=True)
        has_strayed = min(each.offset(own.pose) - each.radius for each in self.accounts) > CREEP
        if not has_strayed and all(along.most <= own.hits + own.decisive for both in self._theirs for along in both):
            return self
        cases = [along.best_for(account.stretch(along), self._points) for account, both in slides for along in both]
        best = max(cases, key=lambda each: each.hits)
        if not (best.beats(own) or (has_strayed and best.contests(own))):
            return self
        found = fit(self._field, self._beams, best.pose, NEAR)
        # The next pallet or car may fit better than the right one. There, only structure is a reason to leap.
        if self._field.is_in_yard(found.pose) and found.evidence < self.fit.evidence + SURE:
            return self
        return Hearing(self._field, self._beams, found, self.accounts, has_leapt=True)

    def ruling(self) -> Ruling:
        """What the walls leave open is taken from between the accounts."""
        pose, accounts, strays, jump = self.fit.pose, self.accounts, 0.0, 0.0
        if self.fit.unknown > MOSTLY_UNKNOWN:  # a wall that runs off the map gains hits by any slide back onto it
            return Ruling(pose, accounts, max(min(each.offset(pose) - each.radius for each in accounts), 0.0), jump)
        for axis, own in enumerate(self._own):
            before = accounts.stretch(own)
            accounts = self._narrowed(accounts, own, [slides[axis] for slides in self._theirs])
            after = accounts.stretch(own)
            shift, jump = own.towards(after.middle), max(jump, before.low - after.high, after.low - before.high)
            pose, strays = own.shifted(pose, shift), max(strays, before.low - shift, shift - before.high)
        return Ruling(pose, accounts, strays, jump)

    def _slides_through(self, account: Account) -> Sequence[Slide]:
        if account.offset(self.fit.pose) < SPAN / 2:
            return self._own
        guess = Pose(account.x, account.y, self.fit.pose.yaw)
        return slide(self._field, self._points, fit(self._field, self._beams, guess, account.covariance() + NEAR).pose)

    def _narrowed(self, accounts: Accounts, own: Slide, slides: Sequence[Slide]) -> Accounts:
        """Along one direction. An account that the fit rules out starts again from the other, if that agrees with it.

        Where it would rule out both, but other walls back one, it is the map that misleads: things have moved since.
        """
        narrowed, bests, found = [], [], own.at(0.0)
        for account, along in zip(accounts, slides, strict=True):
            allowed, best = along.allowed(account.stretch(along))
            narrowed.append(account.spanning(along, allowed))
            bests.append(along.at(best))
        fitting = [not found.outfits(best, self._points) for best in bests]
        if all(fitting):
            return Accounts(*narrowed)
        heard = list(zip(narrowed, fitting if any(fitting) else [best.contests(found) for best in bests], strict=True))
        allowed = own.allowed(Stretch(-SPAN, SPAN))[0]
        standing = (account.stretch(own) for account, stands in heard if stands)
        restart = next((each for each in standing if each.low - CLOSE < 0 < each.high + CLOSE), allowed)
        return Accounts(*(account if stands else account.spanning(own, restart) for account, stands in heard))
