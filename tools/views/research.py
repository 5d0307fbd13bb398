"""The dialogs for classifiers, sensor placement and other makers' insoles."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from desktop.devices.virtual.walker import Bout, Walker
from desktop.model.clinic import Patient
from desktop.model.labels import Span
from desktop.model.layout_files import load_drawing
from desktop.storage.library.records import Session
from desktop.widgets.building import at_once
from desktop.widgets.classifiers.dialog import ClassifiersDialog
from desktop.widgets.dialogs import Question
from desktop.widgets.other_insoles.dialog import OtherInsolesDialog
from desktop.widgets.other_insoles.layout_dialog import LayoutDialog
from desktop.widgets.other_insoles.setup_dialog import SetupDialog
from desktop.widgets.placement.dialog import PlacementDialog
from tools.views.stage import Stage, Step

_SCRIPT = Bout("standing", 3), Bout("normal", 12), Bout("shuffling", 12), Bout("standing", 3)
_SPANS = Span("walking", 4, 14), Span("shuffling", 16, 26)


def file_labelled_walks(stage: Stage, people: int) -> list[Session]:
    library, sessions = stage.window.clinic.library, []
    for seed in range(1, people + 1):
        patient = library.add_patient(Patient("", f"WALKER-{seed}", f"Demo walker {seed}"))
        walk = Walker(_SCRIPT, seed=seed).recording(30, 100, "smartsole")
        walk = replace(walk, virtual=library.demo, started_at=datetime.now().astimezone())
        sessions.append(library.file(walk, patient.id, labels=_SPANS))
    return sessions


async def open_classifiers(stage: Stage) -> ClassifiersDialog:
    stage.choose("Classifiers…")
    dialog = await stage.dialog(ClassifiersDialog)
    await stage.until(lambda: dialog.recordings.entries)
    return dialog


async def run_page(stage: Stage, dialog: ClassifiersDialog) -> None:
    await stage.press(dialog.start_button)
    await stage.until(lambda: not dialog.job.running)


async def classifiers(stage: Stage) -> None:
    file_labelled_walks(stage, 3)
    dialog = await open_classifiers(stage)
    for name, tab in dialog.tabs.buttons.items():
        await stage.press(tab)
        await stage.shoot(name, dialog)
    for name, value in (("hidden_units", "16"), ("epochs", "8"), ("folds", "3")):
        dialog.form.numbers[name].setText(value)
    for name in ("Sweep", "Channels", "Train"):
        dialog.turn_to(name)
        await run_page(stage, dialog)
        await stage.shoot(f"{name} done", dialog)
    dialog.train.name.setText("Demo network")
    await stage.press(dialog.train.save_button)
    await stage.shows("Saved Demo network")
    await stage.press(dialog.train.save_button)
    await stage.glance("Replace", Question)
    dialog.turn_to("Models")
    await stage.until(dialog.models.delete_button.isVisible)
    await stage.shoot("Saved model", dialog)
    await stage.press(dialog.models.delete_button)
    await stage.glance("Delete", Question)


async def placement(stage: Stage) -> None:
    window = stage.window
    dialog = PlacementDialog(window, window.tasks, [Path("Demo walk")], Walker().recording(20))
    at_once(dialog.build())
    dialog.open()
    await stage.press(dialog.review_button)
    await stage.until(lambda: dialog.findings.placement)
    await stage.glance("sensor-placement", PlacementDialog)


async def layout_editor(stage: Stage) -> None:
    drawing = load_drawing("solegait")
    cells = np.arange(len(drawing.cells))
    sources = [f"column {cell + 3}" for cell in cells]
    dialog = LayoutDialog(stage.window, drawing, "left", sources, stage.window.tasks)
    dialog.open()
    dialog.show_levels(1.0 * (cells == 40))
    await stage.glance("layout-editor", LayoutDialog)


async def other_insoles(stage: Stage) -> None:
    stage.choose("Other insoles…")
    await stage.press((await stage.dialog(OtherInsolesDialog)).add_button)
    setup = await stage.dialog(SetupDialog)
    await stage.shoot("New", setup)
    setup.start.setCurrentIndex(last := setup.start.count() - 1)
    setup.start.activated.emit(last)
    for name, step in setup.steps.buttons.items():
        await stage.press(step)
        await stage.shoot(name, setup)


STEPS: tuple[Step, ...] = classifiers, placement, layout_editor, other_insoles
