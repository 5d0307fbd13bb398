"""Connecting this PC's library to a lab server, and ending that."""

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QLayout, QLineEdit, QWidget

from desktop.errors import InputError
from desktop.sync.states import ServerChanged, State, TokenRefused
from desktop.widgets.controls import Button, Fact, Facts, Label, Remark, row
from desktop.widgets.file_dialogs import choose_file
from desktop.widgets.library.clinic import TOPIC, Clinic
from desktop.widgets.library.saving_dialog import SavingDialog, field
from desktop.widgets.sync.link import over_network
from desktop.widgets.sync.words import standing, waiting_count
from desktop.widgets.wording import UNKNOWN, count_text, moment_text

_CONNECT, _REJOIN = "Test and connect", "Merge with this server"
_FETCH_ALL = "Keep every session's file on this PC, not only those that are opened"
_BAD_TOKEN = "The server does not accept this token. Paste it again, or ask for a new one."
_REJOIN_MEANS = (
    "This is not the server that this library last synced with, or it was restored from a backup. "
    "Merging compares everything anew and sends it what it lacks. Nothing is deleted."
)


class ConnectDialog(SavingDialog):
    def __init__(self, parent: QWidget, clinic: Clinic) -> None:
        super().__init__(parent, clinic, "Lab server", 540)
        before = clinic.server.settings
        self.address = QLineEdit(before.url if before else "", maxLength=500)
        self.address.setPlaceholderText("https://gait.example.org")
        self.token = QLineEdit(echoMode=QLineEdit.EchoMode.Password)
        self.token.setPlaceholderText("A clinician's token, from whoever runs the server")
        self.certificate = QLineEdit(placeholderText="Only if the server came with one")
        if before and before.authority:
            self.certificate.setPlaceholderText("As before, for this address")
        self.browse = Button("Choose…", self._choose_certificate)
        self.fetch_all = QCheckBox(_FETCH_ALL)
        self.fetch_all.setChecked(bool(before and before.fetch_all))
        self._agreed_url: str | None = None
        lead = (
            "A lab server shares one library among your PCs, and takes recordings from patients' "
            "docks. All patients and sessions on this PC will be sent to it, with names and notes. "
            "Solescope goes on working when it is out of reach."
        )
        if clinic.library.demo:
            lead = "This is the demo's library. It syncs only with a server started with --demo."
        certificate = row(field("Certificate file (optional)", self.certificate), self.browse)
        certificate.setAlignment(self.browse, Qt.AlignmentFlag.AlignBottom)
        body: list[QWidget | QLayout] = [
            Label(lead, "caution" if clinic.library.demo else "muted", wrap=True),
            field("Address", self.address),
            field("Token", self.token),
            certificate,
            self.fetch_all,
            self.problem,
        ]
        self.arrange(body, "Cancel", _CONNECT)
        (self.token if before else self.address).setFocus()
        self.address.textChanged.connect(self._ask_anew)

    async def save(self) -> None:
        url, token, named = self.address.text(), self.token.text(), self.certificate.text().strip()
        for edit, name in ((self.address, "server's address"), (self.token, "token")):
            if not edit.text().strip():
                edit.setFocus()
                raise InputError(f"Type the {name}. Whoever runs the server has it.")
        self.problem.setText("")
        self.accept_button.present("Asking the server…", "")
        certificate, agreed = Path(named) if named else None, url == self._agreed_url
        try:
            await self._clinic.server.join(
                url, token, certificate, self.fetch_all.isChecked(), agreed, lambda: self._closed
            )
        except ServerChanged:
            self._agreed_url = url
            raise InputError(_REJOIN_MEANS) from None
        except TokenRefused:
            raise InputError(_BAD_TOKEN) from None
        finally:
            if not self._closed:
                self.accept_button.present(_REJOIN if self._agreed_url else _CONNECT, "")
        text = "Connected to the lab server. The library now syncs in the background."
        self._clinic.notices.post(TOPIC, text)

    def _ask_anew(self) -> None:
        self._agreed_url = None
        self.accept_button.present(_CONNECT, "")

    def _choose_certificate(self) -> None:
        title, kinds = "The server's certificate", "Certificates (*.pem *.crt *.cer)"
        choose_file(self, title, Path.home(), kinds, lambda p: self.certificate.setText(str(p)))


class ConnectedDialog(SavingDialog):
    def __init__(self, parent: QWidget, clinic: Clinic) -> None:
        super().__init__(parent, clinic, "Lab server", 540)
        self._parent, self._link = parent, clinic.server
        assert self._link.settings
        names = "Address", "Token's name", "Status", "Last synced", "On the server only"
        self.facts, self.detail = Facts(names, spacing=6), Remark("caution")
        self.rejoin = Button(_REJOIN, lambda: clinic.start(self._rejoin()))
        self.fetch_all = QCheckBox(_FETCH_ALL)
        self.fetch_all.setChecked(self._link.settings.fetch_all)
        self.leave = Button("Disconnect…", lambda: self._go_on(DisconnectDialog))
        self.change = Button("Change token…", lambda: self._go_on(ConnectDialog))
        body = [self.facts, self.detail, self.rejoin, self.fetch_all, self.problem]
        self.arrange(body, "Cancel", "Save", self.leave, self.change)
        self._link.changed.connect(self._show)
        self._show()
        self.resize(self.width(), self.heightForWidth(self.width()))

    async def save(self) -> None:
        await self._link.set_fetch_all(self.fetch_all.isChecked())

    def _show(self) -> None:
        if (settings := self._link.settings) is None:
            return
        status = self._link.status
        headline, role, detail = standing(status, self._link.held)
        facts: dict[str, Fact] = {
            "Address": settings.url,
            "Token's name": settings.name,
            "Status": (headline, role),
            "Last synced": moment_text(at.astimezone()) if (at := status.synced_at) else UNKNOWN,
            "On the server only": count_text(status.counts.get(State.ON_SERVER, 0), "session"),
        }
        self.facts.show_facts(facts)
        changed = status.cause == ServerChanged.cause
        self.detail.setText(_REJOIN_MEANS if changed else status.problem or detail)
        self.rejoin.setVisible(changed)

    def _go_on(self, following: "type[ConnectDialog | DisconnectDialog]") -> None:
        self.reject()
        following(self._parent, self._clinic).open()

    async def _rejoin(self) -> None:
        await over_network(self._link.sync.rejoin)
        self._link.wake()


class DisconnectDialog(SavingDialog):
    def __init__(self, parent: QWidget, clinic: Clinic) -> None:
        super().__init__(parent, clinic, "Disconnect from the lab server", 500)
        status = clinic.server.status
        text = "This PC stops syncing and forgets its token. Nothing is deleted, here or there."
        costs = []
        if unsent := waiting_count(status):
            costs.append(f"The server has yet to get {count_text(unsent, 'change')}.")
        if absent := status.counts.get(State.ON_SERVER, 0):
            whose = count_text(absent, "session")
            costs.append(f"Only the server has the data of {whose}, which will not open here.")
        body = Label(text, wrap=True), *(Label(cost, "caution", wrap=True) for cost in costs)
        self.arrange([*body, self.problem], "Stay connected", "Disconnect")
        self.decline_button.setDefault(True)

    async def save(self) -> None:
        await self._clinic.server.leave()
        self._clinic.notices.post(TOPIC, "Disconnected from the lab server.")
