"""A fake robot on real sockets, which knows the truth and keeps every lie that the manager tells."""

import asyncio
import math
import queue
import threading
import time
from collections import deque
from typing import NamedTuple

from tests.waiting import PATIENCE
from tests.worlds import clearance
from wayfix.sim import Simulator
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import Scan
from wayfix_proto.client import Client
from wayfix_proto.messages import Event, Odometry, Status

RIGHT = Tolerance(0.3, math.radians(5))
WRONG = Tolerance(0.5, math.radians(10))  # beyond this
OLDEST, OLDEST_PERIODS = 0.5, 3.5  # the limit on the age of the scan behind `ready`, in seconds or in periods


class Truth(NamedTuple):
    pose: Pose | None  # None off the map
    published: float  # on the monotonic clock
    expires: float  # later only if a busy machine has slowed this robot's laser


class Robot:
    """Publishes in real time from a thread, once it is told to `walk`. `events` holds (monotonic time, Event).

    `tamper` turns each message into the list that is really published. While it `obeys`, it moves only as Wayfix
    says, and `closest` is how near to a wall that has led it.
    """

    def __init__(self, building, folder, camera=None, seed=1):
        self.building, self.folder = building, folder
        self.simulator = Simulator(building.grid, building.start, seed, camera=camera)
        self.simulator.wander(avoid=building.twins)
        self.simulator.step()  # loads its kernels
        self.client = Client(listen=[Status, Event], folder=folder)
        self.client.advertise(Odometry, Scan)
        self.events, self.lies = [], []
        self.obeys, self.closest = False, math.inf
        self.first_scan = self.kidnapped = None
        self.tamper = lambda message: [message]
        self._truth, self._gaps = {}, deque(maxlen=12)
        self._changes = queue.SimpleQueue()
        self._walking, self._stop = threading.Event(), threading.Event()
        self._threads = [threading.Thread(target=job, daemon=True) for job in (self._feed, self._listen)]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._walking.set()
        for thread in self._threads:
            thread.join()
        self.client.close()

    def walk(self):
        self._walking.set()

    def change(self, change):
        """Calls `change(simulator)` just before the next scan, and returns once it has."""
        self._changes.put((change, done := threading.Event()))
        assert done.wait(PATIENCE)

    def kidnap(self):
        """To the middle of another room, which has no twin."""

        def carry(simulator):
            rooms = [room for room in self.building.rooms if room not in self.building.twins]
            far = [room.centre for room in rooms if room.centre.distance(simulator.pose) > 8]
            simulator.kidnap(far[len(self._truth) % len(far)])
            self.kidnapped = time.monotonic()

        self.change(carry)

    def is_found(self):
        """A condition: ready at the true pose, on a scan that is still to come."""
        since = time.monotonic()
        return lambda status: status.ready and (truth := self._truth_near(status, RIGHT)) and truth.published > since

    async def until(self, condition):
        try:
            return await asyncio.wait_for(self.client.until(condition), PATIENCE)
        except asyncio.TimeoutError:
            raise AssertionError(f"it never happened. The last status: {self.client.status}") from None

    async def found(self):
        status = await self.until(self.is_found())
        assert not self.lies
        return status

    def _truth_near(self, status, tolerance):
        truth = self._truth.get(status.stamp)
        return truth if truth and truth.pose and status.pose.near(truth.pose, tolerance) else None

    def _feed(self):
        self._walking.wait()
        due = now = time.monotonic()
        while not self._stop.wait(due - time.monotonic()):
            while not self._changes.empty():
                change, done = self._changes.get()
                change(self.simulator)
                done.set()
            if self.obeys:
                self.simulator.drive(*self.client.velocity)
                self.closest = min(self.closest, clearance(self.building.grid, self.simulator.pose))
            messages, before, now = self.simulator.step(), now, time.monotonic()
            self._gaps.append(now - before)
            for message in messages:
                if isinstance(message, Scan):
                    pose = self.simulator.pose if self.simulator.world is self.building.grid else None
                    self._truth[message.stamp] = Truth(pose, now, now + max(OLDEST, OLDEST_PERIODS * max(self._gaps)))
                    self.first_scan = self.first_scan or now
                for each in self.tamper(message):
                    self.client.publish(each, age=time.monotonic() - now)
            due = max(due + 1 / self.simulator.laser.rate, time.monotonic())

    def _listen(self):
        while not self._stop.is_set():
            message = self.client.receive(0.02)
            if isinstance(message, Event):
                self.events.append((time.monotonic(), message))
            now, status = time.monotonic(), self.client.status
            if status and status.ready and not ((truth := self._truth_near(status, WRONG)) and now <= truth.expires):
                self.lies.append((status, self._truth.get(status.stamp)))


def pids(status, name):
    return {beat.pid for beat in status.services if beat.name == name}
