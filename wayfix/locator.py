"""Finds single scans in a map, with no service around it."""

import os
from dataclasses import replace

from wayfix_core.candidate import Location
from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_core.localization.filter import KEPT
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.shortlist import rank_proposals
from wayfix_core.matching.sightings import Sightings
from wayfix_core.matching.verdict import NONE, Unlisted, conclude
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams, Scan
from wayfix_csm.lattice import Lattice
from wayfix_csm.search import search, search_structure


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
        answers = {name: self._search(lattice, beams) for name, lattice in self._lattices.items()}
        fields = {name: lattice.field for name, lattice in self._lattices.items()}
        if "" in answers and not fields[""].things:
            return answers[""]
        sightings, found = Sightings([(Pose(), beams)]), []
        for name, answer in answers.items():
            things = sightings.odds(fields[name], answer.candidates).tolist()
            found += [
                replace(fit, map=name or None, things=own) for fit, own in zip(answer.candidates, things, strict=True)
            ]
        unlisted = NONE.joined([Unlisted.of(each) for each in answers.values()])
        trust = min(each.sharpness for each in fields.values())
        if best := max(found, key=lambda each: each.evidence + each.things, default=None):
            trust *= fields[best.map or ""].first_trust(best.pose)
        return conclude(found, beams, unlisted=unlisted, trust=trust)

    def _search(self, lattice: Lattice, beams: Beams) -> Location:
        leads, structure = (each(lattice, beams, threads=self._threads) for each in (search, search_structure))
        return rank_proposals(lattice.field, beams, [leads], KEPT if len(self._lattices) > 1 else 5, [structure])
