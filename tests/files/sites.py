"""A small floor with its map file, and the `wayfix` command."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from wayfix.files.maps import save_map
from wayfix_core.grid import FREE, OCCUPIED, UNKNOWN, Grid
from wayfix_core.pose import Pose

# Rectangles of floor: left, bottom, right and top in metres.
HALL = [(1, 1, 9, 4), (1, 4, 3.5, 8), (6, 4, 7, 5.5), (9, 2, 11, 3)]
CORNER = Pose()


def floor(rooms=HALL, resolution=0.05, origin=CORNER):
    size = np.max(rooms, axis=0)[[3, 2]] + 1
    cells = np.full(np.round(size / resolution).astype(int), UNKNOWN, np.int8)
    for value, margin in ((OCCUPIED, 0.1), (FREE, 0.0)):
        for room in rooms:
            left, bottom, right, top = np.round((room + margin * np.array([-1, -1, 1, 1])) / resolution).astype(int)
            cells[bottom:top, left:right] = value
    return Grid(cells, resolution, origin)


def map_file(folder, grid, free_thresh="0.196"):
    save_map(grid, path := folder / "map.yaml")
    path.write_text(path.read_text().replace("0.196", free_thresh))
    return path


def wayfix(*arguments):
    command = [Path(sys.executable).with_name("wayfix"), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)
