"""Judges a pose from outside, such as a click in RViz, before the tracker may have it."""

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


def malformed(message: InitialPose, map_frame: str) -> str | None:
    if message.frame.lstrip("/") != map_frame.lstrip("/"):
        return f"its frame is {message.frame[:80]!r}, and must be {map_frame!r}"
    if not message.pose.is_valid():
        return "it holds a value that is not a number, or a quaternion of zero length"
    return None


def claim(message: InitialPose, odom: Pose) -> Belief:
    return Belief(message.pose.planar(), CLICK_SPREAD.covariance(), odom)


def judge(claimed: Belief, tracks: Filter, name: str, location: Location | None) -> Ruling:
    """A twin of the best place passes, since the operator knows more than the laser."""
    found = tracks.match(name, claimed.carried(tracks.step.observation.odom), widely=True)
    best = location.candidates[:1] if location else ()
    own, *rival = weigh([found, *best], tracks.map_fit).tolist()
    reason = f"it scores {found.score:.2f}"
    if own + OPERATORS_WORD < 0:
        return Ruling(False, f"{reason}, and the map does not fit the scan there", claimed, found)
    if rival and own + OPERATORS_WORD < rival[0]:
        return Ruling(False, f"{reason}, against {best[0].score:.2f} at {best[0].pose}", claimed, found)
    if location is None:
        reason += ", judged by its fit alone as no scan matcher is running"
    return Ruling(True, reason, claimed, found)
