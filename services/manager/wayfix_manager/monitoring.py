"""`MONITORING`: hold the pose that Nav2 drives on against the filter's, and steer the tracker."""

import math

from wayfix_core.matching.hypotheses import Hypothesis
from wayfix_core.matching.trail import Step
from wayfix_manager.debounce import Debounce
from wayfix_manager.health import CLEAR_ERROR, USABLE_ERROR, Checkup, check_covariance, check_jump
from wayfix_manager.phase import Action, ClearDetector, Following, Move, Situation, Sow
from wayfix_manager.steering import Backoff, needs_seed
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
        self._backoff, self._debounce = Backoff(), Debounce()
        self._was_close = now  # when the tracker's error was last usable, or could not be told
        self._trouble = ""  # why `ready` was last withheld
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
        if late := tracker.lateness(seen.now):
            self._withhold(late, seen.now)
            return Move(State.RECOVERING, late) if tracker.silence(seen.now) > TRACKER_DEAD else None
        step = tracker.covered
        tracked = tracker.pose(step.observation.odom, seen.now) if step else None
        if step is None or tracked is None:
            return None
        driven, fitted = tracker.driven(step.observation), leader.belief.at(step.pose)
        earlier, self.checkup = self.checkup, Checkup(step, tracked, driven, fitted, leader.fit.score)
        if seen.where.fix is None:
            self.reason, self._was_close = seen.where.doubt(), seen.now
            if not self.checkup.is_near(self.checkup.pose, CLEAR_ERROR):  # whatever a search that is out may find
                self.checkup = None
            return None
        if earlier and (jump := check_jump(self.checkup, earlier, seen.settings)):
            return Move(State.RECOVERING, jump)
        if self.checkup.is_near(tracked, USABLE_ERROR):
            self._was_close = seen.now
        elif seen.now - self._was_close > seen.settings.seed_repeat:
            return Move(State.RECOVERING, self.checkup.describe(tracked))
        self._judge(self.checkup, seen)
        return self._check_alarm(seen) or self._steer(self.checkup, seen, leader)

    def _wait_for_return(self, seen: Situation) -> Move | None:
        """In a crowd, another place can lead for a scan or two."""
        if fix := seen.where.fix:
            return Move(State.RECOVERING, f"the scans fit {fix.belief.pose} now")
        self.reason, self.checkup, since = seen.where.doubt(), None, self._last_led or seen.step
        self._was_close = seen.now
        is_long = seen.step.number - since.number > MISSES and seen.now - since.observation.arrived > PATIENCE
        return Move(State.RECOVERING, self.reason) if is_long or not self._last_led else None

    def _judge(self, checkup: Checkup, seen: Situation) -> None:
        """`ready` lasts while Nav2's pose is right. It begins only if all that Nav2 is about to see is right too."""
        name, driven, is_vouching = seen.tracker.name, checkup.driven, self._debounce.is_on
        wrong = [pose for pose in (driven[:1] if is_vouching else driven) if not pose.near(checkup.fitted, CLEAR_ERROR)]
        if not (is_vouching or checkup.is_near(checkup.tracked, USABLE_ERROR)):
            self._withhold(checkup.describe(checkup.tracked), seen.now)
        elif not driven:
            self._withhold(f"{name}'s map → odom is dated ahead, and has not reached Nav2 yet", seen.now)
        elif wrong:
            gap = checkup.fitted.gap(wrong[0])
            self._withhold(f"Nav2's pose is {gap} off, until a better map → odom reaches it", seen.now)
        elif self._debounce.turn_on(seen.now):
            self.is_ready, self.reason = True, checkup.describe(checkup.pose)
        else:
            self.reason = f"{name} must hold steady for a while, after this: {self._trouble}"

    def _withhold(self, reason: str, now: float) -> None:
        self.reason = self._trouble = reason
        self._debounce.turn_off(now)

    def _steer(self, checkup: Checkup, seen: Situation, leader: Hypothesis) -> Sow | None:
        """The pose is not in doubt, so the tracker is put back on it."""
        is_needed = needs_seed(checkup, seen.tracker)
        if not (is_needed and checkup.is_near(checkup.tracked, USABLE_ERROR)):  # only a harmless error can wait
            self._backoff.relax()
        if is_needed and self._backoff.allows(seen.now, seen.tracker.handshake.is_answered, seen.settings.seed_repeat):
            return Sow(leader.belief, is_routine=self.is_ready)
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
