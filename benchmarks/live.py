"""Measures the live stack: real processes and sockets, fed by the simulator. Run it on an idle machine.

python -m benchmarks.live [--only PART ...] [--soak MINUTES]
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.live_rig import MEGABYTE, Figure, Site, by_service, family, itemised, load, memory, timing, walking
from tests.live.commands import Commands
from tests.live.robot import PATIENCE
from tests.live.searcher import Searcher, serving
from wayfix.logs import log_as_command
from wayfix.sim import Simulator, cast, generate_building
from wayfix_proto.messages import Odometry, State

STARTS, KIDNAPPINGS, SEARCHES, ROUNDS = 5, 10, 20, 5
SETTLING, WATCH = 10.0, 30.0  # s before and of a measurement of load
WALKING, PARKED = 6, 2  # % of a core
FAST_LASER, FAST_LASER_COST = 40.0, 1.5  # Hz, and times the load at 10 Hz
SAMPLES = 40
ALLOCATOR_SLACK = 3.0  # MB over all processes; a leak of 250 bytes a scan passes it in 20 minutes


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
    """All of `wayfix up`, the supervisor included. The simulator runs in this process, and is not counted.

    The fast laser comes with odometry at its own rate.
    """
    with walking(site) as (robot, up):
        laser = robot.simulator.laser

        def load_after(change: Callable[[Simulator], None]) -> dict[str, float]:
            robot.change(change)
            time.sleep(SETTLING)
            return load(family(up), WATCH)

        def park(simulator: Simulator) -> None:
            simulator.laser = laser
            simulator.drive()

        walked = load_after(lambda _: None)
        megabytes, camera = memory(family(up)), robot.client.wait_ready(PATIENCE).camera
        fast = load_after(lambda simulator: setattr(simulator, "laser", replace(laser, rate=FAST_LASER)))
        robot.client.wait_ready(PATIENCE)
        parked = load_after(park)
        robot.client.wait_ready(PATIENCE)
    if site.label and "view" not in camera:
        raise SystemExit(f"the camera was not at work: {camera}")
    yield Figure(f"processor, walking{site.label}", sum(walked.values()), "%", WALKING, itemised(walked, 2))
    yield Figure(f"processor, parked{site.label}", sum(parked.values()), "%", PARKED, itemised(parked, 2))
    ratio, name = sum(fast.values()) / sum(walked.values()), f"{FAST_LASER:g} Hz against {laser.rate:g} Hz{site.label}"
    yield Figure(name, ratio, "×", FAST_LASER_COST, itemised(fast, 2))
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
