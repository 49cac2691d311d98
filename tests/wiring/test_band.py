"""The band that a cloud's floor gives, on simulated lidars in a hall that has nothing but its walls to show."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.files.messages import cloud, link, odometry, tf
from tests.wiring.go2 import BASE, DESKEWED, RAW, Bridge, recipe
from tests.wiring.lidar import GO2_LIDAR, SPINNING_LIDAR
from tests.wiring.quadruped import LYING, STANDING, Quadruped
from tests.wiring.solids import Solid
from tests.worlds import empty_room
from wayfix.sim import Room
from wayfix_core.cloud import USUAL_BAND, Band
from wayfix_core.frames import compose
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform
from wayfix_proto.ros.settings import RosSettings
from wayfix_proto.ros.translation import Translator

LENGTH, WIDTH = 14.0, 7.0
HALL, START = empty_room(LENGTH, WIDTH), Pose(2.0, 2.0)
RAMP = [Solid(Room(3, 0, 9, WIDTH), -1, 0, slope=0.12), Solid(Room(9, 0, LENGTH, WIDTH), -1, 0.72)]
TABLES = [Solid(Room(x, y, x + 1.6, y + 0.8), 0.7, 0.74) for x in (0.5, 2.3, 4.1) for y in (0.6, 1.6, 2.6)]

both_lidars = pytest.mark.parametrize("lidar", [GO2_LIDAR, SPINNING_LIDAR], ids=["go2", "spinning"])


class Walk:
    def __init__(self, lidar=GO2_LIDAR, solids=(), topic=DESKEWED, **ros):
        self.robot, self.bridge = (
            Quadruped(HALL, START, 1, lidar),
            Bridge(recipe(scan_topic=topic, **ros).ros, lidar.mount),
        )
        self.robot.solids = solids
        self.bands, self.scans, self.strays, self.returns = [], [], [], []

    def run(self, seconds, speed=0.0):
        """A stray is a return that is on no wall."""
        self.robot.drive(speed)
        for _ in range(round(seconds * self.robot.lidar.rate)):
            self.scans.append(scan := self.bridge.scan(self.robot.sweep()))
            x, y = self.robot.pose.apply(scan.beams().points).T
            self.strays.append(np.count_nonzero(np.abs([x, x - LENGTH, y, y - WIDTH]).min(axis=0) > 0.3))
            self.returns.append(len(x))
            self.bands.append(self.bridge.translator.band)
        return self

    @property
    def floors(self):
        return [band.floor for band in self.bands]


@pytest.mark.parametrize("topic", [RAW, BASE, DESKEWED])
def test_a_trotting_go2_keeps_one_band_and_sees_more_in_it(topic):
    chosen, usual = Walk(topic=topic).run(3, 0.8), Walk(topic=topic, cloud_band=USUAL_BAND).run(3, 0.8)
    (band,) = set(chosen.bands)
    assert band[:3] == pytest.approx((0.15 - STANDING, 1.25 - STANDING, -STANDING), abs=0.03)
    assert sum(chosen.returns) > 1.5 * sum(usual.returns) and max(chosen.strays) == 0


@both_lidars
def test_the_band_follows_a_robot_that_lies_down_and_stands_up(lidar):
    walk = Walk(lidar).run(1)
    for stance in (LYING, STANDING):
        walk.robot.stance = stance
        assert walk.run(2.5).floors[-1] == pytest.approx(-stance, abs=0.05)
    assert max(walk.strays) == 0 and min(walk.returns[8:]) > 80


def test_a_robot_that_starts_lying_is_followed_up():
    walk = Walk()
    walk.robot.height = LYING
    assert walk.run(2.5).floors[-1] == pytest.approx(-STANDING, abs=0.05) and max(walk.strays) == 0


@pytest.mark.parametrize("base", [0.0, 0.3, 0.9])
def test_the_slice_is_the_same_wherever_the_base_frame_is(base):
    robot, lowered = Quadruped(HALL, START), Transform(z=base - STANDING)
    sweep = robot.sweep()
    moved = sweep._replace(bodies=[(stamp, compose(body, lowered)) for stamp, body in sweep.bodies])
    bridge = Bridge(recipe().ros)
    found, usual = bridge.scan(moved), Bridge(recipe().ros).scan(sweep)
    assert bridge.translator.band.floor == pytest.approx(-base, abs=0.03)
    assert abs(len(found.returns()) - len(usual.returns())) <= 2 < len(usual.returns()) / 10


def test_a_ramp_is_no_wall_before_on_or_after_it():
    walk = Walk(solids=RAMP).run(10, 0.8)
    assert max(walk.strays) <= 3 and min(walk.returns[8:]) > 80
    assert walk.floors == pytest.approx([-STANDING] * len(walk.floors), abs=0.08)


def test_a_spinning_lidar_sees_less_of_a_ramp_than_in_the_usual_band():
    chosen, usual = (Walk(SPINNING_LIDAR, RAMP, **ros).run(3, 0.8) for ros in ({}, {"cloud_band": USUAL_BAND}))
    assert 2 * sum(chosen.strays) < sum(usual.strays)


def test_the_floor_under_a_stair_and_its_gallery_does_not_draw_the_band_down():
    """The lidar is blind for 2 m around, so all the floor that it sees up there is the one below."""
    stair = [Solid(Room(2.6 + 0.3 * step, 9.4, LENGTH, 10.6), -1, 0.16 * (step + 1)) for step in range(6)]
    walk = Walk(SPINNING_LIDAR, stair)
    walk.robot.world = empty_room(LENGTH, 3 * WIDTH)
    walk.robot.kidnap(Pose(2.0, 10.0))
    walk.run(2).run(6, 0.8)
    assert walk.robot.pose.x > 6 and walk.floors[-1] == pytest.approx(-STANDING, abs=0.1)


def test_a_go2_has_its_band_again_at_the_top_of_a_stair():
    stair = [Solid(Room(2.6 + 0.3 * step, 0, LENGTH, WIDTH), -1, 0.16 * (step + 1)) for step in range(6)]
    walk = Walk(solids=stair).run(5, 0.8)
    assert min(walk.floors) > -STANDING - 0.1
    assert walk.floors[-1] == pytest.approx(-STANDING, abs=0.05) and walk.strays[-1] == 0


@pytest.mark.parametrize("lidar", [GO2_LIDAR, replace(SPINNING_LIDAR, mount=Transform(z=0.7))], ids=["under", "over"])
def test_tables_and_a_low_ceiling_are_not_taken_for_the_floor(lidar):
    walk = Walk(lidar, TABLES)
    walk.robot.ceiling = 1.5
    assert set(np.round(walk.run(1).floors, 1)) == {-0.3}


def test_a_ceiling_that_the_usual_band_would_cut_is_left_out():
    chosen, usual = (Walk(SPINNING_LIDAR, **ros) for ros in ({}, {"cloud_band": USUAL_BAND}))
    chosen.robot.ceiling = usual.robot.ceiling = 1.5
    assert max(chosen.run(0.3).strays) == 0 < min(usual.run(0.3).strays)


def test_a_spinning_lidar_over_a_base_on_the_floor_gives_the_usual_scan_in_spite_of_a_kerb():
    robot = Quadruped(HALL, START, 1, SPINNING_LIDAR)
    robot.solids = [Solid(Room(3, 4, 8, 4.3), 0, 0.19)]
    sweep = robot.sweep()
    sweep = sweep._replace(bodies=[(stamp, body._replace(z=0.0)) for stamp, body in sweep.bodies])
    chosen, usual = (Bridge(recipe(**ros).ros).scan(sweep).ranges for ros in ({}, {"cloud_band": USUAL_BAND}))
    assert np.isclose(chosen, usual, atol=0.1).mean() > 0.99


def test_a_lidar_that_sees_no_floor_gets_the_usual_band():
    """Its lowest ring draws a level line on the walls of a small room."""
    robot, bridge = Quadruped(empty_room(3, 3), Pose(1.5, 1.5), 1, SPINNING_LIDAR), Bridge(recipe().ros)
    robot.lidar = replace(SPINNING_LIDAR, mount=Transform(z=0.35))
    assert len(bridge.scan(robot.sweep()).returns()) == 720
    assert bridge.translator.band == Band(*USUAL_BAND)


def test_the_band_holds_while_the_floor_is_out_of_sight():
    walk = Walk().run(1)
    for _ in range(30):
        sweep = walk.robot.sweep()
        walk.bridge.scan(
            sweep._replace(in_lidar=sweep.in_lidar[high := sweep.in_odom[:, 2] > 0.5], in_odom=sweep.in_odom[high])
        )
    assert walk.bridge.translator.band == walk.bands[-1]


def test_a_tilt_that_odometry_does_not_report_makes_no_wall_of_the_floor():
    robot, bridge = Quadruped(HALL, START, 1, SPINNING_LIDAR), Bridge(recipe(scan_topic=BASE).ros)
    sweep, nose_down = robot.sweep(), Transform(qy=math.sin(math.radians(3) / 2))
    scan = bridge.scan(sweep._replace(in_base=sweep.in_base @ nose_down.rotation()))
    x, y = START.apply(scan.beams().points).T
    assert np.mean(np.abs([x, x - LENGTH, y, y - WIDTH]).min(axis=0) < 0.3) > 0.99


def test_repeats_do_not_make_a_sparse_cloud_pass_for_a_dense_one():
    made = Translator(RosSettings())
    made.transforms(tf(link("odom", "base_link"), link("base_link", "laser")), static=False)
    made.scan(cloud(1.0, [(3, 0, 1), (3, 1, 1)] * 1000))
    assert len(made.scan(cloud(1.1, [(0, 2, 1), (1, 2, 1)] * 1000)).returns()) == 4


def test_gathering_goes_on_along_a_corridor_whose_walls_each_cloud_meets_elsewhere():
    for seed, yaw in enumerate(np.linspace(0, 0.6, 6)):
        robot, bridge = (
            Quadruped(empty_room(30, 2.4), Pose(5, 1.2, yaw), seed),
            Bridge(recipe(cloud_band=USUAL_BAND).ros),
        )
        counts = [len(bridge.scan(robot.sweep()).returns()) for _ in range(20)]
        assert np.median(counts[8:]) > 2.5 * counts[0]


def test_only_the_gaps_of_a_dense_cloud_say_that_nothing_is_there():
    robot = Quadruped(empty_room(30, 7), START, 1, replace(SPINNING_LIDAR, reach=(9.0, 10.0)))
    assert len(Bridge(recipe().ros).scan(robot.sweep()).beams().voids) > 20
    assert not any(len(scan.beams().voids) for scan in Walk().run(1).scans)


def test_a_lidar_that_goes_blind_does_not_live_on_earlier_clouds():
    walk = Walk().run(1)
    translator, stamp = walk.bridge.translator, walk.robot.time + 0.05
    translator.odometry(odometry(stamp, Transform(z=STANDING)))
    assert len(translator.scan(cloud(stamp, np.zeros((10_000, 3)), "odom")).returns()) == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("depth", [-1e38, -50.0, -math.inf, math.nan])
def test_junk_all_round_is_no_floor(depth):
    made, ring = Translator(RosSettings()), np.linspace(0, math.tau, 100)
    made.transforms(tf(link("odom", "base_link"), link("base_link", "laser")), static=False)
    made.scan(cloud(1.0, np.column_stack([np.cos(ring), np.sin(ring), np.full(100, depth)])))
    assert made.band == Band(*USUAL_BAND)
