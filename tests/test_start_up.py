"""What a start imports, and the window while it is still being built."""

import asyncio
import json
import os
import subprocess
import sys
from dataclasses import replace

from PySide6.QtCore import Qt

from desktop.cli.main import COMMANDS
from desktop.devices.virtual.walker import Walker
from desktop.model.clinic import Patient
from desktop.storage.library.library import Library
from desktop.widgets.help.guide import GuideDialog
from desktop.widgets.plots.canvas import Ruler
from tests.conftest import ROOT
from tests.window_driver import in_qt_loop, ui

__all__ = ["ui"]

DRAW_WITH_QT = {"report", "self-test"}
# Every module is imported too, as a command may import one only when its work needs it.
HEADLESS = """
import contextlib, importlib, json, pkgutil, sys
import desktop
from desktop.cli.main import main

def check(what):
    found = {"PySide6", "shiboken6", "pyqtgraph", "qasync"} & set(sys.modules)
    assert not found, f"{what} imports {found}"

for arguments in json.loads(sys.argv[1]):
    try:
        status = main(arguments)
    except SystemExit as done:
        status = done.code
    assert status == 0, arguments
    check(arguments)

def import_all(package):
    for each in pkgutil.iter_modules(package.__path__, package.__name__ + "."):
        if each.name.split(".")[-1] not in ("widgets", "self_test", "__main__"):
            if each.name != "desktop.report":
                module = importlib.import_module(each.name)
                check(each.name)
                if each.ispkg:
                    import_all(module)

import_all(desktop)
"""
WINDOW = """
import sys
from desktop.cli.main import main
from desktop.widgets import app

class Watched(app.MainWindow):
    async def build(self):
        self.patients.refresh()
        await self.patients.settled()
        heavy = {"pyqtgraph", "h5py", "nacl", "desktop.api", "desktop.analysis.gait"}
        assert self.isVisible() and not heavy & set(sys.modules), heavy & set(sys.modules)
        self.close()
        await super().build()
        from desktop.widgets.report.references_dialog import reference_edits
        assert reference_edits.thread() is self.thread()
        assert "unexpected" not in self.notices.shown

app.MainWindow = Watched
sys.exit(main([]))
"""


def run_python(tmp_path, *arguments):
    settings = {"PYTHONPATH": str(ROOT), "QT_QPA_PLATFORM": "offscreen"}
    command = [sys.executable, "-c", *arguments]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | settings, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_no_command_imports_qt_but_the_two_that_draw_with_it(tmp_path):
    assert set(COMMANDS) > DRAW_WITH_QT
    runs = [
        "--help",
        *(f"{name} --help" for name in COMMANDS if name not in DRAW_WITH_QT),
        "record --virtual --speed max --seconds 10 -o walk.h5",
        "info walk.h5",
        "analyze walk.h5",
    ]
    run_python(tmp_path, HEADLESS, json.dumps([each.split() for each in runs]))


def test_the_window_shows_before_its_heavy_imports_and_can_be_closed_at_once(tmp_path):
    run_python(tmp_path, WINDOW)


@in_qt_loop
async def test_patients_can_be_chosen_meanwhile_and_other_wishes_are_kept(ui):
    for name in ("Demo Ada", "Demo Bo"):
        Library.at_home(False).add_patient(Patient("", name[-2:], name))
    window = ui.open(page=None, whole=False)
    patients = window.patients
    await ui.until(lambda: patients.list.model().rowCount() == 2 and window.isActiveWindow())
    ui.press(Qt.Key_B)
    ui.press(Qt.Key_Return)
    await ui.until(lambda: window.header.patient_button.text() == "Demo Bo")
    ui.press(Qt.Key_R, Qt.ControlModifier)
    ui.press(Qt.Key_F1)
    ui.click(window.header.tabs["Power"])
    assert not window.built and not window.findChildren(GuideDialog)

    await window.build()
    assert window.pages.currentWidget() is window.power and window.header.tabs["Power"].isChecked()
    assert ui.dialog(GuideDialog)
    await ui.until(lambda: "Demo Bo" in patients.patient.name.text())
    assert window.pages.count() == len(window.header.tabs)
    assert window.size().toTuple() == (1366, 700)


@in_qt_loop
async def test_seven_plots_scroll_rather_than_enlarge_the_window(ui):
    window = await ui.open_demo()
    live, plots = window.live, window.live.view.plots
    await ui.start_recording()
    await ui.until(live.timeline.isVisible)
    assert plots.area.verticalScrollBar().maximum() == 0  # five fit

    window.connection.sample_listeners.clear()
    foot = Walker().recording(1).feet["right"]
    live.add_samples("right", replace(foot, pressure_units="relative"))
    await ui.until(plots.area.verticalScrollBar().isVisible)
    await asyncio.sleep(0.05)
    shown = [plot for plot in plots.plots.values() if plot.isVisible()]
    assert len(shown) == 7 and window.height() == 700
    plots.area.verticalScrollBar().setValue(10_000)
    assert shown[-1].canvas.visibleRegion().boundingRect().height() == shown[-1].canvas.height()
    assert plots.findChild(Ruler).width() == shown[-1].canvas.width()
