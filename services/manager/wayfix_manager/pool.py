"""Splits a search among the scan matchers that are alive, and merges what they find."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from wayfix_core.candidate import Location
from wayfix_core.grid import FREE, Grid
from wayfix_core.scan import Beams
from wayfix_manager.shared_search import SharedSearch
from wayfix_proto.search_messages import ShareResult, WorkerMap, WorkerReady
from wayfix_proto.service import Message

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
    digests: frozenset[str] = frozenset()
    map_sent: float = -math.inf
    overdue: bool = False


class Pool:
    """Searches for one scan at a time. A search with no worker waits for one."""

    def __init__(self) -> None:
        self._workers: dict[str, _Worker] = {}
        self._grids: Mapping[str, Grid] = {}
        self._useful_shares: dict[str, int] = {}
        self._searches: dict[int, SharedSearch] = {}
        self._answers: dict[str, Location] = {}
        self._number = 0
        self._patience = MIN_PATIENCE

    @property
    def workers(self) -> list[str]:
        """Those that are alive and have every map."""
        return [name for name, worker in self._workers.items() if self._grids and not self._lacks(worker)]

    @property
    def has_workers(self) -> bool:
        """Whether a search will be answered, if only once a worker has taken the maps in."""
        return bool(self._workers)

    def set_maps(self, grids: Mapping[str, Grid], now: float) -> list[Message]:
        """By floor."""
        self._grids, self._useful_shares = grids, {name: useful_shares(grid) for name, grid in grids.items()}
        self.cancel()
        for worker in self._workers.values():
            worker.map_sent = -math.inf
        return self.tick(now)

    def search(self, beams: Beams, now: float, floors: Collection[str] = ()) -> list[Message]:
        """Searches these floors, or all, and abandons any other search."""
        self.cancel()
        for floor in floors or self._grids:
            self._add(floor, beams, now)
        return self._assign(now)

    def cancel(self) -> None:
        self._searches, self._answers = {}, {}

    def take_answer(self) -> dict[str, Location]:
        """By floor. Empty until all have answered."""
        if self._searches:
            return {}
        answers, self._answers = self._answers, {}
        return answers

    def handle(self, message: WorkerReady | ShareResult, now: float) -> list[Message]:
        if isinstance(message, WorkerReady):
            worker = self._workers.setdefault(message.worker, _Worker(now))
            worker.digests = frozenset((message.map_digest, *message.other_digests))
        else:
            self._collect(message, now)
        if message.worker in self._workers:
            self._workers[message.worker].heard, self._workers[message.worker].overdue = now, False
        return self._send_maps(now) + self._assign(now)

    def tick(self, now: float) -> list[Message]:
        self._workers = {name: worker for name, worker in self._workers.items() if self._is_alive(worker, now)}
        return self._send_maps(now) + self._assign(now)

    def _add(self, floor: str, beams: Beams, now: float) -> None:
        # Numbered from the clock, so that an answer to an earlier manager is not taken for one to this.
        self._number = max(self._number + 1, int(now * 1000))
        self._searches[self._number] = SharedSearch(floor, self._grids[floor], beams)

    def _is_alive(self, worker: _Worker, now: float) -> bool:
        """A worker says nothing while it prepares a map."""
        is_preparing = bool(self._lacks(worker)) and now - worker.map_sent < MAP_REPEAT
        return is_preparing or now - worker.heard <= WORKER_SILENCE

    def _lacks(self, worker: _Worker) -> list[Grid]:
        return [grid for grid in self._grids.values() if grid.digest not in worker.digests]

    def _send_maps(self, now: float) -> list[Message]:
        deliveries: list[Message] = []
        for name, worker in self._workers.items():
            if now - worker.map_sent >= MAP_REPEAT and (lacking := self._lacks(worker)):
                worker.map_sent, digests = now, tuple(grid.digest for grid in self._grids.values())
                deliveries += [WorkerMap(name, grid, digests) for grid in lacking]
        return deliveries

    def _assign(self, now: float) -> list[Message]:
        if not self._searches:
            return []
        busy = self._still_busy(now)
        available = [name for name in self.workers if not self._workers[name].overdue]
        idle = [name for name in available if name not in busy]
        requests: list[Message] = []
        for number, search in self._searches.items():
            each = math.ceil(len(available) / len(self._searches))
            if idle and not search.shares:
                search.begin(min(each, self._useful_shares[search.floor]))
            for share in search.unasked():
                if idle:
                    # The worker that did the last stage can go on where it stopped.
                    name = last if (last := search.done_by.get(share, "")) in idle else idle[0]
                    idle.remove(name)
                    search.asked[share] = name, now
                    requests.append(search.request(name, number, share))
        return requests

    def _still_busy(self, now: float) -> set[str]:
        """Takes back the shares of workers that are gone or overdue."""
        busy, workers = set(), self.workers
        for search in self._searches.values():
            for share, (name, asked) in list(search.asked.items()):
                if name in workers and now - asked <= self._patience:
                    busy.add(name)
                    continue
                del search.asked[share]
                if name in self._workers:
                    self._workers[name].overdue = True
        return busy

    def _collect(self, result: ShareResult, now: float) -> None:
        search = self._searches.get(result.search)
        if not search or not 0 <= result.share < search.shares:
            return
        if result.stage == "whole" and search.shares > 1:
            # A worker of 0.2 shares by heading, which would leave gaps beside the others' strips.
            self._useful_shares[search.floor] = 1
            del self._searches[result.search]
            self._add(search.floor, search.beams, now)
        elif search.awaits(result):
            # A share that was taken back has outlasted the patience.
            _, asked = search.asked.pop(result.share, ("", now - self._patience))
            self._patience = min(max(MIN_PATIENCE, 3 * (now - asked)), WORKER_SILENCE)
            if answer := search.add(result):
                del self._searches[result.search]
                self._answers[search.floor] = answer
