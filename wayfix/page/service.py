"""Runs the page's server."""

import asyncio
import errno
import logging
import os
import socket
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import structlog
import uvloop
from aiohttp import web
from aiohttp.http import HttpProcessingError

from wayfix.page.door import MAX_BODY, Door, add_headers
from wayfix.page.link import NAME as LINK
from wayfix.page.link import PageLink
from wayfix.page.lookout import NAME, Lookout
from wayfix.page.routes import Routes
from wayfix.page.token import keep_token
from wayfix.settings import Settings
from wayfix_core.errors import WayfixError
from wayfix_proto.address import Address
from wayfix_proto.transport.folder import RunFolder
from wayfix_proto.transport.watchdog import Watchdog

NICENESS = 10  # so that not even a flood of requests takes the processor from the manager
PERIOD = 0.5  # s
KEEP_ALIVE, LAST_ANSWERS = 30.0, 0.5  # s for which an idle connection is kept, and a stop waits
SHORT_TOKEN = 16  # characters

log = structlog.get_logger()


def run_page(settings: Settings, state: Path, stop: threading.Event, watchdog: Watchdog) -> None:
    if not settings.page.address:
        raise WayfixError("the page needs an address. Give --page HOST:PORT, or set page.address")
    os.nice(NICENESS)
    with closing(RunFolder()) as folder:
        folder.claim(NAME, NAME)
        with suppress(OSError):
            (folder.path / LINK).unlink()
        uvloop.run(_serve(Address.parse(settings.page.address), settings, state, stop, watchdog))


async def _serve(address: Address, settings: Settings, state: Path, stop: threading.Event, watchdog: Watchdog) -> None:
    token, is_new = (settings.page.token, False) if settings.page.token else keep_token(state)
    if len(token) < SHORT_TOKEN:
        log.warning(f"the page's token could be guessed. Give page.token {SHORT_TOKEN} characters or more")
    with closing(Lookout()) as lookout:
        door = Door(token)
        app = web.Application(middlewares=[door.check], client_max_size=MAX_BODY)
        app.add_routes(Routes(lookout, state, settings.ros.map_frame).table())
        app.on_response_prepare.append(add_headers)
        runner = web.AppRunner(
            app,
            access_log=None,  # it would hold the token
            logger=_bug_log(),
            auto_decompress=False,
            keepalive_timeout=KEEP_ALIVE,
            shutdown_timeout=LAST_ANSWERS,
        )
        await runner.setup()
        server, has_warned = None, False
        while not stop.is_set():
            watchdog.pet()
            if server is None and (server := await _listen(address, door, runner)):
                _announce(PageLink(address._replace(port=server.sockets[0].getsockname()[1]), token), is_new)
            elif not (server or has_warned):
                has_warned = True
                log.warning(f"this computer does not have the address {address.host}. The page waits until it does")
            lookout.rest(time.monotonic())
            await asyncio.sleep(PERIOD)
        if server:
            server.close()
        await runner.cleanup()


async def _listen(address: Address, door: Door, runner: web.AppRunner) -> asyncio.Server | None:
    """None while the network may yet come up, which must not keep the robot from starting."""
    server = runner.server
    assert server
    try:
        family, *_, where = (await asyncio.get_running_loop().getaddrinfo(*address, type=socket.SOCK_STREAM))[0]
        listener = socket.create_server(where, family=family)
    except (socket.gaierror, UnicodeError):
        return None
    except OSError as error:
        if error.errno == errno.EADDRNOTAVAIL:
            return None
        cause = os.strerror(error.errno or 0)
        raise WayfixError(f"cannot serve the page on {address}: {cause}. Choose another address") from error
    return await asyncio.get_running_loop().create_server(lambda: door.admit(server), sock=listener)


def _announce(link: PageLink, is_new: bool) -> None:
    try:
        link.write()
    except OSError as error:
        log.warning(f"`wayfix link` will not work, as the run folder has no room for the link: {error.strerror}")
    log.info("started", address=str(link.address), link="`wayfix link` shows it")
    if sys.stdout and (is_new or sys.stdout.isatty()):
        with suppress(OSError):
            link.show()


def _bug_log() -> logging.Logger:
    """Anybody can send what is not HTTP, or hang up. That must not fill the log."""

    def pass_on(record: logging.LogRecord) -> bool:
        if record.exc_info and not isinstance(record.exc_info[1], HttpProcessingError | ConnectionError):
            log.error("a request has failed", exc_info=record.exc_info)
        return False

    (logger := logging.getLogger(__name__)).addFilter(pass_on)
    return logger
