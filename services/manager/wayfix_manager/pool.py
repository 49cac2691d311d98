"""Splits a search among the scan matchers that are alive, and merges what they find."""

import math
from dataclasses import dataclass, field

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Location
from wayfix_core.grid import FREE, Grid
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.shortlist import rank_proposals
from wayfix_core.scan import Beams
from wayfix_proto.search_messages import SearchShare, ShareResult, WorkerMap, WorkerReady
from wayfix_proto.service import Message

RIVALS_KEPT = 16
WORKER_SILENCE = 1.5  # s, after which a worker gets no new share
MAP_REPEAT = 10.0  # s; a large map takes a while to send and prepare
MIN_PATIENCE = 0.25  # s that a share may take before another worker gets it too
FLOOR_PER_SHARE = 1500.0  # m², about a millisecond of work; a smaller share costs more to hand over than it saves


def useful_shares(grid: Grid) -> int:
    """The most workers that a search of this map gains from."""
    return max(1, int(np.count_nonzero(grid.cells == FREE) * grid.resolution**2 / FLOOR_PER_SHARE))


@dataclass
class _Worker:
    heard: float
    map_digest: str
    map_sent: float = -math.inf
    overdue: bool = False


@dataclass
class _Search:
    number: int
    beams: Beams
    swept: Beams
    started: float
    shares: int = 0
    asked: dict[int, tuple[str, float]] = field(default_factory=dict)
    found: dict[int, Floats] = field(default_factory=dict)


class Pool:
    """Runs one search at a time. A search with no worker waits for one."""

    def __init__(self) -> None:
        self._workers: dict[str, _Worker] = {}
        self._grid: Grid | None = None
        self._useful_shares = 1
        self._search: _Search | None = None
        self._answer: Location | None = None
        self._searches = 0
        self._patience = MIN_PATIENCE

    @property
    def workers(self) -> list[str]:
        """Those that are alive and have the map."""
        digest = self._grid.digest if self._grid else None
        return [name for name, worker in self._workers.items() if worker.map_digest == digest]

    def set_map(self, grid: Grid, now: float) -> list[Message]:
        self._grid, self._useful_shares = grid, useful_shares(grid)
        self.cancel()
        for worker in self._workers.values():
            worker.map_sent = -math.inf
        return self.tick(now)

    def search(self, beams: Beams, now: float, swept: Beams | None = None) -> list[Message]:
        """Starts a search, and abandons any other. The workers look for `swept`, if a wider view is at hand."""
        # Numbered from the clock, so that an answer to an earlier manager is not taken for one to this.
        self._searches = max(self._searches + 1, int(now * 1000))
        self._search, self._answer = _Search(self._searches, beams, swept or beams, now), None
        return self._assign(now)

    def cancel(self) -> None:
        self._search = self._answer = None

    def take_answer(self) -> Location | None:
        answer, self._answer = self._answer, None
        return answer

    def handle(self, message: WorkerReady | ShareResult, now: float) -> list[Message]:
        if isinstance(message, WorkerReady):
            self._workers.setdefault(message.worker, _Worker(now, "")).map_digest = message.map_digest
        else:
            self._collect(message, now)
        if worker := self._workers.get(message.worker):
            worker.heard, worker.overdue = now, False
        return self._send_maps(now) + self._assign(now)

    def tick(self, now: float) -> list[Message]:
        self._workers = {name: w for name, w in self._workers.items() if now - w.heard <= WORKER_SILENCE}
        return self._send_maps(now) + self._assign(now)

    def _send_maps(self, now: float) -> list[Message]:
        deliveries: list[Message] = []
        for name, worker in self._workers.items():
            if self._grid and worker.map_digest != self._grid.digest and now - worker.map_sent >= MAP_REPEAT:
                worker.map_sent = now
                deliveries.append(WorkerMap(name, self._grid))
        return deliveries

    def _assign(self, now: float) -> list[Message]:
        search = self._search
        if not search or not self._grid:
            return []
        for share, (name, asked) in list(search.asked.items()):
            if name not in self.workers or now - asked > self._patience:
                del search.asked[share]
                if name in self._workers:
                    self._workers[name].overdue = True
        available = [name for name in self.workers if not self._workers[name].overdue]
        search.shares = search.shares or min(len(available), self._useful_shares)
        busy = {name for name, _ in search.asked.values()}
        idle = [name for name in available if name not in busy]
        waiting = [share for share in range(search.shares) if share not in search.asked and share not in search.found]
        requests: list[Message] = []
        for share, name in zip(waiting, idle, strict=False):
            search.asked[share] = name, now
            requests.append(SearchShare(name, search.number, self._grid.digest, search.swept, share, search.shares))
        return requests

    def _collect(self, result: ShareResult, now: float) -> None:
        search = self._search
        if not search or not self._grid or result.search != search.number or not 0 <= result.share < search.shares:
            return
        search.asked.pop(result.share, None)
        search.found[result.share] = result.leads
        if len(search.found) == search.shares:
            self._search = None
            self._answer = rank_proposals(prepare(self._grid), search.beams, list(search.found.values()), RIVALS_KEPT)
            self._patience = min(max(MIN_PATIENCE, 3 * (now - search.started)), WORKER_SILENCE)
