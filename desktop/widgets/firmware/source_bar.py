"""The choice of what to install: the bundled firmware, or a file."""

import asyncio
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QLineEdit, QWidget

from desktop.devices.firmware.bundled import BUNDLED_VERSION
from desktop.devices.firmware.source import Firmware
from desktop.errors import InputError, SolescopeError
from desktop.widgets.controls import Button, ElidedLabel, Label, column, row
from desktop.widgets.file_dialogs import choose_file
from desktop.widgets.firmware.parts import Banner
from desktop.widgets.tasks import Tasks


def _read(path: Path | None, version: str) -> Firmware | None:
    """None for a raw application that lacks nothing but a version."""
    if path is None:
        return Firmware.bundled()
    try:
        return Firmware.from_file(path, version or None)
    except InputError as refusal:
        if version:
            raise
        try:
            Firmware.from_file(path, BUNDLED_VERSION)
        except InputError:
            raise refusal from None
        return None


class SourceBar(QWidget):
    def __init__(self, tasks: Tasks) -> None:
        super().__init__()
        self._tasks = tasks
        self._path: Path | None = None
        self._version_read = ""
        self._reading: asyncio.Task[Any] | None = None
        self.firmware: Firmware | None = None  # None while it is being read, or if it is refused

        self.title, self.detail = ElidedLabel("", "title"), ElidedLabel("", "muted")
        self.version = QLineEdit(placeholderText="Version, as 1.2.3", maxLength=24)
        self.version.setAccessibleName("Version to sign it as")
        self.version.setFixedWidth(130)
        self.version.editingFinished.connect(self._read_if_retyped)
        self.bundled_button = Button("Use bundled", lambda: self.use(None), role="small")
        self.file_button = Button("Choose a file…", self._choose, role="small", icon_name="open")
        self.banner = Banner()
        line = row(
            Label("Install", "muted"),
            column(self.title, self.detail, spacing=1),
            *(self.version, self.bundled_button, self.file_button),
        )
        line.insertSpacing(1, 8)
        line.setStretch(2, 1)
        self.setLayout(column(line, self.banner))
        self.use(None)

    def use(self, path: Path | None) -> None:
        self._path = path
        self.version.clear()
        self.version.hide()
        self.bundled_button.setVisible(path is not None)
        self.read()

    def read(self) -> None:
        if self._reading:
            self._reading.cancel()
        self.firmware, self._version_read = None, self.version.text().strip()
        self._reading = self._tasks.start(self._show(self._path))

    def _read_if_retyped(self) -> None:
        if self.version.text().strip() != self._version_read:
            self.read()

    def _choose(self) -> None:
        start = self._path.parent if self._path else Path.home()
        kinds = "Firmware (*.bin)"
        choose_file(self, "Choose a signed image or a raw application", start, kinds, self.use)

    async def _show(self, path: Path | None) -> None:
        self.title.setText(path.name if path else "Bundled firmware")
        try:
            firmware = await asyncio.to_thread(_read, path, self._version_read)
        except SolescopeError as error:
            self.detail.show_text("It cannot be installed", "danger")
            self.banner.say(str(error), error=True)
            return
        self.firmware = firmware
        self.banner.say("")
        if firmware is None:
            self.detail.show_text(
                "It does not say its version. Type one and press Enter", "warning"
            )
            self.version.show()
            self.version.setFocus()
            return
        self.title.setText(f"{self.title.text()}, version {firmware.version}")
        if path is None:
            detail = "It came with Solescope, and suits every profile"
        elif firmware.board is None:
            detail = (
                f"A raw application, to be signed with this lab's key. Bundled: {BUNDLED_VERSION}"
            )
        else:
            detail = f"Signed by this lab for {firmware.board}. Bundled: {BUNDLED_VERSION}"
        self.detail.show_text(detail, "muted")
