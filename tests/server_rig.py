"""The real lab server on loopback: in a thread for speed, or as a process that can be killed."""

import hashlib
import os
import secrets
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

import httpx

from desktop.server import tokens
from desktop.server.database import Database
from desktop.server.refusals import Limits
from desktop.storage.library.library import Library

ROOT = Path(__file__).resolve().parent.parent
SESSION, TRASHED = "1" * 16, "2026-01-01T00:00:00Z"
LIMITS = Limits(requests_per_minute=10**6, strangers_per_minute=10**6, spare_bytes=1 << 20)


class _Server:
    """`start` may follow `stop`, and takes the same port again."""

    def __init__(self, folder, demo=True, limits=LIMITS, analyse=True):
        self.folder, self.demo, self.limits, self.analyse = Path(folder), demo, limits, analyse
        self.port, self.url, self.verify = 0, None, False
        self._clients = ExitStack()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self._clients.close()
        self.stop()

    @property
    def library(self):
        """To look at. A change made here would not reach the change feed."""
        return Library(self.folder / "library", self.demo)

    def token(self, role, name=None, patient_id=None):
        with closing(Database(self.folder, create=True)) as database:
            return tokens.make(database, name or f"{role}-{secrets.token_hex(3)}", role, patient_id)

    def revoke(self, name):
        with closing(Database(self.folder)) as database:
            tokens.revoke(database, name)

    def client(self, role=None, token=None, **naming):
        token = token or (role and self.token(role, **naming))
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        client = httpx.Client(
            base_url=self.url, headers=headers, trust_env=False, timeout=120, verify=self.verify
        )
        return self._clients.enter_context(client)

    def _found_at(self, url):
        self.url, self.port = url, int(url.rpartition(":")[2])
        return self


class ThreadServer(_Server):
    _thread = None

    def start(self, **listening_options):
        from desktop.server.listening import Listening
        from desktop.server.service import Service

        listening = Listening(port=self.port, **listening_options)
        with ExitStack() as stack:
            bound = stack.enter_context(listening.bind())
            self.service = Service(self.folder, self.limits, self.demo, self.analyse)
            self._server = listening.server(stack.enter_context(self.service))
            self._found_at(listening.url(bound))
            self._running = stack.pop_all()
        self._thread = threading.Thread(target=self._server.run, args=([bound],), daemon=True)
        self._thread.start()
        wait_for(lambda: self._server.started)
        return self

    def stop(self):
        if self._thread:
            self._server.should_exit = True
            self._thread.join()
            self._running.close()
            self._thread = None


class ProcessServer(_Server):
    """`solescope serve`. Of the limits it takes those that the command has options for."""

    process = None

    def start(self, program=("-m", "desktop")):
        command = [sys.executable, *program, "serve", "--folder", str(self.folder)]
        command += ["--port", str(self.port), *["--demo"] * self.demo]
        command += ["--max-file-mib", str(max(1, self.limits.file_bytes >> 20))]
        command += ["--requests-per-minute", str(self.limits.requests_per_minute)]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        self.process = subprocess.Popen(
            command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, text=True
        )
        line = self.process.stdout.readline()
        assert line.startswith("Serving"), "the server did not start"
        return self._found_at(line.split()[-1])

    def kill(self):
        self.process.kill()
        return self._ended()

    def stop(self):
        """Returns its exit status."""
        if self.process:
            self.process.send_signal(signal.SIGTERM)
            return self._ended()
        return None

    def _ended(self):
        process, self.process = self.process, None
        process.stdout.close()
        return process.wait()


def wait_for(condition, patience_s=120):
    deadline_s = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.01)
    return found


def ok(response):
    assert response.is_success, response.text
    return response.json() if response.content else None


def announce(client, path, session_id=None, **fields):
    content = Path(path).read_bytes()
    about = {"sha256": hashlib.sha256(content).hexdigest(), "size_bytes": len(content)}
    about["session_id"] = session_id or secrets.token_hex(8)
    return client.post("/v1/uploads", json=about | fields)


def send(client, path, session_id=None, **fields):
    """All but finishing. Returns the upload's state."""
    state, content = ok(announce(client, path, session_id, **fields)), Path(path).read_bytes()
    while (offset := state["received_bytes"]) < len(content):
        chunk = content[offset : offset + (1 << 20)]
        state = ok(client.put(f"/v1/uploads/{state['id']}?offset={offset}", content=chunk))
    return state


def upload(client, path, session_id=None, **fields):
    """Returns the finished upload; for a clinician, its "session" is the record."""
    state = send(client, path, session_id, **fields)
    return ok(client.post(f"/v1/uploads/{state['id']}/finish"))


def quick_server(tmp_path, monkeypatch):
    vet_in_this_process(monkeypatch.setattr)
    with ThreadServer(tmp_path / "server", analyse=False) as running:
        yield running


def add_patient(client, code, **details):
    return ok(client.put(f"/v1/patients/{secrets.token_hex(8)}", json={"code": code} | details))


def put(client, kind, record, **changes):
    return client.put(f"/v1/{kind}s/{record['id']}", json=record | changes)


def erase(client, kind, record):
    trashed = ok(put(client, kind, record, deleted_at=TRASHED))
    ok(client.delete(f"/v1/{kind}s/{record['id']}", params={"revision": trashed["revision"]}))


def everything(client, limit=100):
    """All that the change feed has, by kind and id."""
    found, page = {"patient": {}, "session": {}}, {"more": True, "cursor": ""}
    while page["more"]:
        page = ok(client.get("/v1/changes", params={"cursor": page["cursor"], "limit": limit}))
        for change in (change for change in page["changes"] if not change["erased"]):
            found[change["kind"]][change["id"]] = change[change["kind"]]
    return found


def vet_in_this_process(set_attribute):
    """For tests of other things, which trust their files and would start a process for each."""
    from types import SimpleNamespace

    from desktop.server import filing
    from desktop.storage.session import session_identity, summarise_session

    def vet(path):
        recording_id = session_identity(path).recording_id
        return SimpleNamespace(summary=summarise_session(path), recording_id=recording_id)

    set_attribute(filing, "vet", vet)
