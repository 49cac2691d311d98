"""Runs with their true poses for the AMCL benchmark: simulated, or read from a folder."""

from dataclasses import dataclass

import numpy as np

from benchmarks.sites import reference
from wayfix.files.bags import Recording
from wayfix.files.maps import load_map
from wayfix.sim import Laser, Simulator, generate_building
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan

KINDS = ("drive", "busy", "kidnap")
SLOWEST_LASER = 0.5  # s between scans; AMCL is not made for less, nor is a transform that holds for a second


@dataclass(frozen=True)
class Run:
    site: str
    kind: str
    grid: Grid
    messages: list  # of (time of arrival, message)
    truths: dict[float, Pose]  # by the scan's stamp

    @property
    def name(self):
        return f"{self.site} `{self.kind}`"


def simulated_runs(seconds=120):
    for seed, (kind, size, rate) in enumerate(zip(KINDS, (40, 30, 30), (5, 10, 10), strict=True), 1):
        building = generate_building(seed, size)
        robot = Simulator(building.grid, building.start, seed, Laser(beams=360, rate=rate, duration=0.0))
        robot.wander(avoid=building.twins)
        robot.crowd(0.3 if kind == "busy" else 0.0)
        rooms = [room.centre for room in building.rooms if room not in building.twins]
        messages, truths = [], {}
        for step in range(1, seconds * rate):
            if kind == "kidnap" and step % (20 * rate) == 0:
                robot.kidnap(max(rooms, key=robot.pose.distance))
            messages += [(message.stamp, message) for message in robot.step()]
            truths[robot.time] = robot.pose
        yield Run(f"simulated, {size} m", kind, building.grid, messages, truths)


def recorded_runs(data):
    """Each folder under `data` with a `map.yaml`, and a bag `drive`, `busy` or `kidnap` that holds its `truth.tum`."""
    for folder in sorted(path.parent for path in data.glob("**/map.yaml")):
        for kind in KINDS:
            truth = folder / kind / "truth.tum"
            if truth.is_file() and np.median(np.diff(np.loadtxt(truth, ndmin=2)[:, 0])) <= SLOWEST_LASER:
                yield recorded_run(folder / "map.yaml", folder / kind, truth)


def recorded_run(map_file, bag, truth_file):
    pose_at = reference(truth_file)
    with Recording(bag) as recording:
        messages = list(recording)
    stamps = (message.stamp for _, message in messages if isinstance(message, Scan))
    truths = {stamp: pose for stamp in stamps if (pose := pose_at(stamp))}
    return Run(bag.parent.name, bag.name, load_map(map_file), messages, truths)
