"""What each address answers. Nothing here may hold up the event loop, which also publishes the events."""

import asyncio
import json
import sqlite3
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from http import HTTPStatus
from importlib.resources import files
from pathlib import Path
from typing import TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler

from daq.errors import InputError, ServiceError
from daq.model.commands import MAX_COMMAND_BYTES, Command, Reply, decode_fields
from daq.model.events import EVENT_VERSION, Json
from daq.outputs.service_view import ServiceView
from daq.web import metrics
from daq.web.access import AccessControl, RequestRefusedError, with_rights_of
from daq.web.journal_queries import JournalQueries
from daq.web.live_state import StatesOverview, latest_curve

_COMMAND_SECONDS = 10.0

_LOCKED = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_PAGE_POLICY = f"{_LOCKED}; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'"
_REPORT_POLICY = f"{_LOCKED}; style-src 'unsafe-inline'; img-src data:"
_HEADERS = {
    "Content-Security-Policy": f"{_PAGE_POLICY}; require-trusted-types-for 'script'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}

Result = TypeVar("Result")
State = TypeVar("State")


class _Worker:
    """A thread for slow work, with a short queue."""

    def __init__(self, work: str, places: int) -> None:
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="web")
        self._work, self._places = work, asyncio.Semaphore(places)

    async def run(self, job: Callable[[], Result]) -> Result:
        if self._places.locked():
            raise RequestRefusedError(
                HTTPStatus.SERVICE_UNAVAILABLE, f"busy with {self._work}. Try again shortly."
            )
        async with self._places:
            return await asyncio.wrap_future(self._thread.submit(job))

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)


class Routes:
    def __init__(self, view: ServiceView, access: AccessControl) -> None:
        self._view, self._access = view, access
        self._overview, self._queries = StatesOverview(view), JournalQueries(view.folder)
        self._reader, self._reporter = _Worker("reading the journal", 64), _Worker("other reports", 4)
        self._files = {file.name: file.read_bytes() for file in files("daq.web").joinpath("static").iterdir()}

    def close(self) -> None:
        self._reader.close()
        self._reporter.close()

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guarded], client_max_size=MAX_COMMAND_BYTES)
        app.on_response_prepare.append(_add_headers)
        app.add_routes(
            [
                web.get("/", self._file),
                web.get("/static/{file}", self._file),
                web.get("/health", self._health),
                web.get("/metrics", self._metrics),
                web.get("/api/v1/service", self._service),
                web.get("/api/v1/overview", self._all),
                web.get("/api/v1/stations/{name}", self._station),
                web.get("/api/v1/stations/{name}/curve", self._curve),
                web.get("/api/v1/stations/{name}/curves/{cycle:[0-9]{1,18}}", self._stored_curve),
                web.get("/api/v1/stations/{name}/trend", self._trend),
                web.get("/api/v1/stations/{name}/history", self._station_history),
                web.get("/api/v1/tests/{name}", self._test),
                web.get("/api/v1/tests/{name}/history", self._test_history),
                web.get("/api/v1/tests/{name}/report", self._report),
                web.get("/api/v1/report", self._report),
                web.post("/api/v1/commands", self._command),
            ]
        )
        return app

    @web.middleware
    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            self._access.admit(request)
            return await handler(request)
        except RequestRefusedError as error:
            return _refusal(error.status, str(error))
        except web.HTTPMethodNotAllowed as error:
            allowed = error.headers["Allow"]
            return _refusal(error.status, f"this address takes {allowed}.", {"Allow": allowed})
        except web.HTTPNotFound as error:
            return _refusal(error.status, "there is nothing at this address.")
        except InputError as error:
            return _refusal(HTTPStatus.BAD_REQUEST, str(error))
        except (ServiceError, sqlite3.Error) as error:
            return _refusal(HTTPStatus.SERVICE_UNAVAILABLE, f"the journal can't be read: {error}")

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("file", "index.html")
        if name not in self._files or not (kind := _TYPES.get(name.rpartition(".")[2])):
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8")

    async def _health(self, _: web.Request) -> web.Response:
        health = self._view.health()
        return _json(health.to_json(), HTTPStatus.OK if health.healthy else HTTPStatus.SERVICE_UNAVAILABLE)

    async def _metrics(self, _: web.Request) -> web.Response:
        text = await self._reader.run(metrics.Metrics.of(self._view).text)
        return web.Response(body=text, headers={"Content-Type": metrics.CONTENT_TYPE})

    async def _service(self, request: web.Request) -> web.Response:
        return _json(self._view.health().to_json() | {"commands": self._access.access(request)})

    async def _all(self, _: web.Request) -> web.Response:
        return web.Response(body=await self._overview.body(), content_type="application/json")

    async def _station(self, request: web.Request) -> web.Response:
        return _json(_named(request, "station", self._view.stations).to_json())

    async def _curve(self, request: web.Request) -> web.Response:
        state = _named(request, "station", self._view.stations)
        return _json({"curve": latest_curve(state, self._view.curves.get(state.station))})

    async def _stored_curve(self, request: web.Request) -> web.Response:
        name = _named(request, "station", self._view.stations).station
        cycle = int(request.match_info["cycle"])
        if curve := await self._reader.run(lambda: self._queries.curve(name, cycle)):
            return _json({"curve": curve})
        raise RequestRefusedError(HTTPStatus.NOT_FOUND, f"no curve is stored for cycle {cycle} of {name}.")

    async def _trend(self, request: web.Request) -> web.Response:
        state = _named(request, "station", self._view.stations)
        return await self._reader.run(lambda: _json(self._queries.trend(state)))

    async def _station_history(self, request: web.Request) -> web.Response:
        name = _named(request, "station", self._view.stations).station
        return await self._reader.run(lambda: _json(self._queries.station_history(name)))

    async def _test(self, request: web.Request) -> web.Response:
        return _json(_named(request, "test", self._view.tests).to_json())

    async def _test_history(self, request: web.Request) -> web.Response:
        name = _named(request, "test", self._view.tests).test
        return await self._reader.run(lambda: _json(self._queries.test_history(name)))

    async def _report(self, request: web.Request) -> web.Response:
        test = _named(request, "test", self._view.tests).test if request.match_info else None
        report = await self._reporter.run(lambda: _render_report(self._view.folder, test))
        headers = {"Content-Security-Policy": _REPORT_POLICY}
        return web.Response(body=report, content_type="text/html", charset="utf-8", headers=headers)

    async def _command(self, request: web.Request) -> web.Response:
        role = self._access.admit_command(request)
        command = with_rights_of(role, Command.parse(decode_fields(await _body(request))))
        try:
            reply = await asyncio.wait_for(self._view.submit(command), _COMMAND_SECONDS)
        except TimeoutError:
            message = "the command is not stored yet, and may still be. Send it again with the same id."
            return _json(asdict(Reply(command.id, False, message)), HTTPStatus.GATEWAY_TIMEOUT)
        return _json(asdict(reply), HTTPStatus.OK if reply.ok else HTTPStatus.CONFLICT)


async def _body(request: web.Request) -> bytes:
    try:
        return await asyncio.wait_for(request.read(), _COMMAND_SECONDS)
    except web.HTTPRequestEntityTooLarge:
        message = f"the command is too long; at most {MAX_COMMAND_BYTES} bytes are allowed."
        raise RequestRefusedError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, message) from None
    except (TimeoutError, web.RequestPayloadError):
        raise InputError("the command did not arrive whole.") from None


def _render_report(folder: Path, test: str | None) -> bytes:
    """In a process of its own, since drawing would hold up the welds' events and swell the daemon."""
    command = [sys.executable, "-P", "-m", "daq", "report", f"--data-dir={folder}", "--output=-", "--"]
    done = subprocess.run([*command, test] if test else command, capture_output=True, check=False)
    if done.returncode == 0:
        return done.stdout
    cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2].removeprefix("weldwatch: ")
    raise InputError(cause) if done.returncode == 2 else ServiceError(f"the report failed: {cause}")


def _named(request: web.Request, kind: str, states: dict[str, State]) -> State:
    if (name := request.match_info["name"]) not in states:
        raise RequestRefusedError(HTTPStatus.NOT_FOUND, f"there is no {kind} {name[:70]!r}.")
    return states[name]


def _json(body: Json, status: int = HTTPStatus.OK) -> web.Response:
    text = json.dumps({"v": EVENT_VERSION} | body, allow_nan=False, separators=(",", ":"))
    return web.json_response(text=text, status=status)


def _refusal(status: int, message: str, headers: dict[str, str] | None = None) -> web.Response:
    response = _json({"ok": False, "message": message}, status)
    response.headers.update({"WWW-Authenticate": "Bearer"} if status == HTTPStatus.UNAUTHORIZED else {})
    response.headers.update(headers or {})
    return response


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
