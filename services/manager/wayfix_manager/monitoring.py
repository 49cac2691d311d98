"""`MONITORING`: judge the tracked pose on every scan, and have the whole map searched whenever there is doubt."""

import math
from dataclasses import dataclass

from wayfix_core.candidate import Location
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.verdict import PLAUSIBLE
from wayfix_core.observation import Observation
from wayfix_core.pose import Pose, Tolerance
from wayfix_manager.audit import Audit
from wayfix_manager.context import Context, View
from wayfix_manager.health import Checkup, Grade, check_covariance, check_fit, check_jump
from wayfix_manager.patience import Streak
from wayfix_manager.phase import Monitor, Move, Phase, Recover
from wayfix_manager.rivals import Rivals
from wayfix_manager.tracker_watch import PATIENCE
from wayfix_proto.messages import ResetDetector, State

SETTLING = 5.0  # s after a seed, and between searches for the same wide covariance
AUDIT_PERIOD = 2.0  # s between searches when nothing is in doubt
UNEASY_PERIOD = 0.2  # s between searches while the score is low or the covariance wide
SUDDEN_FALL = 0.12  # of the score: a crowd or a kidnapping, as clutter comes into view by degrees
DECIDING = 0.3  # s that a search may take to tell which, before `ready` is withdrawn
LONGEST_PROBATION = 2.0  # s
UNMOVED = Tolerance(0.1, 0.03)
TRACKER_DEAD = 2.0  # s of silence


@dataclass(frozen=True)
class Doubt:
    since: Observation  # only a search for this scan, or a later one, can lift it
    reason: str


class Monitoring(Phase):
    state = State.MONITORING
    belief: Belief

    def __init__(self, context: Context, move: Monitor) -> None:
        super().__init__(context, move.reason)
        self.belief, self._usual_score = move.belief, move.score
        self._audit = Audit()
        self._doubt: Doubt | None = None
        self._misfits = Streak(3, 1.0 + context.relapses.delay)
        self._blindness, self._defeats = Streak(5, 10.0), Streak(2, 0.25)
        self._probation: Streak | None = Streak(1, min(context.relapses.delay, LONGEST_PROBATION))
        self._wants_search, self._searched = False, -math.inf
        self._spread_checked = context.now

    def standing(self) -> tuple[bool, str]:
        context, checkup, name = self.context, self.checkup, self.context.tracker.name
        if context.tracker.silence(context.now) > PATIENCE:
            return False, f"{name} has stopped sending map → odom"
        if checkup is None or context.tracked_pose(checkup.observation) is None:
            return False, self.reason
        if not context.senses.is_recent(checkup.observation, context.now):
            return False, f"{name}'s map → odom runs {context.now - checkup.observation.arrived:.1f} s behind the scans"
        if self._doubt:
            return False, self._doubt.reason
        if self._probation and checkup.is_sound:
            return False, "the last seeds did not hold, so this one must hold for a while"
        return not self._probation, checkup.describe()

    def look_alikes(self) -> tuple[Pose, ...]:
        return tuple(map(self.context.here, self._audit.look_alikes))

    def step(self, view: View) -> Move | None:
        context, tracker = self.context, self.context.tracker
        if garbage := tracker.garbage():
            return self._recover(garbage)
        if tracker.silence(context.now) > TRACKER_DEAD:
            return self._recover(self.standing()[1])
        observation = tracker.covered
        tracked = context.tracked_pose(observation) if observation else None
        if observation and tracked and self._is_unjudged(observation, tracked):
            is_new_scan = self.checkup is None or self.checkup.observation is not observation
            self.checkup = checkup = check_fit(view.field, observation, tracked)
            if jump := check_jump(view.field, checkup, self.belief, context.settings):
                return self._recover(jump)
            self._weigh(checkup)
            if is_new_scan and self._is_failure_sustained(checkup):
                return self._recover(checkup.describe())
        self._search_if_wanted()
        return self._ask_camera(view)

    def answer(self, view: View, location: Location) -> Move | None:
        context, latest, tracked = self.context, self.checkup, self.context.tracked_pose(view.observation)
        if latest is None or tracked is None:
            return None
        own = latest if latest.observation is view.observation else check_fit(view.field, view.observation, tracked)
        if objection := self._audit.objection(view, location, own, self.belief):
            self._doubt = Doubt(self._doubt.since if self._doubt else view.observation, objection)
            self.deciding_until = -math.inf
            return self._recover(objection) if self._defeats.extend(context.now) else None
        self._defeats.end()
        suspicion = self._suspicion()
        if suspicion and own.grade is Grade.MISFIT:
            return self._recover(f"{suspicion}, and {own.describe()}")
        if suspicion and own.is_usable:
            context.lost_status, self._spread_checked = "normal", context.now
            context.outbox.append(ResetDetector())
        if self._doubt and own.is_usable and view.observation.arrived >= self._doubt.since.arrived:
            self._doubt, self.deciding_until, self._usual_score = None, -math.inf, own.refined.score
            self._weigh(latest)
        return None

    def _is_unjudged(self, observation: Observation, tracked: Pose) -> bool:
        """AMCL dates its transform ahead, so a scan is judged before AMCL has seen it, and again if AMCL then moves."""
        if self.checkup is None or self.checkup.observation is not observation:
            return True
        return self.context.tracker.kind == "amcl" and not tracked.near(self.checkup.tracked, UNMOVED)

    def _weigh(self, checkup: Checkup) -> None:
        """Raises or lifts the doubt, and without one takes the scan's fit as the truth."""
        context, observation, score = self.context, checkup.observation, checkup.refined.score
        has_workers, has_fallen = bool(context.pool.workers), score < self._usual_score - SUDDEN_FALL
        if not checkup.is_usable or (score < PLAUSIBLE and not has_workers):
            self._doubt, self.deciding_until = Doubt(observation, checkup.describe()), -math.inf
        elif has_fallen and not self._doubt:
            fall = f"the score fell from {self._usual_score:.2f} to {score:.2f}, and no search has confirmed the pose"
            self._doubt, self.deciding_until = Doubt(observation, fall), context.now + DECIDING
        elif not has_fallen and (not has_workers or (observation.is_bent and not self._audit.is_challenged)):
            # No search can be had, so a score that is back at its level must stand in for one.
            self._doubt, self.deciding_until = None, -math.inf

        if self._doubt:
            self._audit.note_doubt(context.senses.continuity.broken_at)
        else:
            self.belief = Belief.of(checkup.refined, observation)
            self._usual_score += 0.2 * (score - self._usual_score)
            self._audit.note(checkup)
        if self._probation and not checkup.is_sound:
            self._probation.end()
        elif self._probation and self._probation.extend(context.now):
            self._probation = None
        period = AUDIT_PERIOD if checkup.grade is Grade.FITS and not self._suspicion() else UNEASY_PERIOD
        self._wants_search |= bool(self._doubt) or context.now - self._searched >= period

    def _is_failure_sustained(self, checkup: Checkup) -> bool:
        if checkup.is_sound:
            self._misfits.end()
            self._blindness.end()
        if checkup.is_sound or checkup.observation.is_bent:
            return False
        return (self._blindness if checkup.grade is Grade.HIDDEN else self._misfits).extend(self.context.now)

    def _suspicion(self) -> str | None:
        """What the tracker's own covariance says. It is too often wrong to do more than ask for a search."""
        context = self.context
        if context.now - self.entered < SETTLING:
            return None
        if context.lost_status == "lost":
            return "the lost detector says lost"
        if context.now - self._spread_checked < SETTLING:
            return None
        return check_covariance(context.tracker.estimate, context.settings)

    def _search_if_wanted(self) -> None:
        context, checkup = self.context, self.checkup
        if self._wants_search and checkup and not checkup.observation.is_bent and context.can_search:
            self._wants_search, self._searched = False, context.now
            context.search(checkup.observation)

    def _ask_camera(self, view: View) -> Move | None:
        """Only a place that the laser also fits can win the camera's vote."""
        if not self._audit.look_alikes:
            return None
        odom = view.observation.odom
        poses = [belief.at(odom) for belief in (self.belief, *self._audit.look_alikes)]
        if index := self.context.hints.choose(poses, odom, self.context.now):
            return Recover(f"the camera keeps seeing {poses[index]}, where the scan fits too", Rivals())
        return None

    def _recover(self, reason: str) -> Recover:
        self.context.relapses.note_failure(self.belief, self.context.now - self.entered)
        return Recover(reason, self._audit.rivals(self.belief))
