"""`SEEDING_AMCL`: repeat the pose until the tracker has taken it."""

import math

from wayfix_core.matching.belief import Belief
from wayfix_core.observation import Observation
from wayfix_manager.context import Context, View
from wayfix_manager.health import CLEAR_ERROR, is_believable
from wayfix_manager.phase import Monitor, Move, Phase, Plant, Recover
from wayfix_manager.rivals import Rivals
from wayfix_proto.messages import Place, State, TrackedPose

MAX_MISSES = 3  # scans in a row that the seed does not fit
SUSPECTS = {
    "amcl": "Is it running and active, with its initialpose remapped to initialpose_validated?",
    "builtin": "Is the tracker service running?",
}


class Seeding(Phase):
    state = State.SEEDING_AMCL
    belief: Belief

    def __init__(self, context: Context, move: Plant) -> None:
        super().__init__(context, move.reason)
        self.belief, self._score = move.belief, move.score
        self._judged_score = move.score
        self._followed: Observation | None = None
        self._misses = 0
        self._sent = -math.inf
        self._heard: TrackedPose | None = context.tracker.estimate
        self._is_answered = False

    def places(self) -> tuple[Place, ...]:
        return (Place(self.context.here(self.belief), self._score),)

    def step(self, view: View) -> Move | None:
        context, name = self.context, self.context.tracker.name
        if view.observation is not self._followed:
            self._follow(view)
        if self._misses >= MAX_MISSES:
            return Recover(f"the seed no longer fits the scan: score {self._score:.2f}", Rivals(self.belief))
        if self._is_taken(view.observation):
            return Monitor(f"{name} has taken the seed", self.belief, self._judged_score)
        waited, suspects = context.now - self.entered, SUSPECTS[context.tracker.kind]
        if waited >= context.settings.seed_timeout:
            return Recover(f"{name} has taken no seed for {waited:.0f} s. {suspects}", Rivals(self.belief))
        if context.now - self._sent >= context.settings.seed_repeat and not self._misses:
            if math.isfinite(self._sent):
                self.reason = f"{name} has not taken the seed. {suspects}"
            self._sent = context.now
            context.seed(self.belief)
        return None

    def _follow(self, view: View) -> None:
        """Odometry alone would drift while a robot walks on and a late tracker starts."""
        match = self.belief.match(view.field, view.observation)
        self._followed, self._score = view.observation, match.score
        if is_believable(match):
            self.belief, self._misses = Belief.of(match, view.observation), 0
        else:
            self._misses += 1

    def _is_taken(self, observation: Observation) -> bool:
        """A latched or in-flight pose proves nothing. It takes a later one near the seed, and its `map → odom`."""
        context, estimate = self.context, self.context.tracker.estimate
        if estimate and estimate is not self._heard and not context.tracker.garbage():
            self._heard = estimate
            odom = context.senses.odometry.seen_at(estimate.stamp) or observation.odom
            self._is_answered = math.isfinite(self._sent) and estimate.pose.near(self.belief.at(odom), CLEAR_ERROR)
        tracked = context.tracked_pose(observation)
        return self._is_answered and tracked is not None and tracked.near(self.belief.at(observation.odom), CLEAR_ERROR)
