"""One step: its picture, what to do, the live readings, and the verdict on each measurement."""

import asyncio
from dataclasses import replace
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from desktop.acquisition.calibrator import Calibrator
from desktop.analysis.calibration.figures import figures
from desktop.analysis.calibration.health import Health
from desktop.analysis.calibration.motion import AtRest
from desktop.analysis.calibration.standing import BodyWeight, Swapped
from desktop.analysis.calibration.step import Refusal, Step
from desktop.analysis.calibration.weights import Reference, Weights
from desktop.errors import SolescopeError
from desktop.model.calibrating import History, Pose
from desktop.model.units import Side
from desktop.widgets.calibration.charts import CurveChart, DriftChart, ResidualChart
from desktop.widgets.calibration.live_foot import LiveFoot
from desktop.widgets.calibration.picture import Picture
from desktop.widgets.controls import STRETCH, Button, Label, Meter, Remark, column, row, set_role
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import signed

_KEYS = {
    Health: "Colour: load. Cross: masked. Once measured, click a cell to mask or unmask it.",
    Weights: "Bold: put the weight here. Green: fitted. Click a cell to see its curve alone.",
    Reference: "Bold: put the weight here. Dashed lines: more drift calls for a calibration.",
}


class StepPage(QWidget):
    changed = Signal()

    def __init__(self, step: Step, calibrator: Calibrator, tasks: Tasks) -> None:
        super().__init__()
        self.step, self._calibrator, self._tasks = step, calibrator, tasks
        self._task: asyncio.Task[Any] | None = None
        self._chosen: tuple[Side, int] | None = None
        self._suggested: Pose | None = None

        self.picture, self.instruction = Picture(), Label(wrap=True)
        self.amount_name, self.amount = Label(), QLineEdit()
        self.amount.setFixedWidth(76)
        self.amount.returnPressed.connect(self.measure)
        self.amount.textEdited.connect(self._show_pose)
        self.bladder = QCheckBox("Use an air-bladder press instead")
        self.bladder.toggled.connect(self._use_bladder)
        self.measure_button = Button("Measure", self.measure, role="primary")
        self.act_button = Button("Act out all", lambda: self.measure(to_the_end=True))
        self.act_button.setToolTip("The virtual insoles go through what is left of this step")
        self.stop_button = Button("Stop", self.stop)
        self.undo_button = Button("Undo last load", self._undo, role="link")
        self.reset_button = Button("Start this step again", self._reset, role="link")
        self.exchange_button = Button("Swap the virtual insoles", self._exchange, role="small")
        self.meter, self.refusal = Meter(), Remark("alert")
        self.findings = {side: Remark(f"key_{side}") for side in step.subjects}
        self.feet = {
            side: LiveFoot(side, None if isinstance(step, AtRest) else each.layout)
            for side, each in step.subjects.items()
        }
        self._arrange()

    @property
    def busy(self) -> bool:
        return self._task is not None

    def enter(self) -> None:
        self._refuse(None)
        self._show_step()

    def show_live(self) -> None:
        for side, foot in self.feet.items():
            layout = self.step.subjects[side].layout
            foot.show_figures(figures(self._calibrator.latest(side), self._scales[side], layout))

    def measure(self, to_the_end: bool = False) -> None:
        if not self.busy:
            self._task = self._tasks.start(self._measure(to_the_end))
            self._task.add_done_callback(self._measured)
            self._refuse(None)
            self._show_controls()

    def stop(self) -> None:
        if self._task:
            self._task.cancel()

    def abandon(self) -> None:
        if self._task:
            self._task.remove_done_callback(self._measured)
            self._task.cancel()

    async def _measure(self, to_the_end: bool) -> None:
        step = self.step
        try:
            while True:
                pose = self._pose()
                if step.amount_name and not pose.amount:
                    raise Refusal(f"{step.amount_name}: type a number above 0.")
                readings = await self._calibrator.measure(pose, step.seconds, self.meter.show_share)
                step.take(pose, readings)
                if not (to_the_end and step.wants_more):
                    return
                self._show_step()
        except SolescopeError as error:
            self._refuse(error)

    def _measured(self, _: object) -> None:
        self._task = None
        self.meter.show_share(0)
        self._show_step()

    def _pose(self) -> Pose:
        if not self.step.amount_name:
            return self.step.pose
        try:
            amount = float(self.amount.text().replace(",", "."))
        except ValueError:
            amount = 0.0
        return replace(self.step.pose, amount=amount if 0 < amount < 1e4 else 0.0)

    def _refuse(self, error: SolescopeError | None) -> None:
        self.refusal.setText(str(error or ""))
        self.exchange_button.setVisible(isinstance(error, Swapped) and bool(self._calibrator.actor))

    def _show_step(self) -> None:
        step, pose = self.step, self.step.pose
        self._scales = {
            side: each.calibration.corrected_by(step.after(side))
            for side, each in step.subjects.items()
        }
        finished = "This step is done. Press Next."
        self.instruction.setText(step.instruction if step.wants_more else finished)
        self.amount_name.setText(step.amount_name)
        self.amount.setAccessibleName(step.amount_name)
        if pose != self._suggested:  # else what the user typed stays
            self._suggested = pose
            self.amount.setText(f"{pose.amount:g}" if pose.amount else "")
        for side, label in self.findings.items():
            text = step.findings(side)
            label.setText(signed(f"{side.title()}: {text}") if text else "")
            if cells := self.feet[side].map:
                marked = pose.cells if step.wants_more and pose.side in (None, side) else ()
                fitted = step.fitted(side) if isinstance(step, Weights) else ()
                cells.show_marks(marked, step.after(side).masked, fitted)
        self._show_pose()
        self._show_charts()
        self._show_controls()
        self.show_live()

    def _show_pose(self) -> None:
        self.picture.show_pose(self._pose())
        self._calibrator.show(self._pose())

    def _show_controls(self) -> None:
        busy, more = self.busy, self.step.wants_more
        for widget in (self.amount, self.bladder, self.measure_button):
            widget.setEnabled(not busy)
        measured = any(map(self.step.findings, self.step.subjects))
        for button in (self.undo_button, self.reset_button):
            button.setEnabled(measured and not busy)
        set_role(self.measure_button, "primary" if more else "")  # or else Next is
        self.measure_button.present("Measure" if more else "Measure again", "")
        self.act_button.setVisible(bool(self._calibrator.actor) and more and not busy)
        self.stop_button.setVisible(busy)
        self.changed.emit()

    def _show_charts(self) -> None:
        step = self.step
        if isinstance(step, Weights):
            fits = {side: list(own.values()) for side, own in step.fits.items()}
            title = "Curves of all cells"
            if self._chosen and (fit := step.fits[self._chosen[0]].get(self._chosen[1])):
                side, cell = self._chosen
                fits, title = {side: [fit]}, f"Curve of {side} cell {cell + 1}"
            self.chart_title.setText(title)
            self._curves.show_fits(fits)
            self._residuals.show_fits(fits)
        elif isinstance(step, Reference):
            histories = {
                side: History(checks=(*step.histories[side].checks, *checks.values()))
                for side, checks in step.checks.items()
            }
            self._drift.show_histories(histories, step.unix_s)

    def _cell_clicked(self, side: Side, cell: int) -> None:
        self._chosen = None if self._chosen == (side, cell) else (side, cell)
        if isinstance(self.step, Health) and self.step.done:
            try:
                self.step.toggle_mask(side, cell)
            except Refusal as refusal:
                self._refuse(refusal)
        self._show_step()

    def _use_bladder(self, chosen: bool) -> None:
        assert isinstance(self.step, Weights)
        self.step.bladder = chosen
        self.enter()

    def _undo(self) -> None:
        assert isinstance(self.step, Weights)
        self.step.undo()
        self.enter()

    def _reset(self) -> None:
        self.step.reset()
        self.enter()

    def _exchange(self) -> None:
        assert self._calibrator.actor
        self._calibrator.actor.exchange()
        self.enter()

    def _arrange(self) -> None:
        step = self.step
        task = column(self.picture, self.instruction, spacing=10)
        if isinstance(step, Weights):
            task.addWidget(self.bladder)
        if step.amount_name:
            task.addLayout(row(self.amount_name, STRETCH, self.amount))
        task.addLayout(row(self.measure_button, self.act_button, self.stop_button, STRETCH))
        task.addWidget(self.meter)
        undo = [self.undo_button] if isinstance(step, Weights) else []
        task.addLayout(row(*undo, self.reset_button, STRETCH, spacing=14))
        task.addLayout(column(self.refusal, self.exchange_button, STRETCH), 1)
        left = QWidget()
        left.setLayout(task)
        left.setFixedWidth(self.picture.width())

        for side, foot in self.feet.items():
            if foot.map:
                foot.map.cell_clicked.connect(lambda cell, s=side: self._cell_clicked(s, cell))
        self.chart_title = Label("Reference weight over the weeks", "heading")
        charts: list[QWidget] = []
        if isinstance(step, Weights):
            capacitive = next(iter(step.subjects.values())).calibration.capacitive
            self._curves, self._residuals = CurveChart(capacitive), ResidualChart()
            charts = [self._curves, self._residuals]
        elif isinstance(step, Reference):
            self._drift = DriftChart()
            charts = [self._drift]
        if charts:
            live = row(
                *self.feet.values(), column(self.chart_title, *charts, spacing=2), spacing=16
            )
        else:
            live = row(STRETCH, *self.feet.values(), STRETCH, spacing=48)
        usual = "Live readings, already corrected by the steps so far."
        key = Label(_KEYS.get(type(step), usual), "muted", wrap=True)
        limits = [Label(step.limits, "caution", wrap=True)] if isinstance(step, BodyWeight) else []
        right = column(live, key, *limits, *self.findings.values(), spacing=6)
        right.setStretch(0, 1)
        self.setLayout(row(left, right, spacing=22))
