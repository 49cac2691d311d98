"""What the camera's recent hints add up to. Each is carried by odometry to where the robot is now."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wayfix_core.pose import Pose, Tolerance
from wayfix_proto.camera_messages import Hint, Hints

IMAGES = 10  # how many are remembered
LIFETIME = 60.0  # s; long enough for a camera that sends a frame every few seconds

CONSENSUS_WINDOW = 5.0  # s
QUORUM = 3  # the hints of a consensus, and the votes of a decision
PLACES = 3
SAME_PLACE = Tolerance(2.0, math.radians(45))
BONUS = 0.02  # far below the lead that a fix needs

REACH = 4.0  # m; two sigmas of a hint
LEAD = 0.08  # in similarity, over each rival
SHARE_OF_BEST = 0.8  # of the best similarity anywhere


class _Sighting(NamedTuple):
    hints: tuple[Hint, ...]
    odom: Pose
    now: float

    def carried(self, hint: Hint, odom: Pose) -> Pose:
        return hint.pose @ (self.odom.inverse() @ odom)


class HintLog:
    def __init__(self) -> None:
        self._sightings: deque[_Sighting] = deque(maxlen=IMAGES)

    def add(self, hints: Hints, odom: Pose, now: float) -> None:
        """`odom` is the odometry pose at the image's time."""
        self._sightings.append(_Sighting(hints.hints, odom, now))

    def clear(self) -> None:
        self._sightings.clear()

    def consensus(self, odom: Pose, now: float) -> Pose | None:
        """The mean of each image's best hint, without those far from their median. It takes three that agree."""
        recent = self._recent(now, CONSENSUS_WINDOW)
        if len(recent) < QUORUM:
            return None
        poses = np.array([seen.carried(seen.hints[0], odom) for seen in recent])
        sigmas = np.array([seen.hints[0].sigma for seen in recent])
        inliers = poses[np.hypot(*(poses[:, :2] - np.median(poses[:, :2], axis=0)).T) <= sigmas]
        if len(inliers) < QUORUM:
            return None
        x, y, yaw = inliers.T
        return Pose(float(x.mean()), float(y.mean()), math.atan2(np.sin(yaw).sum(), np.cos(yaw).sum()))

    def places(self, odom: Pose, now: float) -> list[Pose]:
        """A few distinct places that hints point to: the verified ones first, and then the newest."""
        newest_first = self._recent(now, LIFETIME)[::-1]
        poses = [seen.carried(hint, odom) for seen in newest_first for hint in seen.hints if hint.verified]
        poses += [seen.carried(seen.hints[0], odom) for seen in newest_first]
        distinct: list[Pose] = []
        for pose in poses:
            if not any(pose.near(other, SAME_PLACE) for other in distinct):
                distinct.append(pose)
        return distinct[:PLACES]

    def bonus(self, pose: Pose, odom: Pose, now: float) -> float:
        """What nearness to the consensus adds to a score. It orders candidates, and never makes a fix."""
        centre = self.consensus(odom, now)
        if centre is None:
            return 0.0
        nearness = math.exp(-0.5 * (pose.distance(centre) / SAME_PLACE.metres) ** 2)
        return BONUS * nearness * (1 + math.cos(pose.turn(centre))) / 2

    def choose(self, poses: Sequence[Pose], odom: Pose, now: float) -> int | None:
        """Which rival the camera decides for: three images vote for it, and none against."""
        votes = []
        for seen in self._recent(now, LIFETIME):
            back = odom.inverse() @ seen.odom
            if (vote := _vote(seen.hints, [pose @ back for pose in poses])) is not None:
                votes.append(vote)
        # Votes for the place that a robot was carried from give way to a longer run for the new one.
        needed = QUORUM if len(set(votes)) == 1 else QUORUM + 2
        return votes[-1] if len(votes) >= needed and len(set(votes[-needed:])) == 1 else None

    def _recent(self, now: float, window: float) -> list[_Sighting]:
        return [seen for seen in self._sightings if seen.hints and now - seen.now <= window]


def _vote(hints: Sequence[Hint], poses: Sequence[Pose]) -> int | None:
    """The one pose that a verified hint backs, if no hint nearly as good backs another."""
    verified = next((hint for hint in hints if hint.verified), None)
    if verified is None or verified.similarity < SHARE_OF_BEST * hints[0].similarity:
        return None
    backed = _backed(verified, poses)
    if len(backed) != 1:
        return None
    close_behind = (hint for hint in hints if hint.similarity > verified.similarity - LEAD)
    return None if any(_backed(hint, poses) - backed for hint in close_behind) else backed.pop()


def _backed(hint: Hint, poses: Sequence[Pose]) -> set[int]:
    """The poses within a hint's reach, and those that it is too rough to tell from them."""
    gaps = [(hint.pose.distance(pose), hint.pose.turn(pose)) for pose in poses]
    within = [gap for gap in gaps if gap[0] <= REACH]
    if not within:
        return set()
    metres, radians = min(within, key=lambda gap: gap[0] / SAME_PLACE.metres + gap[1] / SAME_PLACE.radians)
    return {
        index
        for index, (distance, turn) in enumerate(gaps)
        if distance <= metres + SAME_PLACE.metres and turn <= radians + SAME_PLACE.radians
    }
