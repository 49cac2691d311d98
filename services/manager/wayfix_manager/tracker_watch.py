"""What the tracker says, and whether it is alive."""

import math
from collections import deque

from wayfix_core.matching.trail import Step
from wayfix_core.pose import Pose
from wayfix_proto.messages import Correction, TrackedPose, TrackerKind

PATIENCE = 0.5  # s; a live tracker sends `map → odom` for every scan, even at rest


class TrackerWatch:
    def __init__(self, kind: TrackerKind, joins_late: bool = False) -> None:
        self.kind = kind
        self._joins_late = joins_late
        self.name = "AMCL" if kind == "amcl" else "the tracker"
        self.estimate: TrackedPose | None = None
        self.covered: Step | None = None
        """The newest step that `map → odom` is valid for. Only there can the tracked pose be judged."""
        self._correction: Correction | None = None
        self._waiting: deque[Step] = deque(maxlen=100)
        self._unanswered_since: float | None = None
        self._is_ahead = False  # its answer has overtaken the scan

    def add_step(self, step: Step) -> None:
        observation = step.observation
        is_answered = self._is_ahead and self._correction is not None and self._correction.stamp >= observation.stamp
        if self._unanswered_since is None and not is_answered:
            self._unanswered_since = observation.arrived
        self._is_ahead = False
        self._waiting.append(step)
        self._cover()

    def add_correction(self, correction: Correction, now: float) -> None:
        self._is_ahead = self._unanswered_since is None or self.silence(now) > PATIENCE
        if not self._waiting or correction.stamp >= self._waiting[0].observation.stamp:
            self._unanswered_since = None
        self._correction = correction
        self._cover()

    def excuse(self) -> None:
        """While an input is at fault, the tracker has nothing to answer."""
        self._unanswered_since = None

    def silence(self, now: float) -> float:
        """For how long a scan has been waiting for its `map → odom`."""
        return 0.0 if self._unanswered_since is None else now - self._unanswered_since

    def may_yet_speak(self, now: float) -> bool:
        """Whether a tracker may hold a pose that has not reached this manager yet. A seed would overwrite it."""
        return self._joins_late and self.covered is None and self.silence(now) <= PATIENCE

    def garbage(self) -> str | None:
        """Names what the tracker sends that is not a number."""
        if self._correction and not _is_sane(*self._correction.pose):
            return f"{self.name}'s map → odom is not a number"
        if self.estimate and not _is_sane(*self.estimate.pose):
            return f"{self.name}'s pose is not a number"
        if self.estimate and not _is_sane(*self.estimate.covariance.ravel().tolist()):
            return f"{self.name}'s covariance is not a number"
        return None

    def pose(self, odom: Pose, now: float) -> Pose | None:
        """The pose that Nav2 drives on, unless the tracker is dead or broken."""
        if self._correction is None or self.garbage() or self.silence(now) > PATIENCE:
            return None
        return self._correction.pose @ odom

    def _cover(self) -> None:
        while self._correction and self._waiting and self._waiting[0].observation.stamp <= self._correction.stamp:
            self.covered = self._waiting.popleft()


def _is_sane(*values: float) -> bool:
    return all(math.fabs(value) < 1e12 for value in values)
