"""Finds single scans in a map, with no service around it."""

from wayfix_core.candidate import Location
from wayfix_core.field import prepare
from wayfix_core.grid import Grid
from wayfix_core.scan import Scan
from wayfix_core.shortlist import settle
from wayfix_csm.lattice import Lattice
from wayfix_csm.search import search


class Locator:
    """Prepares a map once. `locate` keeps no state, and may be called from several threads."""

    def __init__(self, grid: Grid) -> None:
        self._lattice = Lattice.of(prepare(grid))

    def locate(self, scan: Scan) -> Location:
        """Where the robot's base was when it took the scan. Only the verdict `fix` vouches for the pose."""
        beams = scan.beams()
        return settle(self._lattice.field, beams, [search(self._lattice, beams)])
