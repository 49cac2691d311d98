import math

import numpy as np
import pytest
from scipy import ndimage

from tests.worlds import corridor
from wayfix.sim import Camera, Laser, Simulator, cast, generate_building
from wayfix.sim.rays import trace
from wayfix_core.errors import WayfixError
from wayfix_core.grid import FREE, OCCUPIED, Grid, in_cells
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform
from wayfix_proto.messages import Image

BUILDING = generate_building(1, 20)
HALF = 3.0  # m from the middle of the square room to the middle of a wall


def square_room(resolution=0.05, yaw=0.0):
    """Centred on the map's origin, and turned about it by `yaw`."""
    cells = np.pad(np.zeros((round(2 * HALF / resolution) - 1,) * 2, np.int8), 1, constant_values=OCCUPIED)
    corner = -HALF - resolution / 2
    return Grid(cells, resolution, Pose(yaw=yaw) @ Pose(corner, corner))


def off_the_walls(points):
    return np.abs(np.abs(points).max(axis=1) - HALF)


def test_rays_end_where_small_steps_first_meet_a_wall():
    random = np.random.default_rng(0)
    origins, angles = np.tile(BUILDING.start[:2], (200, 1)) + 0.013, random.uniform(-math.pi, math.pi, 200)
    lengths = trace(BUILDING.grid, origins, angles, 30)
    for origin, angle, length in zip(origins, angles, lengths, strict=True):
        steps = np.append(np.arange(0, length - 0.04, 0.002), length)
        columns, rows = in_cells(BUILDING.grid, origin + np.outer(steps, (np.cos(angle), np.sin(angle)))).astype(int).T
        assert np.flatnonzero(BUILDING.grid.cells[rows, columns] == OCCUPIED).tolist() == [len(steps) - 1]


@pytest.mark.parametrize(("resolution", "yaw"), [(0.01, 0), (0.05, 0.7), (0.1, math.pi)])
@pytest.mark.parametrize(
    "laser",
    [
        Laser(noise=0),
        Laser(noise=0, fov=-math.pi),
        Laser(noise=0, fov=1.5, mount=Transform(0.1, -0.3, 0.2, 1, 0.4, 0, 0)),
    ],
    ids=["go2", "clockwise", "upside down"],
)
def test_returns_lie_on_the_walls(resolution, yaw, laser):
    pose = Pose(1.0, -0.5, 2.0)
    points = cast(square_room(resolution, yaw), Pose(yaw=yaw) @ pose, laser).beams().points
    assert len(points) == laser.beams
    assert off_the_walls(pose.apply(points)).max() <= resolution / 2 + 1e-4


def test_a_wall_out_of_range_gives_no_return():
    assert np.isposinf(cast(square_room(), Pose(), Laser(max_range=2)).ranges).all()


def test_a_turn_bends_a_slow_sweep():
    robot = Simulator(square_room(), Pose(), laser=Laser(noise=0, duration=0.1, mount=Transform()))
    robot.drive(turn_rate=2.0)
    _, scan = robot.step()
    assert scan.stamp == pytest.approx(robot.time - 0.1, abs=1e-6)
    halfway = Pose(yaw=0.1)
    assert off_the_walls(halfway.apply(scan.beams().points)).max() > 0.15
    assert off_the_walls(halfway.apply(scan.beams(bend=0.2).points)).max() < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_wandering_goes_on_and_keeps_clear_of_walls_and_twins(seed):
    building = generate_building(seed, 20)
    robot = Simulator(building.grid, building.start, seed, Laser(beams=1))
    robot.wander(avoid=building.twins)
    path = np.array([robot.pose[:2] for _ in range(2000) if robot.step()])
    columns, rows = in_cells(building.grid, path).astype(int).T
    clearance = ndimage.distance_transform_edt(building.grid.cells == FREE) * building.grid.resolution
    assert clearance[rows, columns].min() > 0.3
    assert np.hypot(*np.diff(path[-500:], axis=0).T).sum() > 15
    assert not any(twin.contains(*point) for twin in building.twins for point in path)


def test_go_to_arrives_and_odometry_drifts_a_little():
    robot, goal = Simulator(BUILDING.grid, BUILDING.start), BUILDING.twins[1].centre
    robot.go_to(goal.x, goal.y)
    list(robot.run(seconds=70))
    assert robot.arrived
    assert robot.pose.distance(goal) < 0.03
    assert 0.02 < (BUILDING.start @ robot.odometry).distance(robot.pose) < 2


@pytest.mark.parametrize(("x", "message"), [(HALF, "no way leads"), (50, "outside")])
def test_go_to_refuses_what_it_cannot_reach(x, message):
    with pytest.raises(WayfixError, match=message):
        Simulator(square_room(), Pose()).go_to(x, 0)


def test_a_kidnapping_moves_only_the_robot_and_a_slip_only_odometry():
    robot = Simulator(square_room(), Pose())
    robot.kidnap(Pose(1, 1, 1))
    assert robot.step()[0].pose == Pose()
    robot.slip(Pose(2, 0, 0))
    assert robot.step()[0].pose == Pose(2, 0, 0)
    assert robot.pose == pytest.approx(Pose(1, 1, 1))


@pytest.mark.parametrize("share", [0.1, 0.4, 0.7])
def test_a_crowd_hides_its_share_of_the_beams(share):
    robot = Simulator(BUILDING.grid, BUILDING.start, laser=Laser(noise=0))
    robot.wander()
    robot.crowd(share)
    hidden = [np.mean(robot.step()[1].ranges < cast(BUILDING.grid, robot.pose, robot.laser).ranges) for _ in range(50)]
    assert np.mean(hidden) == pytest.approx(share, abs=0.03)


def test_a_seed_gives_one_run():
    def ranges(seed):
        robot = Simulator(BUILDING.grid, BUILDING.start, seed)
        robot.wander()
        robot.crowd(0.2)
        return [robot.step()[1].ranges.tobytes() for _ in range(10)]

    assert ranges(1) == ranges(1) != ranges(2)


def test_the_camera_tells_the_twins_apart_and_keeps_its_rate():
    camera = Camera(BUILDING, rate=2)
    first, second = (camera.view(twin.centre).astype(float) for twin in BUILDING.twins)
    nudged = camera.view(BUILDING.twins[0].centre @ Pose(0.01))
    assert np.abs(first - second).mean() > 5 * np.abs(first - nudged).mean() > 0
    robot = Simulator(BUILDING.grid, BUILDING.start, camera=camera)
    stamps = [message.stamp for message in robot.run(seconds=2) if isinstance(message, Image)]
    assert np.diff(stamps) == pytest.approx([0.5] * 3, abs=1e-3)


def ahead(robot):
    ranges = robot.step()[1].ranges
    return ranges[len(ranges) // 2]


def test_a_cart_moves_off_and_hides_only_what_is_behind_it():
    robot = Simulator(square_room(), Pose(), laser=Laser(noise=0.0, mount=Transform()))
    robot.cart(ahead=1.0, width=2.0, speed=0.5)
    assert [ahead(robot) for _ in range(3)] == pytest.approx([1.05, 1.1, 1.15])
    hidden = robot.step()[1].ranges < HALF - 0.1
    assert hidden.mean() == pytest.approx(math.atan(1 / 1.2) / math.pi, abs=0.005)
    robot.cart()
    assert ahead(robot) == pytest.approx(HALF, abs=0.05)


def test_a_moving_floor_keeps_its_direction_and_odometry_misses_it():
    robot = Simulator(square_room(), Pose(yaw=math.pi / 2))
    before = robot.odometry
    robot.moving_floor(0.5)
    robot.drive(turn_rate=1.0)
    list(robot.run(2))
    robot.moving_floor()
    list(robot.run(1))
    assert robot.pose[:2] == pytest.approx((0, 1), abs=1e-6) and robot.odometry.distance(before) < 0.05


def test_a_fading_laser_claims_its_whole_range_and_sees_least_far_at_a_slant():
    scan = cast(corridor(recess=0), Pose(36.0), Laser(max_range=30.0, fades_at=5.0, mount=Transform()))
    along = scan.beams().points[:, 0]
    assert scan.range_max == 30.0 and along.max() == pytest.approx(4.0, abs=0.1) and -3.2 < along.min() < -2.2
