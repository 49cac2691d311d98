"""Judges a pose from outside, such as a click in RViz, before the tracker may have it."""

from dataclasses import dataclass

from wayfix_core.candidate import Location
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.verdict import PLAUSIBLE
from wayfix_core.pose import Pose
from wayfix_core.spread import Spread
from wayfix_manager.context import View
from wayfix_proto.messages import InitialPose

CLICK_SPREAD = Spread(0.3, 0.12)  # a careful click is within three of these
SHARE_OF_BEST = 0.9
DEFAULT_POSE = "it is exactly the map's origin, which scripts send when they know no pose"


@dataclass(frozen=True)
class Ruling:
    fits: bool
    reason: str
    belief: Belief
    score: float | None = None


def malformed(message: InitialPose, map_frame: str) -> str | None:
    if message.frame.lstrip("/") != map_frame.lstrip("/"):
        return f"its frame is {message.frame[:80]!r}, and must be {map_frame!r}"
    if not message.pose.is_valid():
        return "it holds a value that is not a number, or a quaternion of zero length"
    return None


def claim(message: InitialPose, odom: Pose) -> Belief:
    return Belief(message.pose.planar(), CLICK_SPREAD.covariance(), odom)


def judge(claimed: Belief, view: View, location: Location | None) -> Ruling:
    """A twin of the best place passes, since the operator knows more than the laser."""
    match = claimed.match(view.field, view.observation)
    score = f"it scores {match.score:.2f}"
    if match.score < PLAUSIBLE:
        return Ruling(False, f"{score}, and a plausible fit scores {PLAUSIBLE}", claimed, match.score)
    if location is None:
        score += ", judged by its fit alone as no scan matcher is running"
    elif location.candidates and match.score < SHARE_OF_BEST * (best := location.candidates[0]).score:
        reason = f"{score}, under {SHARE_OF_BEST:.0%} of the {best.score:.2f} at {best.pose}"
        return Ruling(False, reason, claimed, match.score)
    return Ruling(True, score, Belief.of(match, view.observation), match.score)
