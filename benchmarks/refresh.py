"""Time and memory of `wayfix refresh` on simulated drives of two lengths.

Run it with `python -m benchmarks.refresh [--picture FILE.png]`.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from wayfix.files.maps import save_map
from wayfix.sim import Simulator, generate_building, move_furniture
from wayfix.sim.bag import BagWriter

SECONDS = 10, 120, 1200  # the first shows what starting up costs


def record(path, building, seconds):
    robot = Simulator(building.grid, building.start, seed=1)
    robot.wander()
    robot.crowd(0.05)
    with BagWriter(path) as bag:
        for message in robot.run(seconds):
            bag.write(message, robot.time)


def measure(*arguments):
    """Seconds of processor time, and the peak memory in MB."""
    process = subprocess.Popen([sys.executable, "-m", "wayfix", "refresh", *arguments])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("the refresh failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, help="keep the picture of the middle drive's changes")
    picture = parser.parse_args().picture
    building = generate_building(seed=1, size=30)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        save_map(move_furniture(building.grid, 0.5, keep_clear=[building.start]), folder / "old.yaml")
        for seconds in SECONDS:
            record(folder / f"{seconds}", building, seconds)
            spent, peak = measure(folder / "old.yaml", folder / f"{seconds}", "--out", folder / f"{seconds}.yaml")
            print(f"A bag of {seconds} s: {spent:.1f} s of processor time, {peak:.0f} MB\n", flush=True)
        if picture:
            shutil.copy(folder / f"{SECONDS[1]}.changes.png", picture)


if __name__ == "__main__":
    main()
