"""Monte Carlo localization with a scan-matched proposal (Grisetti et al., 2007). To the manager it looks like AMCL."""

import math

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_core.localization.trail import AT_REST, BLINK, STUMBLE
from wayfix_core.matching.belief import SLACK, Belief, leeway
from wayfix_core.matching.distance_field import DistanceField, prepare
from wayfix_core.matching.fit import Alignment, closeness, information_of, thin
from wayfix_core.observation import Observation
from wayfix_core.odometry import OdometryHistory
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import MIN_RETURNS, Scan
from wayfix_core.scan_headers import ScanHeaders
from wayfix_core.spread import Spread, odometry_error
from wayfix_proto.messages import Correction, Odometry, Seed, Status, TrackedPose
from wayfix_proto.service import Message, Service
from wayfix_tracker.particles import Particles
from wayfix_tracker.settings import TrackerSettings

STRIDE, PERIOD = Tolerance(0.1, 0.04), 0.25  # s; until the robot has gone that far or that long, odometry will do
USABLE = 0.4  # a match with a lower score says nothing about the pose
GOOD = 0.8  # and one with a higher score needs no second look
WEIGHED_POINTS = 60
SHARPNESS = 10.0  # the log-likelihood of a scan that lies wholly on walls
BOUND_SIGMAS = 3.0
UNBOUNDED = 3.0  # m, for a pose that the manager has no bound for
NEWS = 0.05  # m by which the bound must change to be said again at rest
_SLACK = SLACK.covariance()


class Tracker(Service):
    name = "tracker"

    def __init__(self, settings: TrackerSettings) -> None:
        self._settings = settings
        self._random = np.random.default_rng(0)
        self._odometry = OdometryHistory()
        self._field: DistanceField | None = None
        self._grids: dict[str, Grid] = {}  # by floor
        self._scan: Scan | None = None
        self._headers, self._is_garbled = ScanHeaders(), False
        self._observation: Observation | None = None
        self._filter: tuple[Particles, Belief] | None = None
        self._ran_on: Observation | None = None
        self._bound = self._said_bound = self._scan_delay = 0.0  # until a manager is heard

    def handle(self, message: Message, now: float) -> list[Message]:
        if isinstance(message, Odometry):
            self._odometry.add(message.stamp, message.pose, now)
        elif isinstance(message, Scan):
            return self._on_scan(message, now)
        elif isinstance(message, Seed):
            return self._on_seed(message)
        elif isinstance(message, Status):
            self._bound, self._scan_delay = message.error_bound or UNBOUNDED, message.scan_delay
        elif isinstance(message, Grid | Floors):
            self._on_maps(Floors.of(message))
        return []

    def _on_maps(self, floors: Floors) -> None:
        if floors.digests != {name: grid.digest for name, grid in self._grids.items()}:
            self._grids, self._filter = floors.grids, None
            self._field = prepare(self._grids[""]) if "" in self._grids else None

    def _on_scan(self, scan: Scan, now: float) -> list[Message]:
        if scan.repeats(self._scan):
            return []
        if scan.jumps_back(self._scan):
            self._filter = None
        self._scan, self._is_garbled = scan, self._headers.is_garbled(scan)
        self._observation = Observation.of(scan, self._odometry, now, self._scan_delay)
        return self._answer(even_at_rest=False)

    def _on_seed(self, seed: Seed) -> list[Message]:
        odom = self._odometry.at(seed.stamp)
        if odom is None:
            return []
        if seed.map in self._grids:
            self._field = prepare(self._grids[seed.map])
        particles = Particles(self._settings.particles, seed.pose, seed.covariance, self._random)
        self._filter = particles, Belief(*particles.estimate(), odom)
        return self._answer(even_at_rest=True)

    def _answer(self, even_at_rest: bool) -> list[Message]:
        """The correction for the latest scan, and the pose too if the filter has run or the bound has changed."""
        if not (self._field and self._observation and self._filter):
            return []
        observation, (particles, belief) = self._observation, self._filter
        said: list[Message] = []
        age = observation.since(self._ran_on) if self._ran_on else math.inf
        is_due = age >= BLINK and not observation.odom.near(belief.odom, AT_REST if age >= PERIOD else STRIDE)
        if has_run := even_at_rest or is_due:
            particles.move(motion := belief.odom.inverse() @ observation.odom)
            if len(observation.beams) >= MIN_RETURNS and not self._is_garbled:
                self._observe(self._field, particles, observation, motion)
            belief = Belief(*particles.estimate(), observation.odom)
            particles.resample()
            self._filter, self._ran_on = (particles, belief), observation
        if has_run or abs(self._bound - self._said_bound) > NEWS:
            self._said_bound = self._bound
            said.append(TrackedPose(observation.stamp, belief.at(observation.odom), self._covariance(belief)))
        return [*said, Correction(observation.stamp, belief.at(Pose()))]

    def _covariance(self, belief: Belief) -> Floats:
        """The particles cannot know that a witness misleads, so their longest axis is made the manager's bound."""
        if not self._bound:
            return belief.covariance
        own, sigma = Spread.of(belief.covariance).metres, self._bound / BOUND_SIGMAS
        if own < sigma:
            return belief.covariance + Spread(math.sqrt(sigma**2 - own**2), 0.0).covariance()
        shrink = np.array([sigma / own, sigma / own, 1.0])
        shrunk: Floats = belief.covariance * np.outer(shrink, shrink)
        return shrunk

    def _observe(self, field: DistanceField, particles: Particles, observation: Observation, motion: Pose) -> None:
        """Draws the particles anew where the scan matches, since after a long step none may have landed there."""
        match = _match(field, Belief(*particles.estimate(), observation.odom), observation, motion)
        if match is None or match.score < USABLE:
            return
        particles.draw(match.pose, match.covariance)
        if not observation.is_bent:
            particles.weigh(SHARPNESS * closeness(field, thin(observation.beams, WEIGHED_POINTS), particles.poses))


def _match(field: DistanceField, predicted: Belief, observation: Observation, motion: Pose) -> Alignment | None:
    """It goes further than one step explains only from a fit that fails to one that holds. Else the manager steers."""
    one_step = Belief(predicted.pose, odometry_error(motion).covariance(), predicted.odom)
    settled = one_step.settle(field, observation.readings())
    pose, covariance, score = settled.aligned(field)
    # The tight prior only held the match near. Swap it for the true one, but for a trace that absorbs rounding.
    tight, true = (information_of(each.covariance + _SLACK, 0.0) for each in (one_step, predicted))
    near = Alignment(pose, information_of(information_of(covariance, 0.0) - 0.99 * tight + true, 0.0), score)
    is_near = pose.near(predicted.pose, leeway(motion))
    if is_near and (score > GOOD or settled.assessed(field).evidence > 0):
        return near
    far = predicted.widened(STUMBLE).match(field, observation)
    return Alignment(far.pose, far.covariance, far.score) if far.evidence > 0 else near if is_near else None
