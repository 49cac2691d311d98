"""Laser odometry by scan-to-submap matching (as in Cartographer, Hess et al., 2016). It needs no map."""

import math
from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.matching.belief import SLACK, Belief
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.fit import SCORED, SCORED_SPACING, closeness, thin
from wayfix_core.matching.refine import misses
from wayfix_core.matching.sightings import Sightings
from wayfix_core.matching.submap import REACH, View, draw
from wayfix_core.matching.verify import BY_A_WALL
from wayfix_core.observation import Observation
from wayfix_core.odometry import Jump
from wayfix_core.pose import Pose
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
    return BREAK_BIAS + sum(weight * share for weight, share in zip(BREAK_WEIGHTS, overlap, strict=True))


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
        self._views: deque[View] = deque(maxlen=KEYFRAMES)
        self._field: DistanceField | None = None
        self._keyframe = self._odom = Pose()
        self._turn_rate = 0.0  # at the last keyframe

    def bridge(self, jump: Jump) -> None:
        """Odometry has jumped, and the robot has not."""
        self._odom = jump.bridge(self._odom)

    def try_out(self, observation: Observation) -> Step:
        """The step that the scan would be. The trail stays as it is."""
        if self.latest is None or self._field is None:
            return Step(observation, observation.beams, observation.odom, np.zeros((3, 3)), FIRST)
        return self._follow(self._field, self.latest.pose @ (self._odom.inverse() @ observation.odom), observation)

    def add(self, observation: Observation) -> Step:
        step = self.try_out(observation)
        if last := self.latest:
            by_odometry = self._odom.inverse() @ observation.odom
            by_laser = last.pose.inverse() @ step.pose if step.overlap.new < LEAP else by_odometry
            is_kept = not last.past or last.pose.distance(last.past[-1][0]) > PAST_STRIDE
            past = () if step.is_broken else (*last.past[1 - PAST :], (last.pose, last.beams)) if is_kept else last.past
            step = replace(step, by_laser=by_laser, by_odometry=by_odometry, number=last.number + 1, past=past)
        if step.is_keyframe:
            self._keep(step)
        self.latest, self._odom = step, observation.odom
        return step

    def _follow(self, field: DistanceField, guess: Pose, observation: Observation) -> Step:
        expected = Belief(guess, odometry_error(self._keyframe.inverse() @ guess).covariance(), observation.odom)
        step = self._match(field, observation, expected, expected)
        if step.break_odds > -2 * STUMBLE_COST:
            mistimed = expected.widened(Spread(0.0, TIMING * abs(observation.turn_rate - self._turn_rate)))
            wider = self._match(field, observation, mistimed, mistimed.widened(STUMBLE))
            step = wider if wider.break_odds + STUMBLE_COST < min(step.break_odds, 0) else step
        if step.is_broken:
            return replace(step, pose=guess, covariance=expected.covariance)
        has_changed, travel = step.overlap.new + step.overlap.vanished > CHANGED, step.pose.distance(self._keyframe)
        slip = Spread(step.pose.distance(guess) / 2, step.pose.turn(guess) / 2)
        return replace(step, is_keyframe=has_changed or travel > STRIDE, travel=travel, slip=slip)

    def _match(self, field: DistanceField, observation: Observation, expected: Belief, window: Belief) -> Step:
        # New ground is left out, or the match would hold the robot back to see more of the old.
        shared = [self._shared(beams, window) for beams in observation.readings()]
        match = window.match_beams(field, shared)
        beams = observation.beams
        if observation.is_bent:
            beams = max(observation.readings(), key=lambda b: closeness(field, thin(b, SCORED), np.array([match.pose])))
        surprise = math.log1p(expected.widened(SLACK).surprise(np.array([match.pose]))[0])
        return Step(observation, beams, match.pose, match.covariance, self._overlap(field, beams, match.pose, surprise))

    def _shared(self, beams: Beams, window: Belief) -> Beams:
        placed = window.pose.apply(beams.points)
        is_shared = np.any([view.covers(placed) for view in self._views], axis=0)
        if Spread.of(window.covariance).metres < STUMBLE.metres / 2:
            # What stands where the laser saw through is a person, who may be walking along.
            is_shared &= ~np.any([view.sees_through(placed) for view in self._views], axis=0)
        return Beams(beams.points[is_shared], beams.origin) if is_shared.sum() >= MIN_RETURNS else beams

    def _overlap(self, field: DistanceField, beams: Beams, pose: Pose, surprise: float) -> Overlap:
        points = thin(beams, SCORED, SCORED_SPACING)
        is_near = np.hypot(*points.T) < REACH
        points = points[is_near] if is_near.any() else points
        other = 1 - BY_A_WALL[misses(field, points, field.to_local(np.array([pose])))[0]]
        placed, now = pose.apply(points), View.of(beams, pose)
        was_open = np.any([view.sees_through(placed) for view in self._views], axis=0)
        appeared, new = float((other * was_open).mean()), float((other * ~was_open).mean())
        vanished = [now.sees_through(view.returns).mean() for view in self._views if len(view.returns)] or [0.0]
        return Overlap(1 - appeared - new, appeared, new, float(np.mean(vanished)), surprise)

    def _keep(self, step: Step) -> None:
        view = View.of(step.beams, step.pose)
        # What a later scan has seen through was a person.
        earlier = [] if step.is_broken else [each.without(view.sees_through(each.returns)) for each in self._views]
        self._views = deque([*earlier, view], maxlen=KEYFRAMES)
        self._field, self._keyframe, self._turn_rate = draw(self._views), step.pose, step.observation.turn_rate
