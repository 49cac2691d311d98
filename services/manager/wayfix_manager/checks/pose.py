"""Whether the estimate is a fix: one place holds nearly all the weight, and its error is small."""

from wayfix_core.doubt import Doubt
from wayfix_core.localization.filter import Hypothesis
from wayfix_core.matching.evidence import MOSTLY_UNKNOWN, POOR
from wayfix_manager.situation import Situation

FIRST_BOUND, MAX_BOUND = 0.4, 0.5  # m; the widest error bounds at which `ready` begins, and lasts
NEEDS = "It needs motion, a camera or an operator"
MIRROR_IS_UNTRIED = Doubt("searching", "searching the map for the scan's mirror image, in case that fits better")
TOO_LITTLE = Doubt("ambiguous", f"ambiguous: too little has been seen to rule other places out. {NEEDS}")


def floor_is_known(seen: Situation) -> Doubt | None:
    reason = "shut in, as in a lift: the floor is in doubt until the laser sees out"
    return Doubt("in_lift", reason) if seen.may_be_riding else None


def scans_fit_as_they_are(seen: Situation) -> Doubt | None:
    return seen.warp


def a_place_fits(seen: Situation) -> Doubt | None:
    estimate = seen.estimate
    # Of places that fit half as well as is usual, the least bad is no more than that.
    if (leader := estimate.leader) and (estimate.sure or leader.fit.score > estimate.filter.map_fit / 2):
        return None
    if leader and leader.evidence > 0 and estimate.filter.fields[leader.map].is_in_yard(leader.belief.pose):
        return None  # a yard's things may all have moved
    if seen.has_workers and estimate.is_searched(estimate.led_since):
        return Doubt("no_match", "no match on this map: the robot is off the map, or the map does not fit here")
    return _until_a_search(seen, Doubt("searching", "searching the map, as no known place fits the scan"))


def map_fits(seen: Situation) -> Doubt | None:
    leader, fit = seen.leader, seen.leader.fit
    if fit.unknown > MOSTLY_UNKNOWN:
        where = "where the map is blank or painted over"
        return Doubt("off_map", f"off the map: {fit.unknown:.0%} of the scan ends {where}")
    if not leader.is_pinned or leader.evidence < POOR:
        figures = f"{fit.hits:.0%} of the returns on walls and {fit.conflicts:.0%} behind them"
        return Doubt("poor_fit", f"the map does not fit here: the scan scores {fit.score:.2f}, with {figures}")
    return None


def fits_or_is_kept(seen: Situation) -> Doubt | None:
    """`ready` begins with a good fit. It lasts through a poor one for as long as the place is sure and bounded."""
    doubt = map_fits(seen)
    may_last = doubt and doubt.cause == "poor_fit" and seen.was_ready and seen.estimate.sure
    return None if may_last and not error_is_bounded(seen) else doubt


def one_place_leads(seen: Situation) -> Doubt | None:
    if seen.estimate.sure:
        return None
    rivals = seen.estimate.rivals
    floors = sorted({each.map for each in rivals})
    where = f" on floors {', '.join(floors)}" if len(floors) > 1 else ""
    if len(rivals) > 1:
        return Doubt("ambiguous", f"ambiguous: {len(rivals)} places{where} fit the scans alike. {NEEDS}")
    return TOO_LITTLE


def error_is_bounded(seen: Situation) -> Doubt | None:
    """`ready` begins with room to spare, or it would flicker for as long as the bound is near its limit."""
    bound = seen.leader.own_bound
    return imprecise(seen.leader, bound) if bound > (MAX_BOUND if seen.was_ready else FIRST_BOUND) else None


def imprecise(place: Hypothesis, bound: float) -> Doubt:
    if (gap := place.accounts.gap) > bound / 2:
        dispute = f"the laser and odometry are {gap:.1f} m apart, and the walls in sight do not say which is right"
        return Doubt("imprecise", f"ambiguous: {dispute}. {NEEDS}")
    return Doubt("imprecise", f"ambiguous: the walls in sight leave the position open by {bound:.1f} m. {NEEDS}")


def is_confirmed(seen: Situation) -> Doubt | None:
    """A scan that fits, but whose view has changed, has a moment for its search while the one before it is fresh."""
    basis = seen.at(seen.estimate.confirmed)
    if basis is seen.estimate:
        return None
    if basis and seen.has_workers and seen.is_current(basis):
        return None
    if not seen.estimate.was_sure and seen.estimate.filter.elsewhere.has_look_alikes:
        return TOO_LITTLE
    return _until_a_search(seen, Doubt("unconfirmed", "the view has changed, and no search has confirmed the pose yet"))


def mirror_was_tried(seen: Situation) -> Doubt | None:
    """A building that is nearly symmetric fits its own mirror image well."""
    if seen.was_ready or not (seen.site.calibrator.trials.is_pending and seen.has_workers):
        return None
    return MIRROR_IS_UNTRIED


def _until_a_search(seen: Situation, doubt: Doubt) -> Doubt:
    if not seen.has_workers:
        return Doubt("no_worker", "waiting for a scan matcher")
    if seen.estimate.step.observation.is_bent:
        return Doubt("turning", "waiting for the robot to turn more slowly: its scans are bent")
    return doubt
