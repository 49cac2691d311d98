"""What the tracker says, what Nav2 has of that, and whether the tracker is alive."""

import math
from collections import deque

from wayfix_core.arrays import MAX_NUMBER
from wayfix_core.localization.front_end import PATIENCE
from wayfix_core.localization.trail import Step
from wayfix_core.observation import Observation
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.spread import Spread, odometry_error
from wayfix_manager.roster import SILENCE
from wayfix_manager.tracker_link.handshake import Handshake
from wayfix_manager.tracker_link.tf_buffer import TfBuffer
from wayfix_proto.messages import Correction, SentTransform, TrackedPose, TrackerKind

JUMP_TURN = math.radians(20)


class TrackerWatch:
    """A live tracker sends `map → odom` for every scan, even at rest.

    Behind a bridge, Nav2 has of the built-in tracker's only what the bridge says that it has sent.
    """

    def __init__(self, kind: TrackerKind, joins_late: bool = False) -> None:
        self.kind, self._joins_late = kind, joins_late
        self.name = "AMCL" if kind == "amcl" else "the tracker"
        self.estimate: TrackedPose | None = None
        self.covered: Step | None = None
        """The newest step that `map → odom` is valid for. Only there can the tracked pose be judged."""
        self.garbage: str | None = None
        """Names what the tracker sends that is not a number."""
        self.handshake = Handshake()
        self._correction: Correction | None = None
        self._before: tuple[Pose, Step] | None = None  # the transform before that, and the step that it covered
        self._waiting: deque[Step] = deque(maxlen=100)
        self._unanswered_since: float | None = None
        self._is_ahead = False  # its answer has overtaken the scan
        self._tf = TfBuffer()
        self._odometry_stamp: float | None = None
        self._bridge_heard: float | None = None  # while a bridge stands between the tracker and TF

    def afresh(self) -> "TrackerWatch":
        """After time has jumped back. Odometry may be on the new time already."""
        watch = TrackerWatch(self.kind)
        watch._odometry_stamp, watch._bridge_heard = self._odometry_stamp, self._bridge_heard
        return watch

    def add_odometry(self, stamp: float | None) -> None:
        """None if odometry is on another clock than the scans, which leaves tf2 nothing to look up."""
        self._odometry_stamp = stamp

    def add_step(self, step: Step) -> None:
        observation = step.observation
        is_answered = self._is_ahead and self._correction is not None and self._correction.stamp >= observation.stamp
        if self._unanswered_since is None and not is_answered:
            self._unanswered_since = observation.arrived
        self._is_ahead = False
        self._waiting.append(step)
        self._cover()

    def add_estimate(self, estimate: TrackedPose) -> None:
        self.estimate = estimate
        self.garbage = self._garbage()
        self.handshake.add_pose(estimate.stamp)

    def add_correction(self, correction: Correction, now: float) -> None:
        self._is_ahead = self._unanswered_since is None or self.silence(now) > PATIENCE
        if not self._waiting or correction.stamp >= self._waiting[0].observation.stamp:
            self._unanswered_since = None
        if self._bridge_heard is not None and now - self._bridge_heard > SILENCE:
            self._bridge_heard = None
        if self._bridge_heard is None:
            self._tf.add(correction.stamp, correction.pose)
        self._before = (self._correction.pose, self.covered) if self._correction and self.covered else None
        self._correction = correction
        self.garbage = self._garbage()
        self.handshake.add_transform(correction.stamp)
        self._cover()

    def repeats(self, correction: Correction) -> bool:
        """Whether it is the last transform again, but for its stamp."""
        return self._correction is not None and correction.pose == self._correction.pose

    def hear_bridge(self, now: float) -> None:
        if self.kind == "builtin":
            self._tf = TfBuffer() if self._bridge_heard is None else self._tf
            self._bridge_heard = now

    def add_sent(self, sent: SentTransform, now: float) -> None:
        self.hear_bridge(now)
        self._tf.add(sent.stamp, sent.pose)

    @property
    def spread(self) -> Spread:
        """As the tracker claims."""
        return Spread.of(self.estimate.covariance) if self.estimate else Spread(0.0, 0.0)

    def is_amcl_at_work(self, now: float) -> bool:
        return self.kind == "amcl" and self._correction is not None and self.silence(now) <= PATIENCE

    def excuse(self) -> None:
        """While an input is at fault, the tracker has nothing to answer."""
        self._unanswered_since = None

    def silence(self, now: float) -> float:
        """For how long a scan has been waiting for its `map → odom`."""
        return 0.0 if self._unanswered_since is None else now - self._unanswered_since

    def has_run_out(self, now: float) -> bool:
        """A stall does no harm until the transforms that were dated ahead run out."""
        return bool(self._waiting) and self.silence(now) > PATIENCE

    def jump(self, max_jump: float) -> str | None:
        """How far the newest transform has moved the tracked pose, if that is more than odometry can be off."""
        if not (self._before and self._correction and self.covered):
            return None
        (correction, earlier), observation = self._before, self.covered.observation
        expected, tracked = correction @ observation.odom, self._correction.pose @ observation.odom
        error, slack = odometry_error(earlier.observation.odom.inverse() @ observation.odom), observation.slack
        allowed = Tolerance(max_jump + 3 * error.metres + slack.metres, JUMP_TURN + 3 * error.radians + slack.radians)
        return None if tracked.near(expected, allowed) else expected.gap(tracked)

    def may_yet_speak(self, now: float) -> bool:
        """Whether a tracker may hold a pose that has not reached this manager yet. A seed would overwrite it."""
        return self._joins_late and self.covered is None and self.silence(now) <= PATIENCE

    def pose(self, odom: Pose, now: float) -> Pose | None:
        """By the newest transform, unless the tracker is dead or broken."""
        if self._correction is None or self.garbage or self.has_run_out(now):
            return None
        return self._correction.pose @ odom

    def driven(self, observation: Observation) -> list[Pose]:
        """The pose by the transform that tf2 shows Nav2 now, and by each that it will show. Empty if it shows none."""
        stamp = self._odometry_stamp
        if stamp is not None and self._bridge_heard is not None:
            if not self._tf.coming(observation.stamp - PATIENCE):
                return []
        elif stamp is None or not self._tf.coming(observation.stamp):
            stamp = math.inf
        shown = self._tf.shown(stamp)
        return [correction @ observation.odom for correction in (shown, *self._tf.coming(stamp))] if shown else []

    def _garbage(self) -> str | None:
        if self._correction and not _is_sane(*self._correction.pose):
            return f"{self.name}'s map → odom is not a number"
        if self.estimate and not _is_sane(*self.estimate.pose):
            return f"{self.name}'s pose is not a number"
        if self.estimate and not _is_sane(*self.estimate.covariance.ravel().tolist()):
            return f"{self.name}'s covariance is not a number"
        return None

    def _cover(self) -> None:
        while self._correction and self._waiting and self._waiting[0].observation.stamp <= self._correction.stamp:
            self.covered = self._waiting.popleft()


def _is_sane(*values: float) -> bool:
    return sum(map(math.fabs, values)) < MAX_NUMBER
