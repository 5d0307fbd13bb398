"""Write the manual's pictures: the real window, in the demo."""

import argparse
import asyncio
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QWidget

from desktop.devices.virtual.demo_visits import demo_visits
from desktop.devices.virtual.lab import VirtualLab
from desktop.devices.virtual.walker import Walker
from desktop.model.channels import TOTAL
from desktop.model.clinic import Assessment
from desktop.model.layout_files import load_drawing
from desktop.widgets.app import qt_loop
from desktop.widgets.library.patient_pane import PROGRESS
from desktop.widgets.main_window import MainWindow
from desktop.widgets.other_insoles.layout_dialog import LayoutDialog
from desktop.widgets.placement.dialog import PlacementDialog

DEFAULT_OUTPUT = Path(__file__).resolve().parent.parent / "docs" / "images"


def in_double_support(window: MainWindow) -> bool:
    """The moment when both pressure maps have most to show."""
    forces_n = [foot.channel(TOTAL) for foot in window.live.current_frame().feet.values()]
    return all(force_n[-1] > 0.4 * np.nanmax(force_n) for force_n in forces_n)


def save(window: QWidget, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if not window.grab().save(str(path)):
        raise SystemExit(f"Could not write {path}.")
    print(f"Wrote {path}")


async def until(condition: Callable[[], object], then_s: float = 0.4) -> None:
    while not condition():
        await asyncio.sleep(0.01)
    await asyncio.sleep(then_s)


async def live(window: MainWindow, output: Path) -> None:
    window.pages.setCurrentWidget(window.live)
    await until(lambda: all(foot.map for foot in window.live.view.heatmap.feet.values()), 1)
    window.controls.toggle()
    await asyncio.sleep(10)
    window.controls.mark("Start line")
    await asyncio.sleep(2.5)
    await until(lambda: in_double_support(window), 0)
    window.live.draw_frame()
    save(window, output / "window.png")
    window.controls.discard()
    await window.controls.finish()


async def overview(window: MainWindow, output: Path) -> None:
    page = window.patients
    window.pages.setCurrentWidget(page)
    page.show_patient(window.clinic.library.charts()[0].patient)
    page.patient.show_view(PROGRESS)
    await until(lambda: page.seen.sessions and all(each.results for each in page.seen.sessions))
    await until(lambda: not page.patient.activity.text())
    save(window, output / "clinic-patient.png")


async def review(window: MainWindow, output: Path) -> None:
    gait, analyser = window.review.gait, window.review.analyser
    window.review.open_files([window.patients.seen.sessions[-1].path])
    await until(lambda: analyser.analysis and not analyser.busy)
    gait.show_view("Strides")
    await asyncio.sleep(0.1)
    gait.table.grid.selectRow(14)
    await asyncio.sleep(0.1)
    save(window, output / "gait-review.png")
    gait.show_view("Pressure")
    await until(lambda: gait.pressure.result)
    save(window, output / "pedobarography.png")


async def guided_test(window: MainWindow, output: Path) -> None:
    page = window.guided
    window.pages.setCurrentWidget(page)
    page.prepare.tones.setChecked(False)
    for labels in ((), ("dual task",)):
        page.choose(Assessment.TIMED_UP_AND_GO)
        page.prepare.labels.show_labels(labels)
        await until(page.prepare.start_button.isEnabled)
        if labels:
            save(window, output / "clinic-test.png")
        page.prepare.start_button.click()
        await until(page.running.acted.isVisible, 1)
        page.runner.finish()
        await until(page.result.isVisible)
    save(window, output / "clinic-result.png")


async def placement(window: MainWindow, output: Path) -> None:
    dialog = PlacementDialog(window, window.tasks, [Path("Demo walk")], Walker().recording(20))
    dialog.resize(1280, 690)
    dialog.open()
    dialog.review_button.click()
    await until(lambda: dialog.findings.placement)
    save(dialog, output / "sensor-placement.png")
    dialog.reject()


async def layout_editor(window: MainWindow, output: Path) -> None:
    drawing = load_drawing("solegait")
    cells = np.arange(len(drawing.cells))
    sources = [f"column {cell + 3}" for cell in cells]
    dialog = LayoutDialog(window, drawing, "left", sources, window.tasks)
    dialog.open()
    dialog.show_levels(1.0 * (cells == 40))
    await until(dialog.isVisible)
    save(dialog, output / "layout-editor.png")
    dialog.reject()


async def photograph(output: Path, theme: str) -> None:
    window = MainWindow(lambda: VirtualLab("research").radio, demo_visits=demo_visits)
    window.set_theme(theme)
    window.resize(1366, 768)
    window.show()
    try:
        async with asyncio.timeout(300):
            window.connection.start_demo()
            await until(lambda: window.connection.sides and not window.clinic.filling)
            for pictures in (overview, live, review, placement, layout_editor, guided_test):
                await pictures(window, output)
    finally:
        await window.shut_down()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=DEFAULT_OUTPUT, metavar="FOLDER")
    parser.add_argument("--theme", choices=("light", "dark"), default="light")
    options = parser.parse_args()
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as home, qt_loop() as loop:
        os.environ["SOLESCOPE_HOME"] = home
        loop.run_until_complete(photograph(options.output, options.theme))


if __name__ == "__main__":
    main()
