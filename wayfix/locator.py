"""Finds single scans in a map, with no service around it."""

import os
from dataclasses import replace

from wayfix_core.candidate import Location
from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.shortlist import rank_proposals
from wayfix_core.matching.verdict import conclude
from wayfix_core.scan import Scan
from wayfix_csm.lattice import Lattice
from wayfix_csm.search import search


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Locator:
    """Prepares a map, or all floors, once. `locate` keeps no state, and may be called from several threads."""

    def __init__(self, grid: Grid | Floors, threads: int | None = None) -> None:
        """A large search is spread over `threads`. By default that is every core which this process may use."""
        self._threads = threads or usable_cores()
        self._lattices = {name: Lattice.of(prepare(each)) for name, each in Floors.of(grid).grids.items()}

    def locate(self, scan: Scan) -> Location:
        """Where the robot's base was when it took the scan. Only the verdict `fix` vouches for the pose."""
        beams = scan.beams()
        answers = {
            name: rank_proposals(lattice.field, beams, [search(lattice, beams, threads=self._threads)])
            for name, lattice in self._lattices.items()
        }
        if "" in answers:
            return answers[""]
        found = [replace(each, map=name) for name, answer in answers.items() for each in answer.candidates]
        return conclude(found, beams, unlisted=max(answer.unlisted for answer in answers.values()))
