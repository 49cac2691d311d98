"""Finds single scans in a map, with no service around it."""

import os

from wayfix_core.candidate import Location
from wayfix_core.grid import Grid
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.shortlist import rank_proposals
from wayfix_core.scan import Scan
from wayfix_csm.lattice import Lattice
from wayfix_csm.search import search


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Locator:
    """Prepares a map once. `locate` keeps no state, and may be called from several threads."""

    def __init__(self, grid: Grid, threads: int | None = None) -> None:
        """A large search is spread over `threads`. By default that is every core which this process may use."""
        self._threads = threads or usable_cores()
        self._lattice = Lattice.of(prepare(grid))

    def locate(self, scan: Scan) -> Location:
        """Where the robot's base was when it took the scan. Only the verdict `fix` vouches for the pose."""
        beams = scan.beams()
        return rank_proposals(self._lattice.field, beams, [search(self._lattice, beams, threads=self._threads)])
