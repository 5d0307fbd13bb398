"""Tokens, roles, limits, TLS and the audit log, on the real server."""

import json
import os
import socket
import ssl
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import httpx
import pytest
import trustme

from desktop.cli.main import main
from desktop.server import audit
from desktop.server.listening import Listening
from tests.conftest import ROOT
from tests.server_rig import (
    LIMITS,
    ThreadServer,
    add_patient,
    ok,
    upload,
    vet_in_this_process,
    wait_for,
)
from tests.shelves import NAME, files_holding, new_session

ID = "1" * 16
ABOUT = {"session_id": ID, "sha256": "a" * 64, "size_bytes": 1 << 20}
# Written out, so that the server's own table is not checked against itself.
ROLES = {
    "about": {"dock", "clinician", "researcher"},
    "openapi.json": {"dock", "clinician", "researcher"},
    "uploads": {"dock", "clinician"},
    "patients": {"clinician"},
    "sessions": {"clinician"},
    "awaited": {"clinician"},
    "changes": {"clinician"},
    "research": {"researcher"},
}


def serving(folder, **limits):
    return ThreadServer(folder / "server", limits=replace(LIMITS, **limits), analyse=False)


@contextmanager
def head_only(server, token, request, header):
    """A request whose body never comes."""
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as line:
        head = f"{request} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\n{header}\r\n\r\n"
        line.sendall(head.encode())
        yield line


def status_without_body(*request):
    with head_only(*request) as line:
        return int(line.recv(12).split()[1])


def logged(server, capsys, *options):
    capsys.readouterr()
    assert main(["serve", "audit", "--folder", str(server.folder), "--json", *options]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def test_every_route_with_every_token(tmp_path, capsys):
    with serving(tmp_path) as server:
        clients = {role: server.client(role) for role in ROLES["about"]}
        strangers = [server.client(), server.client(token="solescope_wrong")]
        for role in clients:
            strangers.append(server.client(role, name=f"old-{role}"))
            ok(strangers[-1].get("/v1/about"))
            server.revoke(f"old-{role}")
        paths = ok(clients["dock"].get("/v1/openapi.json"))["paths"]
        operations = [(method.upper(), path) for path in paths for method in paths[path]]
        served = server._server.config.app.routes
        assert set(operations) == {(m, route.path) for route in served for m in route.methods}
        assert {path.split("/")[2] for path in paths} == set(ROLES)
        manual = (ROOT / "docs" / "server.md").read_text("utf-8")
        for method, path in operations:
            url, allowed = path.replace("{id}", ID), ROLES[path.split("/")[2]]
            assert set(paths[path][method.lower()]["x-roles"]) == allowed
            assert f"`{path}`" in manual
            for stranger in strangers:
                assert stranger.request(method, url).status_code == 401, (method, path)
            for role, client in clients.items():
                status = client.request(method, url).status_code
                assert status in ((200, 204, 404, 422) if role in allowed else (403,)), (role, path)
        refusals = [(e["action"], e["status"]) for e in logged(server, capsys, "--refused")]
        for method, path in operations:
            assert refusals.count((f"{method} {path}", 401)) == len(strangers)
        for page in ("/", "/docs", "/redoc", "/openapi.json", "/v1/about/"):
            assert clients["clinician"].get(page).json()["error"] == "not_found"


def test_tokens_on_the_command_line(tmp_path, capsys):
    def command(*words):
        status = main(["serve", "token", *words, "--folder", str(tmp_path / "server")])
        return status, capsys.readouterr().out.strip()

    assert command("list")[0] == 2
    _, token = command("add", "ward-3", "--role", "clinician")
    with serving(tmp_path) as server:
        add_patient(pc := server.client(token=token), "K-1")
        assert command("add", "ward-3", "--role", "dock")[0] == 2
        assert command("add", "a b", "--role", "dock")[0] == 2
        assert command("add", "home", "--role", "dock", "--patient", "K-2")[0] == 2
        assert command("add", "home", "--role", "researcher", "--patient", "K-1")[0] == 2
        assert command("add", "home", "--role", "dock", "--patient", "k-1")[0] == 0
        assert command("revoke", "ward-3")[0] == 0
        assert command("revoke", "ward-3")[0] == 2
        assert "revoked" in pc.get("/v1/about").json()["message"]
        rows = [row.split()[:3] for row in command("list")[1].splitlines()[1:]]
        assert rows == [["ward-3", "clinician", "-"], ["home", "dock", "K-1"]]
        assert not files_holding(server.folder, token.removeprefix("solescope_"))
        exposed = [path for path in server.folder.rglob("*") if path.stat().st_mode & 0o077]
        assert os.name == "nt" or not exposed


def test_the_audit_log_has_ids_and_no_words(tmp_path, capsys, monkeypatch, caplog):
    vet_in_this_process(monkeypatch.setattr)
    with serving(tmp_path) as server:
        zoe = add_patient(pc := server.client("clinician", name="ward-3"), "K-4711", name=NAME)
        upload(pc, new_session(tmp_path, virtual=True), ID, patient_id=zoe["id"])
        pc.get(f"/v1/sessions/{ID}/file", headers={"X-Forwarded-For": "192.0.2.7"})
        for path in ("/v1/patients?search=Quixotic", "/v1/patients/Quixotic", "/Quixotic"):
            pc.get(path)
        pc.request("QUIXOTIC", "/v1/about")
        server.client(token="Quixotic").get(f"/v1/sessions/{ID}")
        shown = [
            (entry["token"], entry["address"], entry["action"], entry["error"])
            for entry in logged(server, capsys, "--id", ID)
        ]
        assert shown == [
            ("ward-3", "127.0.0.1", "POST /v1/uploads/{id}/finish", None),
            ("ward-3", "127.0.0.1", "GET /v1/sessions/{id}/file", None),
            (None, "127.0.0.1", "GET /v1/sessions/{id}", "unauthorised"),
        ]
        assert len(logged(server, capsys, "--token", "ward-3", "--refused")) == 3
        assert not logged(server, capsys, "--since", "2999-01-01")
        assert not files_holding(server.folder, "Quixotic")
        assert "K-4711" not in str(logged(server, capsys))

        def broken(*_, **__):
            raise ValueError(NAME)

        monkeypatch.setattr(audit, "note", broken)
        unlogged = pc.get(f"/v1/patients/{zoe['id']}")
        assert (unlogged.status_code, "K-4711" in unlogged.text) == (500, False)
        assert "ValueError" in caplog.text
        assert NAME not in caplog.text


def test_refusals_come_before_the_body(tmp_path):
    with serving(tmp_path, open_uploads_per_token=1) as server:
        dock = server.client(token=(token := server.token("dock")))
        chunk = f"PUT /v1/uploads/{ok(dock.post('/v1/uploads', json=ABOUT))['id']}?offset=0"
        for who, request, header, status in (
            ("wrong", chunk, "Content-Length: 100", 401),
            (token, f"PUT /v1/patients/{ID}", "Content-Length: 100", 403),
            (token, f"PUT /v1/uploads/{ID}?offset=0", "Content-Length: 100", 404),
            (token, chunk, "Transfer-Encoding: chunked", 411),
            (token, chunk, f"Content-Length: {LIMITS.chunk_bytes + 1}", 413),
            (token, "POST /v1/uploads", f"Content-Length: {LIMITS.json_bytes + 1}", 413),
        ):
            assert status_without_body(server, who, request, header) == status
        huge = ABOUT | {"size_bytes": ok(dock.get("/v1/about"))["limits"]["file_bytes"] + 1}
        assert dock.post("/v1/uploads", json=huge).status_code == 413
        another = ABOUT | {"size_bytes": 5}
        assert dock.post("/v1/uploads", json=another).json()["error"] == "busy"
        ok(dock.delete(chunk.split()[1]))
        ok(dock.post("/v1/uploads", json=another))


def test_a_silent_sender_is_given_up_on(tmp_path):
    with serving(tmp_path, silence_s=0.05) as server:
        request = server.token("dock"), "POST /v1/uploads", "Content-Length: 100"
        assert status_without_body(server, *request) == 408


def test_one_token_cannot_crowd_out_another(tmp_path):
    with serving(tmp_path, requests_at_once_per_token=2) as server:
        dock = server.client(token=(token := server.token("dock")))
        with ExitStack() as stalled:
            for _ in range(2):
                request = "POST /v1/uploads", "Content-Length: 9\r\nExpect: 100-continue"
                line = stalled.enter_context(head_only(server, token, *request))
                assert line.recv(12).endswith(b"100")
            assert dock.get("/v1/about").json()["error"] == "busy"
            ok(server.client("dock").get("/v1/about"))
        wait_for(lambda: dock.get("/v1/about").is_success)


def test_rates_are_limited_and_a_flood_does_not_fill_the_log(tmp_path, capsys):
    with serving(tmp_path, requests_per_minute=2, strangers_per_minute=1) as server:
        stranger, dock = server.client(), server.client("dock")
        assert [stranger.get("/v1/about").status_code for _ in range(4)] == [401, 429, 429, 429]
        answers = [dock.get("/v1/about") for _ in range(5)]
        assert [answer.status_code for answer in answers] == [200, 200, 429, 429, 429]
        assert 0 < int(answers[-1].headers["retry-after"]) <= 30
        ok(server.client("dock").get("/v1/about"))
        assert [entry["status"] for entry in logged(server, capsys, "--refused")] == [401, 429, 429]


def test_tls(tmp_path):
    authority, server = trustme.CA(), serving(tmp_path)
    issued, certificate, key = authority.issue_cert("127.0.0.1"), tmp_path / "c", tmp_path / "k"
    issued.cert_chain_pems[0].write_to_path(certificate)
    issued.private_key_pem.write_to_path(key)
    assert Listening("0.0.0.0", certificate=certificate, key=key)  # allowed; nothing is bound
    with ExitStack() as stack:
        stack.push(server.start(certificate=certificate, key=key))
        server.verify = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        with pytest.raises(httpx.ConnectError, match="CERTIFICATE_VERIFY_FAILED"):
            server.client().get("/v1/about")
        authority.configure_trust(server.verify)
        assert ok(server.client("dock").get("/v1/about"))["role"] == "dock"
        with pytest.raises(httpx.TransportError):
            server.client().get(f"http://127.0.0.1:{server.port}/v1/about")


def test_only_the_named_proxy_is_believed(tmp_path, capsys):
    assert Listening("0.0.0.0", proxy="127.0.0.1")  # allowed; nothing is bound
    for proxy, believed in (("127.0.0.1", "192.0.2.7"), ("127.0.0.2", "127.0.0.1")):
        with ExitStack() as stack:
            stack.push(server := serving(tmp_path).start(proxy=proxy))
            server.client().get("/v1/about", headers={"X-Forwarded-For": "192.0.2.7"})
            assert logged(server, capsys)[-1]["address"] == believed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--host 0.0.0.0", "unencrypted"),
        ("--host ::", "unencrypted"),
        ("--host lab", "IP address"),
        ("--behind-proxy *", "IP address"),
        ("--tls-key key.pem", "--tls-cert"),
        ("--tls-cert missing.pem", "cannot be read"),
        ("--tls-cert junk.pem", "not a PEM pair"),
    ],
)
def test_unsafe_or_broken_settings_bind_nothing(options, cause, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Listening, "bind", lambda _: pytest.fail("it would have listened"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "junk.pem").write_text("junk")
    assert main(["serve", *options.split()]) == 2
    assert cause in capsys.readouterr().err


def test_a_taken_port_and_a_missing_extra_are_explained(tmp_path, capsys, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", "--port", str(taken.getsockname()[1])]) == 1
    assert "Cannot listen on 127.0.0.1" in capsys.readouterr().err
    monkeypatch.delitem(sys.modules, "desktop.server.listening")
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert main(["serve"]) == 1
    assert ".[server]" in capsys.readouterr().err


def test_schemathesis_finds_no_server_error(tmp_path, monkeypatch):
    """Half of the generated ids are replaced by real ones, so that it gets past "not found"."""
    vet_in_this_process(monkeypatch.setattr)
    (config := tmp_path / "schemathesis.toml").write_text(
        f'[dictionaries.ids]\nvalues = ["{ID}"]\n'
        '[parameters]\n"path.id" = { dictionary = "ids", probability = 0.5 }\n'
    )
    with serving(tmp_path) as server:
        pc = server.client(token=(token := server.token("clinician")))
        ok(pc.put(f"/v1/patients/{ID}", json={"code": "A", "research_consent": True}))
        upload(pc, new_session(tmp_path, virtual=True), ID, patient_id=ID)
        (schema := tmp_path / "openapi.json").write_bytes(pc.get("/v1/openapi.json").content)
        with config.open("a") as file:
            for name, each in (("exclude", token), ("include", server.token("researcher"))):
                file.write(f'[[operations]]\n{name}-path-regex = "research"\n')
                file.write(f'headers = {{ Authorization = "Bearer {each}" }}\n')
        checks = "not_a_server_error,status_code_conformance,response_schema_conformance"
        command = [sys.executable, "-m", "schemathesis.cli", "--config-file", config, "run", schema]
        command += ["--url", server.url, "--checks", checks, "--phases", "fuzzing", "--seed", "9"]
        command += ["--max-examples", os.environ.get("SCHEMATHESIS_EXAMPLES", "10")]
        command += ["--generation-database", "none", "--suppress-health-check", "all"]
        direct = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
        run = subprocess.run(command, cwd=tmp_path, env=direct, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout + run.stderr
        statuses = [e["status"] for e in audit.entries(server.service.database) if e["token"]]
        assert statuses.count(200) > 40
        assert not {403, 500} & set(statuses)
