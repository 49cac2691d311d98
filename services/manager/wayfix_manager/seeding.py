"""`SEEDING_AMCL`: repeat the pose until the tracker has taken it."""

import math

from wayfix_core.matching.hypotheses import Hypothesis
from wayfix_manager.health import USABLE_ERROR
from wayfix_manager.phase import Action, Following, Move, Situation, Sow
from wayfix_manager.steering import Backoff
from wayfix_proto.messages import State

SUSPECTS = {
    "amcl": "Is it running and active, with its initialpose remapped to initialpose_validated?",
    "builtin": "Is the tracker service running?",
}


class Seeding(Following):
    state = State.SEEDING_AMCL

    def __init__(self, reason: str, now: float, followed: Hypothesis) -> None:
        super().__init__(reason, now, followed)
        self._backoff = Backoff()

    def step(self, seen: Situation) -> Action | None:
        tracker, leader, has_sent = seen.tracker, self.follow(seen), math.isfinite(self._backoff.sent)
        if leader is None:
            return Move(State.RECOVERING, "the seed no longer fits the scan")
        is_answered = has_sent and tracker.handshake.is_answered
        if is_answered and seen.tracked and seen.tracked.near(leader.belief.pose, USABLE_ERROR):
            return Move(State.MONITORING, f"{tracker.name} has taken the seed")
        suspects = SUSPECTS[tracker.kind]
        if (waited := seen.now - self.entered) >= seen.settings.seed_timeout:
            return Move(State.RECOVERING, f"{tracker.name} has taken no seed for {waited:.0f} s. {suspects}")
        if not self._backoff.allows(seen.now, is_answered, seen.settings.seed_repeat):
            return None
        if waited >= seen.settings.seed_repeat:
            self.reason = f"{tracker.name} has not taken the seed. {suspects}"
        return Sow(leader.belief)
