"""The scan matcher as a service. It holds nothing that it cannot ask for again."""

import math
from collections.abc import Sequence

from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.rows import NO_PROPOSALS
from wayfix_core.matching.shortlist import verify
from wayfix_csm.lattice import Lattice
from wayfix_csm.search import Search
from wayfix_proto.search_messages import SearchShare, ShareResult, WorkerMap, WorkerReady
from wayfix_proto.service import Message, Service

READY_PERIOD = 0.5  # s


class Worker(Service):
    name = "csm"

    def __init__(self, identity: str, threads: int = 1) -> None:
        self.identity = identity
        self._threads = threads
        self._lattices: dict[str, Lattice] = {}  # by the digest of their maps
        self._scouted: dict[str, tuple[SearchShare, Search, Search]] = {}  # the latest on each map
        self._offered = -math.inf

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        if isinstance(message, WorkerMap) and message.worker == self.identity:
            digest = message.grid.digest
            self._lattices = {each: kept for each, kept in self._lattices.items() if each in (digest, *message.keep)}
            self._scouted = {}
            if digest not in self._lattices:
                self._lattices[digest] = Lattice.of(prepare(message.grid))
            return self._offer(now)
        if isinstance(message, SearchShare) and message.worker == self.identity:
            if (lattice := self._lattices.get(message.map_digest)) is None:
                return self._offer(now)
            return [self._answer(lattice, message)]
        return ()

    def tick(self, now: float) -> Sequence[Message]:
        return self._offer(now) if now - self._offered >= READY_PERIOD - 1e-3 else ()

    def _answer(self, lattice: Lattice, asked: SearchShare) -> ShareResult:
        address = self.identity, asked.search, asked.share
        if asked.stage == "verify":
            fits = verify(lattice.field, asked.beams, asked.finalists)
            return ShareResult(*address, NO_PROPOSALS, stage=asked.stage, fits=fits)
        own, bare = self._searches(lattice, asked)
        if asked.stage == "scout":
            self._scouted[asked.map_digest] = asked, own, bare
            return ShareResult(*address, own.scout(), bare.scout(), asked.stage)
        return ShareResult(*address, own.finish(asked.cutoffs[0]), bare.finish(asked.cutoffs[1]), asked.stage)

    def _searches(self, lattice: Lattice, asked: SearchShare) -> tuple[Search, Search]:
        """Those that it has scouted, or else new ones."""
        if scouted := self._scouted.pop(asked.map_digest, None):
            earlier, own, bare = scouted
            if asked.stage == "finish" and (earlier.search, earlier.share) == (asked.search, asked.share):
                return own, bare
        # A manager of 0.2 shares by heading and names no stage. The whole map holds whichever share it means.
        share = (0, 1) if asked.stage == "whole" else (asked.share, asked.shares)
        task = lattice, asked.beams, *share, self._threads
        return Search.of(*task), Search.of_structure(*task)

    def _offer(self, now: float) -> Sequence[Message]:
        self._offered = now
        first, *others = list(self._lattices) or [""]
        return [WorkerReady(self.identity, first, tuple(others))]
