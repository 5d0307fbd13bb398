"""Requests to the server, and every way in which they fail as one of our errors."""

import json
import re
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import httpx

from desktop import __version__
from desktop.errors import InputError
from desktop.sync.settings import Settings, is_loopback
from desktop.sync.states import BadCertificate, Offline, Record, Refused, TokenRefused

_TIMEOUT = httpx.Timeout(60, connect=10)
_FINISH_TIMEOUT = httpx.Timeout(900, connect=10)  # the server reads the whole file meanwhile
_PATIENCE_S = 120.0  # with a server that asks to wait
_NOT_OURS = "That address does not answer as a Solescope server. Check it."


class Link:
    def __init__(self, settings: Settings, pulse: Callable[[], None] = lambda: None) -> None:
        """`pulse` is called before each request and while waiting, and may raise `Cancelled`."""
        self._url, self._pulse = settings.url, pulse
        self.chunk_bytes = 1 << 20
        try:
            if settings.url.lower().startswith("https"):
                context = ssl.create_default_context(cadata=settings.authority or None)
            else:
                context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # unused; loads no certificates
            self._client = httpx.Client(
                base_url=f"{settings.url}/v1",
                headers={
                    "Authorization": f"Bearer {settings.token}",
                    "Accept-Encoding": "identity",
                    "User-Agent": f"solescope/{__version__}",
                },
                verify=context,
                timeout=_TIMEOUT,
                follow_redirects=False,
                trust_env=not is_loopback(settings.url),
            )
        except (httpx.InvalidURL, ssl.SSLError, ValueError, ImportError):
            raise InputError("The server's address, CA or proxy is unusable. Check them.") from None

    def close(self) -> None:
        self._client.close()

    def about(self) -> Record:
        try:
            about = self.ask("GET", "/about")
            self.chunk_bytes = max(1, min(self.chunk_bytes, int(about["limits"]["chunk_bytes"])))
            return {name: about[name] for name in ("server_id", "demo", "role", "name")}
        except (Refused, KeyError, TypeError, ValueError):
            raise Offline(_NOT_OURS) from None

    def ask(self, method: str, path: str, **request: Any) -> Record:
        if path.endswith("/finish"):
            request["timeout"] = _FINISH_TIMEOUT
        with self.answer(method, path, **request) as response:
            if response.status_code == 204:
                return {}
            if not (record := _json(response)):
                raise Offline(_NOT_OURS)
            return record

    def pages(self, path: str, **query: object) -> Iterator[Record]:
        after: Record = {}
        while True:
            page = self.ask("GET", path, params=query | after | {"limit": 500})
            yield from page["items"]
            if not page["next"]:
                return
            after = {"after": page["next"]}

    @contextmanager
    def answer(self, method: str, path: str, **request: Any) -> Iterator[httpx.Response]:
        """A successful one, whose body is still to be read."""
        waited_s = 0.0
        try:
            while True:
                self._pulse()
                with self._client.stream(method, path, **request) as response:
                    if response.is_success:
                        yield response
                        return
                    asked = response.headers.get("Retry-After", "")
                    wait_s = max(float(asked), 0.2) if asked.isdecimal() else 1.0
                    refusal = _refusal(response)
                    if response.status_code != 429 or (waited_s := waited_s + wait_s) > _PATIENCE_S:
                        raise refusal
                for _ in range(round(wait_s * 10)):
                    time.sleep(0.1)
                    self._pulse()
        except httpx.HTTPError as error:
            raise self._failure(error) from None

    def _failure(self, error: BaseException) -> Exception:
        cause: BaseException | None = error
        while cause:
            if isinstance(cause, ssl.SSLCertVerificationError):
                return BadCertificate(
                    f"The certificate of {self._url} is not trusted ({cause.verify_message}). "
                    "Check the address and this PC's date, or connect with the lab's CA file."
                )
            cause = cause.__cause__ or cause.__context__
        why = "no answer in time" if isinstance(error, httpx.TimeoutException) else _line(error)
        why = re.sub(r"^\[\w+ -?\d+\] ", "", why)  # the system's number tells a user nothing
        return Offline(
            f"Cannot reach {self._url} ({why.rstrip('.') or 'the connection broke'}). "
            "Check the network and the server; nothing is lost meanwhile."
        )


def _json(response: httpx.Response) -> Record:
    try:
        record = json.loads(response.read())
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def _line(text: object) -> str:
    return "".join(c if c.isprintable() else " " for c in str(text)[:400])


def _refusal(response: httpx.Response) -> Exception:
    status, said = response.status_code, _json(response)
    if status == 401:
        return TokenRefused(
            "The server refuses the token; it may have been revoked. Connect with a new one."
        )
    if status == 403:
        return TokenRefused("The server does not let this token do that. Connect with another.")
    if response.is_redirect:
        return Offline("The server redirects elsewhere. Connect to its own address.")
    if status in (429, 502, 503, 504):
        return Offline("The server is busy or down. Try again later; nothing is lost meanwhile.")
    code = said.get("error") or ("too_large" if status == 413 else "failed")
    message = said.get("message") or f"The server answered with status {status}. Check its log."
    return Refused(str(code), _line(message), said.get("current") or {})
