"""Judges a pose from outside, such as a click in RViz, before the tracker may have it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from wayfix_core.candidate import Candidate
from wayfix_core.localization.estimator import Estimate
from wayfix_core.localization.votes import CLICK, Vote
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.evidence import log_sum, weigh
from wayfix_core.pose import Pose
from wayfix_core.spread import Spread
from wayfix_proto.messages import InitialPose
from wayfix_proto.ros.settings import frame_name

CLICK_SPREAD = Spread(0.3, 0.12)  # a careful click is within three of these
OPERATORS_WORD = 5.0  # in log odds
DEFAULT_POSE = "it is exactly the map's origin, which scripts send when they know no pose"


class Click(NamedTuple):
    claim: Belief  # its `odom` is odometry's
    since: int  # the number of the first step whose search can judge it
    floor: str | None

    @classmethod
    def of(cls, message: InitialPose, odom: Pose, since: int) -> "Click":
        return cls(Belief(message.pose.planar(), CLICK_SPREAD.covariance(), odom), since, message.map or None)


class ClickRuling(NamedTuple):
    reason: str
    found: Candidate | None = None
    floor: str = ""
    vote: Vote | None = None  # if it is accepted


def malformed(message: InitialPose, map_frame: str, floors: Collection[str]) -> str | None:
    if message.map and message.map not in floors:
        return f"there is no floor {message.map[:80]!r}"
    if frame_name(message.frame) != frame_name(map_frame):
        return f"its frame is {message.frame[:80]!r}, and must be {map_frame!r}"
    if not message.pose.is_valid():
        return "it holds a value that is not a number, or a quaternion of zero length"
    return None


def judge(click: Click, estimate: Estimate, shown: Sequence[str], can_search: bool) -> ClickRuling | None:
    """On its own floor, or else on the one of those `shown` where it fits best. None while a search can say more.

    A twin of the best place passes, as the operator knows more. With no search, the fit must speak for itself.
    """
    known, answer = estimate.filter, estimate.answer
    searched = answer if answer and answer.step.number >= click.since else None
    if can_search and not searched:
        return None
    now = click.claim.carried(known.step.observation.odom)
    floors = [click.floor] if click.floor and click.floor in known.fields else shown
    floor, found = max(((name, known.match(name, now, widely=True)) for name in floors), key=lambda on: on[1].evidence)
    rivals = [*(each.fit for each in known.hypotheses), *([searched.best] if searched and searched.best else [])]
    best = max(rivals, key=lambda each: each.evidence, default=found)
    own, *others = weigh([found, *rivals], known.map_fit).tolist()
    reason = f"it scores {found.score:.2f}"
    if own < (-OPERATORS_WORD if searched else OPERATORS_WORD):
        return ClickRuling(f"{reason}, and the map does not fit the scan there", found, floor)
    if own + OPERATORS_WORD < log_sum([0.0, *others]):  # all other places together, on the map or off it
        return ClickRuling(f"{reason}, against {best.score:.2f} at {best.pose}", found, floor)
    reason += "" if searched else ", judged by its fit alone as no search can be had"
    return ClickRuling(reason, found, floor, Vote(CLICK, floor, Belief(found.pose, found.covariance, known.step.pose)))
