"""Drives the real window as a user would, and reads back its pixels."""

import asyncio
import functools

import numpy as np
import pytest
import shiboken6
from PySide6.QtCore import QCoreApplication, QEvent, QPointF, Qt
from PySide6.QtGui import QColor, QImage, QMouseEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel, QToolTip

from desktop.analysis.drawing.traces import recording_traces
from desktop.devices.radio import Radio
from desktop.devices.virtual.lab import VirtualLab
from desktop.widgets.app import qt_loop, reporting_errors
from desktop.widgets.main_window import MainWindow
from desktop.widgets.theme import look


def failing_radio(error):
    """Bleak with a scanner that fails as the system's would; no test reaches real Bluetooth."""

    def scanner(*_args, **_options):
        raise error

    radio = Radio(backends=(scanner, None))
    radio.virtual = False
    return radio


class Driver:
    def __init__(self, loop):
        self.loop = loop
        self.window = None

    def open(
        self,
        profile="research",
        real_radio=None,
        page="Live",
        visits=None,
        whole=True,
        **lab_options,
    ):
        """With `page=None` it stays on the page that it starts with."""

        def demo_radio():
            self.lab = VirtualLab(profile, **{"speed": 3.0, **lab_options})
            return self.lab.radio

        self.window = MainWindow(
            demo_radio,
            real_radio or (lambda: failing_radio(FileNotFoundError())),
            visits,
            whole=whole,
        )
        self.window.tasks.has_children = False  # a child is slow to start
        self._reporting = reporting_errors(self.loop, self.window)
        self._reporting.__enter__()
        if page:
            self.window.header.tabs[page].click()
        self.window.resize(1366, 700)
        self.window.show()
        self.window.activateWindow()
        return self.window

    async def open_demo(self, profile="research", **lab_options):
        window = self.open(profile, **lab_options)
        self.click(window.live.welcome.buttons["Try the demo"])
        await self.until(lambda: all(foot.map for foot in window.live.view.heatmap.feet.values()))
        await self.until(window.controls.record_button.isEnabled)
        return window

    def skip_live_page(self):
        """Its plots and figures take most of a test's time."""
        self.window.connection.sample_listeners.clear()
        self.window.live.frame_timer.stop()

    async def open_on(self, lab):
        """The window on insoles that the test has prepared, as if they were real ones."""
        self.lab = lab
        window = self.open(real_radio=lambda: lab.radio)
        await window.connection.station.connect_pair([i.serial for i in lab.insoles.values()])
        await self.until(window.controls.record_button.isEnabled)
        return window

    async def press_button(self, button):
        await self.until(lambda: button.isVisible() and button.isEnabled())
        self.click(button)

    async def start_recording(self):
        await self.press_button(self.window.controls.record_button)
        await self.until(self.window.controls.mark_button.isVisible)
        await self.until(self.window.controls.record_button.isEnabled)

    async def shows(self, widget, words):
        await self.until(lambda: words in visible_text(widget))

    def hover(self, widget, x_px):
        """The tooltip that the pointer brings up."""
        place = QPointF(x_px, widget.height() / 2)
        where = place, widget.mapToGlobal(place)
        move = QMouseEvent(QEvent.Type.MouseMove, *where, Qt.NoButton, Qt.NoButton, Qt.NoModifier)
        QApplication.sendEvent(widget, move)
        return QToolTip.text()

    async def review(self, recording, name="walk.h5"):
        window = self.window or self.open()
        window.review.show_recording(name, recording, recording_traces(recording))
        await asyncio.sleep(0.05)
        return window.review

    async def close(self):
        window, self.window = self.window, None
        if window:
            await window.shut_down()
            await asyncio.sleep(0)
            self._reporting.__exit__(None, None, None)
            unexpected = window.notices.shown.get("unexpected")
            failure = unexpected and unexpected.label.text()
            window.hide()
            window.deleteLater()
            QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            assert not failure, failure

    async def until(self, condition, timeout_s=30):
        async with asyncio.timeout(timeout_s):
            while not (result := condition()):
                await asyncio.sleep(0.01)
        return result

    async def wait_for_samples(self, seconds):
        station = self.window.connection.station
        end_s = station.now_s() + seconds
        await self.until(lambda: station.now_s() > end_s)

    async def notice(self, topic, words=""):
        def in_sight():
            notice = self.window.notices.shown.get(topic)
            ready = notice and all(button.isVisible() for button in notice.buttons.values())
            return ready and words in notice.label.text() and notice

        return await self.until(in_sight)

    def dialog(self, kind):
        (dialog,) = (each for each in self.window.findChildren(kind) if each.isVisible())
        return dialog

    def click(self, widget, *position):
        assert widget.isVisible() and widget.isEnabled()
        self._as_user(QTest.mouseClick, widget, Qt.LeftButton, Qt.NoModifier, *position)

    def press(self, key, modifiers=Qt.NoModifier):
        self._as_user(QTest.keyClick, QApplication.focusWidget(), key, modifiers)

    def choose(self, box, text):
        """Picks from a drop-down list."""
        assert box.isVisible() and box.model().item(box.findText(text)).isEnabled()
        box.showPopup()
        box.view().setCurrentIndex(box.model().index(box.findText(text), 0))
        self._as_user(QTest.keyClick, box.view(), Qt.Key_Return)

    def click_row(self, grid, row, modifiers=Qt.NoModifier):
        index = grid.model().index(row, 0)
        grid.scrollTo(index)
        place = grid.visualRect(index).center()
        self._as_user(QTest.mouseClick, grid.viewport(), Qt.LeftButton, modifiers, place)

    def _as_user(self, action, *arguments):
        """QTest may spin the event loop, and no task can run while this one counts as running."""
        task = asyncio.current_task()
        asyncio.tasks._leave_task(self.loop, task)
        try:
            action(*arguments)
        finally:
            asyncio.tasks._enter_task(self.loop, task)


@pytest.fixture
def ui():
    with qt_loop() as loop:
        yield Driver(loop)
    # Left to the garbage collector, which may run in any thread, its timers would outlive it and
    # crash a later test's loop.
    shiboken6.delete(loop._timer)


def in_qt_loop(test):
    """Run a coroutine test in the window's own event loop."""

    async def test_and_close(ui, fixtures):
        try:
            await test(ui, **fixtures)
        finally:
            await ui.close()

    @functools.wraps(test)
    def run(ui, **fixtures):
        ui.loop.run_until_complete(test_and_close(ui, fixtures))

    return run


def pixels(widget):
    """Rows x columns x RGB, as rendered."""
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    rgba = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), image.width(), 4)
    return rgba[..., :3].astype(int)


def near(rgb, colour, tolerance=45):
    return np.abs(rgb - QColor(colour).getRgb()[:3]).max(axis=-1) <= tolerance


def curve(plot, side):
    """Where a plot shows its first channel in the foot's colour, without the axis."""
    area = plot.canvas.curves.area.toRect()
    rgb = pixels(plot.canvas)[area.top() : area.bottom() + 1, area.left() : area.right() + 1]
    return near(rgb, look.theme.foot(side), 70)


def visible_text(widget):
    return " | ".join(label.text() for label in widget.findChildren(QLabel) if label.isVisible())
