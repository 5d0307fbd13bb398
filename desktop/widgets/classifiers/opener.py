"""Opens the Classifiers dialog, whose modules a thread imports first."""

import asyncio
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from desktop.widgets.classifiers.labelling import Labelling
from desktop.widgets.library.clinic import Clinic

if TYPE_CHECKING:
    from desktop.widgets.classifiers.dialog import ClassifiersDialog


def _imported() -> type["ClassifiersDialog"]:
    from desktop.widgets.classifiers.dialog import ClassifiersDialog

    return ClassifiersDialog


async def open_classifiers(window: QWidget, clinic: Clinic, labelling: Labelling) -> None:
    kind = await asyncio.to_thread(_imported)
    await (window.findChild(kind) or kind(window, clinic, labelling)).show_up()
