"""Fixes from a simulated Go2's own lidar, in the band that the floor gives and in the usual one. It exits 1 on a miss.

Then the whole system is kidnapped to one pose after another, and walks on from each.
`python -m benchmarks.chin_lidar [MAP.yaml ...]` adds those maps to the generated ones.
"""

import math
import sys
from collections import Counter
from itertools import islice
from pathlib import Path
from statistics import median

import numpy as np
from scipy import ndimage

from tests.scenario import NOT_WRONG
from tests.wiring.go2 import Bridge, go2_scene, recipe
from tests.wiring.quadruped import Quadruped
from wayfix import Locator, load_map
from wayfix.sim import generate_building
from wayfix_core.cloud import GATHERING, USUAL_BAND
from wayfix_core.grid import FREE, OCCUPIED
from wayfix_core.pose import Pose

POSES, CLEARANCE, INDOORS = 60, 0.5, 3.0  # and the least and most metres from one to a wall
KIDNAPPINGS = 30
WALK, CROWD = 3.0, 0.25  # s after each kidnapping, and the share of the view that people hide after every fourth
BANDS = {"usual": {"cloud_band": USUAL_BAND}, "chosen": {}}


def poses(grid):
    random, room = np.random.default_rng(0), ndimage.distance_transform_edt(grid.cells != OCCUPIED) * grid.resolution
    spots = np.argwhere((grid.cells == FREE) & (room > CLEARANCE) & (room < INDOORS))
    for row, column in (random.choice(spots, POSES) + 0.5) * grid.resolution:
        yield grid.origin @ Pose(column, row, random.uniform(-math.pi, math.pi))


def measure(grid):
    """The robot stands for as long as clouds are gathered, and each band gets the same clouds."""
    locator, verdicts, returns = Locator(grid), {band: Counter() for band in BANDS}, {band: [] for band in BANDS}
    for seed, pose in enumerate(poses(grid)):
        robot = Quadruped(grid, pose, seed)
        sweeps = [robot.sweep() for _ in range(math.ceil(GATHERING * robot.lidar.rate))]
        for band, settings in BANDS.items():
            *_, scan = map(Bridge(recipe(**settings).ros).scan, sweeps)
            returns[band].append(len(scan.returns()))
            found = locator.locate(scan)
            verdicts[band][
                "wrong" if found.verdict == "fix" and not found.pose.near(pose, NOT_WRONG) else found.verdict
            ] += 1
    return verdicts, returns


def kidnap(grid):
    """After how many kidnappings it was ready again, and at how many scans it vouched for a wrong pose."""
    scene, found, wrong = go2_scene(grid, next(poses(grid)), check=False), 0, 0
    scene.robot.wander()
    for number, pose in enumerate(islice(poses(grid), KIDNAPPINGS), 1):
        scene.robot.kidnap(pose)
        scene.robot.crowd(0 if number % 4 else CROWD)
        for _ in range(round(WALK * scene.robot.lidar.rate)):
            scene.step()
            wrong += scene.status.ready and not scene.status.pose.near(scene.robot.pose, NOT_WRONG)
        found += scene.status.ready
    return found, wrong


def main():
    grids = {f"building of {size} m": generate_building(seed, size).grid for seed, size in ((1, 24), (2, 50))}
    grids |= {name: load_map(Path(name)) for name in sys.argv[1:]}
    is_missed = False
    for name, grid in grids.items():
        verdicts, returns = measure(grid)
        for band, counts in verdicts.items():
            print(
                f"{name}, {band:6} band: {median(returns[band]):3.0f} returns; of {POSES} poses {counts['fix']} right, "
                f"{counts['wrong']} wrong, {counts['ambiguous']} ambiguous, {counts['no_match']} no match",
                flush=True,
            )
        found, wrong = kidnap(grid)
        print(
            f"{name}: ready {WALK} s after {found} of {KIDNAPPINGS} kidnappings, and wrong at {wrong} scans", flush=True
        )
        is_missed |= (
            wrong > 0 or verdicts["chosen"]["wrong"] > 0 or verdicts["chosen"]["fix"] <= verdicts["usual"]["fix"]
        )
    sys.exit(is_missed)


if __name__ == "__main__":
    main()
