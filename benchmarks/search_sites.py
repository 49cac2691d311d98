"""Maps, scans and true poses for the search's benchmark: simulated, or read from a folder."""

import math
from dataclasses import dataclass

import numpy as np

from benchmarks.sites import reference
from wayfix.files.bags import Recording
from wayfix.files.maps import load_map
from wayfix.sim import Laser, Simulator, generate_building
from wayfix_core.grid import UNKNOWN, Grid
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan

CONDITIONS = ("clean", "crowd", "short")


@dataclass(frozen=True)
class Site:
    name: str
    grid: Grid
    trials: dict[str, list[tuple[Scan, Pose]]]  # by condition


def simulated_trials(building, count, laser, crowd=0.0):
    """Scans from near the middles of rooms. The twins are left out, as no laser can tell them apart."""
    random, trials = np.random.default_rng(0), []
    rooms = [room for room in building.rooms if room not in building.twins]
    for seed in range(count):
        pose = rooms[random.integers(len(rooms))].centre @ Pose(*random.uniform(-1, 1, 3) * (0.3, 0.3, math.pi))
        robot = Simulator(building.grid, pose, seed, laser)
        robot.crowd(crowd)
        trials.append((robot.step()[1], pose))
    return trials


def simulated_sites():
    for seed, size in enumerate((25, 35, 50)):
        building, laser = generate_building(seed, size), Laser(beams=360)
        trials = {
            "clean": simulated_trials(building, 100, laser),
            "crowd": simulated_trials(building, 100, laser, crowd=0.3),
            "short": simulated_trials(building, 100, Laser(beams=360, max_range=5)),
        }
        yield Site(f"simulated, {size} m", building.grid, trials)


def recorded_sites(data):
    """Each folder under `data` with a `map.yaml` and a bag `clean`. A bag's folder holds its `truth.tum`."""
    for folder in sorted(path.parents[1] for path in data.glob("**/clean/truth.tum")):
        bags = [folder / name for name in CONDITIONS if (folder / name).is_dir()]
        yield Site(folder.name, load_map(folder / "map.yaml"), {bag.name: _recorded_trials(bag) for bag in bags})


def _recorded_trials(bag):
    pose_at = reference(bag / "truth.tum")
    with Recording(bag, odometry=False) as recording:
        return [(scan, pose) for _, scan in recording if (pose := pose_at(scan.stamp))]


def campus(building, side):
    """The building in one corner of a square of unknown space, and three others in the rest."""
    cells = np.full((round(side / building.grid.resolution),) * 2, UNKNOWN, np.int8)
    others = [generate_building(seed, 30).grid for seed in range(1, 4)]
    for corner, grid in zip(
        (cells, cells[::-1], cells[:, ::-1], cells[::-1, ::-1]), (building.grid, *others), strict=True
    ):
        corner[: grid.cells.shape[0], : grid.cells.shape[1]] = grid.cells
    return Grid(cells, building.grid.resolution, building.grid.origin)
