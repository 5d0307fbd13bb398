"""What every request passes before its body is read: token, limits and role; then the audit log."""

import asyncio
import logging
import math
import re
import time
import traceback
from collections import Counter
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from desktop.errors import InputError
from desktop.server import audit, shapes, tokens
from desktop.server.database import Database
from desktop.server.refusals import DISK_FULL, Limits, Refusal, busy, is_disk_full
from desktop.storage.library.folders import ID

_log = logging.getLogger(__name__)
_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
_CHUNK_PATH = re.compile(r".*/uploads/[^/]+")
_MOST_BUCKETS = 10_000
_HEADERS = [
    (b"cache-control", b"no-store"),
    (b"x-content-type-options", b"nosniff"),
    (b"content-security-policy", b"default-src 'none'"),
]


class Buckets:
    """A token bucket for each key, which holds a minute's worth."""

    def __init__(self, per_minute: int) -> None:
        self._per_minute = per_minute
        self._levels: dict[str, tuple[float, float]] = {}

    def wait_s(self, key: str) -> float:
        """Zero if a request may go ahead, which is then counted."""
        now_s = time.monotonic()
        level, then_s = self._levels.pop(key, (self._per_minute, now_s))
        level = min(self._per_minute, level + (now_s - then_s) * self._per_minute / 60)
        if len(self._levels) >= _MOST_BUCKETS:
            del self._levels[next(iter(self._levels))]  # the one that was quiet for longest
        self._levels[key] = level - (level >= 1), now_s
        return max(0, 1 - level) * 60 / self._per_minute


class RoleRoute(APIRoute):
    """Admits only the roles in its `x-roles`, so one that names none admits nobody."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, roles = super().get_route_handler(), (self.openapi_extra or {}).get("x-roles", ())

        async def guarded(request: Request) -> Response:
            if (role := request.state.caller.role) not in roles:
                raise Refusal("forbidden", f"A {role}'s token may not do that. Use another.")
            return await handle(request)

        return guarded


class Gate:
    def __init__(
        self, app: ASGIApp, database: Database, limits: Limits, routes: list[APIRoute]
    ) -> None:
        self._app, self._database, self._limits, self._routes = app, database, limits, routes
        self._known = Buckets(limits.requests_per_minute)
        self._strangers = Buckets(limits.strangers_per_minute)
        self._floods = Buckets(1)  # so that a flood cannot fill the disk with its own refusals
        self._at_work: Counter[str] = Counter()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        state, answered = scope.setdefault("state", {}), False

        async def audited(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                await self._note(scope, message["status"])
                message["headers"], answered = [*message["headers"], *_HEADERS], True
            await send(message)

        async def impatient() -> Message:
            try:
                async with asyncio.timeout(None if answered else self._limits.silence_s):
                    return await receive()
            except TimeoutError:
                text = "The rest of the request did not come. Send it again."
                raise Refusal("timeout", text, headers={"Connection": "close"}) from None

        try:
            token_id = await self._admit(scope)
            self._at_work[token_id] += 1
            try:
                await self._app(scope, impatient, audited)
            finally:
                self._at_work[token_id] -= 1
        except Exception as error:
            refusal = _as_refusal(error)
            if not answered:
                state["error"] = refusal.code
                await self._answer(scope, refusal)(scope, receive, audited)

    async def _admit(self, scope: Scope) -> str:
        headers, state, limits = Headers(scope=scope), scope["state"], self._limits
        scheme, _, token = headers.get("authorization", "").partition(" ")
        caller = None
        if scheme.lower() == "bearer":
            caller = await run_in_threadpool(tokens.holder_of, self._database, token.strip())
        state["caller"] = caller
        if not caller or caller.revoked_unix_s:
            _check_rate(self._strangers, _address(scope))
            cause = "This token was revoked." if caller else "The token is missing or unknown."
            text = f"{cause} Ask the server's administrator for one."
            raise Refusal("unauthorised", text, headers={"WWW-Authenticate": "Bearer"})
        _check_rate(self._known, caller.id)
        if "transfer-encoding" in headers:
            raise Refusal("length_required", "The request has no Content-Length. Give one.")
        is_chunk = scope["method"] == "PUT" and _CHUNK_PATH.fullmatch(scope["path"])
        most_bytes = limits.chunk_bytes if is_chunk else limits.json_bytes
        if int(headers.get("content-length", 0)) > most_bytes:
            raise Refusal("too_large", f"This request may have {most_bytes:,} bytes. Send less.")
        if self._at_work[caller.id] >= limits.requests_at_once_per_token:
            raise busy("This token has too many requests under way.")
        if self._at_work.total() >= limits.requests_at_once:
            raise busy("The server has too many requests under way.")
        return caller.id

    def _answer(self, scope: Scope, refusal: Refusal) -> Response:
        headers = Headers(scope=scope)
        endless = "transfer-encoding" in headers
        if endless or int(headers.get("content-length", 0)) > self._limits.chunk_bytes:
            refusal.headers["Connection"] = "close"  # or it would all be read, to be thrown away
        body = {"error": refusal.code, "message": str(refusal), "current": refusal.current}
        shaped = shapes.Refused.model_validate(body)  # so that `current` is as a GET would give it
        return JSONResponse(shaped.model_dump(mode="json"), refusal.status, refusal.headers)

    async def _note(self, scope: Scope, status: int) -> None:
        """Comes before the answer: what cannot be logged is not given out."""
        state, address = scope["state"], _address(scope)
        token_id = caller.id if (caller := state.get("caller")) else None
        if state.get("error") == "rate" and self._floods.wait_s(token_id or address):
            return
        route, target = "?", None
        for each in self._routes:
            if match := each.path_regex.match(scope["path"]):
                route, target = each.path, next(filter(ID.fullmatch, match.groups()), None)
        method = scope["method"] if scope["method"] in _METHODS else "?"
        facts = {"target": state.get("target", target), "error": state.get("error")}
        note = partial(audit.note, token_id=token_id, address=address, status=status, **facts)
        try:
            await run_in_threadpool(note, self._database, f"{method} {route}")
        except Exception:
            if status < 400:
                raise
            _log.error("A refusal (%d) could not be written to the audit log", status)


def _address(scope: Scope) -> str:
    """A proxy passes on what it likes, so only what looks like an address is kept."""
    host = (scope.get("client") or ("",))[0]
    return host if re.fullmatch(r"[0-9a-fA-F:.]{2,45}", host) else "?"


def _check_rate(buckets: Buckets, key: str) -> None:
    if wait_s := math.ceil(buckets.wait_s(key)):
        text = f"There were too many requests. Try again in {wait_s} s."
        raise Refusal("rate", text, headers={"Retry-After": str(wait_s)})


def _as_refusal(error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if is_disk_full(error):
        _log.error("The disk is full")
        return Refusal("disk_full", DISK_FULL)
    if type(error) is InputError:  # the library's checks, which quote no path
        return Refusal("invalid", str(error))
    log_failure("A request", error)
    return Refusal("failed", "The server failed. Try again, or ask its administrator.")


def log_failure(what: str, error: BaseException) -> None:
    """Without the error's own text, which could quote a name."""
    cause = getattr(error.__cause__ or error, "strerror", None) or ""
    frames = "".join(traceback.format_tb(error.__traceback__))
    _log.error("%s failed with %s %s\n%s", what, type(error).__name__, cause, frames)
