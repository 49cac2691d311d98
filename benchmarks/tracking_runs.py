"""Runs with their true poses for the tracking benchmark: simulated, or read from folders."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.amcl_runs import recorded_run
from wayfix.sim import Laser, Room, Simulator, aged, cut, generate_building
from wayfix_core.grid import UNKNOWN, Grid, in_cells
from wayfix_core.pose import Pose

# The map and the bag of each kind of run, in a site's folder.
KINDS = {
    "drive": ("map.yaml", "drive"),
    "busy": ("map.yaml", "busy"),
    "nearsighted": ("map.yaml", "nearsighted"),
    "aged": ("aged/map.yaml", "drive"),
    "half": ("half/map.yaml", "drive"),
    "kidnap": ("map.yaml", "kidnap"),
    "aged-kidnap": ("aged/map.yaml", "kidnap"),
    "slip": ("map.yaml", "slip"),
}
SIZES = 24, 30  # m, of the simulated buildings
SECONDS, FAULT_PERIOD = 60, 10  # of a simulated run
MOSTLY = 0.8  # of a simulated scan's returns


class Run(NamedTuple):
    grid: Grid
    messages: list  # of (time of arrival, message)
    truths: dict[float, Pose]  # by the scan's stamp
    faults: list[float]  # the stamp of the first scan after each
    on_map: list[float]  # on half a map, the stamps of the scans that mostly see what is left


@dataclass(frozen=True)
class Trial:
    site: str
    kind: str
    load: Callable[[], Run]


def simulated_trials():
    return [Trial(f"{size} m", kind, partial(_simulate, size, kind)) for size in SIZES for kind in KINDS]


def recorded_trials(data):
    """Each folder under `data` with a bag `drive` is a site. A bag's folder holds its `truth.tum`."""
    for site in sorted(path.parents[1] for path in data.glob("**/drive/truth.tum")):
        for kind, (map_file, bag) in KINDS.items():
            if (site / map_file).is_file() and (site / bag).is_dir():
                yield Trial(site.name, kind, partial(_read, site / map_file, site / bag, site / bag / "truth.tum"))


def other_day_trials(folder):
    """Each folder under it holds a `map.yaml`, and a bag `run` of another day with its `truth.tum`."""
    for truth in sorted(folder.glob("*/run/truth.tum")):
        site = truth.parents[1]
        yield Trial(site.name, "other day", partial(_read, site / "map.yaml", truth.parent, truth))


def other_trials(folder):
    """A bag's references are its own `truth.tum`, on the folder's one map, or else `BAG@MAP.tum` beside it."""
    for truth in sorted(folder.glob("*/truth.tum")):
        yield Trial(folder.name, "other", partial(_read, min(folder.glob("*.yaml")), truth.parent, truth))
    for truth in sorted(folder.glob("*@*.tum")):
        bag, map_name = truth.stem.split("@")
        yield Trial(folder.name, "other", partial(_read, folder / f"{map_name}.yaml", folder / bag, truth))


def _read(map_file, bag, truth_file):
    def stamps(file):
        return np.loadtxt(file, ndmin=1).tolist() if file.is_file() else []

    run = recorded_run(map_file, bag, truth_file)
    return Run(run.grid, run.messages, run.truths, stamps(bag / "faults.txt"), stamps(map_file.with_name("on-map.txt")))


def _simulate(size, kind):
    building, random = generate_building(size, size), np.random.default_rng(size)
    grid = aged(building.grid) if "aged" in kind else building.grid
    grid = cut(grid, Room(-1, -1, size / 2, 2 * size)) if kind == "half" else grid
    laser = Laser(beams=360, duration=0.0, max_range=4.0 if kind == "nearsighted" else 12.0)
    robot, run = Simulator(building.grid, building.start, size, laser), Run(grid, [], {}, [], [])
    robot.wander(avoid=building.twins)
    robot.crowd(0.3 if kind == "busy" else 0.0)
    rooms = [room.centre for room in building.rooms if room not in building.twins]
    for step in range(1, round(SECONDS * laser.rate)):
        is_faulty = kind.endswith(("kidnap", "slip")) and step % round(FAULT_PERIOD * laser.rate) == 0
        if is_faulty and kind == "slip":
            robot.slip(Pose(*random.uniform(0.7, 1.5, 3).tolist()))
        elif is_faulty:
            robot.kidnap(max(rooms, key=robot.pose.distance))
        odometry, scan = robot.step()
        run.messages.extend([(robot.time, odometry), (robot.time, scan)])
        run.truths[scan.stamp] = robot.pose
        run.faults.extend([scan.stamp] * is_faulty)
        if kind == "half" and _known_share(grid, robot.pose.apply(scan.beams().points)) > MOSTLY:
            run.on_map.append(scan.stamp)
    return run


def _known_share(grid, points):
    columns, rows = in_cells(grid, points).astype(int).T
    return np.mean(grid.cells[rows, columns] != UNKNOWN)
