"""The simulator's endless, uneventful walk, published in real time."""

import threading
import time

import numpy as np
import structlog
from scipy import ndimage

from wayfix.sim import Camera, Simulator, generate_building
from wayfix_core.errors import WayfixError
from wayfix_core.floors import Floors
from wayfix_core.grid import FREE, OCCUPIED, Grid
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_proto.client import Client
from wayfix_proto.messages import Odometry
from wayfix_proto.transport.folder import mark_simulated
from wayfix_proto.transport.watchdog import Watchdog

CLEARANCE = 0.6  # m around the start

log = structlog.get_logger()


def walk(site: Grid | Floors | None, with_camera: bool, stop: threading.Event, watchdog: Watchdog) -> None:
    """In the given map or on its first floor, or else in a generated building. Only that has anything for a camera."""
    if site:
        grid = Floors.of(site).floors[0].grid
        robot = Simulator(grid, _open_spot(grid))
        robot.wander()
    else:
        building = generate_building()
        robot = Simulator(building.grid, building.start, camera=Camera(building) if with_camera else None)
        robot.wander(avoid=building.twins)
    robot.time = time.time()  # so that a restart does not turn the clock back
    with Client("sim") as client:
        client.advertise(Odometry, Scan)
        client.publish(site or robot.world)
        log.info("started")
        due = time.monotonic()
        while not stop.wait(due - time.monotonic()):
            watchdog.pet()
            mark_simulated()
            for message in robot.step():
                client.publish(message)
            due = max(due + 1 / robot.laser.rate, time.monotonic())


def _open_spot(grid: Grid) -> Pose:
    """The one nearest to the middle of the walls, which is seldom outdoors."""
    cramped = ndimage.maximum_filter(grid.cells != FREE, 2 * round(CLEARANCE / grid.resolution) + 1)
    spots, walls = np.argwhere(~cramped), np.argwhere(grid.cells == OCCUPIED)
    if not len(spots) or not len(walls):
        raise WayfixError(f"the simulator needs a map with walls, and a free spot {2 * CLEARANCE:g} m wide")
    row, column = spots[np.square(spots - walls.mean(axis=0)).sum(axis=1).argmin()].tolist()
    return grid.origin @ Pose((column + 0.5) * grid.resolution, (row + 0.5) * grid.resolution)
