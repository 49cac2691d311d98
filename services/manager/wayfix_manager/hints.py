"""What the camera's recent hints add up to. Each is carried by odometry to where the robot is now."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from wayfix_core.pose import Pose
from wayfix_core.votes import SAME_PLACE, leaning
from wayfix_proto.camera_messages import Hint, Hints

IMAGES = 10  # how many are remembered
LIFETIME = 60.0  # s; long enough for a camera that sends a frame every few seconds

CONSENSUS_WINDOW = 5.0  # s
QUORUM = 3  # the hints of a consensus, and the votes of a decision
QUORUM_AFTER_DISSENT = 5  # as when the robot has just been carried into a twin room
PLACES = 3
BONUS = 0.02  # far below the lead that a fix needs


class _Look(NamedTuple):
    hints: tuple[Hint, ...]
    odom: Pose
    now: float

    def carried(self, hint: Hint, odom: Pose) -> Pose:
        return hint.pose @ (self.odom.inverse() @ odom)


class HintLog:
    def __init__(self) -> None:
        self._looks: deque[_Look] = deque(maxlen=IMAGES)

    def add(self, hints: Hints, odom: Pose, now: float) -> None:
        """`odom` is the odometry pose at the image's time."""
        self._looks.append(_Look(hints.hints, odom, now))

    def clear(self) -> None:
        self._looks.clear()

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
        """The rival that three images have voted for, since any last leant to another."""
        recent, leanings = self._recent(now, LIFETIME), []
        if sum(hint.verified for seen in recent for hint in seen.hints) < QUORUM:
            return None
        for seen in recent:
            back = odom.inverse() @ seen.odom
            if lean := leaning(seen.hints, [pose @ back for pose in poses]):
                leanings.append(lean)
        if not leanings:
            return None
        latest = leanings[-1][0]
        run = list(takewhile(lambda lean: lean[0] == latest, reversed(leanings)))
        needed = QUORUM if len(run) == len(leanings) else QUORUM_AFTER_DISSENT
        return latest if sum(hint.verified for _, hint in run) >= needed else None

    def _recent(self, now: float, window: float) -> list[_Look]:
        return [seen for seen in self._looks if seen.hints and now - seen.now <= window]
