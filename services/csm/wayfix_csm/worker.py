"""The scan matcher as a service. It holds nothing that it cannot ask for again."""

import math
from collections.abc import Sequence

from wayfix_core.matching.distance_field import prepare
from wayfix_csm.lattice import Lattice
from wayfix_csm.search import search, search_structure
from wayfix_proto.search_messages import SearchShare, ShareResult, WorkerMap, WorkerReady
from wayfix_proto.service import Message, Service

READY_PERIOD = 0.5  # s


class Worker(Service):
    name = "csm"

    def __init__(self, identity: str, threads: int = 1) -> None:
        self.identity = identity
        self._threads = threads
        self._lattices: dict[str, Lattice] = {}  # by the digest of their maps
        self._offered = -math.inf

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        if isinstance(message, WorkerMap) and message.worker == self.identity:
            digest = message.grid.digest
            self._lattices = {each: kept for each, kept in self._lattices.items() if each in (digest, *message.keep)}
            if digest not in self._lattices:
                self._lattices[digest] = Lattice.of(prepare(message.grid))
            return self._offer(now)
        if isinstance(message, SearchShare) and message.worker == self.identity:
            if (lattice := self._lattices.get(message.map_digest)) is None:
                return self._offer(now)
            task = lattice, message.beams, message.share, message.shares, self._threads
            return [ShareResult(self.identity, message.search, message.share, search(*task), search_structure(*task))]
        return ()

    def tick(self, now: float) -> Sequence[Message]:
        return self._offer(now) if now - self._offered >= READY_PERIOD - 1e-3 else ()

    def _offer(self, now: float) -> Sequence[Message]:
        self._offered = now
        first, *others = list(self._lattices) or [""]
        return [WorkerReady(self.identity, first, tuple(others))]
