"""Whether the tracker, and Nav2 behind it, have the fix."""

from wayfix_core.doubt import LATE, Doubt
from wayfix_core.localization.filter import Hypothesis
from wayfix_core.pose import Pose
from wayfix_manager.checks.pose import MAX_BOUND, imprecise
from wayfix_manager.situation import Situation
from wayfix_manager.tracker_link.comparison import CLEAR_ERROR

TIGHT = 0.15  # m; a bound that is little more than a sharp map's own error


def odometry_is_smooth(seen: Situation) -> Doubt | None:
    """A jump spoils Nav2's pose at once, before any scan shows it."""
    return Doubt("odometry_jumped", f"odometry jumped {jump}") if (jump := seen.front_end.odometry.jump) else None


def has_the_floor(seen: Situation) -> Doubt | None:
    if not seen.site.is_usable(floor := seen.leader.map):
        return Doubt("floor_loading", f"waiting for map_server to load floor {floor}")
    return None


def is_seeded(seen: Situation) -> Doubt | None:
    if seen.site.seeded != seen.leader.map:
        return seen.errand or Doubt("seeding", f"{seen.tracker.name} has no pose on floor {seen.leader.map}")
    return seen.errand


def is_sane(seen: Situation) -> Doubt | None:
    return Doubt("tracker_broken", garbage) if (garbage := seen.tracker.garbage) else None


def keeps_up(seen: Situation) -> Doubt | None:
    """`ready` rests on the newest scan that the tracker has answered, so that one must be fresh too."""
    tracker, basis = seen.tracker, seen.basis
    if tracker.has_run_out(seen.now):
        return Doubt("tracker_silent", f"{tracker.name} has stopped sending map → odom")
    if not (basis and seen.is_current(basis)):
        if seen.has_lagged:
            return LATE
        lag = seen.now - (tracker.covered or seen.estimate.step).observation.arrived
        return Doubt("tracker_late", f"{tracker.name}'s map → odom runs {lag:.1f} s behind the scans")
    return None


def agrees(seen: Situation) -> Doubt | None:
    """A tracker that drifts while `ready` is steered back. It has to be close only for `ready` to begin."""
    comparison = seen.comparison
    assert comparison
    if not comparison.is_near(comparison.tracked, CLEAR_ERROR) and (jump := seen.tracker.jump(seen.settings.max_jump)):
        return Doubt("tracker_jumped", f"the tracked pose jumped {jump} against odometry")
    if not (seen.was_ready or comparison.is_near(comparison.tracked)):
        return Doubt("tracker_off", comparison.describe(comparison.tracked))
    return None


def nav2_has_the_pose(seen: Situation) -> Doubt | None:
    """`ready` lasts while Nav2's pose is right. It begins only if that, and all that is coming, is close."""
    assert seen.comparison and seen.covered and seen.covered.leader
    place, fitted, driven = seen.covered.leader, seen.comparison.fitted, seen.comparison.driven
    if not driven:
        return Doubt("nav2_behind", f"{seen.tracker.name}'s map → odom has not reached Nav2 yet")
    for pose in driven[:1] if seen.was_ready else driven:
        is_bounded = _is_bounded(place, pose)
        if not is_bounded and pose.distance(fitted) < place.bound(pose) / 2:  # the fit's own doubt is the greater part
            return imprecise(place, place.bound(pose))
        has_room = seen.was_ready or seen.comparison.is_near(pose)
        if not (is_bounded and has_room) or pose.turn(fitted) > CLEAR_ERROR.radians:
            return Doubt("nav2_behind", f"Nav2's pose is {fitted.gap(pose)} off, until a better map → odom reaches it")
    return None


def basis_is_bounded(seen: Situation) -> Doubt | None:
    """The scan that is vouched for may be older than the one that has just settled a dispute."""
    assert seen.basis and seen.basis.leader
    place, pose = seen.basis.leader, seen.nav2_pose(seen.basis.leader)
    return None if _is_bounded(place, pose) else imprecise(place, place.bound(pose))


def _is_bounded(place: Hypothesis, pose: Pose) -> bool:
    """Behind a fit that is beyond doubt, Nav2's lag is known exactly, and poor odometry may use up all of the limit."""
    lag = pose.distance(place.belief.pose)
    return (place.own_bound <= TIGHT and lag <= CLEAR_ERROR.metres) or place.bound(pose) <= MAX_BOUND
