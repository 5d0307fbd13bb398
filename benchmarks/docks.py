"""20 docks upload at once to the real server on loopback, beside a bare server on the same files.

The peer is the standard library's threaded HTTP server. It takes each file in one request, hashes
and flushes it, and reads every dataset once. It has no tokens, resuming, isolation or analysis.

python -m benchmarks.docks
"""

import asyncio
import hashlib
import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import h5py
import psutil

from benchmarks.programs import back_from_home, serving
from desktop.acquisition import stored
from desktop.server import tokens
from desktop.server.database import Database
from desktop.storage.library.library import Library
from desktop.sync.service import Sync

DOCKS, LOGGED_S = 20, 3600
LARGEST_RATIO, MOST_MIB = 3.0, 1024


async def logged(folder: Path) -> Path:
    station, recording_id = await back_from_home(LOGGED_S)
    saved = await stored.offload(station, recording_id, folder)
    await station.close()
    return saved.path


def copies(session: Path, folder: Path) -> list[Path]:
    paths = [folder / f"dock-{number}" / session.name for number in range(DOCKS)]
    for number, path in enumerate(paths):
        path.parent.mkdir()
        shutil.copyfile(session, path)
        with h5py.File(path, "r+") as file:
            file.attrs["recording_id"] = f"{number + 1:016x}"
    return paths


def at_once_s(upload: Callable[[int], object]) -> float:
    start_s = time.perf_counter()
    with ThreadPoolExecutor(DOCKS) as pool:
        list(pool.map(upload, range(DOCKS)))
    return time.perf_counter() - start_s


def peer_s(paths: list[Path], folder: Path) -> float:
    class Handler(BaseHTTPRequestHandler):
        def do_PUT(self) -> None:
            content, path = self.rfile.read(int(self.headers["Content-Length"])), self.path[1:]
            with (folder / path).open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            with h5py.File(folder / path) as session:
                session.visititems(_read_whole)
            self.send_response_only(200 if hashlib.sha256(content).hexdigest() == path else 422)
            self.end_headers()

    class Server(ThreadingHTTPServer):
        request_queue_size = DOCKS

    def upload(number: int) -> None:
        content = paths[number].read_bytes()
        with closing(HTTPConnection("127.0.0.1", server.server_port)) as connection:
            connection.request("PUT", f"/{hashlib.sha256(content).hexdigest()}", content)
            if connection.getresponse().status != 200:
                raise SystemExit("The peer lost a file.")

    with Server(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            return at_once_s(upload)
        finally:
            server.shutdown()


def _read_whole(_name: str, node: object) -> None:
    if isinstance(node, h5py.Dataset):
        node[()]


def solescope(paths: list[Path], folder: Path) -> tuple[float, float]:
    """The time until each dock has its confirmation, and the server's peak MiB with children."""
    with closing(Database(folder, create=True)) as database:
        made = [tokens.make(database, f"dock-{number}", "dock", None) for number in range(DOCKS)]
    docks = [Sync(Library(path.parent / "state", demo=True), path.parent) for path in paths]
    peak_bytes, done = 0, threading.Event()

    def watch(server: psutil.Process) -> None:
        nonlocal peak_bytes
        while not done.wait(0.1):
            with suppress(psutil.Error):
                family = (server, *server.children(recursive=True))
                peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in family))

    with serving(folder) as (url, pid):
        try:
            for dock, token in zip(docks, made, strict=True):
                dock.connect(url, token)
            threading.Thread(target=watch, args=[psutil.Process(pid)]).start()
            taken_s = at_once_s(lambda number: docks[number].run_once())
        finally:
            done.set()
    held = [each.path for each in Library(folder / "library", demo=True).sessions()]
    if sorted(map(_sha256, held)) != sorted(map(_sha256, paths)):
        raise SystemExit("The server does not hold each dock's file exactly once.")
    return taken_s, peak_bytes / 2**20


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["SOLESCOPE_HOME"] = str(folder / "home")
        paths = copies(asyncio.run(logged(folder)), folder)
        size_mib = paths[0].stat().st_size / 2**20
        bare_s = peer_s(paths, folder)
        ours_s, peak_mib = solescope(paths, folder / "server")
    print(f"{DOCKS} docks, each with a synthetic hour of {size_mib:.1f} MiB, all verified")
    print(f"Solescope {ours_s:.1f} s, peer {bare_s:.1f} s: {ours_s / bare_s:.2f} times", end=" ")
    print(f"(at most {LARGEST_RATIO}); server's peak {peak_mib:.0f} MiB (at most {MOST_MIB})")
    return int(ours_s / bare_s > LARGEST_RATIO or peak_mib > MOST_MIB)


if __name__ == "__main__":
    sys.exit(main())
