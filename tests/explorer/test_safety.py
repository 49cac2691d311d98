"""Where and when the robot must not go. The walker fails on harm."""

from dataclasses import replace

import numpy as np
import pytest

from tests.explorer.walker import RADIUS, Walker
from tests.worlds import building, corridor, empty_room, in_twin, painted
from wayfix.sim import Laser, generate_building, generate_tower
from wayfix_core.floors import Floor, Floors
from wayfix_core.grid import FREE, OCCUPIED, UNKNOWN
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_explorer.motion import CARRIED, DRIVEN, STUCK
from wayfix_explorer.outing import NOWHERE
from wayfix_explorer.pilot import UNSEEN, stopping_distance
from wayfix_proto.camera_messages import CameraStatus
from wayfix_proto.messages import Fault, Heartbeat, Odometry, Relocalize
from wayfix_proto.walk_messages import Outlook

GRID = building().grid
BLANK = replace(GRID, cells=np.full_like(GRID.cells, FREE))


def doorway(index):
    """The ground just inside a twin's only door."""
    room = building().twins[index]
    return room.right - 1.3, room.bottom - 0.3, room.right, room.bottom + 0.4


def scans(change):
    return lambda message: change(message) if isinstance(message, Scan) else [message]


@pytest.mark.parametrize("barred", [0, 1], ids=["its own room", "the other twin"])
def test_it_keeps_out_of_the_mask_at_every_place_in_the_running(barred):
    scene = Walker(masks={"": painted(BLANK, OCCUPIED, *doorway(barred))}, hazards=painted(GRID, UNKNOWN, *doorway(0)))
    scene.until(lambda: scene.status.walk_reason == NOWHERE, within=60)
    assert scene.status.cause == "ambiguous" and building().twins[0].contains(*scene.robot.pose[:2])


def test_it_does_not_walk_into_glass_that_only_the_map_shows():
    room, glazed = building().twins[0], GRID
    for twin in building().twins:
        glazed = painted(glazed, OCCUPIED, twin.right - 1.1, twin.bottom - 0.1, twin.right, twin.bottom)
    scene = Walker(glazed, world=GRID, hazards=glazed)
    scene.run(25)
    assert room.contains(*scene.robot.pose[:2]) and scene.status.walk_reason == NOWHERE


def test_a_mask_on_another_floor_counts_while_that_floor_is_in_the_running():
    floors = Floors((Floor("1", GRID), Floor("2", GRID)))
    masks = {"1": BLANK, "2": painted(BLANK, OCCUPIED, *doorway(1))}
    scene = Walker(floors, world=GRID, masks=masks, hazards=painted(GRID, UNKNOWN, *doorway(0)))
    scene.until(lambda: scene.status.walk_reason == NOWHERE, within=60)


def test_a_floor_without_a_mask_is_named_and_nothing_moves():
    scene = Walker(Floors((Floor("1", GRID), Floor("2", GRID))), world=GRID, masks={"1": BLANK})
    assert scene.stays_still(4) and "no mask for floor 2" in scene.status.walk_reason


def test_in_a_bare_corridor_with_a_drop_somewhere_it_never_goes_over():
    """No list holds every place along it, and the drop may be just ahead."""
    grid, drop = corridor(recess=0), (20.0, -1.0, 22.0, 1.0)
    mask = painted(replace(grid, cells=np.zeros_like(grid.cells)), OCCUPIED, *drop)
    for start in (Pose(19.0), Pose(23.0, 0.2, 3.0), Pose(12.0, -0.3, 0.2)):
        laser = Laser(beams=360, max_range=5.0, rate=5.0)
        scene = Walker(grid, start, masks={"": mask}, hazards=painted(grid, UNKNOWN, *drop), laser=laser)
        scene.run(25)
        assert scene.status.ready or scene.metres or "stays on its spot" in scene.status.walk_reason


@pytest.mark.parametrize("seed", [5, 6, 7])
def test_in_another_building_it_does_not_leave_the_spot(seed):
    other = generate_building(seed, 24)
    scene = Walker(start=other.rooms[2].centre, world=other.grid)
    scene.run(6)
    assert scene.metres == 0 and "stays on its spot" in scene.status.walk_reason


def test_it_stops_for_what_steps_into_its_way_and_goes_on_afterwards():
    scene = Walker().under_way()
    scene.run(1)
    before, ahead = scene.robot.pose, RADIUS + stopping_distance(0.4) + 0.1
    scene.robot.cart(ahead, width=6.0)
    scene.run(4)
    assert (before.inverse() @ scene.robot.pose).x < ahead - RADIUS
    scene.robot.cart()
    scene.until_ready(within=60)


def test_a_return_that_is_too_near_for_localization_still_stops_it():
    scene = Walker(laser=Laser(beams=360, mount=Transform(x=0.2))).under_way()
    ahead = np.abs(np.arange(360) - 180) < 12
    scene.tamper = scans(lambda scan: [replace(scan, ranges=np.where(ahead, 0.12, scan.ranges))])
    scene.step()
    assert scene.velocity[0] == 0


def test_what_has_come_too_near_for_the_laser_to_report_is_not_forgotten():
    scene = Walker(laser=Laser(beams=360, mount=Transform())).under_way()
    scene.tamper = scans(lambda s: [replace(s, range_min=0.45, ranges=np.where(s.ranges < 0.45, np.inf, s.ranges))])
    scene.run(1)
    middle = scene.robot.pose @ Pose(0.6)
    scene.robot.cart(0.6, width=0.3)
    assert min(scene.step() or scene.robot.pose.distance(middle) for _ in range(60)) > RADIUS


@pytest.mark.parametrize("blank", [np.inf, 0.0, np.nan])
def test_it_does_not_walk_where_the_driver_blanks_the_scan(blank):
    scene, ahead = Walker(laser=Laser(beams=360, mount=Transform())), np.abs(np.arange(360) - 180) < 45
    scene.tamper = scans(lambda scan: [replace(scan, ranges=np.where(ahead, blank, scan.ranges))])
    scene.run(25)
    assert scene.metres == 0 and scene.status.walk_reason == UNSEEN


SILENCES = {
    "explorer": lambda scene: scene.stop("explorer"),
    "manager": lambda scene: scene.stop("manager"),
    "laser": lambda scene: setattr(scene, "tamper", scans(lambda scan: [])),
    "a blind laser": lambda scene: setattr(scene, "tamper", scans(lambda s: [replace(s, ranges=s.ranges * np.nan)])),
    "a late manager": lambda scene: scene.bus.delays.update({Scan: 0.3}),
    "a late explorer": lambda scene: setattr(scene.bus, "weather", lambda said, _: 0.3 * isinstance(said, Outlook)),
}


@pytest.mark.parametrize("silence", SILENCES)
def test_zeros_follow_a_silence_within_three_tenths_of_a_second(silence):
    scene = Walker().under_way()
    SILENCES[silence](scene)
    scene.run(0.2)
    assert scene.stays_still(3)


def test_it_stands_while_odometry_is_silent_or_a_fault_blocks():
    scene = Walker().under_way()
    scene.tamper = lambda message: [] if isinstance(message, Odometry) else [message]
    scene.run(0.7)
    assert scene.stays_still(2) and "odometry" in scene.status.walk_reason
    scene.tamper = lambda message: [message]
    scene.until(lambda: any(scene.velocity), within=10)
    scene.tamper = lambda message: [Heartbeat("bumper", 1, "robot", faults=(Fault("pressed", True),)), message]
    assert scene.stays_still(2) and scene.status.walk_reason == "pressed"


def test_a_laser_that_faces_the_other_way_than_its_mount_says_does_not_lead_it_on():
    scene = Walker(laser=Laser(beams=360, mount=Transform()))
    scene.tamper = scans(lambda scan: [replace(scan, mount=Transform(qz=1.0, qw=0.0))])
    scene.run(25)
    assert scene.metres < 0.6 and scene.stays_still(5)


def test_it_stands_while_it_is_carried_and_walks_once_it_has_been_put_down():
    scene = Walker()
    scene.robot.moving_floor(0.4)
    assert scene.stays_still(1) and scene.status.walk_reason == CARRIED
    assert scene.stays_still(2) and "Unless the robot was carried" in scene.status.walk_reason
    scene.robot.moving_floor()
    scene.until_ready(within=80)


ODOMETRY_FAULTS = {
    "frozen": lambda pose: Pose(),
    "a frozen position": lambda pose: Pose(yaw=pose.yaw),
    "mirrored": lambda pose: Pose(pose.x, -pose.y, -pose.yaw),
    "thrice the distance": lambda pose: Pose(3 * pose.x, 3 * pose.y, pose.yaw),
}


@pytest.mark.parametrize("is_named", [False, True], ids=["new", "named already"])
@pytest.mark.parametrize("fault", ODOMETRY_FAULTS)
def test_faulty_odometry_ends_a_walk_within_a_metre(fault, is_named):
    scene, change = Walker(), ODOMETRY_FAULTS[fault]
    scene.tamper = lambda said: [replace(said, pose=change(said.pose)) if isinstance(said, Odometry) else said]
    if is_named:
        scene.ask("forbid")
        scene.obeys = False
        scene.robot.drive(0.3, 0.8)
        scene.until(lambda: scene.status.faults, within=15)
        scene.obeys = True
        scene.ask("allow")
    scene.run(20)
    assert scene.metres < 1 and scene.stays_still(6) and "odometry" in scene.status.walk_reason


def test_after_a_carry_in_mid_walk_it_stops_at_once_and_plans_anew():
    scene = Walker().under_way()
    scene.robot.kidnap(in_twin(1, -0.3, 0.2, 2.5))
    assert scene.stays_still(1.4)
    scene.until_ready(within=60)


def test_it_does_not_start_under_a_driver_and_gives_way_to_one():
    scene = Walker()
    scene.obeys = False
    scene.robot.drive(turn_rate=0.5)
    assert scene.stays_still(4) and scene.status.walk_reason == DRIVEN
    scene.obeys = True
    scene.under_way().obeys = False
    scene.robot.drive(-0.3)
    scene.until(lambda: scene.status.walk == "stopped", within=1.5)
    scene.robot.drive()
    assert scene.stays_still(5) and scene.status.walk_reason == DRIVEN


def test_a_driver_who_takes_over_during_a_pause_ends_the_walk_too():
    scene = Walker().under_way()
    scene.robot.cart(0.7, width=8.0)
    scene.until(lambda: scene.velocity == (0, 0), within=20).obeys = False
    scene.robot.drive(-0.3)
    scene.run(1.5)
    scene.robot.drive()
    assert scene.stays_still(4) and (scene.status.walk, scene.status.walk_reason) == ("stopped", DRIVEN)


@pytest.mark.parametrize("speed", [0.1, 0.4])
def test_it_gives_up_when_the_robot_does_not_follow(speed):
    scene = Walker(explore={"speed": speed})
    scene.until(lambda: scene.metres > 0.3, within=20)
    scene.robot.drive()
    scene.obeys = False
    scene.until(lambda: scene.status.walk == "stopped", within=8)
    assert scene.status.walk_reason == STUCK


def test_it_does_not_move_in_a_lift_even_once_the_doors_have_opened():
    tower = generate_tower(1, seed=1)
    grid, cabin = tower.floors.grids["1"], tower.cabins["1"]
    scene = Walker(Floors((Floor("1", grid), Floor("2", grid))), cabin, world=grid)
    tower.shut_in(scene.robot, "1")
    assert scene.stays_still(5)
    tower.let_out(scene.robot, "1", "1")
    assert scene.stays_still(5) and scene.status.cause == "ambiguous"
    assert "in a lift" in scene.status.walk_reason
    scene.publish(Relocalize())
    assert scene.stays_still(4)
    scene.robot.kidnap(max(generate_building(2, 24).rooms, key=lambda room: room.top).centre @ Pose(3, -2))
    scene.under_way()


def test_shut_in_on_a_lone_map_it_stays():
    tower = generate_tower(1, seed=1)
    scene = Walker(tower.floors.grids["1"], tower.cabins["1"] @ Pose(-0.3, 0.2))
    tower.shut_in(scene.robot, "1")
    scene.publish(CameraStatus(True, "it would have the robot turn"))
    assert scene.stays_still(6) and "shut in" in scene.status.walk_reason


def test_where_no_spot_can_tell_the_places_apart_it_does_not_pace():
    scene = Walker(empty_room(4.6, 4.6), Pose(2.4, 2.2))
    assert scene.stays_still(6) and scene.status.walk_reason == NOWHERE
