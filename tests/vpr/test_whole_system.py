"""The real model, manager and laser together, on a simulated robot."""

import math

import pytest

from tests.explorer.walker import RADIUS, Walker
from tests.vpr.sites import BUILDING, SQUARE, around, capture
from wayfix.settings import Settings
from wayfix.sim import Camera, Simulator
from wayfix.system import in_process
from wayfix_core.floors import Floor, Floors
from wayfix_core.pose import Pose, Tolerance
from wayfix_proto.camera_messages import Hint, Hints
from wayfix_proto.messages import Status
from wayfix_proto.walk_settings import ExploreSettings
from wayfix_vpr.settings import CameraSettings

RIGHT = Tolerance(0.2, math.radians(5))
ASIDE = Pose(0.25, -0.2, 0.1)  # from where the places were captured
FIRST, SECOND = (room.centre for room in BUILDING.twins)


class Robot:
    def __init__(self, building, pose, places, camera=True, floors=None, **look):
        self.body = Simulator(building.grid, pose, camera=Camera(building, rate=2, **look) if camera else None)
        self.bus = in_process(Settings(camera=CameraSettings(places=places)), "builtin")
        self.bus.publish(floors or building.grid, self.body.time)

    def run(self, seconds, also=lambda stamp: []):
        """The status after each scan."""
        statuses = []
        for _ in range(round(10 * seconds)):
            messages = [*self.body.step(), *also(self.body.time)]
            said = [each for message in messages for each in self.bus.publish(message, self.body.time)]
            statuses += [each for each in said if isinstance(each, Status)][-1:]
        return statuses

    def is_found(self, status):
        return status.ready and status.pose.near(self.body.pose, RIGHT)


@pytest.fixture(scope="module")
def square_places(tmp_path_factory):
    return capture(tmp_path_factory.mktemp("square") / "places", SQUARE, around(Pose(), 12))


@pytest.fixture(scope="module")
def twin_places(tmp_path_factory):
    """Both twins as seen facing east and north, and only the first facing west."""
    views = [Pose(yaw=yaw) for yaw in (-0.4, 0.0, 0.4, 1.2, 1.6)]
    poses = [centre @ view for centre in (FIRST, SECOND, BUILDING.start) for view in views]
    return capture(tmp_path_factory.mktemp("twins") / "places", BUILDING, [*poses, FIRST @ Pose(yaw=math.pi)])


def test_a_square_room_is_ambiguous_without_a_camera(square_places):
    statuses = Robot(SQUARE, ASIDE, square_places, camera=False).run(6)
    assert not any(status.ready for status in statuses)
    assert len(statuses[-1].candidates) == 4
    assert "no images" in statuses[-1].camera


@pytest.mark.parametrize("pose", around(Pose(), 4))
def test_the_camera_tells_the_walls_of_a_square_room_apart(square_places, pose):
    robot = Robot(SQUARE, pose @ ASIDE, square_places)
    statuses = robot.run(2.5)
    assert statuses[-1].ready
    assert all(robot.is_found(status) for status in statuses if status.ready)


@pytest.mark.parametrize(("centre", "light"), [(FIRST, 1.0), (SECOND, 1.0), (SECOND, 0.3)])
def test_the_camera_chooses_between_twin_rooms_by_day_and_night(twin_places, centre, light):
    robot = Robot(BUILDING, centre @ ASIDE, twin_places, light=light)
    assert robot.is_found(robot.run(2.5)[-1])


@pytest.mark.parametrize(
    ("heading", "look"),
    [(0.0, {"light": 0.0}), (0.0, {"decor_seed": 5}), (-math.pi / 2, {}), (math.pi, {})],
    ids=["covered lens", "redecorated", "a view never captured", "a view captured only in the twin"],
)
def test_a_view_that_is_not_known_decides_nothing(twin_places, heading, look):
    statuses = Robot(BUILDING, SECOND @ Pose(yaw=heading), twin_places, **look).run(3.5)
    assert not any(status.ready for status in statuses)
    assert statuses[-1].reason.startswith("ambiguous")


def test_the_robot_turns_on_the_spot_until_the_camera_has_a_view_that_it_knows(twin_places):
    settings = Settings(explore=ExploreSettings(drive=True, radius=RADIUS), camera=CameraSettings(places=twin_places))
    scene = Walker(BUILDING.grid, SECOND @ Pose(yaw=-2.4), settings=settings)
    scene.robot.camera = Camera(BUILDING, rate=2)
    scene.restart("vpr")
    scene.run(1.4)
    assert not scene.status.ready and scene.status.advice.startswith("turn once on the spot")
    scene.until_ready(within=12)
    assert scene.metres == 0 and scene.radians > 1


@pytest.mark.parametrize("look", [{}, {"light": 0.0}, {"light": 0.1}, {"camera": False}])
def test_the_camera_never_delays_the_laser(twin_places, look):
    facing_away = BUILDING.start @ Pose(yaw=math.pi)
    alone = [status.ready for status in Robot(BUILDING, facing_away, None, camera=False).run(1)]
    assert alone[-1]
    assert [status.ready for status in Robot(BUILDING, facing_away, twin_places, **look).run(1)] == alone


@pytest.mark.parametrize("decor", [1, 2])
def test_each_floors_places_choose_between_floors_of_one_plan(tmp_path, decor):
    for floor in (1, 2):
        capture(tmp_path / f"{floor}.places", BUILDING, around(BUILDING.start, 8), decor_seed=floor)
    floors = Floors((Floor("1", BUILDING.grid), Floor("2", BUILDING.grid)))
    robot = Robot(BUILDING, BUILDING.start @ ASIDE, tmp_path, floors=floors, decor_seed=decor)
    robot.body.drive(turn_rate=0.5)
    statuses = robot.run(6)
    assert not statuses[0].ready and robot.is_found(statuses[-1])
    assert {status.map for status in statuses if status.ready} == {str(decor)}


def test_hints_that_point_far_from_a_clear_fix_change_nothing():
    robot = Robot(BUILDING, BUILDING.start, None, camera=False)
    statuses = robot.run(6, also=lambda stamp: [Hints(stamp, (Hint(FIRST, 0.9, verified=True),))])
    assert all(robot.is_found(status) for status in statuses[3:])


def test_a_robot_carried_into_the_twin_room_is_caught(twin_places):
    robot = Robot(BUILDING, FIRST @ ASIDE, twin_places)
    assert robot.is_found(robot.run(3)[-1])
    robot.body.kidnap(SECOND @ ASIDE)
    assert robot.is_found(robot.run(5)[-1])
