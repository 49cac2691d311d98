"""Sample files, to try the other commands on."""

import hashlib
import math
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wayfix.files.maps import save_map
from wayfix.files.output import staged, tum_line
from wayfix.sim.bag import BagWriter
from wayfix.sim.building import Building
from wayfix.sim.camera import Camera
from wayfix.sim.simulator import TURN_RATE, Simulator
from wayfix.sim.yard import Yard
from wayfix_core.errors import WayfixError
from wayfix_proto.messages import Correction
from wayfix_proto.service import Message

ACT = 15.0  # s between mishaps
CROWD = 0.3
MARK = ".simulated"  # lists what was written, with digests
NAMES = ["map.yaml", "map.pgm", "run", "truth.tum"]


def record(folder: Path, site: Building | Yard, seed: int, seconds: float, with_camera: bool) -> None:
    """Writes `map.yaml`, the bag `run` and its `truth.tum`; with a camera, also the bag `mapping`."""
    camera = Camera(site) if with_camera and isinstance(site, Building) else None
    folder = folder.expanduser()
    with staged(folder) as scratch:
        _spare_real_files(folder, [*NAMES, "mapping"] if camera else NAMES)
        save_map(site.grid, scratch / "map.yaml")
        robot = Simulator(site.grid, site.start, seed, camera=camera)
        run = _run(robot, site, seed) if isinstance(site, Building) else _round(robot, site, seed)
        with BagWriter(scratch / "run") as bag, (scratch / "truth.tum").open("w") as truth:
            for _, messages in zip(range(round(seconds * robot.laser.rate)), run, strict=False):
                truth.write(tum_line(robot.time, robot.pose))
                for message in messages:
                    bag.write(message, robot.time)
        if camera and isinstance(site, Building):
            mapper = Simulator(site.grid, site.twins[0].centre, seed + 1, camera=camera)
            with BagWriter(scratch / "mapping") as bag:
                for message in _mapping_run(mapper, site):
                    bag.write(message, mapper.time)
        has_old_mapping = not camera and _is_simulated(folder, "mapping")
        digests = {entry.name: _digest(entry) for entry in scratch.iterdir()}
        (scratch / MARK).write_text("".join(f"{digest} {name}\n" for name, digest in sorted(digests.items())))
    if has_old_mapping:
        shutil.rmtree(folder / "mapping")


def _spare_real_files(folder: Path, names: list[str]) -> None:
    """Users' own maps and bags have these names too. Only what an earlier simulation left may be replaced."""
    for name in names:
        if (folder / name).exists() and not _is_simulated(folder, name):
            raise WayfixError(f"{folder / name} would be replaced, and is not the simulator's. Choose another folder")


def _is_simulated(folder: Path, name: str) -> bool:
    if not ((folder / MARK).is_file() and (folder / name).exists()):
        return False
    return f"{_digest(folder / name)} {name}" in (folder / MARK).read_text(errors="replace").splitlines()


def _digest(entry: Path) -> str:
    digest = hashlib.sha256()
    for file in (path for path in (entry, *sorted(entry.rglob("*"))) if path.is_file()):
        with file.open("rb") as stream:
            while block := stream.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()


def _steps(robot: Simulator, seconds: float) -> Iterator[list[Message]]:
    return (robot.step() for _ in range(round(seconds * robot.laser.rate)))


def _run(robot: Simulator, building: Building, seed: int) -> Iterator[list[Message]]:
    """A walk, a crowd, a kidnapping, and another into a twin room, where the robot looks around. Then all again."""
    random = np.random.default_rng(seed)
    others = [room for room in building.rooms if room not in building.twins]
    robot.wander(avoid=building.twins)
    while True:
        yield from _steps(robot, ACT)
        robot.crowd(CROWD)
        yield from _steps(robot, ACT / 2)
        robot.crowd(0)
        yield from _steps(robot, ACT / 2)
        robot.kidnap(others[random.integers(len(others))].centre)
        yield from _steps(robot, ACT)
        robot.kidnap(building.twins[random.integers(2)].centre)
        robot.drive(turn_rate=TURN_RATE / 2)
        yield from _steps(robot, ACT / 2)
        robot.wander(avoid=building.twins)
        yield from _steps(robot, ACT * 1.5)


def _round(robot: Simulator, yard: Yard, seed: int) -> Iterator[list[Message]]:
    """All bays have turned over. A walk from the stairs, and now and then a kidnapping into some lane."""
    random = np.random.default_rng(seed)
    robot.world = yard.turned_over(seed=seed)
    robot.wander()
    while True:
        yield from _steps(robot, 3 * ACT)
        robot.kidnap(yard.spots[random.integers(len(yard.spots))])


def _mapping_run(robot: Simulator, building: Building) -> Iterator[Message]:
    """From one twin to the other, with a look around in each, and with the `map → odom` that SLAM would publish."""
    for messages in _tour(robot, building):
        yield Correction(robot.time, robot.pose @ robot.odometry.inverse())
        yield from messages


def _tour(robot: Simulator, building: Building) -> Iterator[list[Message]]:
    for room in building.twins:
        robot.go_to(room.centre.x, room.centre.y)
        while not robot.arrived:
            yield robot.step()
        robot.drive(turn_rate=TURN_RATE)
        yield from _steps(robot, math.tau / TURN_RATE)
