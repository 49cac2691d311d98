"""Simulated warehouses and car parks for the tracking benchmark: a round from the stairs, and then some carries."""

from functools import partial

import numpy as np

from benchmarks.tracking_runs import Run, Trial
from wayfix.sim import Laser, Simulator, generate_car_park, generate_warehouse

# The generator, the range of its sizes in metres, and the share of the bays that has turned over.
YARDS = {
    "Warehouse, a fifth restocked": (generate_warehouse, (32, 50), 0.2),
    "Warehouse, all restocked": (generate_warehouse, (32, 50), 1.0),
    "Car park, a fifth changed": (generate_car_park, (45, 70), 0.2),
    "Car park, all changed": (generate_car_park, (45, 70), 1.0),
}
SEEDS = range(100, 105)
ROUND, LEG, CARRIES = 300, 150, 3  # scans, and how many legs


def yard_trials():
    return [Trial(f"seed {seed}", kind, partial(_simulate, kind, seed)) for kind in YARDS for seed in SEEDS]


def _simulate(kind, seed):
    (generate, sizes, share), random = YARDS[kind], np.random.default_rng(seed)
    yard = generate(seed, round(random.uniform(*sizes)), random.uniform(0.3, 0.85))
    robot = Simulator(yard.turned_over(share, seed), yard.start, seed, Laser(beams=360, max_range=12.0, rate=5.0))
    robot.wander()
    run = Run(yard.grid, [], {}, [], [])
    for step in range(ROUND + CARRIES * LEG):
        if is_carried := step >= ROUND and (step - ROUND) % LEG == 0:
            robot.kidnap(yard.spots[random.integers(len(yard.spots))]._replace(yaw=random.uniform(-np.pi, np.pi)))
        odometry, scan = robot.step()
        run.messages.extend([(robot.time, odometry), (robot.time, scan)])
        run.truths[scan.stamp] = robot.pose
        run.faults.extend([scan.stamp] * is_carried)
    return run
