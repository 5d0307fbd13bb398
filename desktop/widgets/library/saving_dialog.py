"""A dialog that stays open until its change is saved, so that nothing typed is lost."""

import asyncio
from typing import Any

from PySide6.QtWidgets import QLayout, QWidget

from desktop.errors import Cancelled, SolescopeError
from desktop.widgets.controls import Label, Remark, column
from desktop.widgets.dialogs import Dialog
from desktop.widgets.library.clinic import TOPIC, Clinic


def field(name: str, widget: QWidget) -> QLayout:
    widget.setAccessibleName(name)
    return column(Label(name, "muted"), widget, spacing=3)


class SavingDialog(Dialog):
    def __init__(self, parent: QWidget, clinic: Clinic, title: str, width_px: int = 520) -> None:
        super().__init__(parent, title, width_px)
        self._clinic = clinic
        self._saving: asyncio.Task[Any] | None = None
        self._closed = False
        self._seen: dict[str, object] = {}
        self.problem = Remark("alert")
        clinic.switched.connect(self.reject)

    async def save(self) -> None:
        raise NotImplementedError

    def accept(self) -> None:
        if self._saving is None:
            self.accept_button.setEnabled(False)
            self._saving = self._clinic.tasks.start(self._save_and_close())

    def done(self, result: int) -> None:
        self._closed = True
        super().done(result)

    async def _save_and_close(self) -> None:
        try:
            if not self._closed:
                await self.save()
        except Cancelled:
            pass
        except SolescopeError as error:
            if self._closed:
                self._clinic.notices.post(TOPIC, str(error), error=True)
            else:
                self.problem.setText(str(error))
        else:
            if not self._closed:
                super().accept()
        finally:
            self._saving = None
            if not self._closed:
                self.accept_button.setEnabled(True)
