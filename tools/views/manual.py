"""The steps that make the manual's pictures. Each is named for its file in docs/images."""

import asyncio
import shutil
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QWidget

from desktop.model.channels import TOTAL
from desktop.model.clinic import Assessment
from desktop.report.pdf import write_report
from desktop.report.request import Request
from desktop.widgets.app import qt_loop
from desktop.widgets.library.patient_pane import PROGRESS, SESSIONS
from desktop.widgets.sync.conflict_dialog import ConflictDialog
from desktop.widgets.theme import look
from tools.views import records, research
from tools.views.stage import Stage, Step, staged, use_small_screen


async def live(stage: Stage) -> None:
    window = stage.window

    def in_double_support() -> bool:
        """The moment when both pressure maps have most to show."""
        forces_n = [foot.channel(TOTAL) for foot in window.live.current_frame().feet.values()]
        return all(force_n[-1] > 0.3 * np.nanmax(force_n) for force_n in forces_n)

    window.clinic.choose(window.clinic.library.charts()[0].patient)
    stage.turn_to("Live")
    await stage.start_recording()
    await stage.walk_for(14)
    window.controls.mark("Start line")
    await stage.walk_for(2)
    await stage.shows(" strides")
    await stage.until(lambda: window.live.gait.state.text().startswith("●") and in_double_support())
    stage.snap("window", window)
    window.controls.discard()
    await window.controls.finish()


async def guided_test(stage: Stage) -> None:
    page, clinic = stage.window.guided, stage.window.clinic
    clinic.choose(clinic.library.charts()[-1].patient)
    for labels in ((), ("dual task",)):
        await stage.prepare_test(Assessment.TIMED_UP_AND_GO)
        page.prepare.labels.show_labels(labels)
        if labels:
            await stage.shoot("clinic-test")
        await stage.press(page.prepare.start_button)
        await stage.until(page.running.acted.isVisible)
        page.runner.finish()
        await stage.until(page.result.isVisible)
    await stage.shoot("clinic-result")


async def progress(stage: Stage) -> None:
    await records.show_patient(stage)
    stage.window.patients.patient.show_view(PROGRESS)
    await stage.shoot("clinic-patient")


async def review(stage: Stage) -> None:
    gait = stage.window.review.gait
    await records.open_review(stage, records.session_of(stage, Assessment.FREE_WALK).path)
    gait.show_view("Strides")
    gait.table.grid.selectRow(14)
    await stage.shoot("gait-review")
    gait.show_view("Pressure")
    await stage.until(lambda: gait.pressure.result)
    await stage.shoot("pedobarography")
    await records.open_review(stage, records.session_of(stage, Assessment.HOME_MONITORING).path)
    gait.show_view("Days")
    await stage.until(gait.days.timeline.isVisible)
    await stage.shoot("days")


async def sync(stage: Stage) -> None:
    page = stage.window.patients
    await records.show_patient(stage)
    page.patient.show_view(SESSIONS)
    with records.lab_server(stage.folder / "server") as (url, token):
        await records.join(stage, url, token)
        await records.disagree(stage, url, token)
        stage.clear()
        await stage.press(page.server_status.conflicts)
        stage.window.resize(stage.window.width(), 955)  # so that the dialog hides no session
        (await stage.dialog(ConflictDialog)).move(470, 428)
        await stage.shoot("sync")


async def classifiers(stage: Stage) -> None:
    review = stage.window.review
    await records.open_review(stage, research.file_labelled_walks(stage, 5)[0].path)
    await stage.press(review.gait.labels)
    await stage.press(review.view.plots.windows.buttons["All"])
    await stage.until(lambda: review.classes and review.classes.result.calls.lanes)
    review.transport.seek(20)
    await stage.shoot("shuffling")
    dialog = await research.open_classifiers(stage)
    dialog.turn_to("Train")
    await research.run_page(stage, dialog)
    dialog.train.name.setText("Demo network")
    await stage.shoot("classifiers", dialog)


async def _report(output: Path, stage: Stage) -> None:
    library, pdf = stage.window.clinic.library, stage.folder / "report.pdf"
    latest = library.sessions(library.charts()[0].patient.id)[0]
    await asyncio.to_thread(write_report, Request([latest.path], clinic="Demo clinic"), pdf)
    subprocess.run(
        ["pdftoppm", "-png", "-r", "80", "-singlefile", pdf, output / "report"], check=True
    )


def _save(output: Path, name: str, window: QWidget) -> None:
    """With any dialog that is open over it."""
    picture = window.grab()
    with QPainter(picture) as painter:
        painter.setPen(look.theme.faint)
        for dialog in window.findChildren(ConflictDialog):
            painter.drawPixmap(dialog.pos(), dialog.grab())
            painter.drawRect(dialog.rect().translated(dialog.pos()))
    if not picture.save(str(path := output / f"{name}.png")):
        raise SystemExit(f"Could not write {path}.")
    print(f"Wrote {path}", flush=True)


async def _photograph(output: Path, theme: str) -> None:
    in_demo: list[Step] = [live, guided_test, progress, review, partial(_report, output), sync]
    without: list[Step] = [classifiers, research.placement, research.layout_editor]
    for steps in (in_demo, without):
        async with staged(partial(_save, output), theme, visits=steps is in_demo) as stage:
            await stage.connect()
            if steps is without:
                await stage.disconnect()
            for step in steps:
                await step(stage)
                stage.clear()


def make_pictures(output: Path, theme: str) -> None:
    if not shutil.which("pdftoppm"):
        raise SystemExit("The report's picture needs pdftoppm. Install Poppler's tools.")
    output.mkdir(parents=True, exist_ok=True)
    use_small_screen()
    with qt_loop() as loop:
        loop.run_until_complete(_photograph(output, theme))
