"""What the page's server answers. The browser asks and nothing is pushed, so no queue builds up behind a slow one."""

import asyncio
import base64
import hashlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from string import Template

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from wayfix import requests
from wayfix.drawing import part, script_of, style_of
from wayfix.drawing.scene import Json
from wayfix.files.maps import MAX_ORIGIN
from wayfix.outages.history import History
from wayfix.page.door import Allowance, Handler
from wayfix.page.lookout import Lookout
from wayfix.page.metrics import CONTENT_TYPE, as_metrics
from wayfix.page.words import words_for
from wayfix.recorder.shelf import Shelf
from wayfix_core.errors import WayfixError
from wayfix_core.pose import Pose, wrap
from wayfix_core.transform import Transform
from wayfix_proto.messages import InitialPose

BY = "the page"
LATEST = 20  # outages, and recordings
PATIENCE = 20.0  # s for a browser to send its request, or to take a piece of a download
PIECE = 1 << 16  # bytes
MAX_DOWNLOADS = 2  # at once, as each is held in memory


class GivenPose(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, extra="forbid")

    x: float = Field(ge=-2 * MAX_ORIGIN, le=2 * MAX_ORIGIN)
    y: float = Field(ge=-2 * MAX_ORIGIN, le=2 * MAX_ORIGIN)
    yaw: float
    floor: str
    map_id: str


class Routes:
    def __init__(self, lookout: Lookout, state: Path, map_frame: str) -> None:
        self._lookout, self._map_frame = lookout, map_frame
        self._history, self._shelf = History(state), Shelf(state)
        # Stops have threads of their own, so that nothing holds one up.
        self._commands, self._stops = ThreadPoolExecutor(1), ThreadPoolExecutor(4)
        self._is_commanding, self._downloads = False, 0
        style, script = style_of(__package__), script_of(__package__, "line.js", "live_map.js", "past.js", "page.js")
        self._page = Template(part(__package__, "page.html")).substitute(style=style, script=script)
        self._policy = (
            f"default-src 'none'; img-src data:; connect-src 'self'; style-src {_hash(style)}; "
            f"script-src {_hash(script)}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
        )

    def table(self) -> list[web.RouteDef]:
        looks, scrapes, files = Allowance(rate=60, burst=120), Allowance(20, 60), Allowance(5, 40)
        commands, stops = Allowance(rate=1, burst=8), Allowance(2, 10)
        return [
            web.get("/", _limited(files, self._index)),
            web.get("/metrics", _limited(scrapes, self._metrics)),
            web.get("/api/moment", _limited(looks, self._moment)),
            web.get("/api/map", _limited(files, self._map)),
            web.get("/api/past", _limited(files, self._past)),
            web.get("/api/recordings/{name}", _limited(files, self._download), allow_head=False),
            web.post("/api/pose", _limited(commands, self._pose)),
            web.post("/api/search", _limited(commands, lambda _: self._command(_search))),
            web.post("/api/walk", _limited(commands, lambda _: self._command(partial(requests.walk, "start", BY)))),
            web.post("/api/record", _limited(commands, lambda _: self._command(lambda: Path(requests.record()).name))),
            web.post("/api/stop", _limited(stops, lambda _: _answer(self._stops, partial(requests.walk, "stop", BY)))),
        ]

    async def _index(self, _: web.Request) -> web.Response:
        return web.Response(
            text=self._page, content_type="text/html", headers={"Content-Security-Policy": self._policy}
        )

    async def _metrics(self, _: web.Request) -> web.Response:
        try:
            totals = await asyncio.to_thread(self._history.totals)
        except WayfixError:  # readiness matters more
            totals = None
        text = as_metrics(await self._lookout.status(), totals)
        return web.Response(body=text.encode(errors="replace"), headers={"Content-Type": CONTENT_TYPE})

    async def _moment(self, _: web.Request) -> web.Response:
        return web.json_response(await self._lookout.moment())

    async def _map(self, request: web.Request) -> web.Response:
        if drawn := await self._lookout.map(request.query.get("floor", ""), "dark" in request.query):
            return web.json_response(drawn)
        raise web.HTTPNotFound(text="there is no such map\n")

    async def _past(self, _: web.Request) -> web.Response:
        return web.json_response(await asyncio.to_thread(self._read_past))

    def _read_past(self) -> Json:
        names, sizes = self._shelf.names(), self._shelf.size
        outages = [
            {
                "began": each.began,
                "seconds": each.seconds,
                "headline": words_for(each.cause).headline,
                "ending": each.ending,
                "isRunning": each.ended is None,
                "recording": each.recording if each.recording in names else None,
            }
            for each in reversed(self._history.outages(limit=LATEST))
        ]
        return {
            "outages": outages,
            "recordings": [{"name": name, "bytes": sizes(name)} for name in names[::-1][:LATEST]],
        }

    async def _download(self, request: web.Request) -> web.StreamResponse:
        if (name := request.match_info["name"]) not in await asyncio.to_thread(self._shelf.names):
            raise web.HTTPNotFound(text="that recording is gone\n")
        if self._downloads >= MAX_DOWNLOADS:
            raise web.HTTPTooManyRequests(text="other downloads are running. Try again when they are done\n")
        self._downloads += 1
        try:
            packed = await asyncio.to_thread(self._shelf.zipped, name)
            response = web.StreamResponse(headers={"Content-Type": "application/zip"})
            response.content_length = len(packed)
            await response.prepare(request)
            try:
                for start in range(0, len(packed), PIECE):
                    await asyncio.wait_for(response.write(packed[start : start + PIECE]), PATIENCE)
            except (asyncio.TimeoutError, ConnectionError):
                if request.transport:
                    request.transport.abort()
            return response
        finally:
            self._downloads -= 1

    async def _pose(self, request: web.Request) -> web.Response:
        try:
            given = GivenPose.model_validate_json(await asyncio.wait_for(request.read(), PATIENCE))
        except (ValidationError, asyncio.TimeoutError, ConnectionError, web.RequestPayloadError):
            raise web.HTTPBadRequest(text="a pose needs finite x, y and yaw, its floor and its map_id\n") from None
        if given.map_id != (await self._lookout.status()).map_id:
            raise web.HTTPConflict(text="the robot does not have the map on which that pose was set\n")
        pose = Transform.from_pose(Pose(given.x, given.y, wrap(given.yaw)))
        return await self._command(partial(requests.give_pose, InitialPose(pose, self._map_frame, given.floor or None)))

    async def _command(self, command: Callable[[], str]) -> web.Response:
        """One at a time, which keeps verdicts apart. None waits for its turn, when it might no longer be meant."""
        if self._is_commanding:
            raise web.HTTPTooManyRequests(text="another request is being answered. Try again in a moment\n")
        self._is_commanding = True
        try:
            return await _answer(self._commands, command)
        finally:
            self._is_commanding = False


def _limited(allowance: Allowance, handler: Handler) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        allowance.spend()
        try:
            return await handler(request)
        except (WayfixError, OSError) as error:
            raise web.HTTPServiceUnavailable(text=f"{error}\n") from None

    return handle


async def _answer(threads: ThreadPoolExecutor, command: Callable[[], str]) -> web.Response:
    try:
        return web.Response(text=await asyncio.get_running_loop().run_in_executor(threads, command))
    except requests.UnansweredError as silence:
        raise web.HTTPGatewayTimeout(text=str(silence)) from None
    except requests.RefusedError as refusal:
        raise web.HTTPConflict(text=str(refusal)) from None


def _search() -> str:
    requests.relocalize()
    return "The robot is being searched for on the whole map."


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
