"""`SEEDING_AMCL`: repeat the pose until the tracker has taken it."""

import math

from wayfix_core.matching.hypotheses import Hypothesis
from wayfix_manager.health import CLEAR_ERROR
from wayfix_manager.phase import Action, Following, Move, Situation, Sow
from wayfix_proto.messages import State, TrackedPose

SUSPECTS = {
    "amcl": "Is it running and active, with its initialpose remapped to initialpose_validated?",
    "builtin": "Is the tracker service running?",
}


class Seeding(Following):
    state = State.SEEDING_AMCL

    _sent = -math.inf
    _before: TrackedPose | None = None  # what the tracker had said when the seed went out

    def step(self, seen: Situation) -> Action | None:
        name, suspects = seen.tracker.name, SUSPECTS[seen.tracker.kind]
        leader = self.follow(seen)
        if leader is None:
            return Move(State.RECOVERING, "the seed no longer fits the scan")
        if self._is_taken(seen, leader):
            return Move(State.MONITORING, f"{name} has taken the seed")
        if (waited := seen.now - self.entered) >= seen.settings.seed_timeout:
            return Move(State.RECOVERING, f"{name} has taken no seed for {waited:.0f} s. {suspects}")
        if seen.now - self._sent < seen.settings.seed_repeat:
            return None
        if math.isfinite(self._sent):
            self.reason = f"{name} has not taken the seed. {suspects}"
        self._sent, self._before = seen.now, seen.tracker.estimate
        return Sow(leader.belief)

    def _is_taken(self, seen: Situation, leader: Hypothesis) -> bool:
        """A latched or in-flight pose proves nothing. It takes a later one, and a `map → odom` near the seed."""
        is_answered = math.isfinite(self._sent) and seen.tracker.estimate is not self._before
        return is_answered and seen.tracked is not None and seen.tracked.near(leader.belief.pose, CLEAR_ERROR)
