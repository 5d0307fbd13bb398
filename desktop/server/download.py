"""Sends a file that is open already, whole or one range of it. Its name may be gone by now."""

import os
import re
from collections.abc import AsyncIterator
from typing import BinaryIO

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from desktop.server.refusals import Refusal

MEDIA_TYPE = "application/x-hdf5"
_RANGE = re.compile(r"bytes=([0-9]{0,18})-([0-9]{0,18})")
_STEP_BYTES = 1 << 20


class _Download(StreamingResponse):
    def __init__(self, file: BinaryIO, span: range, status: int, headers: dict[str, str]) -> None:
        super().__init__(self._parts(span), status, headers, MEDIA_TYPE)
        self._file = file

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._file:
            await super().__call__(scope, receive, send)

    async def _parts(self, span: range) -> AsyncIterator[bytes]:
        self._file.seek(span.start)
        for start in span[::_STEP_BYTES]:
            yield await run_in_threadpool(self._file.read, min(_STEP_BYTES, span.stop - start))


def download(request: Request, file: BinaryIO, sha256: str, name: str) -> Response:
    """As RFC 9110 allows, a request for several ranges gets the whole file."""
    size, tag = os.fstat(file.fileno()).st_size, f'"{sha256}"'
    disposition = f'attachment; filename="{name}.h5"'
    headers = {"ETag": tag, "Accept-Ranges": "bytes", "Content-Disposition": disposition}
    span, status = range(size), 200
    asked = _RANGE.fullmatch(request.headers.get("range", ""))
    if asked and any(asked.groups()) and request.headers.get("if-range", tag) == tag:
        first, last = asked.groups()
        if first:
            span = span[int(first) : int(last) + 1 if last else None]
        else:
            span = span[max(0, size - int(last)) :]
        if not span:
            file.close()
            text = f"The file has {size:,} bytes. Ask for a range within them."
            raise Refusal("bad_range", text, headers={"Content-Range": f"bytes */{size}"})
        status, headers["Content-Range"] = 206, f"bytes {span.start}-{span.stop - 1}/{size}"
    return _Download(file, span, status, headers | {"Content-Length": str(len(span))})
