"""What ten floors cost beside one: a search, the memory, and a minute of walking while ready. It exits 1 on a miss."""

import sys
import time
import tracemalloc

from wayfix import Locator, system
from wayfix.live.warm_up import warm_up
from wayfix.runs.replay import replay
from wayfix.settings import Settings
from wayfix.sim import Simulator, cast, generate_tower
from wayfix_core.floors import Floors
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan

FLOORS, ROUNDS, WALK = 10, 5, 60.0
LIMITS = {"search, ms": FLOORS, "memory, MB": FLOORS, "while ready, ms a scan": 2}


def search_times(sites, scans):
    """Each floor alone is searched for the same scans as all together, so their mean is one floor's time."""
    locators, seconds = [Locator(site, threads=1) for site in sites], []
    for _ in range(ROUNDS):
        seconds.append([])
        for locator in locators:
            began = time.process_time()
            for scan in scans:
                locator.locate(scan)
            seconds[-1].append(time.process_time() - began)
    return [1000 * min(rounds) / len(scans) for rounds in zip(*seconds, strict=True)]


def memory(site):
    tracemalloc.start()
    locator = Locator(site)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del locator
    return held / 1e6


def ready_cost(site, messages):
    seconds, scans, began, is_ready = 0.0, 0, time.process_time(), False
    for step in replay(system.in_process(Settings(), "builtin"), site, messages):
        now = time.process_time()
        seconds, scans = seconds + is_ready * (now - began), scans + (is_ready and step.is_scan)
        began, is_ready = now, step.status.ready if step.status else is_ready
    return 1000 * seconds / scans


def main():
    warm_up()
    tower = generate_tower(FLOORS, size=30)
    singles, first = [Floors((floor,)) for floor in tower.floors.floors], tower.floors.grids["1"]
    megabytes = memory(singles[0]), memory(generate_tower(FLOORS, seed=FLOORS, size=30).floors)
    robot = Simulator(first, tower.cabins["1"] @ Pose(1.6))
    robot.wander()
    messages, scans = [], []
    for number, message in enumerate(robot.run(seconds=WALK)):
        messages.append((message.stamp, message))
        if isinstance(message, Scan) and number % 60 == 1:
            scans.append(cast(first, robot.pose))
    *alone, together = search_times([*singles, tower.floors], scans)
    figures = {
        "search, ms": (sum(alone) / FLOORS, together),
        "memory, MB": megabytes,
        "while ready, ms a scan": (ready_cost(first, messages), ready_cost(tower.floors, messages)),
    }
    for name, (one, ten) in figures.items():
        print(f"{name:24} one floor {one:6.1f}, ten {ten:6.1f}: {ten / one:.1f} times, of at most {LIMITS[name]}")
    sys.exit(any(round(ten / one, 1) > LIMITS[name] for name, (one, ten) in figures.items()))


if __name__ == "__main__":
    main()
