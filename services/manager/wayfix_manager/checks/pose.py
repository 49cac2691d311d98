"""Whether the estimate is a fix: one place holds nearly all the weight, and the map pins it now."""

from wayfix_core.doubt import Doubt
from wayfix_core.matching.evidence import BACKED
from wayfix_core.pose import Pose
from wayfix_core.spread import Spread, odometry_error
from wayfix_manager.situation import Situation
from wayfix_manager.tracker_link.comparison import CLEAR_ERROR

MOSTLY_UNKNOWN = 0.45  # of a scan
NEEDS = "It needs motion, a camera or an operator"


def floor_is_known(seen: Situation) -> Doubt | None:
    reason = "shut in, as in a lift: the floor is in doubt until the laser sees out"
    return Doubt("in_lift", reason) if seen.may_be_riding else None


def a_place_fits(seen: Situation) -> Doubt | None:
    estimate = seen.estimate
    # Of places that fit half as well as is usual, the least bad is no more than that.
    if (leader := estimate.leader) and (estimate.sure or leader.fit.score > estimate.filter.map_fit / 2):
        return None
    if seen.has_workers and estimate.is_searched(estimate.led_since):
        return Doubt("no_match", "no match on this map: the robot is off the map, or the map does not fit here")
    return _until_a_search(seen, Doubt("searching", "searching the map, as no known place fits the scan"))


def map_fits(seen: Situation) -> Doubt | None:
    leader, fit = seen.leader, seen.leader.fit
    if fit.unknown > MOSTLY_UNKNOWN:
        where = "where the map is blank or painted over"
        return Doubt("off_map", f"off the map: {fit.unknown:.0%} of the scan ends {where}")
    if not leader.is_pinned or leader.evidence < BACKED / 2:  # a fit that poor may be on the wrong stretch of wall
        figures = f"{fit.hits:.0%} of the returns on walls and {fit.conflicts:.0%} behind them"
        return Doubt("poor_fit", f"the map does not fit here: the scan scores {fit.score:.2f}, with {figures}")
    return None


def one_place_leads(seen: Situation) -> Doubt | None:
    if seen.estimate.sure:
        return None
    rivals = seen.estimate.rivals
    floors = sorted({each.map for each in rivals})
    where = f" on floors {', '.join(floors)}" if len(floors) > 1 else ""
    if len(rivals) > 1:
        return Doubt("ambiguous", f"ambiguous: {len(rivals)} places{where} fit the scans alike. {NEEDS}")
    return Doubt("ambiguous", f"ambiguous: too little has been seen to rule other places out. {NEEDS}")


def error_is_bounded(seen: Situation) -> Doubt | None:
    """The robot drives on this pose until the next scan, which may be as far again and slip as much."""
    step = seen.estimate.step
    spread = Spread.of(seen.leader.belief.covariance).metres + odometry_error(Pose(step.travel)).metres
    if (spread := spread + step.slip.metres) > CLEAR_ERROR.metres:
        return Doubt("imprecise", f"ambiguous: the walls in sight leave the position open by {spread:.1f} m. {NEEDS}")
    return None


def is_confirmed(seen: Situation) -> Doubt | None:
    """A scan that fits, but whose view has changed, has a moment for its search while the one before it is fresh."""
    basis = seen.at(seen.estimate.confirmed)
    if basis is seen.estimate:
        return None
    if basis and seen.has_workers and seen.is_current(basis):
        return None
    return _until_a_search(seen, Doubt("unconfirmed", "the view has changed, and no search has confirmed the pose yet"))


def _until_a_search(seen: Situation, doubt: Doubt) -> Doubt:
    if not seen.has_workers:
        return Doubt("no_worker", "waiting for a scan matcher")
    if seen.estimate.step.observation.is_bent:
        return Doubt("turning", "waiting for the robot to turn more slowly: its scans are bent")
    return doubt
