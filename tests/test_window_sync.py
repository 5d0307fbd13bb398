"""The window with the real lab server on loopback, driven as a user would."""

import asyncio
import logging
import socket
import threading
from contextlib import ExitStack
from dataclasses import replace

import pytest
import trustme
from PySide6.QtCore import Qt

from desktop.model.clinic import Patient
from desktop.model.labels import Span
from desktop.storage.labels_file import save_labels
from desktop.storage.library.library import Library
from desktop.sync.service import Sync
from desktop.sync.settings import load_settings, save_settings, settings_path
from desktop.widgets.classifiers.dialog import ClassifiersDialog
from desktop.widgets.dialogs import Question
from desktop.widgets.export.dialog import ExportDialog
from desktop.widgets.help.diagnostics import write_diagnostics
from desktop.widgets.library import forms
from desktop.widgets.logs import log_path, logging_to
from desktop.widgets.report.dialog import ReportDialog
from desktop.widgets.sync import link
from desktop.widgets.sync.conflict_dialog import ConflictDialog
from desktop.widgets.sync.server_dialog import ConnectDialog, ConnectedDialog, DisconnectDialog
from desktop.widgets.sync.table_states import FETCH
from tests.server_rig import ThreadServer, upload, vet_in_this_process
from tests.shelves import NOTES, contents, files_holding, new_session, stocked
from tests.visit import cells, choose_in_menu, notices_saying, open_page, opened, working
from tests.window_driver import in_qt_loop, ui, visible_text

__all__ = ["ui"]


@pytest.fixture(autouse=True)
def quick_vetting(monkeypatch):
    vet_in_this_process(monkeypatch.setattr)


@pytest.fixture
def server(tmp_path):
    with ThreadServer(tmp_path / "server", demo=False, analyse=False) as running:
        yield running


def synced(library, server, name=None):
    sync = Sync(library)
    sync.connect(server.url, server.token("clinician", name))
    assert not sync.run_once().problem
    return sync


def states(table):
    heads = table.grid.cells.heads
    return [dict(zip(heads, row, strict=True)).get("Server\n") for row in cells(table.grid)]


def edit(library, patient, **changes):
    library.update_patient(replace(library.chart(patient.id).patient, **changes))


async def connect(ui, url, token):
    choose_in_menu(ui, "Lab server…")
    form = await opened(ui, ConnectDialog)
    form.address.setText(url)
    form.token.setText(token)
    await ui.press_button(form.accept_button)
    return form


@in_qt_loop
async def test_connect_go_offline_catch_up_and_disconnect(ui, home, server, tmp_path):
    library, zoe, _ = stocked(home)
    token = server.token("clinician", "demo-pc")
    with logging_to(log_path(home)):
        logging.getLogger("desktop").setLevel(logging.DEBUG)
        page = await open_page(ui, patient_row=1)
        table, line = page.patient.table, page.server_status
        plain = list(table.grid.cells.heads)
        extras = line, page.table_states[table].button, page.places["From docks"]
        assert "Server\n" not in plain and not any(each.isVisible() for each in extras)

        form = await connect(ui, server.url, "")
        await ui.shows(form, "Type the token")
        for edit_box, bad, words, good in (
            (form.token, "mistyped", "Paste it again", token),
            (form.token, server.token("dock"), "dock's token", token),
            (form.certificate, str(tmp_path / "absent.pem"), "absent.pem", ""),
        ):
            edit_box.setText(bad)
            form.problem.clear()
            await ui.press_button(form.accept_button)
            await ui.until(lambda words=words: words in form.problem.text())
            assert load_settings(library) is None
            edit_box.setText(good)
        await ui.press_button(form.accept_button)
        await ui.shows(line, "Up to date")
        await ui.until(lambda: states(table) == ["Synced", "Synced"])
        assert [s[-1] for s in contents(server.library)[1]] == [s[-1] for s in contents(library)[1]]

        await asyncio.to_thread(server.stop)
        library.file(new_session(home / "new", 5), zoe.id, None, {"speed_m_s": 1.0})
        ui.click(line.sync_now)
        await ui.shows(line, "Offline since")
        await ui.shows(line, "1 waiting")
        await ui.until(lambda: states(table) == ["Waiting", "Synced", "Synced"])
        ui.click_row(table.grid, 0)
        assert not page.table_states[table].button.isEnabled()
        await asyncio.to_thread(server.start)
        ui.click(line.sync_now)
        await ui.until(lambda: states(table) == ["Synced"] * 3)

        server.revoke("demo-pc")
        ui.click(line.sync_now)
        await ui.shows(line, "Token refused")
        write_diagnostics(home / "diagnostics.txt", home, [])
        assert files_holding(home, token) == [("library-server.json", token)]
        ui.click(line.server)
        details = await opened(ui, ConnectedDialog)
        assert "demo-pc" in visible_text(details) and token not in visible_text(ui.window)
        ui.click(details.leave)
        await ui.press_button((await opened(ui, DisconnectDialog)).accept_button)
        await ui.notice("library", "Disconnected")
    assert list(table.grid.cells.heads) == plain and not any(each.isVisible() for each in extras)
    assert not files_holding(home, token) and len(library.sessions()) == 4


@in_qt_loop
async def test_a_second_pc_fetches_what_it_opens_and_frees_it(ui, home, server, tmp_path):
    first, zoe, _ = stocked(tmp_path / "first")
    synced(first, server)
    synced(library := Library.at_home(), server)
    page = await open_page(ui, patient_row=1)
    table = page.patient.table
    button = page.table_states[table].button
    await ui.until(lambda: states(table) == ["Server only"] * 2)
    assert cells(table.grid)[0][3] == "100.0 %" and button.text() == FETCH

    await asyncio.to_thread(server.stop)
    ui.click(table.buttons["Review"])
    await ui.notice("library", "cannot be reached, and only it has the file")
    ui.click(page.patient.views.buttons["Compare"])
    await ui.shows(page.patient, "A is on the lab server only. B is on the lab server only.")
    ui.click(page.patient.views.buttons["Sessions"])
    await asyncio.to_thread(server.start)
    ui.window.report_on_what_is_shown()
    (await opened(ui, ReportDialog)).reject()
    await ui.until(lambda: states(table) == ["Synced", "Server only"])
    path = library.sessions(zoe.id)[0].path
    assert path.read_bytes() == first.sessions(zoe.id)[0].path.read_bytes()

    await ui.press_button(button)
    question = await opened(ui, Question)
    assert path.exists()
    ui.click(question.accept_button)
    await ui.notice("library", "Freed")
    await ui.until(lambda: states(table) == ["Server only"] * 2 and button.text() == FETCH)
    assert not path.exists()

    ui.click_row(table.grid, 1)
    ui.click(table.buttons["Export…"])
    (await opened(ui, ExportDialog)).reject()
    await ui.until(lambda: states(table) == ["Server only", "Synced"])
    ui.click_row(table.grid, 0, Qt.ControlModifier)
    ui.click(table.buttons["Compare"])
    await ui.until(lambda: states(table) == ["Synced"] * 2)


@in_qt_loop
async def test_a_command_connects_the_open_window_and_training_says_what_it_lacks(
    ui, home, server, tmp_path, monkeypatch
):
    first, zoe, _ = stocked(tmp_path / "first")
    save_labels([first.sessions(zoe.id)[0].path], (Span("walking", 0, 2),))
    synced(first, server)
    monkeypatch.setattr(link, "WATCH_S", 0.05)
    page = await open_page(ui)
    await page.settled()
    assert not page.server_status.isVisible()
    (sync := Sync(Library.at_home())).connect(server.url, server.token("clinician"))
    await ui.shows(page.server_status, "Up to date")
    await ui.until(lambda: len(page.list.charts) == 2)
    ui.click_row(page.list, 1)
    grid = page.patient.table.grid
    await ui.until(lambda: states(page.patient.table) == ["Server only"] * 2)

    ui.window.resize(ui.window.minimumWidth(), 700)
    await ui.until(lambda: grid.horizontalScrollBar().maximum())
    cell = grid.visualRect(grid.cells.index(0, grid.cells.heads.index("Server\n")))
    assert grid.viewport().rect().contains(cell) and grid.columnWidth(1) >= 120
    assert grid.viewport().width() in map(grid.columnViewportPosition, range(11))  # none is cut

    choose_in_menu(ui, "Classifiers…")
    recordings = (await opened(ui, ClassifiersDialog)).recordings
    await ui.shows(recordings, "Left out: 1 labelled session")
    assert not recordings.entries
    await ui.press_button(recordings.left_out.button)
    await ui.until(lambda: len(recordings.entries) == 1 and not recordings.left_out.isVisible())
    await ui.until(lambda: states(page.patient.table) == ["Synced", "Server only"])

    settings_path(sync.library).write_text("{")
    await ui.shows(page.server_status, "cannot be read")
    sync.disconnect()
    await ui.until(lambda: not page.server_status.isVisible())


@in_qt_loop
async def test_a_silent_server_holds_up_neither_cancel_nor_closing(ui, home, server, tmp_path):
    synced(stocked(tmp_path / "first")[0], server)
    synced(library := Library.at_home(), server)
    with ExitStack() as sockets:
        silent = sockets.enter_context(socket.create_server(("127.0.0.1", 0)))
        silent.settimeout(30)
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        save_settings(library, replace(load_settings(library), url=url))
        before = set(threading.enumerate())

        async def asked():
            sockets.enter_context((await asyncio.to_thread(silent.accept))[0])

        page = await open_page(ui, patient_row=1)
        await asked()  # by the round
        await asked()  # for the docks' recordings
        for _ in range(2):
            ui.click(page.patient.table.buttons["Review"])
        await asked()
        ui.click((await working(ui, "Fetching")).buttons["Cancel"])
        await ui.until(lambda: not notices_saying(ui, "Fetching"))
        assert not ui.window.review.paths and not ui.window.notices.shown
        ui.click(page.patient.table.buttons["Review"])
        await asked()
        await ui.close()
        left = [t for t in set(threading.enumerate()) - before if t.name in ("sync", "lab server")]
        # One for each question: the round's, the docks', and two fetches for three clicks.
        assert sorted(thread.name for thread in left) == ["lab server"] * 3 + ["sync"]
        assert all(thread.daemon for thread in left)
    for thread in left:
        thread.join()
    assert all(session.on_server_only for session in library.sessions())


@in_qt_loop
async def test_conflicts_show_both_values_and_keep_what_is_chosen(ui, home, server, tmp_path):
    library, zoe, _ = stocked(home)
    synced(library, server)
    elsewhere = synced(other := Library(tmp_path / "other" / "library"), server)
    edit(other, zoe, notes="<b>Uses a cane</b>", mass_kg=72)
    elsewhere.run_once()
    edit(library, zoe, notes="Fell in May", mass_kg=68)
    page = await open_page(ui, patient_row=1)
    await ui.press_button(page.server_status.conflicts)
    view = await opened(ui, ConflictDialog)

    def shown():
        return [view.values[side].toPlainText() for side in ("mine", "theirs")]

    if shown()[0] != "Fell in May":
        ui.click(view.skip)
    assert shown() == ["Fell in May", "<b>Uses a cane</b>"]
    ui.click(view.choices["both"])
    await ui.until(lambda: "68" in shown()[0] and "72" in shown()[1])
    assert not view.choices["both"].isVisible()
    ui.click(view.choices["theirs"])
    await ui.shows(page.server_status, "Up to date")
    await ui.until(lambda: server.library.chart(zoe.id).patient == library.chart(zoe.id).patient)
    kept = server.library.chart(zoe.id).patient
    assert kept.mass_kg == 72 and "Fell in May" in kept.notes and "Uses a cane" in kept.notes

    other.erase_session(other.sessions(zoe.id)[0].id)
    await asyncio.to_thread(elsewhere.run_once)
    ui.click(page.server_status.sync_now)
    await ui.press_button(page.server_status.conflicts)
    ui.click((await opened(ui, ConflictDialog)).choices["theirs"])
    question = await opened(ui, forms.EraseDialog)
    assert len(library.sessions(zoe.id, deleted=None)) == 2
    ui.click(question.accept_button)
    await ui.until(lambda: not ui.window.findChildren(ConflictDialog))
    assert len(library.sessions(zoe.id, deleted=None)) == 1


@in_qt_loop
async def test_a_docks_recording_is_assigned_and_erasing_reaches_the_server(ui, home, server):
    library, zoe, _ = stocked(home)
    synced(library, server)
    upload(server.client("dock"), new_session(home / "dock", 30))
    page = await open_page(ui, patient_row=1)
    await ui.press_button(page.places["From docks"])
    await ui.press_button(page.arrivals.table.buttons["Assign…"])
    form = await opened(ui, forms.MoveDialog)
    await ui.until(lambda: form.chooser.list.charts)
    ui.click_row(form.chooser.list, 1)
    ui.click(form.accept_button)
    await ui.until(lambda: not page.arrivals.table.sessions)
    ui.click_row(page.list, 1)
    await ui.until(lambda: states(page.patient.table) == ["Server only", "Synced", "Synced"])
    assert len(server.library.sessions(zoe.id)) == 3

    page.work.erase_patient(library.chart(zoe.id))
    form = await opened(ui, forms.EraseDialog)
    assert "erased on the lab server too" in visible_text(form)
    form.code.setText(zoe.code)
    ui.click(form.accept_button)
    await ui.until(lambda: zoe.id not in [c.patient.id for c in server.library.charts("", None)])


@in_qt_loop
async def test_consent_is_kept_and_an_open_form_undoes_no_other_edit(ui, home):
    library, zoe, _ = stocked(home)
    page = await open_page(ui, patient_row=1)
    assert "Consents" not in visible_text(page.patient)
    ui.click(page.patient.edit)
    form = await opened(ui, forms.PatientDialog)
    form.consent.click()
    ui.click(form.accept_button)
    await ui.shows(page.patient, "Consents to research")

    ui.click(page.patient.edit)
    form = await opened(ui, forms.PatientDialog)
    assert form.consent.isChecked() and form.notes.toPlainText() == NOTES
    edit(library, zoe, research_consent=False, notes="Withdrew by phone")
    form.notes.setPlainText("Typed here")
    ui.click(form.accept_button)
    await ui.shows(form, "set the notes to “Withdrew by phone”")
    assert library.chart(zoe.id).patient.notes == "Withdrew by phone"
    await ui.press_button(form.accept_button)
    await ui.shows(page.patient, "Typed here")
    assert not library.chart(zoe.id).patient.research_consent


@in_qt_loop
async def test_a_private_certificate_is_kept_and_another_server_needs_consent(ui, home, tmp_path):
    library, *_ = stocked(home)
    authority, trusted, own = trustme.CA(), tmp_path / "ca.pem", tmp_path / "server.pem"
    authority.cert_pem.write_to_path(trusted)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(own)
    with ThreadServer(tmp_path / "old", demo=False, analyse=False) as old:
        synced(library, old).disconnect()
    server = ThreadServer(tmp_path / "new", demo=False, analyse=False).start(certificate=own)
    try:
        line = (await open_page(ui)).server_status
        form = await connect(ui, server.url, server.token("clinician"))
        await ui.until(lambda: "certificate" in form.problem.text())
        form.certificate.setText(str(trusted))
        await ui.press_button(form.accept_button)
        await ui.shows(form, "not the server that this library last synced with")
        assert len(server.library.charts()) < 2 and form.accept_button.text().startswith("Merge")
        await ui.press_button(form.accept_button)
        await ui.until(lambda: len(server.library.sessions()) == 3)

        await ui.press_button(line.server)
        ui.click((await opened(ui, ConnectedDialog)).change)
        form = await opened(ui, ConnectDialog)
        form.token.setText(server.token("clinician", "renewed"))
        ui.click(form.accept_button)
        await ui.until(lambda: load_settings(library).name == "renewed")
    finally:
        server.stop()


@in_qt_loop
async def test_syncing_waits_for_a_recording_and_then_sends_it(ui, home, tmp_path):
    library = Library.at_home(demo=True)
    patient = library.add_patient(Patient("", "D1", "Demo"))
    with ThreadServer(tmp_path / "server", analyse=False) as server:
        synced(library, server)
        window = await ui.open_demo()
        headline = window.patients.server_status.headline
        await ui.until(lambda: "Up to date" in headline.text())
        window.clinic.choose(patient)
        await ui.start_recording()
        await ui.until(lambda: "Paused" in headline.text())
        await ui.wait_for_samples(0.5)
        await ui.press_button(window.controls.record_button)
        (sent,) = await ui.until(lambda: list(server.library.sessions(patient.id)))
        assert sent.path.read_bytes() == library.session(sent.id).path.read_bytes()
