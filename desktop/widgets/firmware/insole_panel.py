"""One insole on the update page: its version, the checks, the progress and the result."""

from PySide6.QtWidgets import QCheckBox

from desktop.acquisition.status import InsoleStatus, LinkState
from desktop.acquisition.update_status import Outcome, Phase, Plan, UpdateResult
from desktop.model.units import Side
from desktop.widgets.controls import (
    STRETCH,
    ElidedLabel,
    Facts,
    Label,
    Panel,
    Remark,
    Rule,
    column,
    row,
)
from desktop.widgets.firmware.checks import CHECKS, Finding
from desktop.widgets.firmware.parts import Banner, PhaseTrack
from desktop.widgets.wording import UNKNOWN

_OUT_OF_REACH = "It is out of reach. Bring it closer, and the upload starts again."


class InsolePanel(Panel):
    def __init__(self, side: Side) -> None:
        super().__init__()
        self.setAccessibleName(f"{side.title()} insole")
        self.serial = ElidedLabel("", "muted")
        self.virtual = Label("Virtual", "virtual")
        self.include = QCheckBox("Include")
        self.include.setChecked(True)
        self.include.setAccessibleName(f"Update the {side} insole")
        self.installed, self.offered = ElidedLabel("", "figure"), ElidedLabel("", "figure")
        self.checks = Facts(CHECKS, spacing=6)
        self.remark = Remark("alert")
        self.track = PhaseTrack(Phase)
        self.result = Banner()

        title = row(Label(side.title(), side), self.serial, self.virtual, self.include)
        title.setStretch(1, 1)
        title.addStrut(22)
        versions = row()
        for name, figure in (("Installed", self.installed), ("To install", self.offered)):
            versions.addLayout(column(Label(name, "muted"), figure, spacing=0), 1)
        body = title, versions, Rule(), self.checks, self.remark, STRETCH, self.track, self.result
        self.setLayout(column(*body, spacing=10, margin=14))

    def show_plan(
        self, status: InsoleStatus, plan: Plan | None, found: dict[str, Finding], offered: str
    ) -> None:
        about, linked = status.description, status.state is not LinkState.DISCONNECTED
        self.serial.setText(status.serial if linked else "Not connected")
        self.virtual.setVisible(bool(about and about.virtual))
        linked &= not status.other
        self.include.setVisible(linked and not (plan and plan.up_to_date))
        installed = (plan and plan.installed_version) or (about and about.firmware_version)
        self.installed.show_text(installed or UNKNOWN, "figure" if installed else "stale")
        due = linked and offered and not (plan and plan.up_to_date)
        self.offered.show_text(offered or UNKNOWN, "figure" if due else "stale")
        self.checks.show_facts(found)
        remark = status.other.lacks("firmware") if status.other else ""
        if plan and plan.problems:
            remark = " ".join(plan.problems)
        elif plan and self.result.isHidden():
            remark = plan.note
        self.remark.show_text(remark, "alert" if plan and plan.problems else "caution")
        if plan and not (plan.up_to_date or remark) and self.result.isHidden():
            self.track.show_waiting("Not begun" if self.include.isChecked() else "Left as it is")
        else:
            self.track.hide()

    def show_reach(self, lost: bool) -> None:
        """While it is being updated."""
        self.remark.show_text(_OUT_OF_REACH * lost, "caution")

    def show_result(self, result: UpdateResult) -> None:
        self.track.hide()
        text = result.message
        if result.outcome is Outcome.UPDATED:
            text = f"✓ {text} This was read back from the insole."
        self.result.say(text, error=result.outcome is Outcome.FAILED)

    def forget(self) -> None:
        self.track.hide()
        self.result.say("")
