"""A small floor with its map file, and the `wayfix` command."""

import io
import os
import signal
import subprocess
import sys
import warnings
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from unittest.mock import patch

import numpy as np
import pytest
import structlog

from wayfix.cli.main import main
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
    """The command's own `main`, in this process, which has the imports and the kernels. `Commands` starts real ones."""
    line, out, err = ["wayfix", *map(str, arguments)], io.StringIO(), io.StringIO()
    with _as_a_new_process(line), redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
        main()
    return subprocess.CompletedProcess(line, ended.value.code or 0, out.getvalue(), err.getvalue())


@contextmanager
def _as_a_new_process(line):
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}
    try:
        with patch("sys.argv", line), patch.dict(os.environ), warnings.catch_warnings():
            warnings.showwarning = lambda *warning: sys.stderr.write(warnings.formatwarning(*warning[:4]))
            yield
    finally:
        structlog.reset_defaults()
        for number, handler in handlers.items():
            signal.signal(number, handler)
