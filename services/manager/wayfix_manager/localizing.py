"""`GLOBAL_LOCALIZING` and `RECOVERING`: wait until the filter has a fix."""

import math

from wayfix_core.matching.verdict import DISTINCT
from wayfix_manager.health import USABLE_ERROR
from wayfix_manager.phase import Action, Move, Phase, Situation, Sow
from wayfix_proto.messages import State


class Localizing(Phase):
    def __init__(self, reason: str, now: float, state: State) -> None:
        super().__init__(reason, now)
        self.state = state
        self._guessed = -math.inf

    def step(self, seen: Situation) -> Action | None:
        if seen.tracker.may_yet_speak(seen.now):
            return None
        if fix := seen.where.fix:
            reason = f"the scan fits {fix.belief.pose}, with a score of {fix.fit.score:.2f}"
            if seen.tracked and seen.tracked.near(fix.belief.pose, USABLE_ERROR):
                return Move(State.MONITORING, f"{reason}, and {seen.tracker.name} is there already")
            return Move(State.SEEDING_AMCL, reason)
        if not seen.has_workers:
            self.reason = "waiting for a scan matcher"
        elif seen.step.observation.is_bent:
            self.reason = "waiting for the robot to turn more slowly: its scans are bent"
        elif seen.where.answer:
            self.reason = seen.where.doubt()
        return self._guess(seen)

    def _guess(self, seen: Situation) -> Sow | None:
        """So that `map → odom` exists. A tracker that already follows one of the rivals is left to it."""
        settings, tracked = seen.settings, seen.tracked
        rivals = [each for each in seen.where.rivals if each.weight > seen.where.filter.elsewhere.weight]
        is_due = seen.now - self.entered >= settings.hint_window and seen.now - self._guessed >= settings.seed_repeat
        if not (settings.seed_best_guess and is_due and rivals):
            return None
        if tracked and any(tracked.near(each.belief.pose, DISTINCT) for each in rivals):
            return None
        self._guessed = seen.now
        return Sow(rivals[0].belief)
