"""Builds a large part of the window in steps, between which the window goes on answering.

A `build` method is a generator. It yields after every few dozen widgets, or yields the name of a
module that it is about to import. Nothing else may use its object until it has ended.
"""

import asyncio
import importlib
import sys
import time
from collections.abc import Iterator
from typing import TypeAlias

from PySide6 import QtCore, QtGui, QtWidgets
from PySide6.QtCore import QCoreApplication, QObject, QThread
from PySide6.QtWidgets import QWidget

Steps: TypeAlias = Iterator[str | None]

_TURN_S = 0.005  # short steps share a turn of the event loop
_REST_S = 0.001


def at_once(steps: Steps) -> None:
    for _ in steps:
        pass


async def in_turns(steps: Steps) -> None:
    """Imports are done in a thread."""
    await _take_turns(_qt_classes())
    await _take_turns(steps)


def polishing(page: QWidget) -> Steps:
    """Spares a page's first showing the matching of every widget to the stylesheet."""
    for widget in reversed(page.findChildren(QWidget)):
        widget.ensurePolished()
        widget.minimumSizeHint()
        yield None


async def _take_turns(steps: Steps) -> None:
    began_s = time.perf_counter()
    for module in steps:
        if module:
            await asyncio.to_thread(_import, module)
        elif time.perf_counter() - began_s > _TURN_S:
            await asyncio.sleep(_REST_S)
        else:
            continue
        began_s = time.perf_counter()


def _qt_classes() -> Steps:
    """PySide makes each class at its first use, which two threads must not do at once."""
    for module in (QtCore, QtGui, QtWidgets):
        for name in dir(module):
            getattr(module, name)
            yield None


def _import(name: str) -> None:
    importlib.import_module(name)
    # A module's own QObject would belong to this thread, where no signal is ever delivered.
    app = QCoreApplication.instance()
    ours = [module for key, module in sys.modules.copy().items() if key.startswith(__package__)]
    for module in ours:
        for value in vars(module).copy().values():
            if app and isinstance(value, QObject) and value.thread() is QThread.currentThread():
                value.moveToThread(app.thread())
