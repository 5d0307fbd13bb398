"""The choice of a route, and each insole's history."""

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem, QWidget

from desktop.acquisition.calibrator import Calibrator
from desktop.analysis.calibration.drift import correction_text, reminder
from desktop.analysis.calibration.procedure import ROUTES
from desktop.model.units import Side
from desktop.widgets.calibration.charts import DriftChart
from desktop.widgets.controls import STRETCH, Button, ElidedLabel, Label, Panel, column, row

_KEY = "Each drift check adds a dot. If one lies beyond a dashed line, calibrate again."


class StartPage(QWidget):
    route_chosen = Signal(str)
    restore_wanted = Signal(str, int)

    def __init__(self, calibrator: Calibrator) -> None:
        super().__init__()
        self._calibrator = calibrator
        self.route_buttons, routes = {}, row(spacing=12)
        for name, route in ROUTES.items():
            button = Button("Start", partial(self.route_chosen.emit, name), role="primary")
            button.setAccessibleName(f"Start: {route.title}")
            self.route_buttons[name] = button
            words = Label(route.title, "title"), Label(route.purpose, "muted", wrap=True)
            routes.addWidget(
                Panel("card", column(*words, STRETCH, row(button, STRETCH), margin=14)), 1
            )

        self.lists: dict[Side, QTreeWidget] = {}
        self.restore_buttons: dict[Side, Button] = {}
        self._states: dict[Side, Label] = {}
        past = row(spacing=12)
        for side in calibrator.histories:
            self.lists[side] = entries = QTreeWidget()
            entries.setAccessibleName(f"Calibrations of the {side} insole")
            entries.setHeaderHidden(True)
            entries.setRootIsDecorated(False)
            entries.setStyleSheet("font-size: 12px")
            entries.currentItemChanged.connect(self._show_buttons)
            self._states[side] = Label(wrap=True)
            restore = Button("Restore", partial(self._restore, side), role="small")
            self.restore_buttons[side] = restore
            title = (
                Label(f"{side.title()} history", side),
                ElidedLabel(calibrator.about(side).serial, "muted"),
            )
            past.addLayout(column(row(*title, STRETCH, restore), entries, self._states[side]), 1)
        self._drift = DriftChart()
        heading = Label("Reference weight over the weeks", "title")
        past.addLayout(column(heading, self._drift, Label(_KEY, "muted", wrap=True)), 1)
        layout = column(routes, past, spacing=18)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.show_histories()

    def show_histories(self) -> None:
        calibrator = self._calibrator
        for side, history in calibrator.histories.items():
            about, entries = calibrator.about(side), self.lists[side]
            present = about.calibration.correction
            state = reminder(present, history, calibrator.unix_s())
            role = "warning" if state.due or about.calibration_problem else "muted"
            self._states[side].show_text(about.calibration_problem or state.detail, role)
            self._states[side].setMinimumHeight(2 * self.fontMetrics().height())
            entries.clear()
            for number, fix in enumerate([None, *(entry.correction for entry in history.entries)]):
                in_use = fix.same_as(present) if fix else present is None
                item = QTreeWidgetItem([f"{number}   {'In use: ' * in_use}{correction_text(fix)}"])
                item.setToolTip(0, correction_text(fix))
                item.setData(0, Qt.ItemDataRole.UserRole, None if in_use else number)
                entries.insertTopLevelItem(0, item)
        self._drift.show_histories(calibrator.histories, calibrator.unix_s())
        self._show_buttons()

    def _chosen(self, side: Side) -> int | None:
        item = self.lists[side].currentItem()
        return item.data(0, Qt.ItemDataRole.UserRole) if item else None

    def _show_buttons(self) -> None:
        for side, button in self.restore_buttons.items():
            unless = "Choose an earlier calibration" * (self._chosen(side) is None)
            button.allow(unless, "Put it back on the insole. The present one stays in this list.")

    def _restore(self, side: Side) -> None:
        self.restore_wanted.emit(side, self._chosen(side))
