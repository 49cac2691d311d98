"""`MONITORING`: hold the tracked pose against the filter's on every scan."""

import math

from wayfix_core.matching.hypotheses import Hypothesis
from wayfix_core.matching.trail import Step
from wayfix_manager.health import CLEAR_ERROR, USABLE_ERROR, Checkup, check_covariance, check_jump
from wayfix_manager.phase import Action, ClearDetector, Following, Move, Situation, Sow
from wayfix_manager.tracker_watch import PATIENCE
from wayfix_manager.whereabouts import Whereabouts
from wayfix_proto.messages import Place, State

SETTLING = 5.0  # s after a seed, and between searches for the same wide covariance
MISSES = 3  # scans in a row
TRACKER_DEAD = 2.0  # s of silence


class Monitoring(Following):
    state = State.MONITORING

    def __init__(self, reason: str, now: float, followed: Hypothesis) -> None:
        super().__init__(reason, now, followed)
        self._steered: float | None = None  # when, unless the tracker has been close since
        self._last_led: Step | None = None
        self._suspected = math.inf
        self._cleared = now

    def places(self, where: Whereabouts) -> tuple[Place, ...]:
        return () if where.fix else super().places(where)

    def step(self, seen: Situation) -> Action | None:
        tracker, leader, self.is_ready = seen.tracker, self.follow(seen), False
        if garbage := tracker.garbage():
            return Move(State.RECOVERING, garbage)
        if leader is None:
            return self._wait_for_return(seen)
        self._last_led = seen.step
        if tracker.silence(seen.now) > PATIENCE:
            self.reason = f"{tracker.name} has stopped sending map → odom"
            return Move(State.RECOVERING, self.reason) if tracker.silence(seen.now) > TRACKER_DEAD else None
        step = tracker.covered
        tracked = tracker.pose(step.observation.odom, seen.now) if step else None
        if step is None or tracked is None:
            return None
        earlier, self.checkup = self.checkup, Checkup(step, tracked, leader.belief.at(step.pose), leader.fit.score)
        if seen.where.fix is None:
            self.reason = seen.where.doubt()
            return None
        if earlier and (jump := check_jump(self.checkup, earlier, seen.settings)):
            return Move(State.RECOVERING, jump)
        self.reason = self.checkup.describe()
        if not self.checkup.is_within(USABLE_ERROR):
            return self._steer(seen, leader)
        self.is_ready, self._steered = True, None
        return self._check_alarm(seen)

    def _wait_for_return(self, seen: Situation) -> Move | None:
        """In a crowd, another place can lead for a scan or two."""
        if fix := seen.where.fix:
            return Move(State.RECOVERING, f"the scans fit {fix.belief.pose} now")
        self.reason, self.checkup, since = seen.where.doubt(), None, self._last_led or seen.step
        is_long = seen.step.number - since.number > MISSES and seen.now - since.observation.arrived > PATIENCE
        return Move(State.RECOVERING, self.reason) if is_long or not self._last_led else None

    def _steer(self, seen: Situation, leader: Hypothesis) -> Action | None:
        """The tracker has drifted from a pose that is not in doubt."""
        if self._steered is None or seen.now - self._steered >= seen.settings.seed_repeat:
            if self._steered is not None and self.checkup and not self.checkup.is_within(CLEAR_ERROR):
                return Move(State.RECOVERING, self.reason)
            self._steered = seen.now
            return Sow(leader.belief)
        return None

    def _check_alarm(self, seen: Situation) -> ClearDetector | None:
        """The tracker's own covariance is too often wrong to do more than ask for a search."""
        answer = seen.where.answer
        if answer and answer.step.observation.arrived >= self._suspected:
            self._suspected, self._cleared = math.inf, seen.now
            return ClearDetector()
        is_alarmed = seen.lost_status == "lost" or check_covariance(seen.tracker.estimate, seen.settings)
        if is_alarmed and self._suspected == math.inf and seen.now - self._cleared >= SETTLING:
            self._suspected = seen.step.observation.arrived
            seen.where.want_search()
        return None
