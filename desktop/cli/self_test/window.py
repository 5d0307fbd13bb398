"""Opens the real window on the demo, and looks at its pixels. It needs a process of its own."""

import asyncio
import os
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QLoggingCategory
from PySide6.QtGui import QGuiApplication, QImage
from PySide6.QtWidgets import QWidget

from desktop.cli.self_test.verdicts import expect
from desktop.devices.virtual.lab import VirtualLab
from desktop.errors import SolescopeError
from desktop.portable import lacks_display
from desktop.widgets.app import qt_loop
from desktop.widgets.main_window import MainWindow
from desktop.widgets.plots.sole_drawing import colour_scale

_PATIENCE_S, _LOOK_EVERY_S = 90.0, 0.25
_LEAST_PIXELS = 100
_LOADED_FROM = 64  # of the scale's 256 colours; an unloaded foot has only the first


def _pixels(widget: QWidget) -> NDArray[np.uint32]:
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    return np.frombuffer(image.constBits(), np.uint32).copy()


def shows_pressure(foot_map: QWidget) -> bool:
    loaded = np.ascontiguousarray(colour_scale()[_LOADED_FROM:]).view(np.uint32)
    return bool(np.isin(_pixels(foot_map), loaded).sum() >= _LEAST_PIXELS)


async def _until(condition: Callable[[], object], otherwise: str) -> None:
    for _ in range(round(_PATIENCE_S / _LOOK_EVERY_S)):
        if condition():
            return
        await asyncio.sleep(_LOOK_EVERY_S)
    raise SolescopeError(otherwise)


async def _look() -> str:
    window = MainWindow(lambda: VirtualLab("research").radio)
    try:
        window.show()
        window.pages.setCurrentWidget(window.live)
        window.connection.start_demo()
        await _until(lambda: len(window.connection.sides) == 2, "The demo did not connect.")
        for side, foot in window.live.view.heatmap.feet.items():
            await _until(partial(shows_pressure, foot), f"The {side} foot shows no pressure.")
        expect(not window.windowIcon().pixmap(32).isNull(), "The icons cannot be drawn.")
        expect(window.fontMetrics().inFontUcs4(ord("a")), "There is no font. Install one.")
        size = f"{window.width()} by {window.height()}"
        return f"{size} on {QGuiApplication.platformName()}, with pressure under both feet"
    finally:
        await window.shut_down()


def look_at_window() -> str:
    if lacks_display():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    if os.environ.get("QT_QPA_PLATFORM") == "offscreen":  # which warns of what it cannot do
        QLoggingCategory.setFilterRules("default.warning=false")
    with qt_loop() as loop:
        return loop.run_until_complete(_look())
