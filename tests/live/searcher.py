"""The manager's pool alone on the manager's socket, so that a caller can run searches on real workers."""

import queue
import socket
import threading
import time
from contextlib import contextmanager

from tests.live.robot import PATIENCE
from wayfix_manager.pool import Pool
from wayfix_proto.search_messages import ShareResult, WorkerReady
from wayfix_proto.service import Service
from wayfix_proto.transport.runner import serve


class Searcher(Service):
    name = "manager"

    def __init__(self, grid):
        self._pool = Pool()
        self._pool.set_maps({"": grid}, 0.0)
        self._jobs, self._answers = queue.SimpleQueue(), queue.SimpleQueue()
        self._job = self._started = None
        self._helpers = set()

    def search(self, beams, workers):
        """Waits until the pool has that many workers. Gives the location, the seconds and who took part."""
        self._jobs.put((beams, workers))
        return self._answers.get(timeout=PATIENCE)

    def handle(self, message, now):
        if not isinstance(message, WorkerReady | ShareResult):
            return ()
        if isinstance(message, ShareResult):
            self._helpers.add(message.worker)
        said = self._pool.handle(message, now)
        if location := self._pool.take_answer().get(""):
            self._answers.put((location, time.monotonic() - self._started, set(self._helpers)))
        return said

    def tick(self, now):
        said = self._pool.tick(now)
        if self._job is None and not self._jobs.empty():
            self._job = self._jobs.get()
        if self._job and len(self._pool.workers) == self._job[1]:
            beams, self._job, self._started, self._helpers = self._job[0], None, time.monotonic(), set()
            said += self._pool.search(beams, now)
        return said


@contextmanager
def serving(service, folder, remote=None):
    """Runs a service on a thread of this process."""
    stop = threading.Event()
    thread = threading.Thread(target=serve, args=(service, stop, folder, remote), daemon=True)
    thread.start()
    try:
        yield service
    finally:
        stop.set()
        thread.join()


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"
