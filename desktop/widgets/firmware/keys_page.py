"""The lab's keys: their fingerprint, an export under a passphrase, and an import."""

import asyncio
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QLineEdit

from desktop.devices import keys
from desktop.errors import SolescopeError
from desktop.widgets.controls import (
    GAP_PX,
    STRETCH,
    Button,
    ElidedLabel,
    Facts,
    Label,
    Panel,
    column,
    evenly,
    row,
)
from desktop.widgets.file_dialogs import choose_file, choose_new_file
from desktop.widgets.firmware.page import Page, Shared, log
from desktop.widgets.firmware.parts import card, form
from desktop.widgets.wording import UNKNOWN

_KINDS = "Exported keys (*.keys)"
_EXPORT = (
    "For a second PC, the dock or a backup. If the keys are lost, every insole has to be flashed "
    "anew by wire."
)
_IMPORT = (
    "To use another PC's or lab's insoles. This replaces the keys above, so export those first."
)
_ACCESS, _SIGNING, _FILE = "Access key", "Signing key", "Kept in"
_CANNOT_SIGN = "Absent: cannot sign firmware", "warning"


def _secret(hint: str = "") -> QLineEdit:
    return QLineEdit(echoMode=QLineEdit.EchoMode.Password, placeholderText=hint)


class KeysPage(Page):
    installs = False

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._export_to_import: Path | None = None
        self.fingerprint = Label(UNKNOWN, "figure")
        self.fingerprint.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.facts = Facts((_ACCESS, _SIGNING, _FILE), spacing=4)
        compare = Label("PCs that show the same one can use the same insoles.", "muted")
        ours = row(spacing=GAP_PX + 28, margin=14)
        name = Label("Fingerprint of this lab's keys", "muted")
        ours.addLayout(column(name, self.fingerprint, compare, spacing=0), 1)
        ours.addWidget(self.facts, 1)

        self.passphrase = _secret(f"{keys.SHORTEST_PASSPHRASE} characters or more")
        self.again = _secret()
        self.for_dock = QCheckBox("For the dock: without the signing key")
        self.export_button = Button("Export…", self._choose_destination)
        self.again.returnPressed.connect(self.export_button.click)
        self._export = card(
            "Export",
            Label(_EXPORT, "muted", wrap=True),
            form({"Passphrase": self.passphrase, "Again": self.again}),
            *(self.for_dock, STRETCH, row(STRETCH, self.export_button)),
        )

        self.file_name = ElidedLabel("", "value")
        self.file_button = Button("Choose…", self._choose_export, role="small", icon_name="open")
        picker = Panel("", row(self.file_name, STRETCH, self.file_button))
        self.unlock = _secret("The one it was exported with")
        self.import_button = Button("Import", lambda: self._start("import", self._take_over))
        self.unlock.returnPressed.connect(self.import_button.click)
        self._import = card(
            "Import",
            Label(_IMPORT, "muted", wrap=True),
            form({"File": picker, "Passphrase": self.unlock}),
            *(STRETCH, row(STRETCH, self.import_button)),
        )

        cards = evenly(self._export, self._import)
        layout = column(Panel(layout=ours), cards, self.banner, spacing=GAP_PX)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self._pick(None)

    def enter(self) -> None:
        self._tasks.start(self._show_keys())

    def forget(self) -> None:
        super().forget()
        self._pick(None)
        for field in (self.passphrase, self.again, self.unlock):
            field.clear()

    def show_status(self) -> None:
        for each in (self._export, self._import):
            each.setEnabled(not self._job.running)
        # Under other keys, a recording could not reconnect to its insoles.
        busy = self._connection.busy_reason
        self.export_button.allow(busy)
        self.import_button.allow(busy or ("" if self._export_to_import else "Choose a file first"))

    def action(self) -> tuple[str, str]:
        return "", self._connection.busy_reason

    async def _show_keys(self) -> keys.LabKeys | None:
        try:
            ours, path = await asyncio.to_thread(lambda: (keys.lab_keys(), keys.keys_path()))
        except SolescopeError as error:
            self.fingerprint.setText(UNKNOWN)
            self.facts.show_facts({})
            self.banner.say(str(error), error=True)
            return None
        self.fingerprint.setText(ours.fingerprint)
        signing = "Can sign firmware" if ours.signing_seed else _CANNOT_SIGN
        self.facts.show_facts(
            {_ACCESS: "Can connect to the lab's insoles", _SIGNING: signing, _FILE: str(path)}
        )
        return ours

    def _choose_destination(self) -> None:
        if len(self.passphrase.text()) < keys.SHORTEST_PASSPHRASE:
            least = keys.SHORTEST_PASSPHRASE
            self.banner.say(f"Choose a passphrase of {least} characters or more.", error=True)
        elif self.passphrase.text() != self.again.text():
            self.banner.say("The two passphrases differ. Type them again.", error=True)
        else:
            start = Path.home() / ("dock.keys" if self.for_dock.isChecked() else "lab.keys")
            choose_new_file(self, "Export the keys", start, _KINDS, self._export_to)

    def _export_to(self, path: Path) -> None:
        can_sign = not self.for_dock.isChecked()

        async def export() -> None:
            await asyncio.to_thread(keys.export_keys, path, self.passphrase.text(), can_sign)
            self.passphrase.clear()
            self.again.clear()
            what = "The keys are" if can_sign else "The dock's key is"
            self.banner.say(f"✓ {what} exported to {path}. Keep the passphrase apart from it.")

        self._start("export", export)

    def _choose_export(self) -> None:
        choose_file(self, "Choose the exported keys", Path.home(), _KINDS, self._pick)

    def _pick(self, path: Path | None) -> None:
        self._export_to_import = path
        self.file_name.setText(path.name if path else "None chosen")
        if path:
            self.unlock.setFocus()

    async def _take_over(self) -> None:
        assert self._export_to_import
        before = self.fingerprint.text()
        take = partial(keys.import_keys, self._export_to_import, self.unlock.text())
        try:
            kept = await asyncio.to_thread(take)
        except OSError as error:
            text = f"The keys cannot be stored ({error.strerror}). Check the data folder."
            raise SolescopeError(text) from error
        self.forget()
        if ours := await self._show_keys():
            log.info("Imported the keys %s", ours.fingerprint)
            earlier = f" The earlier ones are kept in {kept}." if kept else ""
            self.banner.say(f"✓ This PC now has the keys {ours.fingerprint}.{earlier}")
            self._source.read()  # whether a signed file is accepted depends on the keys
            if ours.fingerprint != before:
                self._connection.use_new_keys()
