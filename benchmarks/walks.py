"""Switches a simulated robot on in a look-alike place, and lets it walk. Also times each plan."""

import argparse
import time
from statistics import median
from unittest.mock import patch

import numpy as np

from tests.explorer.walker import Walker
from wayfix.live.warm_up import warm_up
from wayfix.sim import Laser, generate_building, generate_car_park, generate_warehouse
from wayfix_core.pose import Pose
from wayfix_explorer import planner

LASER = Laser(beams=360, max_range=12.0)
SLOWEST = 50.0  # ms for a plan


def twin_room(seed, random):
    building = generate_building(seed, round(random.uniform(24, 40)))
    return building.grid, building.grid, building.twins[seed % 2].centre @ Pose(*random.uniform(-0.2, 0.2, 2))


def yard(generate, sizes):
    def site(seed, random):
        made = generate(seed, round(random.uniform(*sizes)), random.uniform(0.3, 0.85))
        return made.grid, made.turned_over(1.0, seed), made.spots[random.integers(len(made.spots))]

    return site


SITES = {
    "Twin rooms": twin_room,
    "Warehouse, all restocked": yard(generate_warehouse, (32, 50)),
    "Car park, all changed": yard(generate_car_park, (45, 70)),
}


def trial(site, seed):
    """The outcome, the metres and the seconds."""
    random = np.random.default_rng(seed)
    grid, world, start = site(seed, random)
    scene = Walker(grid, start._replace(yaw=random.uniform(-3, 3)), world=world, laser=LASER, seed=seed)
    try:
        while scene.now < 180 and not (scene.status.ready or scene.status.walk == "stopped"):
            scene.step()
            scene.said.clear()
    except AssertionError as error:
        return "harm" if str(error).startswith("harm") else "wrong", scene.metres, scene.now
    return "found" if scene.status.ready else "waiting", scene.metres, scene.now


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=10)
    starts, times, plan, is_bad = parser.parse_args().starts, [], planner.plan, False

    def timed(terrain, *arguments):
        terrain.layer("")  # a map is prepared once, which is no part of a plan
        began = time.process_time()
        way = plan(terrain, *arguments)
        times.append(1000 * (time.process_time() - began))
        return way

    warm_up()
    print("| Site | Found | Wrong | Harm | Median walk | Plan, median and 99% |\n|---|---|---|---|---|---|")
    for name, site in SITES.items():
        times.clear()
        with patch.object(planner, "plan", timed):
            results = [trial(site, seed) for seed in range(200, 200 + starts)]
        found, wrong, harm = (sum(each[0] == end for each in results) for end in ("found", "wrong", "harm"))
        walks = [each[1:] for each in results if each[0] == "found" and each[1]] or [(0, 0)]
        metres, seconds = map(median, zip(*walks, strict=True))
        usual, slow = np.percentile(times or [0], [50, 99])
        walk, speed = f"{metres:.1f} m, {seconds:.0f} s", f"{usual:.0f} and {slow:.0f} ms"
        print(f"| {name} | {found} of {starts} | {wrong} | {harm} | {walk} | {speed} |", flush=True)
        is_bad |= bool(wrong or harm or usual > SLOWEST)
    raise SystemExit(is_bad)


if __name__ == "__main__":
    main()
