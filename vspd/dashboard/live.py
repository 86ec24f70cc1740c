"""The HTTP routes of the dashboard and of /api/v1."""

import asyncio
import contextlib
import functools
import secrets
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Hashable
from typing import Any

import msgspec
from aiohttp import web
from msgspec.json import encode

from vspd.dashboard import page, views
from vspd.dashboard.pacing import Pacer, TooBusy, Work
from vspd.dashboard.picture import horizon_ms, picture_view
from vspd.dashboard.shapes import StatusJson
from vspd.model.errors import quote
from vspd.model.network import Network
from vspd.scheduling.engine import Engine

SAMPLE_SECONDS = 5
SAMPLES = 180
DEFAULT_LIMIT = 50
MOST_LIMIT = 500
LONGEST_SEARCH = 300

_HEADERS = {
    "Content-Security-Policy": page.LIVE_POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class Status(msgspec.Struct, frozen=True):
    """What only the daemon knows. Counts are since it started."""

    name: str
    now: int
    broker_connected: bool
    leader: bool
    ready: bool
    scheduled: int
    rejected: int
    reply_seconds_sum: float
    reply_count: int


class _Problem(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Dashboard:
    """With nobody looking, all that it does is note the status every few seconds."""

    def __init__(
        self, get_engine: Callable[[], Engine | None], get_status: Callable[[], Status]
    ) -> None:
        self._get_engine = get_engine
        self._get_status = get_status
        self._pacer = Pacer()
        self._history: deque[StatusJson] = deque(maxlen=SAMPLES)
        self._run = secrets.token_hex(8)
        self._network_json: tuple[Network, bytes] | None = None

    def add_routes(self, app: web.Application) -> None:
        for path, (content_type, body) in page.live_files().items():
            app.router.add_get(path, functools.partial(_file, content_type, body))
        for path, view in {
            "/api/v1/status": self._status,
            "/api/v1/network": self._network,
            "/api/v1/trips": self._trips,
            "/api/v1/trip": self._trip,
            "/api/v1/node": self._node,
            "/api/v1/closures": self._closures,
            "/api/v1/{unknown:.*}": _unknown,
            "/dashboard/picture": self._picture,
            "/dashboard/history": self._recent,
        }.items():
            app.router.add_get(path, functools.partial(_answer, view))
        app.cleanup_ctx.append(self._background)

    async def _background(self, _: web.Application) -> AsyncIterator[None]:
        sampler = asyncio.create_task(self._keep_history())
        yield
        sampler.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await sampler
        await self._pacer.close()

    async def _keep_history(self) -> None:
        while True:
            await asyncio.sleep(SAMPLE_SECONDS)
            self._history.append(self._sample())
            self._pacer.expire()

    def _sample(self) -> StatusJson:
        status, engine = self._get_status(), self._get_engine()
        seconds: dict[str, Any] = {"now": status.now / 1000}
        tally = None if engine is None else engine.tally
        return StatusJson(
            **msgspec.structs.asdict(status) | seconds,
            live=None if tally is None else tally.live,
            finished_on_time=None if tally is None else tally.finished_on_time,
            finished_late=None if tally is None else tally.finished_late,
        )

    def _engine(self) -> Engine:
        engine = self._get_engine()
        if engine is None:
            raise _Problem(503, "this daemon is not leading, so it holds no trips; ask the leader")
        return engine

    async def _view(self, key: Hashable, start: Callable[[Engine], Work[bytes]]) -> bytes:
        engine = self._engine()
        return await self._pacer.view((id(engine), key), lambda: start(engine))

    def _now(self) -> int:
        return self._get_status().now

    async def _status(self, request: web.Request) -> bytes:
        _accept(request)
        return encode(self._sample())

    async def _network(self, request: web.Request) -> bytes:
        _accept(request)
        network = self._engine().network
        if self._network_json is None or self._network_json[0] is not network:
            body = await self._view("network", lambda _: views.network_view(network))
            self._network_json = network, body
        return self._network_json[1]

    async def _trips(self, request: web.Request) -> bytes:
        _accept(request, "search", "limit")
        search, limit = request.query.get("search", ""), _limit(request)
        if len(search) > LONGEST_SEARCH:
            raise _Problem(400, f"search: is longer than {LONGEST_SEARCH} characters")
        return await self._view(
            ("trips", search, limit),
            lambda engine: views.trips_view(engine.bookings.values(), search, limit),
        )

    async def _trip(self, request: web.Request) -> bytes:
        _accept(request, "vehicle", "trip")
        vehicle, trip = _required(request, "vehicle"), _required(request, "trip")
        booking = self._engine().bookings.get((vehicle, trip))
        if booking is None:
            raise _Problem(404, f"vehicle {quote(vehicle)} has no trip {quote(trip)}")
        return await self._view(
            ("trip", booking.serial, booking.revision, booking.status),
            lambda _: views.trip_view(booking),
        )

    async def _node(self, request: web.Request) -> bytes:
        _accept(request, "id", "limit")
        name, limit = _required(request, "id"), _limit(request)
        node = self._engine().network.nodes.get(name)
        if node is None:
            raise _Problem(404, f"there is no node {quote(name)}")
        return await self._view(
            ("node", name, limit),
            lambda engine: views.node_view(engine.bookings.values(), node, self._now(), limit),
        )

    async def _closures(self, request: web.Request) -> bytes:
        _accept(request, "limit")
        limit = _limit(request)
        return await self._view(
            ("closures", limit),
            lambda engine: views.closures_view(
                engine.airspace.closures.values(), self._now(), limit
            ),
        )

    async def _picture(self, _: web.Request) -> bytes:
        return await self._view(
            "picture",
            lambda engine: picture_view(
                engine.bookings.values(), self._now(), horizon_ms(engine.network)
            ),
        )

    async def _recent(self, _: web.Request) -> bytes:
        """`run` tells the page when another process answers, perhaps with another network."""
        samples = list(self._history)
        return encode({"run": self._run, "complete": len(samples) < SAMPLES, "samples": samples})


async def _file(content_type: str, body: bytes, _: web.Request) -> web.Response:
    return web.Response(body=body, content_type=content_type, charset="utf-8", headers=_HEADERS)


async def _answer(
    view: Callable[[web.Request], Awaitable[bytes]], request: web.Request
) -> web.Response:
    try:
        status, body = 200, await view(request)
    except _Problem as problem:
        status, body = problem.status, encode({"error": str(problem)})
    except TooBusy:
        status, body = 429, encode({"error": "too many different questions at once; ask again"})
    return web.Response(status=status, body=body, content_type="application/json", headers=_HEADERS)


async def _unknown(request: web.Request) -> bytes:
    raise _Problem(
        404,
        f"there is nothing at {quote(request.path)}; "
        "/api/v1/ has status, network, trips, trip, node and closures",
    )


def _accept(request: web.Request, *names: str) -> None:
    """A misspelt filter must not pass for an answer. `token` belongs to the daemon's guard."""
    for name in request.query:
        if name not in (*names, "token"):
            known = ", ".join(names) or "none"
            raise _Problem(400, f"unknown parameter {quote(name)}; this path takes {known}")


def _required(request: web.Request, name: str) -> str:
    if name not in request.query:
        raise _Problem(400, f"the parameter {quote(name)} is required")
    return request.query[name]


def _limit(request: web.Request) -> int:
    text = request.query.get("limit", str(DEFAULT_LIMIT))
    if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= MOST_LIMIT):
        raise _Problem(400, f"limit: {quote(text)} is not a whole number from 1 to {MOST_LIMIT}")
    return int(text)
