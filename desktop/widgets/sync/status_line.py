"""How syncing stands, at the foot of the list of patients. Without a server it is not there."""

from desktop.widgets.controls import STRETCH, Button, ElidedLabel, Panel, Remark, column, row
from desktop.widgets.library.clinic import Clinic
from desktop.widgets.sync.words import standing
from desktop.widgets.wording import count_text


class StatusLine(Panel):
    def __init__(self, clinic: Clinic) -> None:
        super().__init__("tile")
        self._clinic, self._link = clinic, clinic.server
        self.server = Button("Lab server…", self.open_dialog, role="link")
        self.sync_now = Button("Sync now", lambda: self._link.wake(retry=True), role="link")
        self.headline, self.detail = ElidedLabel(), Remark("muted")
        self.conflicts = Button("Settle conflicts…", self._open_conflicts, role="small")
        links = row(self.server, STRETCH, self.sync_now)
        parts = self.headline, self.detail, self.conflicts, links
        self.setLayout(column(*parts, spacing=4, margin=9))
        self._link.changed.connect(self._show)
        self.hide()

    def open_dialog(self) -> None:
        from desktop.widgets.sync.server_dialog import ConnectDialog, ConnectedDialog

        kind = ConnectedDialog if self._link.settings else ConnectDialog
        kind(self.window(), self._clinic).open()

    def _show(self) -> None:
        status = self._link.status
        self.setVisible(bool(self._link.settings or status.problem))
        headline, role, detail = standing(status, self._link.held)
        self.headline.show_text(f"● {headline}", role)
        self.detail.setText(detail)
        self.conflicts.present(f"Settle {count_text(status.conflicts, 'conflict')}…", "")
        self.conflicts.setVisible(bool(status.conflicts))
        self.sync_now.setVisible(bool(self._link.settings) and not self._link.held)

    def _open_conflicts(self) -> None:
        from desktop.widgets.sync.conflict_dialog import open_conflicts

        self._clinic.start(open_conflicts(self.window(), self._clinic))
