"""The server is killed, backed up, restored and upgraded."""

import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from itertools import count

import httpx
import pytest

from desktop.cli.main import main
from desktop.errors import InputError, SolescopeError
from desktop.server.backup import back_up
from desktop.server.database import Database
from tests.conftest import FIXTURES, ROOT, posix_only
from tests.server_rig import (
    SESSION,
    TRASHED,
    ProcessServer,
    ThreadServer,
    add_patient,
    announce,
    erase,
    everything,
    ok,
    put,
    send,
    upload,
    vet_in_this_process,
    wait_for,
)
from tests.shelves import NAME, files_holding, new_session, stocked


@pytest.fixture(autouse=True)
def quick_vetting(monkeypatch):
    vet_in_this_process(monkeypatch.setattr)


@pytest.fixture(scope="module")
def launcher():
    if not hasattr(os, "fork"):
        pytest.skip("the kills need fork")
    command = [sys.executable, "-m", "tests.server_programs"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT, env=environment, **pipes) as process:
        yield process


def killed_at_each_step(launcher, before, token, act):
    """Yields a server that was restarted after `act` was cut short, for each of its steps."""
    for step in count():
        server = ThreadServer(shutil.copytree(before, before.with_name(f"{step}")), analyse=False)
        print(step, server.folder, file=launcher.stdin, flush=True)
        pid, *_, server.url = launcher.stdout.readline().split()
        try:
            act(server.client(token=token))
        except httpx.TransportError:
            finished = False
        except BaseException:
            os.kill(int(pid), signal.SIGKILL)
            raise
        else:
            finished = True
            os.kill(int(pid), signal.SIGKILL)
        assert int(launcher.stdout.readline()) == -signal.SIGKILL
        with server:
            yield server
        if finished:
            assert step >= 5
            return


def assert_in_step(server, clinician):
    """The feed, the library's index and the files all tell the same story."""
    sessions = everything(clinician)["session"]
    filed = {each.id: each.path for each in server.library.sessions(deleted=None)}
    assert {i: record["sha256"] for i, record in sessions.items()} == {
        i: path.stem for i, path in filed.items()
    }
    for session_id, record in sessions.items():
        assert filed[session_id].parent.parent.name == (record["patient_id"] or "0" * 16)
    return sessions


@pytest.mark.parametrize("role", ["dock", "clinician"])
def test_killed_at_each_step_of_finishing(launcher, tmp_path, role):
    """The dock sends a new session, and the clinician a new version of one."""
    old, new = (new_session(tmp_path, day, virtual=True) for day in (0, 1))
    with ThreadServer(tmp_path / "before", analyse=False) as server:
        reader, token = server.token("clinician"), server.token(role)
        first = upload(server.client(token=reader), old, SESSION)["session"]
        sent = send(server.client(token=token), new, SESSION, replaces=first["sha256"])

    def finish(client):
        assert ok(client.post(f"/v1/uploads/{sent['id']}/finish"))["done"]

    for again in killed_at_each_step(launcher, server.folder, token, finish):
        clinician, sender = again.client(token=reader), again.client(token=token)
        assert_in_step(again, clinician)
        state = ok(announce(sender, new, SESSION, replaces=first["sha256"]))
        assert state["received_bytes"] == new.stat().st_size
        finish(sender)
        sessions = assert_in_step(again, clinician)
        assert len(sessions) == (2 if role == "dock" else 1)
        contents = [
            clinician.get(f"/v1/sessions/{session_id}/file?sha256={file['sha256']}").content
            for session_id, record in sessions.items()
            for file in (*record["versions"], record)
        ]
        assert contents == [old.read_bytes(), new.read_bytes()]
        assert len(list(again.folder.rglob("*.h5*"))) == 2
        assert not list((again.folder / "uploads").iterdir())


def test_killed_at_each_step_of_a_move(launcher, tmp_path):
    path = new_session(tmp_path, virtual=True)
    with ThreadServer(tmp_path / "before", analyse=False) as server:
        client = server.client(token=(token := server.token("clinician")))
        session = upload(client, path, SESSION)["session"]
        moved = session | {"patient_id": add_patient(client, "A")["id"]}

    def move(client):
        return ok(client.put(f"/v1/sessions/{SESSION}", json=moved))

    for again in killed_at_each_step(launcher, server.folder, token, move):
        client = again.client(token=token)
        assert list(assert_in_step(again, client)) == [SESSION]
        assert move(client)["patient_id"] == moved["patient_id"]
        assert client.get(f"/v1/sessions/{SESSION}/file").content == path.read_bytes()


def test_killed_at_each_step_of_an_erasure(launcher, tmp_path):
    with ThreadServer(tmp_path / "before", analyse=False) as server:
        client = server.client(token=(token := server.token("clinician")))
        zoe = add_patient(client, "K-4711", name=NAME, deleted_at=TRASHED)
        upload(client, new_session(tmp_path, virtual=True), patient_id=zoe["id"])

    def erase_zoe(client):
        ok(client.delete(f"/v1/patients/{zoe['id']}?revision={zoe['revision']}"))

    outcomes = set()
    for again in killed_at_each_step(launcher, server.folder, token, erase_zoe):
        client = again.client(token=token)
        outcomes.add(status := client.get(f"/v1/patients/{zoe['id']}").status_code)
        assert len(assert_in_step(again, client)) == (status == 200)
        assert bool(files_holding(again.folder, "K-4711")) == (status == 200)
    assert outcomes == {200, 410}


@posix_only
def test_killed_within_a_chunk_it_goes_on_where_it_was(tmp_path):
    content = (path := new_session(tmp_path, virtual=True)).read_bytes()
    with ProcessServer(tmp_path / "server") as server:
        dock = server.client(token=(token := server.token("dock")))
        route = f"/v1/uploads/{ok(announce(dock, path, SESSION))['id']}"
        ok(dock.put(f"{route}?offset=0", content=content[:50_000]))
        with socket.create_connection(("127.0.0.1", server.port)) as line:
            head = f"PUT {route}?offset=50000 HTTP/1.1\r\nHost: x\r\nContent-Length: 60000\r\n"
            line.sendall(f"{head}Authorization: Bearer {token}\r\n\r\n".encode())
            line.sendall(content[50_000:80_000])
            ok(dock.get(route))
            assert server.kill() == -signal.SIGKILL
        server.start()
        assert ok(announce(dock, path, SESSION))["received_bytes"] == 50_000
        assert upload(dock, path, SESSION)["done"]
        clinician = server.client("clinician")
        (session_id,) = assert_in_step(server, clinician)
        assert clinician.get(f"/v1/sessions/{session_id}/file").content == content

        def analysed():
            session = ok(clinician.get(f"/v1/sessions/{session_id}"))
            return session["results"] is not None or session["problem"]

        wait_for(analysed)
        assert server.stop() == 0


def test_backup_and_restore_as_the_docs_describe(tmp_path, capsys):
    paths = [new_session(tmp_path, day, virtual=True) for day in range(2)]
    monday, tuesday = tmp_path / "monday", tmp_path / "tuesday"
    with ThreadServer(tmp_path / "server", analyse=False) as server:
        client, command = server.client("clinician"), ["serve", "--folder", str(server.folder)]
        zoe = add_patient(client, "A", name=NAME)
        upload(client, paths[0], SESSION, patient_id=zoe["id"], spans=[{"label": "stairs"}])
        then, cursor_then = everything(client), ok(client.get("/v1/changes"))["cursor"]
        assert main([*command, "backup", str(monday)]) == 0
        assert main([*command, "backup", str(tuesday), "--previous", str(monday)]) == 0
        assert "Copied 1 patient and 1 session " in capsys.readouterr().out
        assert next(monday.rglob("*.h5")).samefile(next(tuesday.rglob("*.h5")))
        assert main([*command, "backup", str(monday)]) == 2
        assert main([*command, "backup", str(server.folder / "inside")]) == 2
        upload(client, paths[1], patient_id=zoe["id"])
        cursor_later = ok(client.get("/v1/changes"))["cursor"]

        server.stop()
        shutil.rmtree(monday)
        server.folder.rename(tmp_path / "broken")
        shutil.copytree(tuesday, server.folder)
        server.start()
        assert everything(client) == then
        assert client.get(f"/v1/sessions/{SESSION}/file").content == paths[0].read_bytes()
        assert_in_step(server, client)
        for code in "BCD":  # so that the old cursor's number is in use again
            add_patient(client, code)
        assert client.get(f"/v1/changes?cursor={cursor_later}").json()["error"] == "cursor_lost"
        assert len(ok(client.get(f"/v1/changes?cursor={cursor_then}"))["changes"]) == 3
        assert main([*command, "audit"]) == 0
        assert "backup" in capsys.readouterr().out


def test_a_backup_has_what_changed_while_it_was_made(tmp_path):
    with ThreadServer(tmp_path / "server", analyse=False) as server:
        client = server.client(token=(token := server.token("clinician")))
        first, gone, last = (
            ok(client.put(f"/v1/patients/{digit * 16}", json={"code": digit, "name": name}))
            for digit, name in (("1", "One"), ("2", "Quixotic"), ("3", "Three"))
        )
        path = new_session(tmp_path, virtual=True)
        session = upload(client, path, SESSION, patient_id=last["id"])["session"]

        def meanwhile(share):
            if share == 0.75:  # all but the last are copied
                ok(put(client, "session", session, patient_id=first["id"]))
                erase(client, "patient", gone)
                upload(client, new_session(tmp_path, 1, virtual=True))

        with closing(Database(server.folder)) as database:
            copied = back_up(database, server.folder, tmp_path / "copy", progress=meanwhile)
        assert (copied.patients, copied.sessions, copied.damaged) == (2, 2, [])
        now = everything(client)
    assert not files_holding(tmp_path / "copy", "Quixotic")
    with ThreadServer(tmp_path / "copy", analyse=False) as copy:
        client = copy.client(token=token)
        assert everything(client) == now
        assert len(assert_in_step(copy, client)) == 2


def test_a_backup_names_damaged_files_and_an_upload_mends_them(tmp_path, capsys):
    path = new_session(tmp_path, virtual=True)
    with ThreadServer(tmp_path / "server", analyse=False) as server:
        upload(client := server.client("clinician"), path, SESSION)
        (stored := server.library.session(SESSION).path).write_bytes(b"rot")
        command = ["serve", "--folder", str(server.folder), "backup"]
        assert main([*command, str(tmp_path / "first")]) == 1
        assert str(stored) in capsys.readouterr().out
        assert not ok(announce(client, path, SESSION))["done"]
        upload(client, path, SESSION)
        assert main([*command, str(tmp_path / "second")]) == 0
        assert stored.read_bytes() == path.read_bytes()


def test_folders_that_must_not_be_served(tmp_path):
    with ThreadServer(tmp_path, analyse=False), pytest.raises(SolescopeError, match="running"):
        ThreadServer(tmp_path).start()
    with pytest.raises(InputError, match="Add --demo"):
        ThreadServer(tmp_path, demo=False).start()
    with closing(sqlite3.connect(tmp_path / "server.sqlite")) as sql:
        sql.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="newer"):
        ThreadServer(tmp_path).start()
    (tmp_path / "server.sqlite").write_bytes(b"rot" * 1000)
    with pytest.raises(InputError, match="damaged"):
        ThreadServer(tmp_path).start()
    (tmp_path / "unfinished-backup").touch()
    with pytest.raises(InputError, match="never finished"):
        ThreadServer(tmp_path).start()


def test_a_first_start_takes_in_a_library(tmp_path):
    library, zoe, _ = stocked(tmp_path)
    contents = {each.id: each.path.read_bytes() for each in library.sessions()}
    with ThreadServer(tmp_path, demo=False, analyse=False) as server:
        client = server.client("clinician")
        assert everything(client)["patient"][zoe.id]["name"] == NAME
        served = assert_in_step(server, client)
        assert {i: client.get(f"/v1/sessions/{i}/file").content for i in served} == contents


def test_version_1_of_the_stored_format_opens(tmp_path):
    with zipfile.ZipFile(FIXTURES / "server-v1.zip") as archive:
        archive.extractall(tmp_path)
    with ThreadServer(tmp_path, analyse=False) as server:
        client = server.client("clinician")
        (patient,) = everything(client)["patient"].values()
        assert (patient["code"], patient["research_consent"]) == ("Demo", True)
        session = assert_in_step(server, client)[SESSION]
        assert (session["spans"][0]["label"], len(session["versions"])) == ("stairs", 1)
        assert client.get(f"/v1/patients/{'e' * 16}").json()["error"] == "erased"
        edited = ok(client.put(f"/v1/sessions/{SESSION}", json=session | {"patient_id": None}))
        assert edited | {"revision": "", "patient_id": ""} == session | {
            "revision": "",
            "patient_id": "",
        }
        server.revoke("demo-dock")
        dock = server.client("dock", name="demo-dock")
        about = {"session_id": SESSION, "sha256": "a" * 64, "size_bytes": 10}
        assert ok(dock.post("/v1/uploads", json=about))["received_bytes"] == 4
