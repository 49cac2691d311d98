"""Judges a pose from outside, such as a click in RViz, before the tracker may have it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from wayfix_core.candidate import Candidate, Location
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.evidence import weigh
from wayfix_core.matching.hypotheses import Filter
from wayfix_core.pose import Pose
from wayfix_core.spread import Spread
from wayfix_proto.messages import InitialPose

CLICK_SPREAD = Spread(0.3, 0.12)  # a careful click is within three of these
OPERATORS_WORD = 5.0  # in log odds
DEFAULT_POSE = "it is exactly the map's origin, which scripts send when they know no pose"


@dataclass(frozen=True)
class Ruling:
    fits: bool
    reason: str
    claim: Belief  # its `odom` is odometry's
    found: Candidate | None = None
    floor: str = ""


def malformed(message: InitialPose, map_frame: str) -> str | None:
    if message.frame.lstrip("/") != map_frame.lstrip("/"):
        return f"its frame is {message.frame[:80]!r}, and must be {map_frame!r}"
    if not message.pose.is_valid():
        return "it holds a value that is not a number, or a quaternion of zero length"
    return None


def claim(message: InitialPose, odom: Pose) -> Belief:
    return Belief(message.pose.planar(), CLICK_SPREAD.covariance(), odom)


def judge(claimed: Belief, tracks: Filter, floors: Sequence[str], locations: Mapping[str, Location]) -> Ruling:
    """On the one of `floors` where it fits best. A twin of the best place passes, as the operator knows more."""
    now = claimed.carried(tracks.step.observation.odom)
    floor, found = max(((name, tracks.match(name, now, widely=True)) for name in floors), key=lambda on: on[1].evidence)
    firsts = [each for location in locations.values() for each in location.candidates[:1]]
    best = max(firsts, key=lambda each: each.evidence, default=found)
    own, rival = weigh([found, best], tracks.map_fit).tolist()
    reason = f"it scores {found.score:.2f}"
    if own + OPERATORS_WORD < 0:
        return Ruling(False, f"{reason}, and the map does not fit the scan there", claimed, found, floor)
    if own + OPERATORS_WORD < rival:
        return Ruling(False, f"{reason}, against {best.score:.2f} at {best.pose}", claimed, found, floor)
    if not locations:
        reason += ", judged by its fit alone as no search can be had"
    return Ruling(True, reason, claimed, found, floor)
