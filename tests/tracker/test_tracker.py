import math

import numpy as np
import pytest

from tests.worlds import building, in_plain_room
from wayfix.sim import Laser, Simulator
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.spread import Spread, odometry_error
from wayfix_proto.messages import Correction, Seed, TrackedPose
from wayfix_tracker.particles import Particles
from wayfix_tracker.settings import TrackerSettings
from wayfix_tracker.tracker import Tracker

CLOSE = Tolerance(0.06, math.radians(1.5))  # about a cell of the map


class Run:
    def __init__(self, rate=10, miss=None):
        self.robot = Simulator(building().grid, building().start, 3, Laser(beams=360, duration=0))
        self.tracker, self.every = Tracker(TrackerSettings()), round(10 / rate)
        self.tracker.handle(building().grid, 0)
        assert self.step() == []
        seed = Seed(self.robot.time, self.robot.pose @ (miss or Pose()), Spread(0.25, 0.1).covariance())
        self.first = self.tracker.handle(seed, self.robot.time)

    def step(self):
        for _ in range(self.every):
            odometry, scan = self.robot.step()
            self.tracker.handle(odometry, self.robot.time)
        return self.tracker.handle(scan, self.robot.time)


def test_a_rough_seed_converges_on_the_scan_that_it_already_has():
    run = Run(miss=Pose(0.4, -0.3, 0.2))
    estimate, correction = run.first
    assert estimate.pose.near(run.robot.pose, CLOSE) and Spread.of(estimate.covariance).metres < 0.05
    assert (correction.pose @ run.robot.odometry).near(run.robot.pose, CLOSE)


def test_at_rest_it_sends_the_correction_and_no_pose():
    run = Run()
    (correction,) = run.step()
    assert isinstance(correction, Correction) and correction.stamp == run.robot.time


@pytest.mark.parametrize("rate", [10, 0.4], ids=["dense", "scans two metres apart"])
def test_it_follows_a_walk_with_an_honest_covariance(rate):
    run, surprises = Run(rate), []
    run.robot.wander()
    for _ in range(round(40 * rate)):
        *estimates, correction = run.step()
        assert (correction.pose @ run.robot.odometry).near(run.robot.pose, CLOSE)
        surprises += [each.pose.distance(run.robot.pose) / Spread.of(each.covariance).metres for each in estimates]
    assert np.percentile(surprises, 90) < 3


def test_it_rides_out_a_stumble_of_odometry():
    run = Run()
    run.robot.drive(0.3)
    run.step()
    run.robot.slip(Pose(0.35, 0.2, 0.3))
    assert run.step()[0].pose.near(run.robot.pose, CLOSE)


def test_its_spread_grows_once_the_scans_fit_no_more():
    run = Run()
    run.robot.kidnap(in_plain_room(4))
    run.robot.drive(0.3, 0.5)
    last = [message for _ in range(60) for message in run.step() if isinstance(message, TrackedPose)][-1]
    assert Spread.of(last.covariance).metres > 5 * Spread.of(run.first[0].covariance).metres


def test_particles_are_drawn_and_moved_with_the_stated_spread():
    covariance = np.array([[0.04, 0.01, 0], [0.01, 0.02, 0], [0, 0, 1e-4]])
    particles = Particles(4000, Pose(1, 2, math.pi), covariance, np.random.default_rng(0))
    assert particles.estimate()[1] == pytest.approx(covariance, abs=0.003)
    particles.move(motion := Pose(2, 0, 0.1))
    pose, moved = particles.estimate()
    assert pose.near(Pose(-1, 2, math.pi + 0.1), Tolerance(0.01, 0.01))
    assert moved[0, 0] == pytest.approx(0.04 + odometry_error(motion).metres ** 2, rel=0.1)


def test_resampling_keeps_each_particle_in_proportion_to_its_weight():
    particles = Particles(100, Pose(), np.zeros((3, 3)), np.random.default_rng(0))
    particles.poses[:, 0] = np.arange(100)
    particles.weigh(np.log(np.r_[0.5, 0.3, 0.2, np.full(97, 1e-30)]))
    particles.resample()
    assert np.bincount(particles.poses[:, 0].round().astype(int)).tolist() == [50, 30, 20]
