"""Measures the scan matcher, and prints the tables of docs/performance.md: `make bench [DATA=folder]`.

Times are processor time on one thread. Without DATA, simulated buildings stand in for the recorded ones.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numba
import numpy as np

from benchmarks.search_baseline import SamplingSearch
from benchmarks.search_sites import CONDITIONS, campus, recorded_sites, simulated_sites, simulated_trials
from tests.scenario import NOT_WRONG
from wayfix import Locator
from wayfix.live.warm_up import warm_up
from wayfix.sim import Laser, generate_building
from wayfix_core.grid import FREE
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.fit import fit, thin
from wayfix_core.matching.lanes import least, load
from wayfix_core.pose import Pose, Tolerance
from wayfix_csm.lattice import Lattice
from wayfix_csm.search import SWEPT, CostVolume

RIGHT = Tolerance(0.3, math.radians(5))
BASELINE_SCANS = 25  # of each site
ROUNDS = 3


def table(title, header, rows):
    print(f"\n{title}\n\n| {header} |\n|{'---|' * (header.count('|') + 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def timed(function, items):
    """The results, and the mean milliseconds of one."""
    began = time.process_time()
    results = [function(item) for item in items]
    return results, 1000 * (time.process_time() - began) / len(items)


def searched(locator, scans):
    """The locations, and each scan's milliseconds. As medians, lest a hiccup pass for a hard scan."""
    rounds = [[timed(locator.locate, [scan]) for scan in scans] for _ in range(ROUNDS)]
    return [location for (location,), _ in rounds[0]], np.median([[ms for _, ms in each] for each in rounds], axis=0)


def mean_and_tail(times):
    return f"{np.mean(times):.1f}", f"{np.percentile(times, 99):.1f}"


def floor_area(grid):
    return f"{np.count_nonzero(grid.cells == FREE) * grid.resolution**2:,.0f}"


def right(poses, trials):
    return np.mean([bool(pose) and pose.near(truth, RIGHT) for pose, (_, truth) in zip(poses, trials, strict=True)])


def speed_row(site):
    trials = site.trials["clean"]
    scans, every = [scan for scan, _ in trials], max(len(trials) // BASELINE_SCANS, 1)
    (locator,), preparing = timed(lambda grid: Locator(grid, threads=1), [site.grid])
    locations, ours = searched(locator, scans)
    baseline = SamplingSearch(site.grid)
    baseline.locate(scans[0])
    poses, theirs = timed(baseline.locate, scans[::every])
    rates = right([each.pose for each in locations], trials), right(poses, trials[::every])
    times = f"{preparing:.0f}", *mean_and_tail(ours), f"{theirs:.0f}", f"{theirs / ours.mean():.0f}×"
    return site.name, floor_area(site.grid), *times, *(f"{rate:.0%}" for rate in rates)


def accuracy_rows(sites):
    answers = {condition: [] for condition in (*CONDITIONS, "another building")}
    for index, site in enumerate(sites):
        locator, foreign = Locator(site.grid, threads=1), sites[index - 1].trials["clean"] if len(sites) > 1 else []
        for condition, trials in (*site.trials.items(), ("another building", [(scan, None) for scan, _ in foreign])):
            for (_, truth), location, ms in zip(trials, *searched(locator, [scan for scan, _ in trials]), strict=True):
                pose = location.pose if truth else None
                is_fix, error = location.verdict == "fix", pose.distance(truth) if pose else math.inf
                is_right, is_near = (bool(pose) and pose.near(truth, limit) for limit in (RIGHT, NOT_WRONG))
                answers[condition].append((is_right, is_fix, is_fix and not is_near, ms, error))
    for condition, rows in answers.items():
        if rows:
            *rates, _, _ = np.mean(rows, axis=0)
            error = 100 * np.median(rows, axis=0)[-1]
            yield (
                condition,
                len(rows),
                *(f"{rate:.1%}" for rate in rates),
                f"{error:.1f}" if error < math.inf else "",
                *mean_and_tail([ms for *_, ms, _ in rows]),
            )


def area_rows():
    for size in (25, 50, 100, 250):
        building = generate_building(0, size)
        yield area_row(f"building, {size} m", building.grid, building)
    building = generate_building(0, 50)
    yield area_row("campus, 250 m", campus(building, 250), building)
    # At 5 cm a cell, ten times the area would be over the limit of cells.
    building = generate_building(0, 100)
    stretched = replace(campus(building, 565), resolution=0.07)
    yield area_row("campus, 790 m", stretched, building, stretch=1.4)


def area_row(name, grid, building, stretch=1.0):
    scans = [replace(scan, ranges=scan.ranges * stretch) for scan, _ in simulated_trials(building, 20, Laser())]
    (locator,), preparing = timed(lambda grid: Locator(grid, threads=1), [grid])
    _, ms = timed(locator.locate, scans)
    del locator
    tracemalloc.start()
    Locator(replace(grid, origin=grid.origin @ Pose(1)), threads=1).locate(scans[0])  # moved, so that it is not cached
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return name, f"{grid.cells.size / 1e6:.1f}", floor_area(grid), f"{preparing:.0f}", f"{peak / 1e6:.0f}", f"{ms:.1f}"


def beam_rows():
    building = generate_building(0, 30)
    locator, field = Locator(building.grid, threads=1), prepare(building.grid)
    for beams in (90, 360, 1440, 3200, 20_000):
        trials = simulated_trials(building, 50, Laser(beams=beams))
        _, searching = timed(locator.locate, [scan for scan, _ in trials])
        guesses = [(scan.beams(), pose @ Pose(0.15, 0, 0.05)) for scan, pose in trials]
        _, fitting = timed(lambda guess: fit(field, *guess), guesses * 4)
        yield f"{beams:,}", f"{searching:.1f}", f"{fitting:.2f}"


@numba.njit
def load_and_add(data, start, rounds):
    """Nothing but the hot loop's vector loads and adds, on 16 KB that stay in the nearest cache."""
    a = b = c = d = load(data, start, 32)
    for _ in range(rounds):
        for at in range(start, start + 16384, 128):
            a, b = a + load(data, at, 32), b + load(data, at + 32, 32)
            c, d = c + load(data, at + 64, 32), d + load(data, at + 96, 32)
    return least(a + b + c + d)


def hot_loop_rows():
    building = generate_building(0, 50)
    lattice = Lattice.of(prepare(building.grid))
    points = [thin(scan.beams(), SWEPT) for scan, _ in simulated_trials(building, 100, Laser())]
    volumes, ms = timed(lambda few: CostVolume(lattice, few), points)
    rates = {"the sweep": np.mean([volume.offsets.size for volume in volumes]) * lattice.blocks.size / ms}
    data = np.zeros(20_000, np.uint8)
    load_and_add(data, 0, 1)
    for name, skew in ("bare loads and adds, unaligned as the sweep's are", 7), ("bare loads and adds, aligned", 0):
        start = -data.ctypes.data % 64 + skew
        rates[name] = 512 * 500_000 / timed(lambda at: load_and_add(data, at, 500_000), [start])[1]
    for name, rate in rates.items():
        yield name, f"{rate / 1e6:.1f}", f"{rates['the sweep'] / rate:.0%}"


def start_up_rows():
    program = "import time; from wayfix.live.warm_up import warm_up; warm_up(); print(time.process_time())"
    with tempfile.TemporaryDirectory() as cache:
        for name in ("the first ever, which compiles", "any later one"):
            seconds = subprocess.check_output(
                [sys.executable, "-c", program], env={**os.environ, "NUMBA_CACHE_DIR": cache}
            )
            yield name, f"{float(seconds):.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help=recorded_sites.__doc__)
    data = parser.parse_args().data
    sites = list(recorded_sites(data) if data else simulated_sites())
    if not sites:
        parser.error(f"no folder under {data} holds map.yaml and clean/truth.tum")
    warm_up()
    times = "Mean, ms | 99th percentile, ms"
    header = f"Site | Floor, m² | Preparation, ms | {times} | Baseline, ms | Ratio | Right | Baseline right"
    table("Speed", header, map(speed_row, sites))
    table("Accuracy", f"Scans | Count | Right | Fix | Wrong fix | Median error, cm | {times}", accuracy_rows(sites))
    table("Map area", "Map | Million cells | Floor, m² | Preparation, ms | Peak memory, MB | Search, ms", area_rows())
    table("Beam count", "Beams | Search, ms | Local fit, ms", beam_rows())
    table("Hot loop", "Loop | 32-byte loads a nanosecond | The sweep's share", hot_loop_rows())
    table("Start-up", "Start | Imports and kernels, s", start_up_rows())


if __name__ == "__main__":
    main()
