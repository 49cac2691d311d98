"""Who may ask, how often, and how many at once. Every request passes here."""

import hmac
import time
from collections.abc import Awaitable, Callable

import structlog
from aiohttp import web

from wayfix_proto.transport.throttle import Throttle

MAX_CONNECTIONS = 64
MAX_BODY = 1024  # bytes
NO_TOKEN = "This needs the robot's token. `wayfix link` on the robot shows the link and its QR code.\n"
HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Server": "Wayfix",
}

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

log = structlog.get_logger()


class Allowance:
    """A token bucket, for all who ask together: behind a proxy they have one address."""

    def __init__(self, rate: float, burst: float) -> None:
        self._rate, self._burst = rate, burst
        self._left, self._counted = burst, time.monotonic()

    def spend(self) -> None:
        before, self._counted = self._counted, time.monotonic()
        self._left = min(self._left + self._rate * (self._counted - before), self._burst)
        if self._left < 1:
            raise web.HTTPTooManyRequests(
                text="too many requests. Try again in a moment\n", headers={"Retry-After": "1"}
            )
        self._left -= 1


class Door:
    """There is no cookie, so a browser never adds the token to another site's request.

    Strangers have an allowance and places of their own to use up, so that they cannot lock the operator out.
    """

    def __init__(self, token: str) -> None:
        self._token = token.encode()
        self._strangers, self._complaints = Allowance(rate=5, burst=50), Throttle()
        self._connections: dict[web.RequestHandler, bool] = {}  # whether it has shown the token; the idlest first

    def admit(self, server: web.Server) -> web.RequestHandler:
        """Takes a new connection, for which a stranger's must make way, or else the idlest."""
        if len(self._connections) >= MAX_CONNECTIONS:
            self._connections = {each: is_known for each, is_known in self._connections.items() if each.transport}
        if len(self._connections) >= MAX_CONNECTIONS:
            del self._connections[dropped := min(self._connections, key=self._connections.__getitem__)]
            if dropped.transport:
                dropped.transport.abort()
        self._connections[connection := server()] = False
        return connection

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        origin = request.headers.get("Origin")
        if origin is not None and origin.partition("://")[2].lower() != request.headers.get("Host", "?").lower():
            raise web.HTTPForbidden(text="this request comes from another site, or a proxy has changed its Host\n")
        if not hmac.compare_digest(_token_of(request), self._token):
            if self._complaints.allows():
                log.warning("refused a request without the token", peer=request.remote)
            self._strangers.spend()
            raise web.HTTPUnauthorized(text=NO_TOKEN, headers={"WWW-Authenticate": "Bearer"})
        self._connections.pop(request.protocol, None)
        self._connections[request.protocol] = True
        return await handler(request)


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


def _token_of(request: web.Request) -> bytes:
    """Only the page itself may have it in its address."""
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        token = request.query.get("token", "") if request.path == "/" else ""
    return token.strip().encode(errors="replace")
