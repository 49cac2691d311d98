"""The five states. Each acts on the verdict. None can grant `ready`."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from wayfix_core.doubt import Doubt
from wayfix_core.localization.filter import Hypothesis
from wayfix_core.matching.verdict import DISTINCT
from wayfix_manager.checks import pose
from wayfix_manager.readiness import Verdict
from wayfix_manager.situation import Situation
from wayfix_manager.tracker_link.comparison import USABLE_ERROR
from wayfix_manager.tracker_link.steering import Backoff, needs_seed
from wayfix_proto.messages import ResetDetector, State

SETTLING = 5.0  # s after a seed, and between searches for the same wide covariance
SUSPECTS = {
    "amcl": "Is it running and active, with its initialpose remapped to initialpose_validated?",
    "builtin": "Is the tracker service running?",
}


class SendSeed(NamedTuple):
    place: Hypothesis
    is_guess: bool = False


class AskForSearch:
    """Of the latest scan."""


class Phase:
    """One stay in one state. This base class is `WAITING_FOR_MAP`, which has nothing to do."""

    state = State.WAITING_FOR_MAP

    def __init__(self, reason: str, now: float) -> None:
        self.reason, self.entered = reason, now
        self.errand: Doubt | None = Doubt("seeding", "the place is found, and the tracker may not have it yet")
        """What is left to do once there is a fix."""

    def act(self, seen: Situation, verdict: Verdict) -> Iterator["Action"]:
        """The inputs are sound. A phase that it gives is the next, and ends this one."""
        yield from ()


Action = Phase | SendSeed | AskForSearch | ResetDetector


class Localizing(Phase):
    """Waits for a fix."""

    state, _guessed = State.GLOBAL_LOCALIZING, -math.inf

    def act(self, seen: Situation, verdict: Verdict) -> Iterator[Action]:
        settings, tracked, now = seen.settings, seen.tracked, seen.now
        if seen.tracker.may_yet_speak(now):
            return
        if fix := verdict.fix:
            reason = f"the scan fits {fix.belief.pose}, with a score of {fix.fit.score:.2f}"
            if tracked and tracked.near(fix.belief.pose, USABLE_ERROR) and seen.site.seeded == fix.map:
                yield Monitoring(f"{reason}, and {seen.tracker.name} is there already", seen)
            else:
                yield Seeding(reason, seen)
        # A guess makes `map → odom` exist. A tracker that already follows one of the rivals is left to it.
        elif settings.seed_best_guess and not pose.a_place_fits(seen):
            is_due = now - self.entered >= settings.hint_window and now - self._guessed >= settings.seed_repeat
            if is_due and not (
                tracked and any(tracked.near(each.belief.pose, DISTINCT) for each in seen.estimate.rivals)
            ):
                self._guessed = now
                yield SendSeed(seen.leader, is_guess=True)


class Recovering(Localizing):
    state = State.RECOVERING


class Following(Phase):
    """A state that is about the place which leads as it begins."""

    def __init__(self, reason: str, seen: Situation) -> None:
        super().__init__(reason, seen.now)
        self._since, self._backoff = seen.estimate.led_since, Backoff()


class Seeding(Following):
    """Repeats the pose until the tracker has taken it."""

    state = State.SEEDING_AMCL

    def __init__(self, reason: str, seen: Situation) -> None:
        super().__init__(reason, seen)
        self.errand = Doubt("seeding", reason)

    def act(self, seen: Situation, verdict: Verdict) -> Iterator[Action]:
        tracker, settings, waited = seen.tracker, seen.settings, seen.now - self.entered
        is_answered = self._backoff.sent > -math.inf and tracker.handshake.is_answered
        if not seen.estimate.leader or seen.estimate.led_since != self._since:
            yield Recovering("the seed no longer fits the scan", seen.now)
        elif not seen.site.is_usable(seen.leader.map):
            self.entered = seen.now
        elif is_answered and seen.tracked and seen.tracked.near(seen.leader.belief.pose, USABLE_ERROR):
            yield Monitoring(f"{tracker.name} has taken the seed", seen)
        elif waited >= settings.seed_timeout:
            yield Recovering(f"{tracker.name} has taken no seed for {waited:.0f} s. {SUSPECTS[tracker.kind]}", seen.now)
        elif self._backoff.allows(seen.now, is_answered, settings.seed_repeat):
            if waited >= settings.seed_repeat:
                self.errand = Doubt("seeding", f"{tracker.name} has not taken the seed. {SUSPECTS[tracker.kind]}")
            yield SendSeed(seen.leader)


class Monitoring(Following):
    """Steers the tracker, and recovers when that cannot help."""

    state = State.MONITORING

    def __init__(self, reason: str, seen: Situation) -> None:
        super().__init__(reason, seen)
        self.errand = None
        self._last_led = seen.estimate.step  # the last at which the tracker's place led
        self._was_close = self._cleared = seen.now
        self._suspected = math.inf

    def act(self, seen: Situation, verdict: Verdict) -> Iterator[Action]:
        comparison, fix, estimate = seen.comparison, verdict.fix, seen.estimate
        is_close = comparison is not None and comparison.is_near(comparison.tracked)
        if is_close or estimate.led_since == self._since:
            self._since, self._last_led = estimate.led_since, estimate.step
        if is_close or not (fix and comparison):
            self._was_close = seen.now
        if reason := self._why_recover(seen, verdict):
            yield Recovering(reason, seen.now)
        elif fix and comparison and seen.covered and seen.is_current(seen.covered):
            yield from self._heed_alarm(seen)
            is_needed, is_answered = needs_seed(comparison, seen.tracker), seen.tracker.handshake.is_answered
            if not (is_needed and is_close):  # only a harmless error can wait
                self._backoff.relax()
            if is_needed and self._backoff.allows(seen.now, is_answered, seen.settings.seed_repeat):
                yield SendSeed(fix)

    def _why_recover(self, seen: Situation, verdict: Verdict) -> str | None:
        (cause, reason), fix, patience = verdict.doubt or (None, ""), verdict.fix, seen.settings.seed_repeat
        if not fix:  # in a crowd, another place can lead for a scan or two
            return None if seen.front_end.is_fresh(self._last_led, seen.now) else reason
        if seen.comparison and seen.estimate.led_since != self._since:
            return f"the scans fit {fix.belief.pose} now"
        is_dead = cause == "tracker_silent" and seen.tracker.silence(seen.now) > patience
        if is_dead or cause in ("tracker_broken", "tracker_jumped") or seen.site.seeded != fix.map:
            return reason
        if seen.comparison and seen.now - self._was_close > patience:
            return seen.comparison.describe(seen.comparison.tracked)
        return None

    def _heed_alarm(self, seen: Situation) -> Iterator[Action]:
        """The tracker's own covariance is too often wrong to do more than ask for a search."""
        (metres, radians), settings = seen.tracker.spread, seen.settings
        is_wide = metres > settings.max_position_sigma or radians > settings.max_heading_sigma
        is_alarmed = (is_wide or seen.lost_status == "lost") and seen.now - self._cleared >= SETTLING
        if seen.estimate.is_searched(self._suspected):
            self._suspected, self._cleared = math.inf, seen.now
            yield ResetDetector()
        elif is_alarmed and self._suspected == math.inf:
            self._suspected = seen.estimate.step.number
            yield AskForSearch()
