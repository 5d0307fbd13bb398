"""The demo's patients and sessions: the library, review, and the lab server."""

import asyncio
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from PySide6.QtWidgets import QDialog

from desktop.model.clinic import Assessment
from desktop.server import tokens
from desktop.server.database import Database
from desktop.server.listening import Listening
from desktop.server.refusals import Limits
from desktop.server.service import Service
from desktop.storage.library.library import Library
from desktop.storage.library.records import Session
from desktop.sync.service import Sync
from desktop.widgets.export.dialog import ExportDialog
from desktop.widgets.report.dialog import ReportDialog
from desktop.widgets.report.printing import PrintDialog
from desktop.widgets.sync.conflict_dialog import ConflictDialog
from desktop.widgets.sync.server_dialog import ConnectDialog, ConnectedDialog
from tools.views.stage import Stage, Step


async def show_patient(stage: Stage) -> None:
    """The first one, once their sessions are analysed. The insoles would only slow that."""
    window, page = stage.window, stage.window.patients
    await stage.disconnect()
    stage.turn_to("Patients")
    page.show_patient(window.clinic.library.charts()[0].patient)
    await stage.until(lambda: page.seen.sessions and all(s.results for s in page.seen.sessions))


def session_of(stage: Stage, test: Assessment) -> Session:
    """The first patient's earliest."""
    library = stage.window.clinic.library
    sessions = library.sessions(library.charts()[0].patient.id)
    return [each for each in sessions if each.trial.assessment is test][-1]


async def open_review(stage: Stage, path: Path) -> None:
    review = stage.window.review
    review.open_files([path])
    await stage.until(lambda: list(review.paths) == [path] and review.analyser.analysis)
    await asyncio.sleep(0.5)
    await stage.until(lambda: not review.analyser.busy)


async def patients(stage: Stage) -> None:
    page = stage.window.patients
    await show_patient(stage)
    for name, view in reversed(page.patient.views.buttons.items()):
        await stage.press(view)
        await stage.shoot(name, wait_s=3 if name == "Compare" else 0.3)
    for name in ("Details…", "Move…"):
        await stage.press(page.patient.table.buttons[name])
        await stage.glance(name, QDialog)
    page.patient.more.menu().actions()[-1].trigger()
    await stage.glance("Erase", QDialog)
    page.list.selectAll()
    await stage.shoot("Several")
    await stage.press(page.places["All sessions"])
    await stage.shoot("All sessions")
    page.work.delete_sessions([page.seen.all_sessions[2]])
    await stage.press(page.places["Trash"])
    await stage.until(lambda: page.trash.table.sessions)
    await stage.shoot("Trash")


async def review(stage: Stage) -> None:
    await open_review(stage, session_of(stage, Assessment.FREE_WALK).path)
    gait = stage.window.review.gait
    for name, tab in gait.bar.views.buttons.items():
        if tab.isVisible() and name != "Pressure":
            await stage.press(tab)
            await stage.shoot(name, wait_s=1)
    gait.show_view("Pressure")
    await stage.until(lambda: gait.pressure.result)
    for name, tab in gait.pressure.tabs.buttons.items():
        await stage.press(tab)
        await stage.shoot(f"Pressure {name}")
    gait.show_view("Signals")
    await stage.press(gait.labels)
    await stage.shoot("Labels", wait_s=1.5)
    await stage.press(gait.labels)
    gait.bar.span_actions["Type the times…"].trigger()
    await stage.glance("Span", QDialog)


async def outputs(stage: Stage) -> None:
    await open_review(stage, session_of(stage, Assessment.FREE_WALK).path)
    for text, kind, name in (
        ("Report…", ReportDialog, "a.pdf"),
        ("Export…", ExportDialog, "a.xlsx"),
    ):
        stage.choose(text)
        dialog = await stage.dialog(kind)
        assert isinstance(dialog, ReportDialog | ExportDialog)
        await stage.shoot(text, dialog)
        for outcome, folder in (("failed", stage.folder / "unplugged"), ("saved", stage.folder)):
            dialog.save(folder / name)
            await stage.until(dialog.accept_button.isEnabled)
            await stage.shoot(f"{text} {outcome}", dialog)
        dialog.reject()
    window = stage.window
    PrintDialog(window, window.tasks, stage.folder / "a.pdf", ["Demo printer"]).open()
    await stage.glance("Print", PrintDialog)


async def days(stage: Stage) -> None:
    await open_review(stage, session_of(stage, Assessment.HOME_MONITORING).path)
    gait = stage.window.review.gait
    await stage.shoot("Signals")
    gait.show_view("Days")
    await stage.until(gait.days.timeline.isVisible)
    await stage.shoot("Days")


@contextmanager
def lab_server(folder: Path) -> Iterator[tuple[str, str]]:
    """Its address on this computer, and a clinician's token."""
    with closing(Database(folder, create=True)) as database:
        token = tokens.make(database, "demo-pc", "clinician", None)
    listening = Listening()
    limits = Limits(requests_per_minute=10**6, spare_bytes=1 << 20)
    with listening.bind() as bound, Service(folder, limits, True, False) as service:
        server = listening.server(service)
        thread = threading.Thread(target=server.run, args=([bound],), daemon=True)
        thread.start()
        try:
            yield listening.url(bound), token
        finally:
            server.should_exit = True
            thread.join()


async def join(stage: Stage, url: str, token: str) -> ConnectDialog:
    stage.choose("Lab server…")
    form = await stage.dialog(ConnectDialog)
    form.address.setText(url)
    form.token.setText(token)
    await stage.press(form.accept_button)
    return form


async def disagree(stage: Stage, url: str, token: str) -> None:
    """Another PC and this one change the same patient's notes."""
    here, link = stage.window.clinic.library, stage.window.clinic.server
    await stage.shows("Up to date")
    there = Sync(other := Library.at_home(True, stage.folder / "other PC"))
    await asyncio.to_thread(there.connect, url, token)
    await asyncio.to_thread(there.run_once)
    patient = here.charts()[0].patient
    other.update_patient(replace(patient, notes="Demo: uses a cane outdoors."))
    await asyncio.to_thread(there.run_once)
    here.update_patient(replace(patient, notes="Demo: fell at home in March."))
    link.wake()
    await stage.until(stage.window.patients.server_status.conflicts.isVisible)


async def server(stage: Stage) -> None:
    page = stage.window.patients
    await show_patient(stage)
    with lab_server(stage.folder / "server") as (url, token):
        form = await join(stage, url, "mistyped")
        await stage.until(form.problem.isVisible)
        await stage.glance("Wrong token", ConnectDialog)
        await join(stage, url, token)
        await disagree(stage, url, token)
        await stage.shoot("Connected")
        await stage.press(page.server_status.conflicts)
        await stage.glance("Conflict", ConflictDialog)
        await stage.press(page.table_states[page.patient.table].button)
        await stage.glance("Remove the local copy", QDialog)
    stage.clear()
    await stage.press(page.server_status.sync_now)
    await stage.shows("Offline")
    await stage.shoot("Away")
    stage.choose("Lab server…")
    await stage.shoot("Status", status := await stage.dialog(ConnectedDialog))
    await stage.press(status.leave)
    await stage.glance("Disconnect", QDialog)


STEPS: tuple[Step, ...] = patients, review, outputs, days, server
