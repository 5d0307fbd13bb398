"""Updating the connected insoles over Bluetooth, one after the other."""

import asyncio
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtWidgets import QCheckBox

from desktop.acquisition.update_plan import plans_for
from desktop.acquisition.update_status import Outcome, Plan, UpdateProgress, UpdateResult
from desktop.devices.firmware.source import Firmware
from desktop.model.units import SIDES, Side
from desktop.widgets.controls import GAP_PX, Button, Label, column, evenly, row
from desktop.widgets.firmware.checks import findings
from desktop.widgets.firmware.insole_panel import InsolePanel
from desktop.widgets.firmware.job import updater_for
from desktop.widgets.firmware.page import NO_FIRMWARE, Page, Shared
from desktop.widgets.live.scan_dialog import ScanDialog

_HINT = "Keep the insoles close. Their recordings and calibration stay on them."
_NOBODY = "No insole is connected. One that no longer starts may need Rescue."


class UpdatePage(Page):
    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._plans: dict[Side, Plan] = {}
        self._planned_firmware: Firmware | None = None
        self._planned_when: object = None
        self._planning: asyncio.Task[Any] | None = None
        self._progress: UpdateProgress | None = None

        self.panels = {side: InsolePanel(side) for side in SIDES}
        self.hint = Label("", "muted", wrap=True)
        self.downgrade = QCheckBox("Allow the downgrade")
        self.find_button = Button("Find insoles…", self._find, role="small", icon_name="search")
        self.demo_button = Button("Try the demo", shared.connection.start_demo, role="small")
        foot = row(self.hint, self.downgrade, self.find_button, self.demo_button)
        foot.setStretch(0, 1)
        foot.addStrut(26)
        layout = column(evenly(*self.panels.values()), self.banner, foot, spacing=GAP_PX)
        layout.setStretch(0, 1)
        self.setLayout(layout)

    def enter(self) -> None:
        self._planned_when = None

    def forget(self) -> None:
        super().forget()
        self._plans = {}
        self.downgrade.setChecked(False)
        for panel in self.panels.values():
            panel.forget()
            panel.include.setChecked(True)

    def show_status(self) -> None:
        connection, firmware = self._connection, self._source.firmware
        working = self._job.running
        if not working:
            self._keep_plans_fresh(firmware)
        for side, panel in self.panels.items():
            panel.include.setEnabled(not working)
            if not working:  # meanwhile the checks stand as they were at the start
                self._show_plan(side)
        if (progress := self._progress) and progress.side:
            away = progress.side in connection.away
            self.panels[progress.side].show_reach(away and progress.phase.cancellable)
        self.downgrade.setVisible(any(plan.downgrade for plan in self._chosen()))
        self.downgrade.setEnabled(not working)
        nobody = connection.activity or _NOBODY * (not connection.others)
        self.hint.setText(_HINT if connection.own_sides else nobody)
        self.find_button.setVisible(len(connection.sides) < len(SIDES))
        self.find_button.allow(connection.busy_reason)
        self.demo_button.setVisible(not (connection.sides or connection.activity))

    def action(self) -> tuple[str, str]:
        chosen = self._chosen()
        text = f"Update {chosen[0].side}" if len(chosen) == 1 else "Update both"
        return text if chosen else "Update", self._obstacle(chosen)

    def act(self) -> None:
        assert self._source.firmware
        sides = [plan.side for plan in self._chosen()]
        self._start("firmware update", partial(self._update, self._source.firmware, sides))

    def _show_plan(self, side: Side) -> None:
        station, firmware = self._connection.station, self._source.firmware
        status, plan = station.status(side), self._plans.get(side)
        allowed, recording = self.downgrade.isChecked(), station.recording is not None
        found = findings(plan, status.telemetry, recording, allowed) if plan else {}
        self.panels[side].show_plan(status, plan, found, str(firmware.version) if firmware else "")

    def _find(self) -> None:
        ScanDialog(self, self._connection, self._tasks).open()

    def _chosen(self) -> list[Plan]:
        return [
            plan
            for side, plan in self._plans.items()
            if self.panels[side].include.isChecked() and not plan.up_to_date
        ]

    def _obstacle(self, chosen: list[Plan]) -> str:
        if not self._connection.own_sides:
            return (
                "Not Solescope’s firmware" if self._connection.others else "Connect an insole first"
            )
        if self._source.firmware is None:
            return NO_FIRMWARE
        if set(self._plans) != set(self._connection.own_sides):
            return "Checking the insoles…"
        if not chosen:
            current = all(plan.up_to_date for plan in self._plans.values())
            return "Up to date" if current else "Include an insole"
        if self._connection.busy_reason:
            return self._connection.busy_reason
        if barred := [plan.side for plan in chosen if plan.problems]:
            return (
                f"The {barred[0]} insole is not ready" if len(barred) == 1 else "Neither is ready"
            )
        if any(plan.downgrade for plan in chosen) and not self.downgrade.isChecked():
            return "This is a downgrade"
        return ""

    def _circumstances(self) -> dict[Side, tuple[object, ...]]:
        """The plans are made anew when any of this changes."""
        facts: dict[Side, tuple[object, ...]] = {}
        for side, insole in self._connection.station.insoles.items():
            facts[side] = insole, insole.state, self._connection.busy_reason
            if latest := insole.telemetry:
                facts[side] += latest.battery_pct, latest.charge_state, latest.recording_id
        return facts

    def _keep_plans_fresh(self, firmware: Firmware | None) -> None:
        if firmware != self._planned_firmware:
            self._planned_firmware, self._planned_when = firmware, None
            self._stop_planning()
            self.forget()
        insoles, now = self._connection.station.insoles, self._circumstances()
        self._plans = {
            side: plan
            for side, plan in self._plans.items()
            if side in insoles and insoles[side].serial == plan.serial
        }
        if firmware and now != self._planned_when and (not self._planning or self._planning.done()):
            self._planned_when = now
            self._planning = self._tasks.start(self._plan(firmware))

    def _stop_planning(self) -> None:
        if self._planning:
            self._planning.cancel()

    async def _plan(self, firmware: Firmware) -> None:
        station = self._connection.station
        if station.insoles:
            met = [side for side in self._connection.own_sides if station.status(side).description]
            self._plans = {plan.side: plan for plan in await plans_for(station, firmware, met)}

    async def _update(self, firmware: Firmware, sides: list[Side]) -> None:
        self._stop_planning()
        for side, panel in self.panels.items():
            panel.forget()
            if side in sides:
                panel.track.show_waiting("Waiting for its turn")

        def show(progress: UpdateProgress) -> None:
            assert progress.side
            self._progress = progress
            self._job.on_stop(updater.cancel)
            self.panels[progress.side].track.show_phase(progress.phase, progress.done)

        try:
            updater = await updater_for(self._connection.station)
            for side in sides:  # one call each, so that the first result shows at once
                (result,) = await updater.update(firmware, [side], show, self.downgrade.isChecked())
                self._progress = None
                self._conclude(side, result)
                if not result.succeeded or self._job.stopping:
                    self._spare(sides[sides.index(side) + 1 :], result.outcome is Outcome.FAILED)
                    break
        finally:
            self._plans, self._planned_when, self._progress = {}, None, None
            for panel in self.panels.values():
                panel.track.hide()

    def _conclude(self, side: Side, result: UpdateResult) -> None:
        self._note(result)
        self.panels[side].show_result(result)
        if result.succeeded:
            now = replace(self._plans[side], installed_version=result.version, up_to_date=True)
            self._plans[side] = now
            self._show_plan(side)

    def _spare(self, sides: list[Side], after_a_failure: bool) -> None:
        why = "Not begun, as the other failed." if after_a_failure else "Cancelled."
        for side in sides:
            plan = self._plans[side]
            text = f"{why} Insole {plan.serial} keeps {plan.installed_version}."
            self.panels[side].result.say(text)
