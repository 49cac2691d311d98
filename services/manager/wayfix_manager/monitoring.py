"""`MONITORING`: judge the tracked pose on every scan, and have the whole map searched whenever there is doubt."""

import math
from collections import deque
from dataclasses import dataclass

from wayfix_core.belief import Belief
from wayfix_core.candidate import Location
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.sighting import Sighting
from wayfix_core.verdict import DISTINCT, PLAUSIBLE, margin
from wayfix_manager.context import Context, View
from wayfix_manager.health import Checkup, Grade, check_covariance, check_fit, check_jump
from wayfix_manager.phase import Monitor, Move, Phase, Recover
from wayfix_manager.rivals import SPOTS_KEPT, Rivals, Spot, head_start
from wayfix_manager.tracker_watch import PATIENCE
from wayfix_proto.messages import ResetDetector, State

SETTLING = 5.0  # s after a seed, and between searches for the same wide covariance
AUDIT_PERIOD = 1.0  # s between searches when nothing is in doubt
DOUBT_PERIOD = 0.2  # s between searches while the score is merely low
SCORE_DROP = 0.2  # against its recent level: a crowd has come, or the robot is in a place that looks a little alike
STEP_DOWN = 0.12  # a kidnapping shows as at least this, where clutter comes into view by degrees
DECIDING = 0.25  # s that the search may take to tell which, before `ready` is withdrawn
UNMOVED = Tolerance(0.1, 0.03)
TRACKER_DEAD = 2.0  # s of silence


@dataclass
class Streak:
    """Scans in a row with one kind of trouble. It is sustained after both a number of them and a time."""

    scans: int
    seconds: float
    _count: int = 0
    _since: float = 0.0

    def extend(self, now: float) -> bool:
        self._since = self._since if self._count else now
        self._count += 1
        return self._count >= self.scans and now - self._since >= self.seconds

    def end(self) -> None:
        self._count = 0


class Monitoring(Phase):
    state = State.MONITORING
    belief: Belief

    def __init__(self, context: Context, move: Monitor) -> None:
        super().__init__(context, move.reason)
        self.belief = move.belief
        self._misfits, self._blindness = Streak(3, 1.0), Streak(5, 10.0)
        self._defeats = Streak(2, 0.25)
        self._challenge: Rivals | None = None
        self._trail: deque[Spot] = deque(maxlen=SPOTS_KEPT)  # since the robot could last have been moved
        self._in_doubt = False  # until a search confirms the pose
        self._usual_score: float | None = None
        self._wants_audit = False
        self._audited = -math.inf
        self._spread_checked = context.now
        self._look_alikes: list[Belief] = []

    @property
    def ready(self) -> bool:
        context, checkup = self.context, self.checkup
        if checkup is None or not checkup.is_usable or self._in_doubt:
            return False
        return context.senses.is_recent(checkup.sighting, context.now) and bool(context.tracked_pose(checkup.sighting))

    def look_alikes(self) -> tuple[Pose, ...]:
        return tuple(map(self.context.here, self._look_alikes))

    def step(self, view: View) -> Move | None:
        context, tracker = self.context, self.context.tracker
        if garbage := tracker.garbage():
            return self._recover(garbage)
        if (silence := tracker.silence(context.now)) > PATIENCE:
            self.reason = f"{tracker.name} has stopped sending map → odom"
            return self._recover(self.reason) if silence > TRACKER_DEAD else None
        sighting = tracker.covered
        if sighting and (tracked := context.tracked_pose(sighting)) and self._is_unjudged(sighting, tracked):
            is_new_scan = self.checkup is None or self.checkup.sighting is not sighting
            checkup = check_fit(view.field, sighting, tracked)
            if move := self._judge(view, checkup):
                return move
            if is_new_scan and self._is_failure_sustained(checkup):
                return self._recover(checkup.describe())
        self._audit_if_due()
        return self._ask_camera(view)

    def answer(self, view: View, location: Location) -> Move | None:
        context, tracked = self.context, self.context.tracked_pose(view.sighting)
        if tracked is None or self.checkup is None:
            return None
        self.deciding_until = -math.inf
        is_latest = self.checkup.sighting is view.sighting
        own = self.checkup if is_latest else check_fit(view.field, view.sighting, tracked)
        beams, score = view.sighting.beams, own.refined.score
        least = max(PLAUSIBLE, score - margin(beams, score))
        others = [c for c in location.candidates if c.score >= least and not c.pose.near(own.refined.pose, DISTINCT)]
        self._look_alikes = [Belief.of(other, view.sighting) for other in others]

        is_outscored = bool(others) and others[0].score - score > head_start(beams, others[0].score)
        if self._challenge or (is_outscored and not (own.refined.is_flawless and own.is_usable)):
            self._challenge = self._challenge or Rivals(self.belief, self._trail)
            self._challenge.observe(view.field, view.sighting, location)
            if [rival.belief.pose.near(own.refined.pose, DISTINCT) for rival in self._challenge.open] != [True]:
                return self._lose_round(own, location)
            self._challenge = None
            self._defeats.end()
        if not own.is_usable:
            suspicion = self._suspicion()
            return (
                self._recover(f"{suspicion}, and {own.describe()}") if suspicion and own.grade is Grade.MISFIT else None
            )
        self._in_doubt, self.reason = False, self.checkup.describe()
        if self._suspicion():
            context.lost_status, self._spread_checked = "normal", context.now
            context.outbox.append(ResetDetector())
        return None

    def _is_unjudged(self, sighting: Sighting, tracked: Pose) -> bool:
        """AMCL dates its transform ahead, so a scan is judged before AMCL has seen it, and again if AMCL then moves."""
        if self.checkup is None or self.checkup.sighting is not sighting:
            return True
        return self.context.tracker.kind == "amcl" and not tracked.near(self.checkup.tracked, UNMOVED)

    def _judge(self, view: View, checkup: Checkup) -> Move | None:
        context, self.checkup = self.context, checkup
        if jump := check_jump(view.field, checkup, self.belief, context.settings):
            return self._recover(jump)
        score, odom = checkup.refined.score, checkup.sighting.odom
        usual = score if self._usual_score is None else self._usual_score
        self._usual_score = usual + 0.2 * (score - usual)
        if not context.pool.workers:
            # Only a search can tell a crowd from a kidnapping, so a good score must stand in for it.
            self._in_doubt, self._challenge = not checkup.is_usable or checkup.refined.score < PLAUSIBLE, None
        elif not checkup.is_usable:
            self._in_doubt, self.deciding_until = True, -math.inf
        elif score < usual - SCORE_DROP and not self._in_doubt and not checkup.sighting.is_bent:
            self._in_doubt, self.deciding_until = True, context.now + DECIDING
            self.reason = f"the score fell from {usual:.2f} to {score:.2f}, and a search is checking the pose"
        if not (self._in_doubt and checkup.is_usable):
            self.reason = checkup.describe()
        if checkup.is_usable and not self._in_doubt:
            self.belief = Belief.of(checkup.refined, checkup.sighting)
        if not checkup.is_usable or score < usual - STEP_DOWN:
            self._trail.clear()
        elif not (self._in_doubt or checkup.sighting.is_bent or (self._trail and self._trail[-1].holds(odom))):
            self._trail.append(Spot.tracked(checkup.sighting, checkup.refined))

        period = AUDIT_PERIOD if checkup.grade is Grade.FITS and not self._suspicion() else DOUBT_PERIOD
        self._wants_audit |= self._in_doubt or context.now - self._audited >= period
        return None

    def _is_failure_sustained(self, checkup: Checkup) -> bool:
        if checkup.grade in (Grade.FITS, Grade.WEAK):
            self._misfits.end()
            self._blindness.end()
            return False
        if checkup.sighting.is_bent:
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

    def _audit_if_due(self) -> None:
        context, checkup = self.context, self.checkup
        if self._wants_audit and checkup and not checkup.sighting.is_bent and context.can_search:
            self._wants_audit, self._audited = False, context.now
            context.search(checkup.sighting)

    def _lose_round(self, own: Checkup, location: Location) -> Move | None:
        self._in_doubt, self.reason = True, own.describe()
        if location.candidates and (best := location.candidates[0]).score >= PLAUSIBLE:
            self.reason = (
                f"the scan scores {own.refined.score:.2f} at the tracked pose, and {best.score:.2f} at {best.pose}"
            )
        return self._recover(self.reason) if self._defeats.extend(self.context.now) else None

    def _ask_camera(self, view: View) -> Move | None:
        """Only a place that the laser also fits can win the camera's vote."""
        if not self._look_alikes:
            return None
        odom = view.sighting.odom
        poses = [belief.at(odom) for belief in (self.belief, *self._look_alikes)]
        if index := self.context.hints.choose(poses, odom, self.context.now):
            return Recover(f"the camera keeps seeing {poses[index]}, where the scan fits too", Rivals())
        return None

    def _recover(self, reason: str) -> Recover:
        return Recover(reason, self._challenge or Rivals(self.belief, self._trail))
