"""The steps of a visit, as a clinician takes them in the window."""

import threading
import time

from PySide6.QtWidgets import QFileDialog, QLineEdit

from desktop.devices.virtual.lab import VirtualLab
from desktop.model.clinic import Patient
from desktop.storage.library.library import Library

NAME = "Demo Zoë <b>Quixwell</b> & 王"


class Endless:
    """In place of long work whose last argument is its progress: it ends only when cancelled."""

    def __init__(self):
        self.ended = threading.Event()

    def __call__(self, *arguments):
        try:
            while True:
                arguments[-1](0.5)
                time.sleep(0.005)
        finally:
            self.ended.set()


def launch(ui, lab):
    """As a new run starts, with these insoles in reach."""
    ui.lab = lab
    window = ui.open(real_radio=lambda: lab.radio, page=None)
    window.guided.prepare.tones.setChecked(False)
    return window


def known_patient(code="D1", name=NAME):
    return Library.at_home(demo=True).add_patient(Patient("", code, name))


async def connect(ui):
    await ui.window.connection.station.connect_pair([i.serial for i in ui.lab.insoles.values()])


async def at_the_tests(ui, profile="hermes", speed=16.0, **options):
    window = launch(ui, VirtualLab(profile, speed=speed, **options))
    window.connection.sample_listeners.clear()  # the live page is costly, and tested elsewhere
    window.clinic.choose(known_patient())
    await connect(ui)
    ui.click(window.header.tabs["Tests"])
    return window.guided


async def start(ui, assessment=None):
    page = ui.window.guided
    if assessment:
        ui.click(page.tests[assessment])
    await ui.press_button(page.prepare.start_button)


async def reach(ui, elapsed_s):
    await ui.until(lambda: (ui.window.guided.runner.elapsed_s or 0) > elapsed_s)


async def finish(ui):
    """Once the virtual patient has."""
    page = ui.window.guided
    await ui.shows(page.running, "The virtual patient has finished")
    await ui.press_button(page.running.finish_button)
    return await result(ui)


async def result(ui):
    await ui.until(ui.window.guided.result.isVisible, 60)
    return ui.window.guided.shown[1]


def choose_in_menu(ui, text):
    (action,) = (a for a in ui.window.actions() if a.text() == text)
    action.trigger()


async def opened(ui, kind):
    await ui.until(lambda: any(each.isVisible() for each in ui.window.findChildren(kind)))
    return ui.dialog(kind)


async def open_page(ui, patient_row=None):
    page = ui.open(page="Patients").patients
    if patient_row is not None:
        await ui.until(lambda: page.list.charts)
        ui.click_row(page.list, patient_row)
        await ui.until(page.patient.isVisible)
    return page


async def pick_file(ui, action, path):
    action()
    chooser = await opened(ui, QFileDialog)
    chooser.findChild(QLineEdit, "fileNameEdit").setText(str(path))
    chooser.accept()


def cells(grid):
    model = grid.cells
    return [[model.cell(r, c) for c in range(len(model.heads))] for r in range(model.count)]


def notices_saying(ui, words):
    return [each for each in ui.window.notices.shown.values() if words in each.label.text()]


async def working(ui, words):
    """The one notice of progress that says so."""
    (notice,) = await ui.until(lambda: notices_saying(ui, words))
    await ui.until(notice.buttons["Cancel"].isVisible)
    return notice
