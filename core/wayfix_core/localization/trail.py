"""Laser odometry by scan-to-submap matching (as in Cartographer, Hess et al., 2016). It needs no map."""

import math
import operator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.localization.stillness import Stillness
from wayfix_core.matching.belief import SLACK, Belief
from wayfix_core.matching.fit import SCORED, closeness, thin
from wayfix_core.matching.sightings import Sightings
from wayfix_core.matching.submap import Submap
from wayfix_core.matching.view import view_of
from wayfix_core.observation import Observation
from wayfix_core.odometry import Jump
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import MIN_RETURNS, Beams
from wayfix_core.spread import Spread, odometry_error

KEYFRAMES = 6
PAST, PAST_STRIDE = 30, 0.6  # scans whose things are remembered, and the metres between them
STRIDE = 0.5  # m between keyframes, unless the view changes sooner
CHANGED = 0.2  # of the view
LEAP = 0.3  # of the view. After a step that brings more new ground, the laser gives no account of its own
FRESH_VIEW = 4.0  # m of travel after which even known walls are seen anew
STUMBLE = Spread(0.2, 0.17)  # odometry's rare large errors
STUMBLE_COST = 2.0  # in log odds
TIMING = 0.1  # s by which a stamp may be off. That turns the scan against odometry when the turn rate changes
AT_REST = Tolerance(0.01, 0.005)  # by odometry
BLINK, NAP = 0.08, 1.0  # s after a match for which scans may be skimmed: those of a fast laser, and those at rest
PINNED = 0.025  # m. A match that is less sure, as along a corridor, agrees with odometry only because it began there
GLIMPSE, FORESEEN = 0.1, 0.05  # of the view, which may change in a blink, and by any stride


class Overlap(NamedTuple):
    """How a scan compares with the keyframes. The first four are shares of the returns."""

    again: float  # on something seen before
    appeared: float  # where the laser saw through before, as on people
    new: float  # where it had not looked
    vanished: float  # of the earlier returns, those that it now sees through
    surprise: float  # the log of one plus the squared sigmas between the match and odometry


# The log odds of a break, from `make weights`.
BREAK_BIAS, BREAK_WEIGHTS = -0.5, Overlap(again=-8.4, appeared=7.9, new=0.0, vanished=21.9, surprise=2.1)
CARRY_PRIOR, CARRY_STEEPNESS = -6.0, 2.5
NO_SLIP, STILL = Spread(0.0, 0.0), Pose()
FIRST = Overlap(again=0.0, appeared=0.0, new=1.0, vanished=1.0, surprise=0.0)


def _break_odds(overlap: Overlap) -> float:
    return BREAK_BIAS + float(sum(map(operator.mul, BREAK_WEIGHTS, overlap)))


def _carry_odds(overlap: Overlap) -> float:
    changed = max(overlap.appeared + overlap.vanished, CHANGED - overlap.again)
    return _break_odds(overlap) + CARRY_PRIOR + CARRY_STEEPNESS * math.log(changed / CHANGED + 0.025)


@dataclass(frozen=True, eq=False)
class Step:
    """One scan on the trail. `pose` is the base in the trail's own frame, which drifts slowly."""

    observation: Observation
    beams: Beams  # straightened, if the scan was bent
    pose: Pose
    covariance: Floats  # of `pose`, given the keyframes before it
    overlap: Overlap
    is_keyframe: bool = True
    travel: float = 0.0  # since the last keyframe
    slip: Spread = NO_SLIP  # half way to where odometry puts the robot, as people can drag a match along
    by_laser: Pose = STILL  # the motion since the step before
    by_odometry: Pose = STILL
    number: int = 0
    past: tuple[tuple[Pose, Beams], ...] = ()  # earlier scans of the same unbroken trail, with their poses
    is_skimmed: bool = False  # it shows nothing new, and was not matched: odometry has carried the last match on
    is_foreseen: bool = False  # the robot is under way, and sees what the last match and odometry said that it would

    def sightings(self) -> Sightings:
        back = self.pose.inverse()
        return Sightings([(back @ pose, beams) for pose, beams in (*self.past, (self.pose, self.beams))])

    @cached_property
    def novelty(self) -> float:
        """The share of the scan that is news. A far wall that comes nearer shows more of itself, so travel counts."""
        return 1.0 if self.is_broken else min(self.overlap.new + self.travel / FRESH_VIEW, 1.0)

    @cached_property
    def break_odds(self) -> float:
        """The log odds that the robot was moved since the last keyframe."""
        return _break_odds(self.overlap)

    @property
    def carry_odds(self) -> float:
        """The same for a robot in use. It is seldom carried, and hardly ever with its view the same as before."""
        return _carry_odds(self.overlap)

    @property
    def is_broken(self) -> bool:
        """Then `pose` is odometry's guess, and the trail starts again from this scan."""
        return self.break_odds > 0


class Trail:
    def __init__(self) -> None:
        self.latest: Step | None = None
        self._submap: Submap | None = None
        self._matched: Step | None = None  # the latest that was
        self._stillness = Stillness()
        self._keyframe = self._odom = Pose()
        self._has_agreed = False  # with odometry, at the latest match
        self._turn_rate = 0.0  # at the last keyframe

    def bridge(self, jump: Jump) -> None:
        """Odometry has jumped, and the robot has not."""
        self._odom = jump.bridge(self._odom)

    def try_out(self, observation: Observation) -> Step:
        """The step that the scan would be if it were matched. The trail stays as it is."""
        if self.latest is None or self._submap is None:
            return Step(observation, observation.beams, observation.odom, np.zeros((3, 3)), FIRST)
        return self._follow(self._submap, self.latest, self._odom.inverse() @ observation.odom, observation)

    def add(self, observation: Observation) -> Step:
        step = self._skim(observation) or self._foreseen(self.try_out(observation))
        if step.is_keyframe:
            self._submap = Submap.of(step.beams, step.pose, None if step.is_broken else self._submap, KEYFRAMES)
            self._keyframe, self._turn_rate = step.pose, observation.turn_rate
        if not step.is_skimmed:
            self._matched = step
            self._stillness.add(observation.scan, step.pose, afresh=step.is_keyframe)
        self.latest, self._odom = step, observation.odom
        return step

    def is_unchanged(self, observation: Observation) -> bool:
        """Whether the robot stands, and sees what it saw at a recent match. That takes only the ranges."""
        matched = self._skimmed_from(observation)
        if not (self.latest and matched) or observation.since(matched.observation) >= NAP:
            return False
        pose = self.latest.pose @ (self._odom.inverse() @ observation.odom)
        return pose.near(matched.pose, AT_REST) and self._stillness.has_seen(observation.scan)

    def _skimmed_from(self, observation: Observation) -> Step | None:
        """The match that may stand in for the scan's own. Not a keyframe, whose news would count twice."""
        matched = self._matched
        return matched if matched and not (matched.is_keyframe or observation.is_bent) else None

    def _skim(self, observation: Observation) -> Step | None:
        if not (self.latest and (matched := self._skimmed_from(observation))):
            return None
        motion = self._odom.inverse() @ observation.odom
        pose, beams = self.latest.pose @ motion, matched.beams
        if not self.is_unchanged(observation):
            beams, is_blink = observation.beams, observation.since(matched.observation) < BLINK
            if not (is_blink and _change(matched, beams, matched.pose.inverse() @ pose) < GLIMPSE):
                return None
        return replace(
            matched,
            observation=observation,
            beams=beams,
            pose=pose,
            by_laser=motion,
            by_odometry=motion,
            number=self.latest.number + 1,
            is_skimmed=True,
        )

    def _follow(self, submap: Submap, last: Step, by_odometry: Pose, observation: Observation) -> Step:
        guess = last.pose @ by_odometry
        expected = Belief(guess, odometry_error(self._keyframe.inverse() @ guess).covariance(), observation.odom)
        match = _match(submap, observation, expected, expected)
        if (odds := _break_odds(match.overlap)) > -2 * STUMBLE_COST:
            mistimed = expected.widened(Spread(0.0, TIMING * abs(observation.turn_rate - self._turn_rate)))
            wider = _match(submap, observation, mistimed, mistimed.widened(STUMBLE))
            match = wider if _break_odds(wider.overlap) + STUMBLE_COST < min(odds, 0) else match
        beams, pose, covariance, overlap = match
        if is_broken := _break_odds(overlap) > 0:
            pose, covariance = guess, expected.covariance
        travel = 0.0 if is_broken else pose.distance(self._keyframe)
        is_kept = not last.past or last.pose.distance(last.past[-1][0]) > PAST_STRIDE
        is_keyframe = is_broken or overlap.new + overlap.vanished > CHANGED or travel > STRIDE
        return Step(
            observation,
            beams,
            pose,
            covariance,
            overlap,
            is_keyframe=is_keyframe,
            travel=travel,
            slip=Spread(pose.distance(guess) / 2, pose.turn(guess) / 2),
            by_laser=last.pose.inverse() @ pose if overlap.new < LEAP else by_odometry,
            by_odometry=by_odometry,
            number=last.number + 1,
            past=() if is_broken else (*last.past[1 - PAST :], (last.pose, last.beams)) if is_kept else last.past,
        )

    def _foreseen(self, step: Step) -> Step:
        """Just after a keyframe, a match shows little of a floor that moves. So the one before must have agreed too."""
        if not (matched := self._matched):
            return step
        motion = matched.observation.odom.inverse() @ step.observation.odom
        agrees = 2 * step.slip.metres < odometry_error(motion).metres and Spread.of(step.covariance).metres < PINNED
        had_agreed, self._has_agreed = self._has_agreed, agrees
        if step.is_keyframe or not (had_agreed and agrees) or motion.near(STILL, AT_REST):
            return step
        return replace(step, is_foreseen=_change(matched, step.beams, motion) < FORESEEN)


def _change(matched: Step, beams: Beams, motion: Pose) -> float:
    lost = 1 - len(beams) / len(matched.beams)
    return max(lost, view_of(matched.beams).change(beams, motion))


class _Match(NamedTuple):
    beams: Beams
    pose: Pose
    covariance: Floats
    overlap: Overlap


def _match(submap: Submap, observation: Observation, expected: Belief, window: Belief) -> _Match:
    readings = observation.readings()
    found = window.settle(submap.field, [_shared(submap, each, window) for each in readings]).aligned(submap.field)
    beams, pose, poses = observation.beams, found.pose, np.array([found.pose])
    if observation.is_bent:
        beams = max(readings, key=lambda each: closeness(submap.field, thin(each, SCORED), poses)[0])
    appeared, new, vanished = submap.changes(beams, pose)
    surprise = math.log1p(expected.widened(SLACK).surprise(poses)[0])
    return _Match(beams, pose, found.covariance, Overlap(1 - appeared - new, appeared, new, vanished, surprise))


def _shared(submap: Submap, beams: Beams, window: Belief) -> Beams:
    """New ground is left out, or the match would hold the robot back to see more of the old.

    So are people, who may be walking along, if the window is narrow enough to tell them.
    """
    is_narrow = Spread.of(window.covariance).metres < STUMBLE.metres / 2
    points = submap.shared(beams, window.pose, without_people=is_narrow)
    return Beams(points, beams.origin) if MIN_RETURNS <= len(points) < len(beams) else beams
