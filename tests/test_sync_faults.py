"""Syncing through kills, days offline, and servers that are not what they were."""

import asyncio
import io
import json
import os
import shutil
import socket
import subprocess
import sys
import threading

import pytest
import trustme

from desktop.acquisition.dock import Dock
from desktop.errors import Cancelled, InputError
from desktop.model.clinic import Assessment, Trial
from desktop.storage.library.awaited import Awaited, expect
from desktop.storage.library.library import Library
from desktop.sync import link
from desktop.sync.runner import REST_S, Runner
from desktop.sync.service import Sync
from desktop.sync.settings import checked_url, settings_path
from desktop.sync.states import BadCertificate, Offline, ServerChanged, State, TokenRefused
from desktop.sync.work import LONGEST_WAIT_S
from tests.conftest import ROOT
from tests.recording_rig import FAST, log_unattended, solescope
from tests.rig import NoiseFeet, fast_lab
from tests.server_rig import ProcessServer, ThreadServer, quick_server, wait_for
from tests.shelves import files_holding, new_session
from tests.sync_rig import Pc, fields_in

server = pytest.fixture(quick_server, name="server")
MIB = 1 << 20
KILLED = """
import os, sys
from pathlib import Path
from desktop.storage.library.library import Library
from desktop.sync.link import Link
from desktop.sync.service import Sync
ask = Link.ask
def dying(self, method, path, **request):
    answer = ask(self, method, path, **request)
    if eval(sys.argv[2]):
        os._exit(9)
    return answer
Link.ask = dying
Sync(Library.at_home(True, Path(sys.argv[1]))).run_once()
"""


@pytest.fixture
def requests(monkeypatch):
    seen, answer = [], link.Link.answer

    def noted(self, method, path, **request):
        seen.append((method, path, request))
        return answer(self, method, path, **request)

    monkeypatch.setattr(link.Link, "answer", noted)
    return seen


def offsets(requests):
    return [request["params"]["offset"] for *_, request in requests if "content" in request]


def held(server):
    return sorted(session.path.read_bytes() for session in server.library.sessions())


async def test_insole_to_dock_to_server_to_a_second_pc_byte_for_byte(tmp_path, home):
    lab, folder = fast_lab("smartsole", feet=NoiseFeet()), tmp_path / "dock"
    with ThreadServer(tmp_path / "server", analyse=False) as lab_server:  # with the real vetting
        a, b = Pc(tmp_path / "a", lab_server), Pc(tmp_path / "b", lab_server, fetch_all=True)
        outing, patient = await log_unattended(lab), a.library.chart(a.patient("K1")).patient
        expect(a.library, Awaited(outing.id, patient, Trial(Assessment.HOME_MONITORING, "Week")))
        a.run()
        sync, dock, nights = Sync(Library.at_home(True), folder), Dock(lab.radio, None, folder), []
        sync.connect(lab_server.url, lab_server.token("dock"))
        for _ in range(2):
            await lab.world.sleep(60)
            for insole in lab.insoles.values():  # the second foot joins a file that is uploaded
                insole.bench.on_charger = True
                await dock.round()
                assert not (await asyncio.to_thread(sync.run_once)).unfinished
                insole.bench.on_charger = False
            await dock.round()
            (path,) = folder.iterdir()
            nights.append(path.read_bytes())
            assert sync.free_files([path]) == len(nights[-1])  # so the next night takes its name
        b.run()
        sessions = b.library.sessions(patient.id)
        assert [each.path.read_bytes() for each in reversed(sessions)] == nights
        assert {each.trial.title for each in sessions} == {"Week"} and dock.saved == 4


def test_killing_the_server_or_the_client_loses_and_duplicates_nothing(tmp_path, requests):
    with ProcessServer(tmp_path / "server") as lab_server:
        pc = Pc(tmp_path / "a", lab_server)
        walk = pc.session(pc.patient("K1"), padding_bytes=4 * MIB)

        def kill_server(_share):
            if lab_server.process and pc.state(walk).share > 0.2:
                assert pc.state(walk).state is State.UPLOADING
                lab_server.kill()

        with pytest.raises(Offline):
            pc.run(progress=kill_server)
        lab_server.start()
        requests.clear()
        for moment in (f"answer.get('received_bytes') == {3 * MIB}", "answer.get('done')"):
            command = [sys.executable, "-c", KILLED, pc.folder, moment]
            assert subprocess.run(command, cwd=ROOT).returncode == 9
        pc.edit_session(walk, notes="typed meanwhile")
        status = pc.run()
        assert not (status.unfinished or status.conflicts or offsets(requests))
        assert held(lab_server) == [pc.path(walk).read_bytes()]
        assert fields_in(lab_server.library) == pc.records()


def test_transfers_go_on_where_they_ended(tmp_path, server, requests):
    a, b = Pc(tmp_path / "a", server), Pc(tmp_path / "b", server)
    walk = a.session(a.patient("K1"), padding_bytes=3 * MIB)

    def cancel(share):
        if share > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        a.run(progress=lambda _: cancel(a.state(walk).share))
    server.stop(), server.start()
    a.run(), b.run()
    assert offsets(requests) == [0, MIB, 2 * MIB, 3 * MIB]
    with pytest.raises(Cancelled):
        b.sync.fetch([walk], cancel)
    assert b.state(walk).state is State.ON_SERVER
    b.sync.fetch([walk])
    assert requests[-1][2]["headers"] == {"Range": f"bytes={2 * MIB}-"}
    assert b.path(walk).read_bytes() == a.path(walk).read_bytes()


def test_days_offline_back_off_and_end_with_everything_sent(tmp_path, server):
    pc, rests_s = Pc(tmp_path / "a", server), []
    patient, runner = pc.patient("K1"), Runner(pc.sync)
    server.stop()
    for day in range(4):
        pc.session(patient, day)
        for _ in range(3):
            rests_s.append(runner.step())
            pc.clock.unix_s += 8 * 3600
    assert rests_s[:8] == sorted(rests_s[:8]) and rests_s[0] <= 5
    assert 0.7 * LONGEST_WAIT_S <= rests_s[-1] <= LONGEST_WAIT_S
    restarted = Runner(Sync(Library.at_home(True, pc.folder), clock=pc.clock))
    status = restarted.sync.status()
    assert (status.cause, status.counts[State.WAITING], status.synced_at) == ("offline", 4, None)
    server.start()
    assert restarted.step() == REST_S and not restarted.status.problem
    assert held(server) == sorted(each.path.read_bytes() for each in pc.library.sessions())


def test_a_costly_round_is_skipped_only_while_nothing_changes(tmp_path, server, monkeypatch):
    monkeypatch.setattr("desktop.sync.runner._IDLE_CPU_SHARE", 1e-9)  # as for a huge library
    here, there = Pc(tmp_path / "a", server), Pc(tmp_path / "b", server)
    patient, runner = here.patient("K1"), Runner(here.sync)
    for change in (
        lambda: here.edit_patient(patient, notes="edited here"),
        lambda: here.session(patient),
        lambda: (there.patient("K2"), there.run()),
        server.stop,
    ):
        runner.step(), runner.step()
        assert not runner.round_is_due()
        change()
        assert runner.round_is_due()


def test_a_refused_session_blocks_no_other_and_is_not_sent_again_all_day(
    tmp_path, server, requests
):
    a, b = Pc(tmp_path / "a", server), Pc(tmp_path / "b", server)
    a.session(a.patient("K1"), day=0)
    twin, sound = b.session(patient := b.patient("K2"), day=0), b.session(patient, 1, 100)
    a.run(), b.run()
    assert (b.state(twin).state, b.state(sound).state) == (State.REFUSED, State.SYNCED)
    assert "Another patient has this recording" in b.state(twin).reason
    for later_s, tries in ((3600, 0), (86_400, 1), (-10 * 86_400, 1)):
        requests.clear()
        b.clock.unix_s += later_s
        b.run()
        assert sum(path == "/uploads" for _, path, _ in requests) == tries
    b.library.move_session(twin, b.library.charts("K1")[0].patient.id)  # as the reason advises
    assert b.run().counts[State.SYNCED] == len(b.library.sessions()) == 2


def test_a_revoked_token_and_another_or_restored_server_delete_nothing(tmp_path, server):
    pc = Pc(tmp_path / "a", server, "desk")
    patient = pc.patient("K1", notes="old")
    pc.run(), server.stop()
    shutil.copytree(server.folder, tmp_path / "backup")
    server.start()
    walk = pc.session(patient)
    pc.edit_patient(patient, notes="new")
    pc.run()
    before = pc.records(), pc.path(walk).read_bytes()
    server.revoke("desk")
    for act in (pc.run, lambda: pc.sync.free([walk])):
        with pytest.raises(TokenRefused, match="revoked"):
            act()
    with ThreadServer(tmp_path / "other", analyse=False) as other, pytest.raises(ServerChanged):
        pc.sync.connect(other.url, other.token("clinician"))
    server.stop()
    server.folder = tmp_path / "backup"
    server.start()
    with pytest.raises(ServerChanged, match="restored"):
        pc.run()
    assert (pc.records(), pc.path(walk).read_bytes()) == before
    pc.sync.rejoin()
    pc.run()
    pc.choose("notes", "mine")
    pc.run()
    assert (fields_in(server.library), *held(server)) == before


def test_a_restore_is_noticed_even_if_the_last_round_was_cut_short(tmp_path, server, requests):
    pc = Pc(tmp_path / "a", server)
    patient = pc.patient("K1", notes="old")
    pc.run(), server.stop()
    shutil.copytree(server.folder, tmp_path / "backup")
    server.start()
    pc.edit_patient(patient, notes="new")
    requests.clear()

    def cancel_after_the_write(_share):
        if [method for method, *_ in requests[-2:]] == ["PUT", "GET"]:
            raise Cancelled

    with pytest.raises(Cancelled):
        pc.run(progress=cancel_after_the_write)
    server.stop()
    server.folder = tmp_path / "backup"
    server.start()
    with pytest.raises(ServerChanged):
        pc.run()
    assert pc.records()[patient]["notes"] == "new"


def test_only_a_trusted_certificate_for_that_host_will_do(tmp_path):
    ours, other, pem = trustme.CA(), trustme.CA(), tmp_path / "server.pem"
    ours.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    for name, authority in (("ours", ours), ("other", other)):
        authority.cert_pem.write_to_path(tmp_path / name)
    secure, sync = ThreadServer(tmp_path / "server", analyse=False), Sync(Library.at_home(True))
    try:
        url, token = secure.start(certificate=pem).url, secure.token("clinician")
        misnamed = url.replace("127.0.0.1", "localhost")
        for address, ca in ((url, None), (url, tmp_path / "other"), (misnamed, tmp_path / "ours")):
            with pytest.raises(BadCertificate, match="not trusted"):
                sync.connect(address, token, ca)
        with pytest.raises(InputError, match="demo server"):
            Sync(Library.at_home()).connect(url, token, tmp_path / "ours")
        assert token not in repr(sync.connect(url, token, tmp_path / "ours"))
        assert sync.run_once().synced_at
        assert os.name == "nt" or settings_path(sync.library).stat().st_mode & 0o077 == 0
    finally:
        secure.stop()


@pytest.mark.parametrize(
    "url", ["http://lab.example", "ftp://a", "https://u:p@a", "", "a:x", "a?b"]
)
def test_a_bad_address_is_refused_unasked(url):
    with pytest.raises(InputError):
        checked_url(url)


def test_a_silent_server_delays_no_offload(tmp_path, server):
    """The upload is still waiting for its first answer when the dock has saved both feet."""
    sync = Sync(Library.at_home(True), tmp_path)
    sync.connect(server.url, server.token("dock"))
    server.stop()

    async def night():
        lab = fast_lab("smartsole", feet=NoiseFeet())
        await log_unattended(lab)
        await lab.world.sleep(20)
        for insole in lab.insoles.values():
            insole.bench.on_charger = True
        (dock := Dock(lab.radio, None, tmp_path)).on_saved = runner.wake
        await dock.round()
        return dock.saved

    with socket.create_server(("127.0.0.1", server.port)) as silent:
        (runner := Runner(sync)).start()
        with silent.accept()[0]:
            assert asyncio.run(night()) == 2 and not runner.status.synced_at
    server.start()
    wait_for(lambda: runner.wake() or runner.status.counts.get(State.SYNCED))
    runner.stop(), runner.join()
    assert len(held(server)) == 1 and "sync" not in {t.name for t in threading.enumerate()}


def test_the_commands(tmp_path, server, home, capsys, monkeypatch):
    def sync(*arguments, status=0):
        capsys.readouterr()
        assert solescope("sync", *arguments, "--demo") == status
        said = capsys.readouterr()
        assert said.err.count("\n") == bool(status)
        return json.loads(said.out) if "--json" in arguments else said.out + said.err

    other, dock = Pc(tmp_path / "b", server), tmp_path / "dock"
    assert "No server" in sync("run", status=2) and sync("status", "--json")["server"] is None
    monkeypatch.setattr("sys.stdin", io.StringIO(server.token("dock") + "\n"))
    assert "a dock" in sync("connect", server.url) and "--folder" in sync("run", status=2)
    insoles = [*FAST, "--state", tmp_path / "insoles"]
    assert solescope("record", "--unattended", *insoles) == 0
    assert solescope("dock", "--once", "--on-charger", *insoles, "--skip", 20, "-o", dock) == 0
    (docked,) = dock.iterdir()
    assert held(server) == [docked.read_bytes()]
    content = new_session(dock, virtual=True).read_bytes()
    (dock / "bad.h5").write_text("not a session")
    sync("run", "--folder", dock, status=1)
    assert "bad.h5  Refused" in sync("status", "--folder", dock)
    sync("free", "--folder", dock, "--all", status=1)
    assert [path.name for path in dock.iterdir()] == ["bad.h5"] and content in held(server)
    (tmp_path / "token").write_text(token := server.token("clinician"))
    sync("connect", server.url, "--token-file", tmp_path / "token")
    patient = other.patient("K1")
    other.run(), sync("run")
    assert "Sent by the dock " in sync("unassigned")
    waiting = min(sync("unassigned", "--json"), key=lambda each: each["started_at"])["id"]
    sync("assign", waiting, "k1"), sync("run")
    assert sync("status", "--json")["sessions"] == [
        {"id": waiting, "patient_id": patient, "state": "on_server", "reason": None}
    ]
    assert "Fetched 1" in sync("fetch", "--patient", "K1")
    library = Library.at_home(True)
    assert library.session(waiting).path.read_bytes() == content
    assert "Freed" in sync("free", waiting) and library.session(waiting).on_server_only
    library.set_trial(waiting, Trial(title="here"))
    other.run(), other.edit_session(waiting, title="there\x1b"), other.run(), sync("run")
    assert "there " in sync("conflicts")
    sync("resolve", sync("conflicts", "--json")[0]["id"], "mine")
    assert library.session(waiting).trial.title == "here"
    sync("resolve", "none", "mine", status=2), sync("fetch", status=2), sync("disconnect")
    assert not files_holding(home, token)
