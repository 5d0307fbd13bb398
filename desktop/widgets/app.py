"""Starts Qt with asyncio inside it, and runs the window until it closes."""

import asyncio
import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import qasync
from PySide6.QtWidgets import QApplication

from desktop import __version__
from desktop.devices.radio import Radio
from desktop.paths import home_dir
from desktop.portable import END_SIGNALS
from desktop.storage.library.demo import DemoVisits
from desktop.widgets.logs import log_path, logging_to
from desktop.widgets.mac_application import MacApplication
from desktop.widgets.main_window import MainWindow
from desktop.widgets.responsive import responsive_interpreter

_log = logging.getLogger(__name__)


@contextmanager
def qt_loop() -> Iterator[asyncio.AbstractEventLoop]:
    """The application, and an asyncio loop that Qt's own drives."""
    app = QApplication.instance() or (
        MacApplication() if sys.platform == "darwin" else QApplication(["solescope"])
    )
    QApplication.setQuitOnLastWindowClosed(False)
    app.setApplicationName("Solescope")
    app.setApplicationVersion(__version__)
    QApplication.setDesktopFileName("solescope")  # by which Wayland finds its menu entry and icon
    if sys.platform == "win32":
        # Qt makes this a single-threaded COM apartment, which bleak accepts only when told that
        # asyncio runs inside a message loop.
        from bleak.backends.winrt.util import allow_sta

        allow_sta()
    with qasync.QEventLoop(app) as loop:
        asyncio.set_event_loop(loop)
        try:
            yield loop
        finally:
            if leftovers := asyncio.all_tasks(loop):
                for task in leftovers:
                    task.cancel()
                loop.run_until_complete(asyncio.wait(leftovers))
            asyncio.set_event_loop(None)


@contextmanager
def reporting_errors(loop: asyncio.AbstractEventLoop, window: MainWindow) -> Iterator[None]:
    """Errors that nothing caught, in a slot, a callback or a thread, reach the log and the user."""

    def report(error: BaseException | None) -> None:
        # Later, since the error may come from another thread or from the middle of a repaint.
        if error is not None:
            loop.call_soon_threadsafe(window.tasks.report, error)

    def report_from_loop(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        _log.error("%s", context["message"])
        report(context.get("exception"))

    hooks = sys.excepthook, threading.excepthook
    sys.excepthook = lambda _kind, error, _traceback: report(error)
    threading.excepthook = lambda failure: report(failure.exc_value)
    loop.set_exception_handler(report_from_loop)
    try:
        yield
    finally:
        sys.excepthook, threading.excepthook = hooks
        loop.set_exception_handler(None)


def _review(window: MainWindow, files: Sequence[Path]) -> None:
    window.pages.setCurrentWidget(window.review)
    window.review.open_files(files)


async def _show(window: MainWindow, files: Sequence[Path], demo: bool) -> None:
    loop = asyncio.get_running_loop()
    for number in END_SIGNALS:
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(window.save_and_close))
    if files or demo:
        window.header.tabs["Review" if files else "Live"].click()
    else:
        window.greet_once()
    # Asked for first, so that what the user chooses while the window is built takes their place.
    if files:
        window.when_built(lambda: _review(window, files))
    if demo:
        window.connection.start_demo()
    elif not files:
        window.connection.connect_remembered()
    window.show()
    await window.build()
    await window.closed.wait()
    await window.shut_down()


def run(
    *,
    files: Sequence[Path],
    demo: bool,
    demo_radio: Callable[[], Radio],
    demo_visits: DemoVisits,
    lsl: tuple[bool, str | None] | None = None,
) -> int:
    """`lsl` is whether to send samples, and the marker stream to listen to."""
    with logging_to(log_path(home_dir())), qt_loop() as loop, responsive_interpreter():
        _log.info("Solescope %s on %s", __version__, sys.platform)
        window = MainWindow(demo_radio, demo_visits=demo_visits, whole=False)
        if isinstance(app := QApplication.instance(), MacApplication):
            app.files_wanted.connect(
                lambda paths: window.when_built(lambda: _review(window, paths))
            )
        if lsl:
            window.when_built(lambda: window.streaming.choose(*lsl))
        with reporting_errors(loop, window):
            showing = loop.create_task(_show(window, files, demo))
            showing.add_done_callback(lambda _: loop.stop())
            while not showing.done():  # the system's own Quit stops the loop before the shut-down
                loop.run_forever()
        showing.result()
    return 0
