"""The stages of one floor's search. Its answer is the same however it is shared."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wayfix_core.candidate import Location
from wayfix_core.grid import Grid
from wayfix_core.localization.filter import KEPT
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.proposals import best_cutoff
from wayfix_core.matching.shortlist import Shortlist, verify
from wayfix_core.scan import Beams
from wayfix_proto.search_messages import SearchShare, ShareResult, Stage

MANY = 40  # finalists, about two milliseconds of work; fewer cost more to hand over than it saves


class SharedSearch:
    def __init__(self, floor: str, grid: Grid, beams: Beams) -> None:
        self.floor, self._grid, self.beams = floor, grid, beams
        self.shares = 0  # until it begins
        self.asked: dict[int, tuple[str, float]] = {}  # who has each share of this stage, and since when
        self.done_by: dict[int, str] = {}
        self._stage: Stage = "whole"
        self._found: dict[int, ShareResult] = {}
        self._cutoffs = 0.0, 0.0
        self._shortlist: Shortlist | None = None
        self._parts: list[NDArray[np.intp]] = []  # which of the finalists each share verifies

    def begin(self, shares: int) -> None:
        self.shares = shares
        self._enter("scout" if shares > 1 else "whole")

    def unasked(self) -> list[int]:
        return [share for share in range(self.shares) if share not in self.asked and share not in self._found]

    def request(self, worker: str, number: int, share: int) -> SearchShare:
        task = self._grid.digest, self.beams, share, self.shares, self._stage, self._cutoffs
        request = SearchShare(worker, number, *task)
        return replace(request, finalists=self._shortlist.finalists[self._parts[share]]) if self._shortlist else request

    def awaits(self, result: ShareResult) -> bool:
        """A share that was given out twice may be answered again in a later stage."""
        finalists = len(self._parts[result.share]) if self._shortlist else 0
        return result.stage == self._stage and len(result.fits) == finalists

    def add(self, result: ShareResult) -> Location | None:
        """The answer, if that was the last result."""
        self._found[result.share], self.done_by[result.share] = result, result.worker
        if len(self._found) < self.shares:
            return None
        results = [self._found[share] for share in range(self.shares)]
        if self._shortlist:
            fits = np.concatenate([each.fits for each in results])[np.concatenate(self._parts).argsort()]
            return self._shortlist.decide(self.beams, fits, KEPT)
        leads, structure = [each.leads for each in results], [each.structure_leads for each in results]
        if self._stage == "scout":
            self._cutoffs = best_cutoff(leads), best_cutoff(structure)
            self._enter("finish")
            return None
        shortlist = Shortlist.of(prepare(self._grid), leads, structure)
        if self.shares == 1 or len(shortlist.finalists) < MANY:
            return shortlist.decide(self.beams, verify(shortlist.field, self.beams, shortlist.finalists), KEPT)
        self._shortlist, self._parts = shortlist, np.array_split(shortlist.finalists[:, 1].argsort(), self.shares)
        self._enter("verify")
        return None

    def _enter(self, stage: Stage) -> None:
        self._stage, self.asked, self._found = stage, {}, {}
