"""What the page hears of the stack. It listens only while somebody is asking, and else costs next to nothing."""

import asyncio
import math
import time
from contextlib import suppress

from wayfix.drawing.scene import Json, Scene, map_json, number_json, pose_json
from wayfix.page.words import words_of
from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_core.release import version
from wayfix_core.scan import Scan
from wayfix_proto.messages import Odometry, Status
from wayfix_proto.standing import NO_MANAGER, Standing
from wayfix_proto.status_text import walk_text
from wayfix_proto.topics import TOPIC_OF
from wayfix_proto.transport.inbox import Arrival
from wayfix_proto.transport.link import Link
from wayfix_proto.walk_messages import Plan

NAME = "page"
IDLE = 2.0  # s without a question, after which it stops listening
FIRST_WORD = 2.0  # s for which a question waits for the manager, when listening has only just begun
MAX_POINTS, MAX_PLACES = 360, 200


class Lookout:
    """For one asyncio loop. The maps are always heard, as each new subscriber has them sent to all again."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self.site: Floors | None = None
        self._maps: dict[tuple[str, bool], asyncio.Future[Json]] = {}
        self._standing, self._scene = Standing(), Scene(MAX_POINTS)
        self._asked = self._began = -math.inf
        self._has_heard = asyncio.Event()
        self._listener: Link | None = None
        self._link = self._open(NAME, Grid, Floors)

    def close(self) -> None:
        self.rest(math.inf)
        self._link.close()

    def rest(self, now: float) -> None:
        if self._listener and now > self._asked + IDLE:
            self._listener.close()
            self._listener = None

    async def status(self) -> Status:
        self._asked = time.monotonic()
        if self._listener is None:
            self._standing, self._began = Standing(), self._asked
            self._has_heard.clear()
            self._listener = self._open(None, Status, Scan, Odometry, Plan)
        if not self._has_heard.is_set():
            with suppress(asyncio.TimeoutError):
                await asyncio.wait_for(self._has_heard.wait(), self._began + FIRST_WORD - self._asked)
            self._asked = time.monotonic()
        return self._standing.at(self._asked) or NO_MANAGER

    async def moment(self) -> Json:
        status = await self.status()
        places = [place for place in status.candidates[:MAX_PLACES] if place.pose.is_finite()]
        return {
            **self._scene.drawn(status),
            **words_of(status)._asdict(),
            "cause": status.cause,
            "reason": status.reason,
            "lasted": number_json(status.lasted),
            "advice": status.advice,
            "walk": status.walk,
            "walkText": walk_text(status),
            "floor": status.map or "",
            "pose": pose_json(status.pose),
            "score": number_json(status.score),
            "places": [{"pose": pose_json(place.pose), "floor": place.map or ""} for place in places],
            "faults": status.faults,
            "camera": status.camera,
            "mapId": self.site and self.site.identity,
            "floors": list(self.site.grids) if self.site else [],
            "version": status.version or version(),
        }

    async def map(self, floor: str, is_dark: bool) -> Json | None:
        """Each is drawn once, and only when a browser wants it."""
        if not (site := self.site) or floor not in site.grids:
            return None
        if (floor, is_dark) not in self._maps:
            self._maps[floor, is_dark] = self._loop.run_in_executor(
                None, map_json, floor, site.grids[floor], None, is_dark
            )
        return {**await asyncio.shield(self._maps[floor, is_dark]), "mapId": site.identity}

    def _open(self, name: str | None, *kinds: type) -> Link:
        def deliver(arrivals: list[Arrival]) -> None:
            self._loop.call_soon_threadsafe(self._take, arrivals)

        return Link(name, [TOPIC_OF[kind] for kind in kinds], deliver, tuple)

    def _take(self, arrivals: list[Arrival]) -> None:
        for arrival in arrivals:
            if isinstance(message := arrival.message, Status):
                self._standing = self._standing.after(message, arrival.sent, arrival.time)
                self._has_heard.set()
            elif isinstance(message, Grid | Floors):
                self.site, self._maps = Floors.of(message), {}
            else:
                self._scene.add(message)
