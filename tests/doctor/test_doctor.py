import dataclasses
import re

import numpy as np
import pytest
from PIL import Image, ImageColor

from tests.files.messages import laser_scan, link, tf, write_bag
from tests.files.sites import HALL, floor, map_file, wayfix
from wayfix import Locator
from wayfix.doctor import examine
from wayfix.doctor.ambiguity import Forecast
from wayfix.doctor.checks import USUAL_LASER
from wayfix.pictures.view import DOUBTFUL
from wayfix.sim import Laser, Room, cast, generate_building, generate_car_park, paint_block, paint_line
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform
from wayfix_proto.ros.settings import RosSettings

LASER = Laser(beams=360, max_range=12, mount=Transform())
CELL = [(13, 1, 15, 4)]


def walk(grid=None, *, mount=True, odometry=lambda time: time, change=lambda scan: scan):
    if mount:
        yield 100, "/tf_static", tf(link("base_link", "laser"))
    for step in range(40):
        time, pose = 100 + step / 5, Pose(2 + step / 10, 2.5)
        if (stamp := odometry(time)) is not None:
            yield time, "/tf", tf(link("odom", "base_link", Transform.from_pose(pose), stamp))
        yield time, "/scan", laser_scan(time, scan=change(cast(grid or floor(), pose, LASER)))


def problems(tmp_path, entries):
    return examine(map_file(tmp_path, floor()), write_bag(tmp_path / "bag", entries), RosSettings()).problems


def test_a_healthy_map_and_bag_have_no_problem(tmp_path):
    assert problems(tmp_path, walk()) == []


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ({"mount": False}, "/tf_static"),
        ({"odometry": lambda time: time - 12}, "two clocks: odometry's stamps are 12.0 s behind"),
        ({"odometry": lambda time: time if time < 103 else None}, "have no odometry near their time"),
        ({"odometry": lambda _: None}, "has no odometry"),
        (
            {"change": lambda scan: dataclasses.replace(scan, ranges=scan.ranges[::-1].copy())},
            "or else the laser is mirrored",
        ),
        ({"change": lambda scan: dataclasses.replace(scan, ranges=scan.ranges * 1000)}, "in metres"),
        ({"grid": floor([(0.5, 0.5, 7, 13)])}, "may be the wrong map"),
    ],
    ids=["no mount", "two clocks", "odometry stops", "no odometry", "upside down", "millimetres", "another floor"],
)
def test_each_fault_of_a_bag_is_named_alone(tmp_path, fault, named):
    (problem,) = problems(tmp_path, walk(**fault))
    assert named in problem.lower()


def test_a_laser_that_sticks_is_named(tmp_path):
    scans = []

    def sticking(scan):
        scans.append(scan)
        return scans[:30][-1]

    (problem,) = problems(tmp_path, walk(change=sticking))
    assert "the laser is stuck: 9 of 40 scans" in problem


@pytest.mark.parametrize(
    ("painted", "named"),
    [
        (
            lambda grid: paint_line(grid, (2, 3.5), (6, 3.5)),
            "sees through what the map draws as a wall, around (4.0, 3.",
        ),
        (lambda grid: paint_block(grid, Room(7, 6, 11, 9)), "solid black areas, around (9.1, 7.6)"),
    ],
)
def test_paint_is_found_and_a_keep_out_mask_is_advised(tmp_path, painted, named):
    files = map_file(tmp_path, painted(floor())), write_bag(tmp_path / "bag", walk())
    (problem,) = examine(*files, RosSettings()).problems
    assert named in problem
    assert "keep-out mask" in problem


def test_a_wrong_mount_is_named_with_the_angle_that_would_fit(tmp_path):
    def turned(scan):
        return dataclasses.replace(scan, angle_min=scan.angle_min - np.radians(60))

    (problem,) = problems(tmp_path, walk(change=turned))
    assert re.search("Add (59|60|61)° to the mount's yaw", problem)


def test_twin_rooms_are_ambiguous_and_the_hall_is_not(tmp_path):
    twins = [(13, 1, 16, 3), (13, 3, 14, 5), (13, 7, 16, 9), (13, 9, 14, 11)]
    forecast = examine(map_file(tmp_path, floor(HALL + twins)), None, RosSettings()).forecast
    assert {spot.outlook for spot in forecast.spots if spot.pose.x > 12} == {"ambiguous"}
    assert np.mean([spot.outlook in ("clear", "faint") for spot in forecast.spots if spot.pose.x < 12]) > 0.85
    for spot, _ in forecast.patches()[:2]:
        assert (spot.rival.x, abs(spot.rival.y - spot.pose.y)) == pytest.approx((spot.pose.x, 6), abs=0.1)


def test_the_command_names_a_map_s_traps_and_shows_where_it_is_ambiguous(tmp_path):
    path = map_file(tmp_path, floor(HALL + CELL, origin=Pose(yaw=0.5)), free_thresh="0.25")
    done = wayfix("doctor", path, "--plot", tmp_path / "survey.png")
    assert (done.returncode, done.stderr) == (0, "")
    for finding in ("Set free_thresh to 0.196", "yaw of 0.5, which Nav2's AMCL ignores", "turned by 180°"):
        assert finding in done.stdout
    below_legend = np.asarray(Image.open(tmp_path / "survey.png"))[50:]
    assert (below_legend == ImageColor.getrgb(DOUBTFUL)).all(axis=2).sum() > 200


def test_the_forecast_is_lower_for_a_map_that_has_aged():
    grid = generate_building(1, 20).grid
    fresh, old = (Forecast(grid, Locator(grid).locate, USUAL_LASER, changed) for changed in (0.0, 0.4))
    assert not fresh.having("faint") and len(old.having("faint")) > len(old.spots) / 10
    assert fresh.having("ambiguous") == old.having("ambiguous")


def test_a_car_park_repeats_although_its_cars_do_not(tmp_path):
    yard = generate_car_park(1, 45)
    examination = examine(map_file(tmp_path, yard.grid), None, RosSettings())
    assert any(fact.startswith("Yard:") for fact in examination.facts)
    assert len(examination.forecast.having("ambiguous")) > len(examination.forecast.spots) / 3
    assert any(spot.pose.distance(yard.start) < 3 for spot in examination.forecast.having("clear"))
