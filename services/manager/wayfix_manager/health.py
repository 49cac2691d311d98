"""The three checks on a tracked pose: a jump against odometry, the scan's fit, and the covariance."""

import math
from dataclasses import dataclass
from enum import Enum

from wayfix_core.candidate import Candidate
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.fit import fit
from wayfix_core.matching.verdict import DISTINCT, PLAUSIBLE
from wayfix_core.observation import Observation
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.spread import Spread, odometry_error
from wayfix_manager.settings import ManagerSettings
from wayfix_proto.messages import TrackedPose

USABLE_ERROR = Tolerance(0.3, math.radians(6))  # AMCL is often half this far off, and Nav2 does not mind
CLEAR_ERROR = Tolerance(0.45, math.radians(9))
PINNED = Spread(0.005, 0.002)  # a prior that scores a pose where it stands
CLEARLY_BETTER = 0.1  # of the score
TRACKER_SPREAD = Spread(0.3, 0.1)
LEAST_BACKING = 0.4  # with both the score and the hits below this, too little of the scan backs the pose
MAX_CONFLICTS = 0.2  # people hide walls, but cannot put a return behind one
JUMP_TURN = math.radians(20)


class Grade(Enum):
    FITS = "fits"
    WEAK = "weak"  # a low score and nothing against the pose, as in a crowd
    LAGGING = "lagging"  # the scan fits a little too far from the tracked pose
    HIDDEN = "hidden"  # too little of the map is in sight to tell
    MISFIT = "misfit"


@dataclass(frozen=True)
class Checkup:
    observation: Observation
    tracked: Pose
    refined: Candidate
    grade: Grade

    @property
    def is_usable(self) -> bool:
        return self.grade not in (Grade.HIDDEN, Grade.MISFIT)

    @property
    def is_sound(self) -> bool:
        return self.grade in (Grade.FITS, Grade.WEAK)

    def describe(self) -> str:
        fit = self.refined
        if not fit.pose.near(self.tracked, USABLE_ERROR) and fit.score >= PLAUSIBLE:
            return f"the scan fits {fit.pose.gap(self.tracked)} from the tracked pose"
        numbers = (
            f"score {fit.score:.2f}, with {fit.hits:.0%} of the returns on walls and {fit.conflicts:.0%} in conflict"
        )
        if self.grade is Grade.HIDDEN:
            return f"too little of the map is in sight: {numbers}"
        return f"the scan {'fits' if self.is_usable else 'does not fit'} the tracked pose: {numbers}"


def is_contradicted(candidate: Candidate) -> bool:
    return candidate.conflicts > MAX_CONFLICTS and candidate.score < PLAUSIBLE


def is_believable(candidate: Candidate) -> bool:
    """Whether the fit says more about the pose than odometry does."""
    return max(candidate.score, candidate.hits) >= LEAST_BACKING and not is_contradicted(candidate)


def check_fit(field: DistanceField, observation: Observation, tracked: Pose) -> Checkup:
    """Refines the pose before judging it, so that a tracker's ordinary error does not count against it."""

    def best_fit(prior: Spread) -> Candidate:
        fits = (fit(field, beams, tracked, prior.covariance()) for beams in observation.readings())
        return max(fits, key=lambda each: each.score)

    def within(error: Tolerance) -> bool:
        return refined.pose.near(tracked, Tolerance(error.metres + slack.metres, error.radians + slack.radians))

    refined, slack = best_fit(TRACKER_SPREAD), observation.slack
    # In clutter, refinement can wander off to a pose that is hardly better.
    if not within(USABLE_ERROR) and (in_place := best_fit(PINNED)).score > refined.score - CLEARLY_BETTER:
        refined = in_place
    if not within(CLEAR_ERROR) or is_contradicted(refined):
        grade = Grade.MISFIT
    elif not is_believable(refined):
        grade = Grade.HIDDEN
    elif not within(USABLE_ERROR):
        grade = Grade.LAGGING
    else:
        grade = Grade.FITS if refined.score >= PLAUSIBLE else Grade.WEAK
    return Checkup(observation, tracked, refined, grade)


def check_jump(field: DistanceField, checkup: Checkup, trusted: Belief, settings: ManagerSettings) -> str | None:
    """Whether the tracked pose has parted from where odometry takes the last pose that fitted."""
    observation = checkup.observation
    expected, error = trusted.at(observation.odom), odometry_error(trusted.odom.inverse() @ observation.odom)
    metres, radians = observation.slack
    allowed = Tolerance(settings.max_jump + 3 * error.metres + metres, JUMP_TURN + 3 * error.radians + radians)
    if checkup.tracked.near(expected, allowed):
        return None
    # A tracker may make good an error that was there before, as at the end of a corridor.
    if checkup.is_usable and trusted.match(field, observation).pose.near(checkup.refined.pose, DISTINCT):
        return None
    return f"the tracked pose jumped {expected.gap(checkup.tracked)} against odometry"


def check_covariance(estimate: TrackedPose | None, settings: ManagerSettings) -> str | None:
    if estimate is None:
        return None
    spread = Spread.of(estimate.covariance)
    if spread.metres <= settings.max_position_sigma and spread.radians <= settings.max_heading_sigma:
        return None
    return f"the tracker's spread is {spread.metres:.2f} m and {math.degrees(spread.radians):.0f}°"
