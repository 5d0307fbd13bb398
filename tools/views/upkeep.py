"""Backups, long work, assigning, and sessions that are on the lab server only."""

import asyncio
from collections.abc import Coroutine
from datetime import UTC, datetime
from typing import Any

import numpy as np

from desktop.devices.virtual.walker import Walker
from desktop.export.request import Request
from desktop.export.run import export
from desktop.model.clinic import Assessment
from desktop.model.labels import Span
from desktop.model.progress import unwatched
from desktop.storage.labels_file import save_labels
from desktop.sync.settings import Settings, save_settings
from desktop.sync.states import Waiting
from desktop.widgets.classifiers.dialog import ClassifiersDialog
from desktop.widgets.importing.dialog import MappingDialog
from desktop.widgets.library.forms import AssignDialog
from desktop.widgets.sync.server_dialog import ConnectedDialog
from desktop.widgets.tasks import next_turn
from tools.views.audit import ROOM
from tools.views.records import join, lab_server, session_of, show_patient
from tools.views.stage import Stage, Step


async def watch(stage: Stage, name: str, work: Coroutine[Any, Any, object]) -> None:
    """A picture as the work begins, and one of its outcome."""
    stage.clear()
    task = stage.window.clinic.start(work)
    while not (stage.window.notices.shown or task.done()):
        await asyncio.sleep(0)
    await next_turn()
    if not task.done():
        stage.snap(f"{name} running", stage.window)
    await task
    await stage.shoot(name)


async def backups(stage: Stage) -> None:
    page, library, path = stage.window.patients, stage.window.clinic.library, stage.folder / "a.zip"
    await show_patient(stage)
    await stage.shoot_menu("Menu", page.upkeep)
    await watch(stage, "Backup", page.upkeep.back_up(path))
    await watch(stage, "Name taken", page.upkeep.back_up(path))
    await watch(stage, "Nothing to restore", page.upkeep.restore(path))
    session_of(stage, Assessment.FREE_WALK).path.unlink()
    library.erase_patient(library.charts()[-1].patient.id)
    await watch(stage, "Damaged", page.upkeep.back_up(stage.folder / "b.zip"))
    await watch(stage, "Restore", page.upkeep.restore(path))
    (letter := stage.folder / "letter.zip").write_text("Not a backup")
    await watch(stage, "Not a backup", page.upkeep.restore(letter))
    await watch(stage, "Table", page.cohort.save(library.charts()[-1:], stage.folder / "a.csv"))


async def narrow(stage: Stage) -> None:
    window, pane = stage.window, stage.window.patients.patient
    await show_patient(stage)
    window.resize(window.minimumWidth(), ROOM.height())
    for name, view in reversed(pane.views.buttons.items()):
        await stage.press(view)
        await stage.shoot(name, wait_s=2 if name == "Compare" else 0.3)
    window.resize(ROOM)


async def assigning(stage: Stage) -> None:
    page = stage.window.patients
    await show_patient(stage)
    (inbox := page.work.inboxes[0]).mkdir(parents=True, exist_ok=True)
    walk = Walker().recording(5, 100, "smartsole")
    export(Request((), "h5", loaded=walk), inbox / "demo-walk.h5", unwatched)
    await stage.press(page.places["Unassigned"])
    await stage.until(lambda: page.unassigned.table.sessions)
    await stage.shoot("Unassigned")
    await stage.press(page.unassigned.table.buttons["Assign…"])
    await stage.glance("Assign", AssignDialog)


async def columns(stage: Stage) -> None:
    foot = Walker().recording(10, 50, "smartstep").feet["left"]
    assert foot.pressure is not None
    names = [f"left p{cell + 1} (kPa)" for cell in range(foot.pressure.shape[1])]
    rows, head = np.column_stack([foot.time_s, foot.pressure]), ",".join(["time (s)", *names])
    np.savetxt(path := stage.folder / "demo.csv", rows, "%.2f", ",", header=head, comments="")
    stage.window.review.tables.map_files([path])
    await stage.glance("Preview", MappingDialog)


async def server_only(stage: Stage) -> None:
    window, page, clinic = stage.window, stage.window.patients, stage.window.clinic
    await show_patient(stage)
    save_labels([session_of(stage, Assessment.FREE_WALK).path], (Span("walking", 5, 50),))
    with lab_server(stage.folder / "server") as (url, token):
        await join(stage, url, token)
        await stage.shows("Up to date")
        await asyncio.to_thread(clinic.server.sync.free, [each.id for each in page.seen.sessions])
        for kept in clinic.library.root.rglob("days.json"):  # as on a PC that never had the file
            kept.unlink()
        clinic.changed.emit()
        await stage.until(lambda: all(each.on_server_only for each in page.seen.sessions))
        await watch(stage, "Fetch", clinic.fetched(page.seen.sessions[:1]))
        await watch(stage, "Backup", page.upkeep.back_up(stage.folder / "c.zip"))
        stage.clear()
        page.patient.table.select([2])
        window.resize(window.minimumWidth(), ROOM.height())
        await stage.shoot("Narrow")
        window.resize(ROOM)
        page.patient.show_view("At home")
        await stage.shoot("At home")
        stage.choose("Classifiers…")
        await stage.shows("Left out")
        await stage.glance("Classifiers", ClassifiersDialog)
    page.patient.show_view("Compare")
    await stage.shows("cannot be reached")
    await stage.shoot("Compare offline", wait_s=2)
    clinic.server.arrivals = [Waiting("", datetime.now(UTC), 36_000, 40 << 20, "From demo-dock.")]
    clinic.server.changed.emit()
    await stage.press(page.places["From docks"])
    await stage.shoot("From docks")

    stage.clear()
    with lab_server(stage.folder / "another server") as (url, token):
        save_settings(clinic.library, Settings(url, token, role="clinician", name="demo-pc"))
        await stage.shows("server has changed")
        await stage.shoot("Another server")
        stage.choose("Lab server…")
        await stage.glance("Merge", ConnectedDialog)


STEPS: tuple[Step, ...] = backups, narrow, assigning, columns, server_only
