"""The scan matcher as a service. It holds nothing that it cannot ask for again."""

import math
from collections.abc import Sequence

from wayfix_core.matching.distance_field import prepare
from wayfix_csm.lattice import Lattice
from wayfix_csm.search import search
from wayfix_proto.search_messages import SearchShare, ShareResult, WorkerMap, WorkerReady
from wayfix_proto.service import Message, Service

READY_PERIOD = 0.5  # s


class Worker(Service):
    name = "csm"

    def __init__(self, identity: str, threads: int = 1) -> None:
        self.identity = identity
        self._threads = threads
        self._lattice: Lattice | None = None
        self._digest = ""
        self._offered = -math.inf

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        if isinstance(message, WorkerMap) and message.worker == self.identity:
            if message.grid.digest != self._digest:
                self._lattice, self._digest = Lattice.of(prepare(message.grid)), message.grid.digest
            return self._offer(now)
        if isinstance(message, SearchShare) and message.worker == self.identity:
            if not self._lattice or message.map_digest != self._digest:
                return self._offer(now)
            proposals = search(self._lattice, message.beams, message.share, message.shares, self._threads)
            return [ShareResult(self.identity, message.search, message.share, proposals)]
        return ()

    def tick(self, now: float) -> Sequence[Message]:
        return self._offer(now) if now - self._offered >= READY_PERIOD - 1e-3 else ()

    def _offer(self, now: float) -> Sequence[Message]:
        self._offered = now
        return [WorkerReady(self.identity, self._digest)]
