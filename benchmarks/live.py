"""Measures the live stack: real processes and sockets, fed by the simulator. Run it on an idle machine.

python -m benchmarks.live [--only PART ...] [--soak MINUTES]
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from tests.live.commands import Commands
from tests.live.robot import PATIENCE, Robot
from tests.live.searcher import Searcher, serving
from wayfix.files.maps import save_map
from wayfix.logs import log_as_command
from wayfix.sim import Camera, Simulator, cast, generate_building
from wayfix_proto.bus import Bus
from wayfix_proto.messages import Correction, Odometry, State
from wayfix_vpr.capture import Capture
from wayfix_vpr.settings import CameraSettings

STARTS, KIDNAPPINGS, SEARCHES, ROUNDS = 5, 10, 20, 5
SETTLING, WATCH = 10.0, 30.0  # s before and of a measurement of load
MAPPING_RUN = 120.0  # s
MEGABYTE = 1e6
SAMPLES = 40
ALLOCATOR_SLACK = 3.0  # MB over all processes; a leak of 250 bytes a scan passes it in 20 minutes


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    limit: float
    detail: str = ""
    is_floor: bool = False

    @property
    def is_met(self) -> bool:
        return self.value >= self.limit if self.is_floor else self.value <= self.limit

    def __str__(self) -> str:
        target = f"{'at least' if self.is_floor else 'at most'} {self.limit:g}"
        verdict = "ok" if self.is_met else "MISSED"
        return f"{self.name:38}{self.value:8.2f} {self.unit:4} {target:14}{verdict:8}{self.detail}"


def timing(name: str, values: list[float], unit: str, limit: float) -> Figure:
    detail = f"median of {len(values)}; {min(values):.2f} to {max(values):.2f}"
    return Figure(name, statistics.median(values), unit, limit, detail)


class Site:
    """A 50 m building, with or without a camera and its places."""

    def __init__(self, folder: Path, with_camera: bool) -> None:
        self.folder, self.building = folder / "run", generate_building(seed=1, size=50)
        self.label = ", camera on" if with_camera else ""
        self._camera = Camera(self.building, rate=2) if with_camera else None  # the rate at which the bridge sends
        self._home, self._options = folder, ["--map", folder / "map.yaml"]
        save_map(self.building.grid, folder / "map.yaml")
        if with_camera:
            self._capture(folder / "map.places")
            (folder / "settings.yaml").write_text("camera:\n  places: map.places\n")
            self._options += ["--settings", folder / "settings.yaml"]

    def robot(self, seed: int = 1) -> Robot:
        return Robot(self.building, self.folder, self._camera, seed)

    @contextmanager
    def up(self, *options: str) -> Iterator[psutil.Process]:
        with Commands(self._home) as commands:
            yield psutil.Process(commands.start("up", *self._options, *options, stdout=subprocess.DEVNULL).pid)

    def _capture(self, places: Path) -> None:
        robot = Simulator(self.building.grid, self.building.start, seed=1, camera=Camera(self.building))
        robot.wander(avoid=self.building.twins)
        bus = Bus([capture := Capture(CameraSettings(places=places))])
        for message in robot.run(MAPPING_RUN):
            bus.publish(message, robot.time)
            if isinstance(message, Odometry):
                bus.publish(Correction(message.stamp, robot.pose @ message.pose.inverse()), robot.time)
        capture.close()


def start_to_ready(site: Site) -> Iterator[Figure]:
    """From starting `wayfix up` under a walking robot. The first start only warms the caches."""
    seconds = []
    for seed in range(STARTS + 1):
        with site.robot(seed) as robot:
            robot.walk()
            started = time.monotonic()
            with site.up():
                robot.client.wait_for(robot.is_found(), PATIENCE)
                seconds.append(time.monotonic() - started)
    yield timing(f"start to ready{site.label}", seconds[1:], "s", 4)


def scan_to_seed(site: Site) -> Iterator[Figure]:
    """The very first scan that a stack sees, once it has its map and has gone quiet."""
    milliseconds = []
    for seed in range(STARTS):
        with site.robot(seed) as robot, site.up() as up:
            robot.client.wait_for(lambda status: status.state is not State.WAITING_FOR_MAP, PATIENCE)
            while sum(load(family(up), 1.0).values()) > 30:
                pass
            robot.walk()
            robot.client.wait_for(robot.is_found(), PATIENCE)
            seeded = next(at for at, event in robot.events if event.event == "seed")
            milliseconds.append(1000 * (seeded - robot.first_scan))
    yield timing(f"first scan to seed{site.label}", milliseconds, "ms", 150)


def kidnapping_to_ready(site: Site) -> Iterator[Figure]:
    seconds = []
    with walking(site) as (robot, _):
        for _ in range(KIDNAPPINGS):
            time.sleep(2)
            robot.kidnap()
            robot.client.wait_for(robot.is_found(), PATIENCE)
            seconds.append(time.monotonic() - robot.kidnapped)
    yield timing(f"kidnapping to ready{site.label}", seconds, "s", 1.5)
    yield Figure(f"wrong poses vouched for{site.label}", len(robot.lies), "", 0)


def monitoring(site: Site) -> Iterator[Figure]:
    """All of `wayfix up`, the supervisor included. The simulator runs in this process, and is not counted."""
    with walking(site) as (robot, up):
        time.sleep(SETTLING)
        processes = family(up)
        percent, megabytes = load(processes, WATCH), memory(processes)
        camera = robot.client.wait_ready(PATIENCE).camera
    if site.label and "view" not in camera:
        raise SystemExit(f"the camera was not at work: {camera}")
    yield Figure(f"processor{site.label}", sum(percent.values()), "%", 15, itemised(percent, 1))
    yield Figure(f"memory (PSS){site.label}", sum(megabytes.values()), "MB", 1000, itemised(megabytes, 0))


def onlookers(site: Site) -> Iterator[Figure]:
    """The recorder and the page with no browser, also with odometry as fast as the bridge lets it through."""
    with walking(site, "--page", "127.0.0.1:0") as (robot, up):
        time.sleep(SETTLING)
        processes = {process: name for process, name in family(up).items() if name in ("recorder", "page")}
        for rate in (10, 66):
            with ThreadPoolExecutor(1) as thread:
                watch = thread.submit(load, processes, WATCH)
                while rate > 10 and not wait([watch], 1 / (rate - 10)).done:
                    robot.client.publish(Odometry(robot.simulator.time, robot.simulator.odometry))
            percent, name = watch.result(), f"onlookers, odometry at {rate} Hz{site.label}"
            yield Figure(name, sum(percent.values()), "%", 2, itemised(percent, 2))
        megabytes = memory(processes)
    yield Figure(f"onlookers' memory (PSS){site.label}", sum(megabytes.values()), "MB", 200, itemised(megabytes, 0))


def soak(site: Site, minutes: float) -> Iterator[Figure]:
    """The trend of the heaps, which unlike PSS does not move with other programs' use of the same libraries."""
    with walking(site) as (robot, up):
        time.sleep(6 * SETTLING)
        processes, samples = family(up), []
        before = sum(memory(processes).values())
        for _ in range(SAMPLES):
            time.sleep(60 * minutes / SAMPLES)
            usage = [process.memory_info() for process in processes]
            samples.append(by_service(processes, [(each.rss - each.shared) / MEGABYTE for each in usage]))
        after = sum(memory(processes).values())
        stumbles = sum(event.event == "not_ready" for _, event in robot.events)
    elapsed = np.linspace(0, 1, SAMPLES)
    growth = {name: np.polyfit(elapsed, [sample[name] for sample in samples], 1)[0] for name in samples[0]}
    detail = f"{itemised(growth, 2)}; PSS {before:.0f} to {after:.0f} MB; ready dropped {stumbles} times"
    yield Figure(f"growth in {minutes:g} minutes{site.label}", sum(growth.values()), "MB", ALLOCATOR_SLACK, detail)


def two_workers(folder: Path) -> Iterator[Figure]:
    """From handing the pool a scan to its verdict, on a 250 m map."""
    building = generate_building(seed=1, size=250)
    rooms = building.rooms[:: len(building.rooms) // SEARCHES][:SEARCHES]
    scans = [cast(building.grid, room.centre).beams() for room in rooms]
    with ExitStack() as stack:
        pools = {}
        for workers in (1, 2):
            (home := folder / f"pool-{workers}").mkdir()
            commands = stack.enter_context(Commands(home))
            pools[workers] = stack.enter_context(serving(Searcher(building.grid), commands.folder))
            for _ in range(workers):
                commands.start("run", "csm")
        # In turns, as the machine's speed drifts. Each scan's median leaves the first, cold round out.
        turns = [[[pool.search(beams, n)[1] for n, pool in pools.items()] for beams in scans] for _ in range(ROUNDS)]
    seconds = dict(zip(pools, np.median(turns, axis=0).mean(axis=0), strict=True))
    detail = f"{1000 * seconds[1]:.0f} ms a search, then {1000 * seconds[2]:.0f}"
    yield Figure("two workers against one", seconds[1] / seconds[2], "×", 1.7, detail, is_floor=True)


@contextmanager
def walking(site: Site, *options: str) -> Iterator[tuple[Robot, psutil.Process]]:
    with site.robot() as robot, site.up(*options) as up:
        robot.walk()
        robot.client.wait_for(robot.is_found(), PATIENCE)
        yield robot, up


def family(up: psutil.Process) -> dict[psutil.Process, str]:
    return {up: "up"} | {child: child.name().removeprefix("wayfix-") for child in up.children()}


def load(processes: dict[psutil.Process, str], seconds: float) -> dict[str, float]:
    """Percent of one core, by service."""
    for process in processes:
        process.cpu_percent()
    time.sleep(seconds)
    return by_service(processes, [process.cpu_percent() for process in processes])


def memory(processes: dict[psutil.Process, str]) -> dict[str, float]:
    return by_service(processes, [process.memory_full_info().pss / MEGABYTE for process in processes])


def by_service(processes: dict[psutil.Process, str], values: list[float]) -> dict[str, float]:
    totals = dict.fromkeys(processes.values(), 0.0)
    for name, value in zip(processes.values(), values, strict=True):
        totals[name] += value
    return totals


def itemised(values: dict[str, float], digits: int) -> str:
    return ", ".join(f"{name} {value:.{digits}f}" for name, value in values.items())


BUDGETS = {
    "start": start_to_ready,
    "seed": scan_to_seed,
    "kidnap": kidnapping_to_ready,
    "load": monitoring,
    "onlookers": onlookers,
}


def measure(parts: list[str], cameras: list[bool], minutes: float, folder: Path) -> Iterator[Figure]:
    if "workers" in parts:
        yield from two_workers(folder)
    if set(parts) - {"workers"}:
        for with_camera in cameras:
            site = Site(folder, with_camera)
            for part in parts:
                yield from BUDGETS[part](site) if part in BUDGETS else ()
        if "soak" in parts:
            yield from soak(site, minutes)


def main() -> None:
    parts = [*BUDGETS, "workers", "soak"]
    cameras = {"off": [False], "on": [True], "both": [False, True]}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--camera", choices=cameras, default="both", help="with both, the soak has it on")
    parser.add_argument("--soak", type=float, default=20, metavar="MINUTES")
    options = parser.parse_args()
    log_as_command()
    missed = 0
    with tempfile.TemporaryDirectory(prefix="wayfix-") as folder:
        for figure in measure(options.only, cameras[options.camera], options.soak, Path(folder)):
            print(figure, flush=True)
            missed += not figure.is_met
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
