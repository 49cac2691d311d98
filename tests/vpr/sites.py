"""Small simulated sites, and places captured in them."""

import math

import numpy as np

from wayfix.sim import Building, Camera, Room, cast, generate_building
from wayfix_core.grid import FREE, OCCUPIED, Grid
from wayfix_core.pose import Pose
from wayfix_proto.bus import Bus
from wayfix_proto.messages import Correction, Odometry
from wayfix_vpr.capture import Capture
from wayfix_vpr.settings import CameraSettings

BUILDING = generate_building(seed=1, size=24)


def square_room():
    """Six metres a side. The stored version 1 file was captured here, so it must never change."""
    cells = np.full((124, 124), OCCUPIED, np.int8)
    cells[2:-2, 2:-2] = FREE
    room = Room(-3, -3, 3, 3)
    return Building(Grid(cells, 0.05, Pose(-3.1, -3.1)), (room,), (room, room))


SQUARE = square_room()


def around(centre, views):
    return [centre @ Pose(yaw=math.tau * view / views) for view in range(views)]


def mapping_run(building, poses, start=100.0, **look):
    """A second apart: (now, message) for what a robot says at each pose while SLAM runs."""
    camera = Camera(building, **look)
    yield start, building.grid
    for second, pose in enumerate(poses):
        now = start + second
        scan = cast(building.grid, pose, stamp=now)
        for message in (Odometry(now, pose), Correction(now, Pose()), scan, camera.image(pose, now)):
            yield now, message


def feed(service, timed):
    bus = Bus([service])
    return [said for now, message in timed for said in bus.publish(message, now) if said is not message]


def capture(path, building, poses, *, indexed=True, **look):
    service = Capture(CameraSettings(places=path))
    feed(service, mapping_run(building, poses, **look))
    if indexed:
        service.close()
    else:
        service.flush()
        service.release()
    return path
